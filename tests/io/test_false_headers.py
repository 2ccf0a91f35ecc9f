"""Memory follows the data that a file holds, not what its header claims."""

import struct
import tracemalloc
import zlib
from pathlib import Path

import h5py
import imagecodecs
import numpy as np
import pytest
import scenes
import tifffile
import zarr
from PIL import Image

from autotune import AutotuneError, io

PLANE = scenes.white(scenes.camera(32)).clip(0).astype("u2")


def stopped(name, planes, **sizes):
    """Write an OME-TIFF whose metadata lists more planes than it has."""
    listed = " ".join(f'Size{letter}="{size}"' for letter, size in ({"C": 1, "Z": 1} | sizes).items())
    xml = (
        '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">'
        '<Image ID="Image:0">'
        f'<Pixels ID="Pixels:0" DimensionOrder="XYCZT" Type="uint16" SizeX="32" SizeY="32" {listed}>'
        f'<TiffData IFD="0" PlaneCount="{planes}"/></Pixels></Image></OME>'
    )
    pixels = np.stack([np.roll(PLANE, index, 0) for index in range(planes)])
    tifffile.imwrite(name, pixels, description=xml, metadata=None, photometric="minisblack")
    return pixels


def few_strips(name):
    tifffile.imwrite(name, PLANE, compression="zlib", metadata=None)
    with tifffile.TiffFile(name, mode="r+") as file:
        for tag in ("ImageWidth", "ImageLength"):
            file.pages.first.tags[tag].overwrite(20_000)


def empty_tiles(name):
    tiles = (None if index else np.ones((1024, 1024), "u1") for index in range(400))
    tifffile.imwrite(name, tiles, shape=(20_480, 20_480), dtype="u1", tile=(1024, 1024), compression="zlib")


def unwritten_dataset(name, chunks=None):
    with h5py.File(name, "w") as file:
        file.create_dataset("image", (20_000, 20_000), "u2", chunks=chunks)


def few_frames(name):
    content = bytearray(imagecodecs.apng_encode(np.stack([PLANE] * 5)))
    at = content.index(b"acTL")
    content[at + 4 : at + 8] = struct.pack(">I", 500_000)
    content[at + 12 : at + 16] = struct.pack(">I", zlib.crc32(content[at : at + 12]))
    Path(name).write_bytes(content)


@pytest.mark.parametrize(
    ("name", "make", "words"),
    [
        ("a.tif", few_strips, "624 of the 625 strips"),
        ("a.tif", empty_tiles, "399 of the 400 tiles"),
        ("a.tif", lambda name: stopped(name, 2, T=90_000_000), "limit of 1,000,000, and it holds 2"),
        ("a.h5", unwritten_dataset, "bytes that its header lists are missing"),
        ("a.h5", lambda name: unwritten_dataset(name, (1000, 1000)), "400 of the 400 chunks"),
        (
            "a.zarr",
            lambda name: zarr.create_array(name, shape=(10**5, 10**5), dtype="u2"),
            "none of its chunks",
        ),
        ("a.png", few_frames, "499,995 of its 500,000 frames"),
    ],
)
def test_what_is_missing_is_named_and_costs_no_memory(name, make, words):
    make(name)
    tracemalloc.start()
    try:
        with pytest.raises(AutotuneError, match=words):
            io.read(name)
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


def test_a_stopped_acquisition_is_denoised_as_far_as_it_got(run):
    pixels = stopped("in.ome.tif", 5, Z=3, T=30_000)
    picture = io.read("in.ome.tif")
    assert picture.pixels.shape == (2, 3, 32, 32)
    assert picture.mask.all((2, 3)).tolist() == [[False] * 3, [False, False, True]]
    assert "89,995 of the planes" in run("in.ome.tif", "out.ome.tif")
    with tifffile.TiffFile("out.ome.tif") as file:
        output = np.stack([page.asarray() for page in file.pages])
    assert 0 < scenes.mse(output, pixels) < 400


@pytest.mark.parametrize("kind", ["tifffile", "pillow", "fax", "png", "npy"])
def test_a_mask_may_have_one_bit_a_pixel(run, cli, kind):
    mask, name = np.tri(32, dtype=bool), f"mask.{kind if kind in ('png', 'npy') else 'tif'}"
    if kind == "tifffile":
        tifffile.imwrite(name, mask)
    elif kind == "fax":
        tifffile.imwrite(name, ~mask, photometric="miniswhite", software="A scanner", metadata=None)
    elif kind == "npy":
        np.save(name, mask)
    else:
        Image.fromarray(mask).save(name)
    np.save("in.npy", PLANE * 1.0)
    run("in.npy", "out.npy", "--amount-mask", name)
    np.testing.assert_array_equal(np.load("out.npy") != PLANE, mask)
