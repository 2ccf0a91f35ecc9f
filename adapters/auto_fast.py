"""The default denoiser in a hurry."""

from .auto import Auto


class FastAuto(Auto):
    """As auto, from fewer and smaller groups of blocks: quicker, for up to 0.2 dB."""

    name = "auto-fast"
    _most_stack_haste = 3

    def _haste(self, pixels: int) -> int:
        return 3
