"""Between a video's frames and arrays.

Grey and RGB frames are arrays of their own values. YUV frames become three planes of full size, in one of two
ways. With `true_colour` they are whole numbers in RGB, as other people's functions expect. Otherwise they are
floats from which the frame can be rebuilt exactly, and whose squared error is that of the stored samples.
"""

import re
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from autotune.core.errors import AutotuneError, import_extra
from autotune.core.types import Array
from autotune.image.pixels import cast

TAGS = ("color_range", "colorspace", "color_primaries", "color_trc")  # numbered as in ITU-T H.273
_LIMITED = 1
_FULL = 2
_LUMA = {1: (0.2126, 0.0722), 9: (0.2627, 0.0593)}  # the shares of red and blue in Rec. 709 and Rec. 2020
# By the rows and columns of chroma in a frame of 4 x 4.
_SUBSAMPLING = {(4, 4): 444, (4, 2): 422, (2, 2): 420, (2, 4): 440, (4, 1): 411, (1, 1): 410}
_REC_601 = 0.299, 0.114
# Orthogonal directions for Y, U and V, near enough to their true hues for a report.
_DIRECTIONS = np.array([[1, 1, 1], [-1, -1, 2], [1, -1, 0]]) / np.sqrt([[1.0], [2.0], [2 / 3]])


def library() -> Any:
    return import_extra("av", "video")


@dataclass(frozen=True)
class Coding:
    """How a stream's pixels are stored."""

    pixel_format: str  # a planar one
    tags: tuple[int, ...] = (0, 2, 2, 2)  # unspecified
    rate: Fraction = Fraction(25)
    true_colour: bool = False

    @classmethod
    def of_frame(cls, frame: Any, rate: Fraction) -> "Coding":
        tags = [int(getattr(frame, name)) for name in TAGS]
        if frame.format.name.startswith("yuvj"):  # an old way to say full range
            tags[0] = _FULL
        return cls(_planar(frame.format), tuple(tags), rate)

    @classmethod
    def of_array(cls, clip: Array) -> "Coding":
        """For frames of grey or RGB values."""
        if clip.dtype.name not in ("uint8", "uint16") or clip.shape[3:] not in ((), (3,)) or clip.ndim < 3:
            raise AutotuneError(
                f"a video has 8 or 16 bits in grey or RGB, not {clip.dtype} of shape {clip.shape}; "
                "to give a program the whole clip, pass volume=True"
            )
        depth = "16le" if clip.dtype.itemsize == 2 else ""
        return cls(f"gray{depth}" if clip.ndim == 3 else f"gbrp{depth}", (_FULL, 2, 2, 2))

    @cached_property
    def _format(self) -> Any:
        return library().VideoFormat(self.pixel_format, 64, 64)

    @property
    def bits(self) -> int:
        return int(self._format.components[0].bits)

    @property
    def is_yuv(self) -> bool:
        return self.pixel_format.startswith("yuv")

    @property
    def is_grey(self) -> bool:
        return self.pixel_format.startswith("gray")

    @property
    def _stored_type(self) -> np.dtype[Any]:
        return np.dtype("<u2" if self.bits > 8 else "u1")

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(np.float32) if self.is_yuv and not self.true_colour else self._stored_type

    @property
    def subsampling(self) -> tuple[int, int]:
        """How many rows and columns share a sample of U and V."""
        chroma = self._format.components[-1]
        return 64 // chroma.height, 64 // chroma.width

    @cached_property
    def _matrix(self) -> tuple[Array, Array]:
        """Return M and b, where an array's pixel is (YUV - b) M."""
        unit = 2 ** (self.bits - 8)
        peak = 2**self.bits - 1
        if not self.true_colour:
            share = np.prod(self.subsampling) ** -0.5
            matrix = np.asarray(_DIRECTIONS * [[1], [share], [share]], np.float32)
            return matrix, unit * np.array([0, 128, 128], np.float32)
        red, blue = _LUMA.get(self.tags[1], _REC_601)
        green = 1 - red - blue
        rows = [
            [1, 1, 1],
            [0, -2 * blue * (1 - blue) / green, 2 * (1 - blue)],
            [2 * (1 - red), -2 * red * (1 - red) / green, 0],
        ]
        is_full = self.tags[0] == _FULL
        spans = np.array([[peak]] * 3) if is_full else unit * np.array([[219], [224], [224]])
        return np.array(rows) * peak / spans, unit * np.array([0 if is_full else 16, 128, 128])

    def array_of(self, frame: Any) -> Array:
        """Any other format or range than this coding's is converted, as a program may have changed them."""
        planes = [self._values(plane).astype(self._stored_type) for plane in self._converted(frame).planes]
        if self.is_grey:
            return planes[0]
        if not self.is_yuv:
            return np.stack([planes[2], planes[0], planes[1]], -1)
        rows, columns = self.subsampling
        height, width = planes[0].shape
        matrix, offset = self._matrix
        luma, *chroma = (
            plane.astype(np.float32) - shift for plane, shift in zip(planes, offset, strict=True)
        )
        chroma = [plane.repeat(columns, 1).repeat(rows, 0)[:height, :width] for plane in chroma]
        pixels = (np.reshape([luma, *chroma], (3, -1)).T @ matrix).reshape(height, width, 3)
        return cast(pixels.clip(0, 2**self.bits - 1), self.dtype) if self.true_colour else np.asarray(pixels)

    def _converted(self, frame: Any) -> Any:
        given = Coding.of_frame(frame, self.rate)
        ranges = [
            _LIMITED if coding.is_yuv and coding.tags[0] != _FULL else _FULL for coding in (given, self)
        ]
        if ranges[0] == ranges[1] and frame.format.name.replace("yuvj", "yuv") == self.pixel_format:
            return frame
        return frame.reformat(format=self.pixel_format, src_color_range=ranges[0], dst_color_range=ranges[1])

    def _values(self, plane: Any) -> Array:
        return np.frombuffer(plane, self._stored_type).reshape(plane.height, -1)[:, : plane.width]

    def frame_of(self, pixels: Array, dither: np.random.Generator | None = None) -> Any:
        """`dither` rounds at random, which keeps whole values and the mean of any small change."""
        frame = library().VideoFrame(pixels.shape[1], pixels.shape[0], self.pixel_format)
        if self.is_yuv:
            matrix, offset = self._matrix
            stored = np.linalg.inv(matrix).T @ pixels.reshape(-1, 3).T + offset[:, None]
            luma, *chroma = stored.reshape(3, *pixels.shape[:2])
            planes = [luma, *map(self._subsampled, chroma)]
        else:
            planes = [pixels] if self.is_grey else [pixels[..., channel] for channel in (1, 2, 0)]
        for plane, values in zip(frame.planes, planes, strict=True):
            shift = dither.uniform(-0.45, 0.45, values.shape) if dither else 0
            self._values(plane)[...] = np.rint(values + shift).clip(0, 2**self.bits - 1)
        for name, value in zip(TAGS, self.tags, strict=True):
            setattr(frame, name, value)
        return frame

    def _subsampled(self, plane: Array) -> Array:
        rows, columns = self.subsampling
        padded = np.pad(plane, [(0, -len(plane) % rows), (0, -plane.shape[1] % columns)], "edge")
        total = sum(padded[y::rows, x::columns] for y in range(rows) for x in range(columns))
        return np.asarray(total / (rows * columns))


def _planar(stored: Any) -> str:
    """Name the format that holds the same samples in separate planes."""
    components = stored.components
    if any(component.is_alpha for component in components):
        raise AutotuneError(f"its frames have transparency ({stored.name}), which is not kept in video")
    if stored.has_palette:
        return "gbrp"
    bits = max(max(component.bits for component in components), 8)
    if bits > 16 or re.search("f16|f32|bayer|xyz", stored.name):
        raise AutotuneError(f"its frames are stored as {stored.name}, which is not read")
    depth = f"{bits}le" if bits > 8 else ""
    if len(components) == 1 or stored.is_rgb:
        return f"gbrp{depth}" if stored.is_rgb else f"gray{depth}"
    chroma = library().VideoFormat(stored.name, 4, 4).components[1]
    return f"yuv{_SUBSAMPLING[chroma.height, chroma.width]}p{depth}"
