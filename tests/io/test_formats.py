import io as streams
import struct
import subprocess
import sys
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import scenes
import tifffile
import zarr
from astropy.io import fits
from PIL import Image, ImageCms, PngImagePlugin

from autotune import AutotuneError, io
from autotune.io.formats import zarr as zarr_format

CLEAN = scenes.astronaut(64)
COLOUR = scenes.as_bytes(scenes.white(CLEAN, 20))
GREY = COLOUR[..., 0]
ICC = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def camera_exif():
    exif = Image.Exif()
    exif.update({271: "Maker", 274: 6, 34665: {34855: 3200}, 34853: {1: "N"}})
    return exif


@pytest.mark.parametrize("samples", [1, 2, 3, 4])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_png_keeps_depth_and_alpha(run, samples, dtype):
    alpha = [COLOUR[::-1, :, :1]] * (samples % 2 == 0)
    pixels = np.concatenate([COLOUR[..., : 1 if samples < 3 else 3], *alpha], -1).squeeze().astype(dtype)
    pixels *= np.iinfo(dtype).max // 255
    Path("ü in.PNG").write_bytes(imagecodecs.png_encode(pixels))
    run("ü in.PNG", "out.png")
    output = imagecodecs.png_decode(Path("out.png").read_bytes())
    assert (output.shape, output.dtype) == (pixels.shape, dtype)
    assert scenes.gain(CLEAN[..., 0], GREY, np.atleast_3d(output)[..., 0] / (np.iinfo(dtype).max // 255)) > 3
    assert np.array_equal(output[..., -1], pixels[..., -1]) == bool(alpha)


@pytest.mark.parametrize("source", ["png", "jpg", "tif"])
@pytest.mark.parametrize("target", ["png", "jpg", "tif"])
def test_photo_metadata_crosses_formats(run, source, target):
    Image.fromarray(COLOUR[:48]).save(
        f"in.{source}", exif=camera_exif().tobytes(), icc_profile=ICC, dpi=(300, 300)
    )
    run(f"in.{source}", f"out.{target}")
    with Image.open(f"out.{target}") as image:
        exif = image.getexif()
        assert (exif[271], exif[274], exif.get_ifd(34665)[34855], exif.get_ifd(34853)[1]) == (
            "Maker",
            6,
            3200,
            "N",
        )
        assert image.info["icc_profile"] == ICC
        assert tuple(map(float, image.info["dpi"])) == pytest.approx((300, 300), abs=0.01)
    assert io.read(f"out.{target}").pixels.shape == (48, 64, 3)


def test_png_text_survives(run):
    text = PngImagePlugin.PngInfo()
    text.add_text("Author", "Ünï")
    Image.fromarray(GREY).save("in.png", pnginfo=text)
    run("in.png", "out.png")
    assert Image.open("out.png").text.keys() == {"Author", "autotune"}
    assert Image.open("out.png").text["Author"] == "Ünï"
    assert "does not keep" in run("in.png", "out.npy")


@pytest.mark.parametrize("suffix", ["png", "tif", "gif", "bmp"])
def test_palettes_are_denoised_as_colours(run, suffix):
    image = Image.fromarray(COLOUR).quantize()
    image.save(f"in.{suffix}")
    run(f"in.{suffix}", "out.tif")
    assert scenes.gain(CLEAN, image.convert("RGB"), tifffile.imread("out.tif")) > 1


STACK = np.stack([COLOUR.transpose(2, 0, 1)[:2]] * 3).astype(np.uint16)
LUT = (np.arange(256) * [[256], [0], [100]]).astype(np.uint16)
TIFFS = {
    "big-endian tiles": (
        GREY.astype("i2") - 99,
        {"byteorder": ">", "tile": (32, 32), "compression": "lzw", "predictor": True},
    ),
    "planar": (COLOUR.transpose(2, 0, 1), {"photometric": "rgb", "planarconfig": "separate"}),
    "alpha": (np.dstack([COLOUR, GREY]), {"photometric": "rgb", "extrasamples": ["unassalpha"]}),
    "bigtiff": (GREY.astype("f4") * 1e-9, {"bigtiff": True, "compression": "zlib", "predictor": True}),
    "white is zero": (GREY, {"photometric": "miniswhite"}),
    "look-up table": (GREY, {"photometric": "palette", "colormap": LUT}),
    "pages": (STACK[0], {"photometric": "minisblack", "metadata": None, "description": "notes"}),
    "private tags": (
        GREY,
        {"extratags": [(33550, "d", 3, (1.0, 2.0, 0.0), True), (65000, "s", 0, "µ".encode(), True)]},
    ),
    "imagej": (
        STACK,
        {
            "imagej": True,
            "resolution": (4, 4),
            "metadata": {
                "axes": "ZCYX",
                "spacing": 0.5,
                "unit": "um",
                "Info": "x",
                "LUTs": [(LUT >> 8).astype("u1")] * 2,
            },
        },
    ),
    "imagej rgb": (np.stack([COLOUR] * 2), {"imagej": True, "metadata": {"axes": "TYXS", "finterval": 2.5}}),
    "imagej look-up table": (GREY, {"imagej": True, "colormap": LUT}),
    "ome": (
        STACK,
        {"ome": True, "metadata": {"axes": "TCYX", "PhysicalSizeX": 0.2, "Channel": {"Name": ["µ", "b"]}}},
    ),
}


def tiff_facts(path):
    with tifffile.TiffFile(path) as file:
        tags = {
            tag.code: str(tag.value)
            for tag in file.pages.first.tags.values()
            if tag.code not in (273, 278, 279, 324, 325, 65020)  # where the pixels lie, and the record
        }
        return (
            [(each.shape, each.axes, each.dtype) for each in file.series],
            file.byteorder,
            file.is_bigtiff,
            tags,
        )


@pytest.mark.parametrize("kind", TIFFS)
def test_tiff_keeps_everything_but_the_noise(run, kind):
    pixels, options = TIFFS[kind]
    tifffile.imwrite("in.tif", pixels, **options)
    run("in.tif", "out.tif")
    assert tiff_facts("out.tif") == tiff_facts("in.tif")
    output = tifffile.imread("out.tif").astype(float)
    assert 0 < scenes.mse(output, pixels) < 0.3 * pixels.var()
    assert np.array_equal(output[..., -1], pixels[..., -1]) == (kind == "alpha")


def test_lossy_tiff_is_written_losslessly(run):
    tifffile.imwrite("in.tif", COLOUR, compression="jpeg")
    run("in.tif", "out.tif")
    assert scenes.gain(CLEAN, tifffile.imread("in.tif"), tifffile.imread("out.tif")) > 1


def test_every_series_of_a_tiff_is_kept(run):
    with tifffile.TiffWriter("in.tif") as writer:
        for pixels in (GREY, COLOUR[:40], GREY[:4, :4]):
            writer.write(pixels)
    assert "copied as it is" in run("in.tif", "out.tif")
    assert tiff_facts("out.tif") == tiff_facts("in.tif")
    assert scenes.gain(CLEAN[:40], COLOUR[:40], tifffile.imread("out.tif", series=1)) > 3


def test_axes_option(cli, run):
    np.save("in.npy", COLOUR.transpose(2, 0, 1))
    assert "--axes" in cli("denoise", "in.npy", "-o", "out.tif")[2]
    assert "channel 2" in run("in.npy", "out.ome.tif", "--axes", "cyx")
    with tifffile.TiffFile("out.ome.tif") as file:
        assert (file.is_ome, file.series[0].axes) == (True, "CYX")


@pytest.mark.parametrize("kind", ["float", "unsigned", "scaled", "compressed"])
def test_fits(run, kind):
    pixels = {"unsigned": GREY.astype("u2") * 200, "compressed": GREY.astype("i2")}.get(
        kind, GREY.astype("f4")
    )
    unit = (fits.CompImageHDU if kind == "compressed" else fits.ImageHDU)(
        pixels.copy(), fits.Header({"OBJECT": "M31"})
    )
    if kind == "scaled":
        unit.scale("int16", bscale=0.25, bzero=100)
    table = fits.BinTableHDU.from_columns([fits.Column("a", "J", array=[1, 2])])
    fits.HDUList([fits.PrimaryHDU(), unit, table]).writeto("in.fits")
    run("in.fits", "out.fits")
    header = dict(fits.getheader("out.fits", 1))
    assert header.pop("HISTORY")[0].startswith("autotune")
    assert header == dict(fits.getheader("in.fits", 1))
    assert fits.getdata("out.fits", 2)["a"].tolist() == [1, 2]
    assert (
        scenes.gain(CLEAN[..., 0], GREY, fits.getdata("out.fits", 1) / (200 if kind == "unsigned" else 1)) > 3
    )


@pytest.mark.parametrize(("version", "in_memory"), [(2, 10**9), (3, 0)])
def test_ome_zarr(run, version, in_memory, monkeypatch):
    monkeypatch.setattr(zarr_format, "IN_MEMORY", in_memory)
    axes = [
        {"name": name, "type": "channel" if name == "c" else "space", "unit": "micrometer"} for name in "zcyx"
    ]
    levels = [
        {
            "path": str(n),
            "coordinateTransformations": [{"type": "scale", "scale": [2, 1, 0.5 + n / 2, 0.5 + n / 2]}],
        }
        for n in (0, 1)
    ]
    facts = {"multiscales": [{"axes": axes, "datasets": levels}]}
    group = zarr.open_group(
        "in.zarr", zarr_format=version, attributes={"ome": facts} if version == 3 else facts
    )
    for name, pixels in {"0": STACK, "1": STACK[..., ::2, ::2], "labels/cells": STACK[0] // 99}.items():
        group.create_array(name, data=pixels, chunks=(1,) * (pixels.ndim - 2) + (20, 20))
    for _ in range(2):  # the second run replaces the first's store
        run("in.zarr", "out.zarr")
    output = zarr.open_group("out.zarr")
    assert output.attrs.asdict() == group.attrs.asdict()
    assert scenes.gain(CLEAN[..., 0], GREY, output["0"][1, 0]) > 3
    np.testing.assert_allclose(
        output["1"][...], output["0"][...].reshape(3, 2, 32, 2, 32, 2).mean((3, 5)), atol=0.5
    )
    np.testing.assert_array_equal(output["labels/cells"], STACK[0] // 99)
    run("in.zarr", "out.tif")
    run("out.tif", "back.zarr")
    back = io.read("back.zarr")
    assert (back.axes, back.spacing) == ("CZYX", {"Z": 2, "Y": 0.5, "X": 0.5})


@pytest.mark.parametrize(
    ("pixels", "target", "words"),
    [
        (GREY.astype("f4"), "o.png", "float32"),
        (GREY.astype("u2"), "o.jpg", "uint16"),
        (np.stack([GREY] * 5), "o.png", "stack"),
        (GREY, "o.xyz", "name the output"),
    ],
)
def test_a_format_that_cannot_hold_the_data_is_refused_first(cli, monkeypatch, pixels, target, words):
    monkeypatch.setattr("autotune.batch.job.tune", pytest.fail)
    np.save("in.npy", pixels)
    status, _, errors = cli("denoise", "in.npy", "-o", target)
    assert status == 1
    assert words in errors
    assert ".tif" in errors


@pytest.mark.parametrize("suffix", ["png", "jpg", "tif", "webp", "bmp", "npy", "fits"])
@pytest.mark.parametrize("share", [0, 0.02, 0.6])
def test_truncated_files(suffix, share):
    path = Path(f"in.{suffix}")
    io.write(path, io.Picture.of(COLOUR))
    path.write_bytes(path.read_bytes()[: int(path.stat().st_size * share)])
    with pytest.raises(AutotuneError, match=f"in.{suffix}: .*(truncated|empty)"):
        io.read(path)


@pytest.mark.parametrize("kind", ["pages", "imagej", "ome"])
def test_a_truncated_stack_is_not_read_as_a_shorter_one(kind):
    tifffile.imwrite("in.tif", TIFFS[kind][0], **TIFFS[kind][1])
    Path("in.tif").write_bytes(Path("in.tif").read_bytes()[:9000])
    with pytest.raises(AutotuneError, match="truncated"):
        io.read("in.tif")


def claim(suffix, side):
    """Write a small file whose header claims a large square."""
    path = Path(f"{side}.{suffix}")
    io.write(path, io.Picture.of(GREY))
    data = bytearray(path.read_bytes())
    if suffix == "png":
        data[16:24] = struct.pack(">II", side, side)
        data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
    elif suffix == "jpg":
        struct.pack_into(">HH", data, data.index(b"\xff\xc0") + 5, min(side, 65500), min(side, 65500))
    elif suffix == "tif":
        with tifffile.TiffFile(path) as file:
            for code in (256, 257, 278):
                struct.pack_into("<I", data, file.pages.first.tags[code].valueoffset, side)
        data = data.replace(b'{"shape"', b'{"other"')
    else:
        header = streams.BytesIO()
        np.lib.format.write_array_header_1_0(
            header, {"descr": "|u1", "fortran_order": False, "shape": (side, side)}
        )
        data = header.getvalue()
    path.write_bytes(data)
    return path


@pytest.mark.skipif(sys.platform != "linux", reason="needs an address-space limit")
@pytest.mark.parametrize(("side", "words"), [(200_000, "over the limit"), (60_000, "truncated")])
def test_huge_claims_are_refused_under_a_memory_cap(side, words, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    capped = "import resource as r, autotune.cli as c; r.setrlimit(r.RLIMIT_AS, (2**31, 2**31)); c.main()"
    paths = [claim(suffix, side) for suffix in ("png", "jpg", "tif", "npy")]
    run = subprocess.run(
        [sys.executable, "-c", capped, "denoise", *paths, "-o", "out"], capture_output=True, text=True
    )
    assert [words in line for line in run.stderr.splitlines()] == [True] * 4, run.stderr


def test_pickles_and_text_are_not_images():
    np.save("in.npy", np.array([[print]]), allow_pickle=True)
    Path("in.png").write_text("hello")
    for name, words in (
        ("in.npy", "Python objects"),
        ("in.png", "not an image"),
        ("gone.tif", "No such file"),
    ):
        with pytest.raises(AutotuneError, match=words):
            io.read(name)


def test_a_failed_write_leaves_the_old_file(monkeypatch, tmp_path):
    def fail(file, *_, **__):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    Path("out.npy").write_bytes(b"old")
    monkeypatch.setattr("numpy.save", fail)
    with pytest.raises(AutotuneError, match="No space"):
        io.write("out.npy", io.Picture.of(GREY))
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"out.npy": b"old"}
