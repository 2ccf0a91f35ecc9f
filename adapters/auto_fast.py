"""The default denoiser in a hurry."""

from ._bm3d.haste import MOST_HURRIED
from .auto import Auto


class FastAuto(Auto):
    """As auto, from fewer and smaller groups of blocks: quicker, for up to 0.4 dB."""

    name = "auto-fast"
    _most_stack_haste = 3
    _hurried = MOST_HURRIED

    def _haste(self, pixels: int) -> int:
        return 3
