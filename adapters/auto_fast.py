"""The default denoiser, made quicker by treating every image as a large one."""

from ._bm3d.profiles import QUICKEST
from .auto import Auto


class FastAuto(Auto):
    """As auto, from fewer and smaller groups of blocks: quicker, for up to 0.4 dB."""

    name = "auto-fast"
    _most_stack_haste = 3
    _single_haste = QUICKEST

    def _is_large(self, pixels: int) -> bool:
        return True
