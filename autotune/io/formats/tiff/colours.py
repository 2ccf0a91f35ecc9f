"""Between what a TIFF page stores and values that can be denoised."""

import re
from typing import Any

import numpy as np
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from autotune.core.errors import AutotuneError
from autotune.core.types import Array
from autotune.image.layout import has_bands_last
from autotune.io.picture import Picture

_SMOOTH = 0.1  # of the range: the largest step between neighbouring entries of a look-up table
_DECODED_AS_RGB = (COMPRESSION.JPEG, COMPRESSION.OJPEG, COMPRESSION.ALT_JPEG, COMPRESSION.JPEG_LOSSY)
_COLOURS = {
    PHOTOMETRIC.CIELAB: "Lab",
    PHOTOMETRIC.ICCLAB: "Lab",
    PHOTOMETRIC.ITULAB: "Lab",
    PHOTOMETRIC.SEPARATED: "CMYK",
}
# libtiff turns a picture upright along these axes, but the orientation tag is kept.
_FLIPPED = {2: (1,), 3: (0, 1), 4: (0,), 6: (1,), 7: (0, 1), 8: (0,)}


def is_indexed(page: Any) -> bool:
    """A smooth colour map is a look-up table over intensities, as in ImageJ. Any other is a palette."""
    if page.photometric != PHOTOMETRIC.PALETTE or page.colormap.shape[1] < 2**page.bitspersample:
        return False
    steps = np.abs(np.diff(page.colormap.astype(int), axis=1)).max(0)
    return not page.is_imagej and bool(steps.max() > _SMOOTH * page.colormap.max())


def decode(series: Any, pixels: Any = None) -> Picture:
    """Return a series as grey, RGB, CMYK or Lab. `pixels` stands in for those of a large plain one."""
    page = series.keyframe
    axes = re.sub("[^YXZCSTE]", "I", series.axes)
    if series.kind == "ome" and series.axes.count("Q") == 1:  # declared to be none of the usual kinds
        axes = "".join("Q" if own == "Q" else letter for own, letter in zip(series.axes, axes, strict=True))
    ends_in_alpha = bool(page.extrasamples) and page.extrasamples[-1] != EXTRASAMPLE.UNSPECIFIED
    alpha = int(ends_in_alpha and "S" in axes)
    if page.photometric == PHOTOMETRIC.YCBCR and page.compression not in _DECODED_AS_RGB:
        pixels = _as_rgb(series)
        return Picture(pixels, axes.replace("S", "") + "S", format="tiff")
    pixels = series.asarray() if pixels is None else pixels
    if is_indexed(page):
        return _expanded(pixels, axes, page.colormap)
    if axes == "IYX" and pixels.shape[-1] <= 4 < pixels.shape[0]:  # colour that was saved as grey pages
        axes = "YXS"
    elif axes == "IYX" and len(series.pages) == pixels.shape[0] and has_bands_last(pixels.shape):
        axes = "YXI"
    colours = _COLOURS.get(page.photometric, "")
    pixels = swap_coding(pixels, page.photometric, page.bitspersample, axes.find("S"))
    # tifffile labels an array of booleans like a fax, but true is meant as white.
    if pixels.dtype.kind == "b" and page.photometric == PHOTOMETRIC.MINISWHITE:
        pixels = pixels if page.software == "tifffile.py" else ~np.asarray(pixels)
    inverted = page.photometric == PHOTOMETRIC.MINISWHITE
    unsigned = pixels.dtype.kind == "u"
    return Picture(
        pixels,
        axes,
        alpha,
        format="tiff",
        colours=colours,
        inverted=inverted and not unsigned,
        flipped=inverted and unsigned,
        premultiplied=bool(alpha) and page.extrasamples[-1] == EXTRASAMPLE.ASSOCALPHA,
    )


def swap_coding(pixels: Array, photometric: Any, bits: int, samples_axis: int) -> Array:
    """Convert between stored values and ones that rise steadily. It is its own inverse."""
    if photometric == PHOTOMETRIC.MINISWHITE and pixels.dtype.kind == "u":
        return np.asarray(2**bits - 1 - pixels)
    if photometric == PHOTOMETRIC.CIELAB and pixels.dtype.kind == "u" and samples_axis >= 0:
        pixels = pixels.copy()  # a* and b* are signed: flipping the top bit puts zero in the middle
        np.moveaxis(pixels, samples_axis, 0)[1:3] ^= 2 ** (bits - 1)
    return pixels


def _expanded(pixels: Array, axes: str, colormap: Array) -> Picture:
    table = (colormap.T >> 8 if colormap.max() > 255 else colormap.T).astype(np.uint8)
    samples = np.moveaxis(pixels, axes.index("S"), -1) if "S" in axes else pixels[..., None]
    indices = samples[..., 0].astype(np.intp)
    alpha = samples[..., 1:].astype(np.uint8)
    used = table[np.flatnonzero(np.bincount(indices.ravel()))]
    if (used == used[:, :1]).all():  # only greys are used
        table = table[:, :1]
    values = np.concatenate([table[:, :3][indices], alpha], -1)
    axes = axes.replace("S", "")
    note = "The palette is expanded, as denoised colours are not in it."
    if values.shape[-1] == 1:
        return Picture(values[..., 0], axes, format="tiff", notes=(note,))
    return Picture(values, axes + "S", alpha.shape[-1], format="tiff", notes=(note,))


def _as_rgb(series: Any) -> Array:
    """libtiff applies the file's own coefficients and subsampling, which tifffile does not."""
    import imagecodecs

    if series.keyframe.bitspersample != 8 or any(len(page.treeindex) > 1 for page in series.pages):
        raise AutotuneError("YCbCr is read only at 8 bits and in a TIFF's main images: save it as RGB")
    handle = series.keyframe.parent.filehandle
    handle.seek(0)
    data = handle.read()
    flipped = _FLIPPED.get(series.keyframe.tags.valueof(274), ())
    planes = [
        np.flip(imagecodecs.tiff_decode(data, page.index, asrgb=True)[..., :3], flipped)
        for page in series.pages
    ]
    shape = [length for letter, length in zip(series.axes, series.shape, strict=True) if letter != "S"]
    return np.reshape(planes, (*shape, 3))
