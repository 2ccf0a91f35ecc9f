"""Pixels and figures as data URLs, on one display range."""

import base64
import io
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from PIL import Image

from autotune.core.types import Array

_TURNS = dict(enumerate((0, 3, 1, 5, 4, 6, 2), 2))  # from EXIF's orientation to Pillow's `Transpose`
_LOSSLESS_VALUES = 300_000  # above this, PNGs of noise would make the page too large


@dataclass(frozen=True)
class Display:
    """The values shown as black and white."""

    low: float
    high: float
    develop: Callable[[Array], Array] | None = None  # as in `Appearance`; it then sets black and white itself

    @classmethod
    def of(cls, frame: Array, develop: Callable[[Array], Array] | None = None) -> "Display":
        if frame.dtype == np.uint8 and frame.shape[-1] == 3:
            return cls(0, 255)  # a photograph is shown as it is
        step = max(1, max(frame.shape) // 500)
        values = frame[::step, ::step].astype(float)
        values = values[np.isfinite(values)]
        low, high = np.quantile(values, [0.002, 0.998]).tolist() if values.size else (0, 1)
        return cls(low, high if high > low else low + 1, develop)

    def render(self, frame: Array) -> Image.Image:
        """Show three channels as colour and any other number as their mean. Missing pixels are black."""
        if self.develop:
            return Display(0, 1).render(self.develop(np.nan_to_num(frame[..., 0])))
        shown = frame
        if frame.shape[-1] != 3:
            shown = np.nan_to_num(frame.astype(float), posinf=self.high, neginf=self.low).mean(-1)
        levels = np.empty(shown.shape, np.uint8)
        for start in range(0, len(shown), 256):
            scaled = (shown[start : start + 256].astype(float) - self.low) / (self.high - self.low)
            levels[start : start + 256] = np.nan_to_num(scaled.clip(0, 1)) * 255 + 0.5
        return Image.fromarray(levels)


def upright(image: Image.Image, orientation: int) -> Image.Image:
    return image.transpose(Image.Transpose(_TURNS[orientation])) if orientation in _TURNS else image


def image_url(image: Image.Image, *, lossless: bool = True) -> str:
    file = io.BytesIO()
    is_small = image.width * image.height * len(image.getbands()) <= _LOSSLESS_VALUES
    kind = "png" if lossless and is_small else "jpeg"
    image.save(file, kind, quality=88, subsampling=0)
    return _url(kind, file)


def figure_url(figure: Any) -> str:
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=110)
    return _url("png", file)


def _url(kind: str, file: io.BytesIO) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(file.getvalue()).decode()}"


def busiest_window(image: Image.Image, side: int) -> tuple[slice, slice]:
    """Return the rows and columns of the square with the most detail. They start even, as a mosaic does."""
    height = min(side, image.height)
    width = min(side, image.width)
    step = max(1, side // 48)
    small = np.asarray(image.convert("L").reduce(step), float)
    detail = np.abs(np.diff(small, axis=0, append=small[-1:]))
    detail += np.abs(np.diff(small, axis=1, append=small[:, -1:]))

    def detail_at(corner: tuple[int, int]) -> float:
        y, x = corner
        return float(detail[y // step : (y + height) // step + 1, x // step : (x + width) // step + 1].mean())

    corners = [
        (top, left)
        for top in range(0, image.height - height + 1, max(2, height // 4 * 2))
        for left in range(0, image.width - width + 1, max(2, width // 4 * 2))
    ]
    top, left = max(corners, key=detail_at)
    return slice(top, top + height), slice(left, left + width)
