"""Files that hold more, or other things, than a plain image."""

import gzip
import re
import struct
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import scenes
import tifffile
from astropy.io import fits
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st
from PIL import Image

from autotune import AutotuneError, denoise, io
from autotune.io.formats import all_formats

CLEAN = scenes.astronaut(64)
COLOUR = scenes.as_bytes(scenes.white(CLEAN, 20))
GREY = COLOUR[..., 0]
GAPS = np.tri(64, k=-40, dtype=bool)
QUICK = {"denoiser": "tv", "budget": 3}
# DICOM needs a header of its own, and video a video.
SUFFIXES = [
    each.suffixes[0] for each in all_formats() if each.writer and not each.name.startswith(("dicom", "video"))
]


@pytest.mark.parametrize("marking", ["tag", "option", "sidecar", "page"])
def test_tiff_gaps(run, marking):
    pixels = np.where(GAPS, -3.4e38, GREY).astype("f4")
    with tifffile.TiffWriter("in.tif") as writer:
        writer.write(pixels, metadata=None, extratags=[(42113, "s", 0, "-3.4e+38")] * (marking == "tag"))
        if marking == "page":
            writer.write(~GAPS, subfiletype=4, photometric="mask", metadata=None)
    if marking == "sidecar":
        tifffile.imwrite("in.tif.msk", (~GAPS * 255).astype("u1"))
    run("in.tif", "out.tif", *["--nodata", "-3.4e38"] * (marking == "option"))
    expected = denoise(np.where(GAPS, np.nan, pixels), **QUICK)
    np.testing.assert_array_equal(tifffile.imread("out.tif"), np.where(GAPS, pixels, expected))
    output = io.read("out.tif")
    assert output.nodata == -3.4e38 if marking in ("tag", "option") else (output.mask == GAPS).all()


@pytest.mark.parametrize("dtype", ["i2", "u2"])
def test_fits_blank(run, dtype):
    unit = fits.PrimaryHDU(np.where(GAPS, 30000, GREY.astype(dtype)).astype(dtype))
    unit.header["BLANK"] = 30000 - unit.header.get("BZERO", 0)
    unit.writeto("in.fits")
    run("in.fits", "out.fits")
    output = fits.getdata("out.fits", ignore_blank=True)
    np.testing.assert_array_equal(output == 30000, GAPS)
    assert scenes.gain(CLEAN[~GAPS, 0], GREY[~GAPS], output[~GAPS]) > 3


def test_zipped_colour_fits(run):
    fits.writeto("in.fits.gz", np.moveaxis(COLOUR, -1, 0).astype("i2"))
    run("in.fits.gz", "out.fits.gz", "--dtype", "float32")
    assert gzip.decompress(Path("out.fits.gz").read_bytes()).startswith(b"SIMPLE")
    np.testing.assert_allclose(
        np.moveaxis(fits.getdata("out.fits.gz"), 0, -1), denoise(COLOUR, dtype="f4", **QUICK)
    )


def test_subifds_stay_beside_their_page(run):
    with tifffile.TiffWriter("in.tif") as writer:
        writer.write(COLOUR, subifds=2, metadata=None)
        writer.write(COLOUR[::2, ::2], subfiletype=1, metadata=None)
        writer.write(COLOUR[:9, :13], subfiletype=1, metadata=None)
    assert "not keep" not in run("in.tif", "out.tif")
    with tifffile.TiffFile("out.tif") as file:
        main, level, thumbnail = (page.asarray() for page in (file.pages.first, *file.pages.first.pages))
    assert scenes.gain(CLEAN, COLOUR, main) > 3
    np.testing.assert_allclose(level, main.reshape(32, 2, 32, 2, 3).mean((1, 3)), atol=0.51)
    np.testing.assert_array_equal(thumbnail, COLOUR[:9, :13])


@pytest.mark.parametrize("orientation", [1, 3, 6])
def test_ycbcr_gives_true_colours(run, orientation):
    pixels = np.asarray(Image.fromarray(COLOUR).convert("YCbCr"))
    tifffile.imwrite(
        "in.tif", pixels, photometric="ycbcr", subsampling=(1, 1), extratags=[(274, "H", 1, orientation)]
    )
    run("in.tif", "out.tif")
    assert scenes.gain(CLEAN, COLOUR, tifffile.imread("out.tif")) > 3


def test_lab_is_signed(run, cli):
    signed = scenes.white(np.zeros((64, 64, 3)), 6).astype("i1") + np.array([60, 0, 0], "i1")
    tifffile.imwrite("in.tif", signed.view("u1"), photometric="cielab")
    run("in.tif", "out.tif")
    assert tifffile.imread("out.tif").view("i1")[..., 1:].std() < 2
    assert "cannot hold Lab" in cli("denoise", "in.tif", "-o", "out.png")[2]


@pytest.mark.parametrize("samples", [1, 2])
def test_a_grey_palette_stays_grey_and_keeps_its_tags(run, samples):
    table = np.tile(np.random.default_rng(0).permutation(256), (3, 1))
    indices = np.argsort(table[0])[GREY].astype("u1")
    tags = [(320, "H", 768, (table * 257).ravel()), (65000, "s", 0, "vendor")]
    Image.merge("LA"[:samples], [Image.fromarray(indices)] * samples).save(
        "in.tif",
        tiffinfo={code: tuple(map(int, value)) if code == 320 else value for code, _, _, value in tags},
    )
    with tifffile.TiffFile("in.tif", mode="r+") as file:
        file.pages.first.tags[262].overwrite(3)
    run("in.tif", "out.tif")
    with tifffile.TiffFile("out.tif") as file:
        output, page = np.atleast_3d(file.asarray()), file.pages.first
        assert (output.shape[-1], page.photometric, page.tags[65000].value) == (samples, 1, "vendor")
    assert scenes.gain(CLEAN[..., 0], GREY, output[..., 0]) > 3


def test_vendor_calibration_is_kept_or_named(run):
    text = b"0\r\nAP_PIXEL_SIZE\r\nPixel Size = 5.5 nm\r\n"
    tifffile.imwrite("in.tif", GREY, metadata=None, extratags=[(34118, "B", len(text), text)])
    for target in ("out.tif", "out.ome.tif"):
        assert ("Zeiss SEM metadata" in run("in.tif", target)) == ("ome" in target)
        assert io.read(target).spacing == pytest.approx({"X": 0.0055, "Y": 0.0055})
    assert re.search("pixel size.*Zeiss", run("in.tif", "out.png"))


def test_odd_but_sound_tiffs(run):
    tifffile.imwrite("in.tif", np.dstack([GREY, GREY]), photometric="minisblack", extrasamples=[2])
    with tifffile.TiffFile("in.tif", mode="r+") as file:
        file.pages.first.tags[338].overwrite(999)
    run("in.tif", "out.tif")
    np.testing.assert_array_equal(tifffile.imread("out.tif")[..., 1], GREY)
    tifffile.imwrite("in.tif", np.stack([GREY] * 5), ome=True, metadata={"axes": "TYX"})
    tifffile.tiffcomment("in.tif", tifffile.tiffcomment("in.tif").replace('SizeT="5"', 'SizeT="7"').encode())
    assert "2 of the planes" in run("in.tif", "out.tif", "--dtype", "float32")
    with tifffile.TiffFile("out.tif") as file:
        assert (len(file.pages), 'Type="float"' in file.ome_metadata) == (5, True)


def test_a_second_jpeg_image_is_kept(run):
    second = Image.fromarray(COLOUR[:32])
    Image.fromarray(COLOUR).save("in.mpo", save_all=True, append_images=[second], quality=95)
    run("in.mpo", "out.jpg")
    with Image.open("in.mpo") as before, Image.open("out.jpg") as after:
        assert scenes.gain(CLEAN, before, after) > 1
        before.seek(1), after.seek(1)
        np.testing.assert_array_equal(before, after)
    assert "second image" in run("in.mpo", "out.png")


def test_twelve_bit_jpeg(run):
    Path("in.jpg").write_bytes(imagecodecs.jpeg8_encode(GREY.astype("u2") * 16, 99, bitspersample=12))
    run("in.jpg", "out.jpg")
    assert scenes.gain(CLEAN[..., 0], GREY, imagecodecs.jpeg8_decode(Path("out.jpg").read_bytes()) / 16) > 3


@pytest.mark.parametrize("still", [False, True])
def test_animated_png(run, still):
    first, *rest = (Image.fromarray(each) for each in (COLOUR, COLOUR[::-1])[: 2 + still])
    first.save("in.png", save_all=True, append_images=rest, default_image=still, duration=70)
    assert "not keep" not in run("in.png", "out.png")
    with Image.open("out.png") as image:
        image.seek(1)
        assert (image.n_frames, image.info["duration"], bool(image.default_image)) == (2, 70, still)
        assert scenes.gain(CLEAN[::-1], COLOUR[::-1], image.convert("RGB")) > 3


def test_true_causes():
    Path("a.tif").write_bytes(b"%PDF-1.4")
    Path("b.gif").write_bytes(b"GIF89a" + struct.pack("<HH", 60000, 60000) + bytes(40))
    tifffile.imwrite("c.tif", GREY)
    with tifffile.TiffFile("c.tif", mode="r+") as file:
        file.pages.first.tags[259].overwrite(32809)
    for name, words in (("a.tif", "PDF"), ("b.gif", "claims 60000 x 60000"), ("c.tif", "variant of TIFF")):
        with pytest.raises(AutotuneError, match=words):
            io.read(name)


def test_a_wrong_output_is_never_left_behind(monkeypatch, tmp_path):
    save = np.save
    monkeypatch.setattr(np, "save", lambda file, pixels, **_: save(file, pixels[::2]))
    with pytest.raises(AutotuneError, match=r"not written.*shape"):
        io.write("out.npy", io.Picture.of(GREY))
    assert not list(tmp_path.iterdir())


def in_order(picture, values):
    """Sort the axes by their letters, and drop those of length 1."""
    axes = (picture.with_axes(None).axes or "").replace("S", "C")
    return np.broadcast_to(values, picture.pixels.shape).transpose(np.argsort(list(axes))).squeeze()


@pytest.mark.parametrize("suffix", [suffix for suffix in (*SUFFIXES, ".ome.tif") if suffix != ".dng"])
@settings(
    max_examples=12, suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.filter_too_much]
)
@given(
    axes=st.sampled_from(["YX", "YXS", "ZYX", "TYX", "TCZYX"]),
    dtype=st.sampled_from(["u1", "u2", "i2", "f4"]),
    gaps=st.sampled_from(["none", "value", "mask"]),
    size=st.floats(0.01, 100),
)
def test_write_then_read_keeps_everything_or_names_the_loss(
    tmp_path_factory, suffix, axes, dtype, gaps, size
):
    path = tmp_path_factory.mktemp("out") / f"out{suffix}"

    def picture_of(axes, dtype):
        shape = [{"Y": 16, "X": 24, "S": 3, "Z": 5, "T": 6, "C": 2}[letter] for letter in axes]
        pixels = scenes.blur(np.random.default_rng(0).uniform(9, 240, shape), 1.5).astype(dtype)
        mask = np.tri(16, 24, dtype=bool).reshape(
            [n if a in "YX" else 1 for a, n in zip(axes, shape, strict=True)]
        )
        spacing = {axis: size * (1 + index) for index, axis in enumerate("XYZ") if axis in axes}
        return io.Picture(
            pixels,
            axes,
            spacing=spacing,
            nodata=7 if gaps == "value" else None,
            mask=mask if gaps == "mask" else None,
        )

    picture = picture_of(axes, dtype)
    if io.format_of(path).writer.problem(picture):
        picture = picture_of("YXS" if "S" in axes else "YX", "u1")
    assume(not io.format_of(path).writer.problem(picture))
    said = " ".join(io.write(path, picture))
    found = io.read(path)
    if "axes" in said:
        assert suffix in (".npy", ".fits", ".mrc", ".h5")
        np.testing.assert_array_equal(found.pixels, picture.pixels)
        return
    pixels = in_order(found, found.pixels)
    pixels = pixels[0] if pixels.ndim > picture.pixels.ndim else pixels  # grey stored as colour
    lossy = suffix in (".jpg", ".heic", ".avif")
    np.testing.assert_allclose(
        pixels, in_order(picture, picture.pixels), atol=8 * lossy + 64 * ("beyond 12 bits" in said)
    )
    assert (
        {axis: found.spacing.get(axis) for axis in picture.spacing}
        == pytest.approx(picture.spacing, rel=1e-3)
    ) != ("pixel size" in said)
    assert (found.nodata == picture.nodata) != ("no-data" in said)
    assert picture.mask is None or np.array_equal(found.mask.squeeze(), picture.mask.squeeze())
    assert not said or suffix not in (".tif", ".ome.tif", ".zarr")
