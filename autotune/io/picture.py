"""An image file in memory: pixels, what their axes mean, and everything else worth keeping."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from autotune.core.types import Array
from autotune.image.appearance import Appearance
from autotune.image.layout import Layout
from autotune.image.pixels import cast
from autotune.io.xmp import with_record

_ORIENTATION = 274
_EXIF_DIRECTORY = 34665
_ISO_SPEED = 34855


@dataclass(frozen=True, eq=False)
class Picture:
    pixels: Any  # a NumPy array; from a large Zarr store, a lazy one
    axes: str | None = None  # None if the file does not say
    alpha: int = 0  # how many of the last samples are transparency
    icc: bytes | None = None
    exif: bytes | None = None  # starts with its TIFF header
    dpi: tuple[float, float] | None = None
    spacing: dict[str, float] = field(default_factory=dict)  # micrometres, by axis
    format: str = ""
    native: Any = None  # what only the same format can write back
    others: tuple["Picture", ...] = ()  # further images in the same file
    notes: tuple[str, ...] = ()  # for whoever denoises it
    nodata: float | None = None
    mask: Array | None = None  # True at missing pixels; it broadcasts to `pixels`
    colours: str = ""  # "CMYK" or "Lab"; otherwise the samples are grey, RGB or plain bands
    channel_names: tuple[str, ...] = ()
    extras: frozenset[str] = frozenset()  # in words, the kinds of metadata that the fields above do not hold
    bits: int | None = None  # stored, where that is fewer than the type has
    auxiliary: bool = False  # a thumbnail or mask, which is copied and not denoised
    part: str | None = None  # the dataset, in a file that has several
    noise: str | None = None  # a kind that the file declares
    develop: Callable[["Picture"], "Picture"] | None = None  # from raw data to what is written
    developed_as: "Picture | None" = None  # a stand-in for that, to ask whether a format could hold it
    mosaic_appearance: Appearance | None = None  # how raw data is shown
    affine: Array | None = None  # from the indices along X, Y and Z to mm right, forward and up in a patient
    interval: float | None = None  # seconds between the frames along T
    cicp: tuple[int, int] | None = None  # primaries and transfer (ITU-T H.273), unless they are sRGB's
    inverted: bool = False  # the lowest value is shown as white
    flipped: bool = False  # the file stores such greys, but `pixels` has them the usual way round
    premultiplied: bool = False  # the colours are multiplied by the alpha
    record: str = ""  # what made the pixels, for the file's own metadata
    relabelled: bool = False  # the user named the axes, otherwise than the file does
    retyped: bool = False  # the user chose the type, so the file's way of storing values no longer holds
    quality: int | None = None  # from 1 to 100, if the user chose one for a lossy output

    @classmethod
    def of(cls, pixels: Array) -> "Picture":
        """Wrap rows, columns and, last, any samples."""
        samples = pixels.shape[-1] if pixels.ndim == 3 else 1
        if pixels.ndim > 3 or samples > 4:
            return cls(pixels, "ZYXS"[: pixels.ndim])
        return cls(pixels, "YXS"[: pixels.ndim], alpha=int(samples in (2, 4)))

    def with_axes(self, axes: str | None) -> "Picture":
        """Settle the axes: the user's, else the file's, else what the shape suggests."""
        known = Layout.resolve(self.pixels.shape, None, axes or self.axes).axes
        same_samples = "S" in known and known.find("S") == (self.axes or "").find("S")
        relabelled = self.relabelled or (bool(axes) and known != self.axes)
        return replace(self, axes=known, alpha=self.alpha if same_samples else 0, relabelled=relabelled)

    @property
    def _colour_window(self) -> tuple[slice, ...]:
        return tuple(slice(-self.alpha if letter == "S" else None) for letter in self.axes or "")

    @property
    def colour(self) -> Any:
        """The pixels without transparency, masked where the file has a mask or is wholly transparent."""
        pixels = self.pixels
        mask = self.mask
        if self.alpha and isinstance(pixels, np.ndarray):
            hidden = pixels.take([-1], (self.axes or "").index("S")) == 0
            if hidden.any() and not hidden.all():
                mask = hidden if mask is None else mask | hidden
        if mask is not None:
            pixels = np.ma.MaskedArray(pixels, np.broadcast_to(mask, pixels.shape))
        return pixels[self._colour_window] if self.alpha else pixels

    def with_colour(self, colour: Any) -> "Picture":
        if isinstance(colour, np.ma.MaskedArray):
            colour = colour.data
        if not self.alpha:
            return replace(self, pixels=colour)
        pixels = np.array(self.pixels)
        if pixels.dtype != colour.dtype:  # opaque must stay opaque
            pixels = cast(pixels * (_opaque(colour.dtype) / _opaque(pixels.dtype)), colour.dtype)
        pixels[self._colour_window] = colour
        return replace(self, pixels=pixels)

    def as_type(self, dtype: np.dtype[Any] | None) -> "Picture":
        """Return a stand-in without content, to ask whether a format could hold the result."""
        if dtype is None:
            return self
        return replace(self, pixels=np.broadcast_to(np.zeros((), dtype), self.pixels.shape), retyped=True)

    @property
    def images(self) -> list["Picture"]:
        """This picture and the file's others, without thumbnails and masks."""
        return [self, *(other for other in self.others if not other.auxiliary)]

    @property
    def working_axes(self) -> str | None:
        """A file's unnamed pages are slices of one stack, whereas I stands for separate images."""
        if not self.axes or set(self.axes) & set("ZT") or "I" not in self.axes:
            return self.axes
        return "Z".join(self.axes.rsplit("I", 1))

    def sizes(self) -> dict[str, int]:
        """Return the length along each kind of axis."""
        sizes: dict[str, int] = {}
        for letter, length in zip(self.with_axes(None).axes or "", self.pixels.shape, strict=True):
            sizes[letter] = sizes.get(letter, 1) * length
        return sizes

    @property
    def orientation(self) -> int:
        """EXIF's code for how viewers turn the pixels; 1 if they do not."""
        if not self.exif:
            return 1
        from PIL import Image

        with suppress(Exception):  # damaged EXIF data is carried over, but says nothing
            tags = Image.Exif()
            tags.load(self.exif)
            return int(tags.get(_ORIENTATION, 1))
        return 1

    @property
    def appearance(self) -> Appearance:
        return self.mosaic_appearance or Appearance(self.channel_names, self.orientation)

    def developed(self, dtype: np.dtype[Any]) -> "Picture":
        """Return a raw file as sRGB, in 16 or 8 bits."""
        picture = self.develop(self) if self.develop else self
        if dtype != np.uint8 or picture.pixels.dtype != np.uint16:
            return picture
        return replace(picture, pixels=cast(picture.pixels / np.float32(257), dtype))

    @property
    def iso(self) -> float | None:
        """The speed that the EXIF data states."""
        from PIL import Image

        with suppress(Exception):  # there need be none, and it may be damaged
            tags = Image.Exif()
            tags.load(self.exif or (self.developed_as and self.developed_as.exif) or b"")
            speed = (dict(tags) | tags.get_ifd(_EXIF_DIRECTORY))[_ISO_SPEED]
            return float(np.ravel(speed)[0]) or None
        return None

    def straight(self) -> "Picture":
        """Divide premultiplied colours by their alpha."""
        if not (self.premultiplied and self.alpha):
            return self
        alpha = np.take(self.pixels, [-1], (self.axes or "").index("S")) / _opaque(self.pixels.dtype)
        colour = cast(np.ma.getdata(self.colour) / np.where(alpha > 0, alpha, 1), self.pixels.dtype)
        return replace(self.with_colour(colour), premultiplied=False)

    def xmp(self) -> bytes:
        """Return the file's own XMP packet, or a new one, with the record in it."""
        own = self.native.get("xmp") if isinstance(self.native, dict) else None
        return with_record(own.encode() if isinstance(own, str) else own or b"", self.record)

    def plane(self) -> Array:
        """Return a single image as rows, columns and any samples, in this machine's byte order."""
        (frame,) = Layout(self.with_axes(None).axes or "").frames(np.asarray(self.pixels))
        pixels = frame[..., 0] if frame.shape[-1] == 1 else frame
        return np.ascontiguousarray(pixels, frame.dtype.newbyteorder("="))


def _opaque(dtype: np.dtype[Any]) -> float:
    return 1.0 if dtype.kind == "f" else float(np.iinfo(dtype).max)


def plane_problem(
    picture: Picture, dtypes: tuple[str, ...], samples: tuple[int, ...], side: int
) -> str | None:
    """Say why a format for single images cannot hold this one."""
    sizes = picture.sizes()
    if picture.colours:
        return f"{picture.colours} colours"
    if picture.images[1:] or math.prod(length for letter, length in sizes.items() if letter not in "YXS") > 1:
        return "a stack"
    if picture.pixels.dtype.name not in dtypes:
        return f"{picture.pixels.dtype.name} pixels"
    if sizes.get("S", 1) - picture.alpha not in (1, 3) or sizes.get("S", 1) not in samples:
        return "transparency" if picture.alpha else f"{sizes['S']} channels"
    return f"more than {side} pixels a side" if max(sizes["Y"], sizes["X"]) > side else None


def colour_space(primaries: int, transfer: int) -> tuple[int, int] | None:
    """Return `Picture.cicp`. 2 stands for unspecified, which viewers take for sRGB."""
    return None if primaries in (1, 2) and transfer in (2, 13) else (primaries, transfer)


def several_or_coloured(picture: Picture) -> str | None:
    """Say why a format for one plain array cannot hold this picture."""
    if picture.images[1:]:
        return "several images"
    return f"{picture.colours} colours" if picture.colours else None
