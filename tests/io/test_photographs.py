"""The quality of lossy outputs, and what a raw file can become."""

import base64
import re
from dataclasses import replace
from io import BytesIO
from pathlib import Path

import numpy as np
import pytest
import rawpy
import scenes
import tifffile
from PIL import Image, JpegImagePlugin

from autotune import AutotuneError, denoise_files, io
from autotune.io.formats.raw import dng

PHOTO = scenes.as_bytes(scenes.white(scenes.astronaut(128), 8))
QUICK = "--denoiser", "gaussian"


def size(name):
    return Path(name).stat().st_size


@pytest.mark.parametrize(
    ("mode", "options"),
    [
        ("RGB", {"quality": 70, "subsampling": 2}),
        ("RGB", {"quality": 92, "subsampling": 1}),
        ("RGB", {"qtables": [[3] * 64, [5] * 64, [9] * 64], "subsampling": 0}),
        ("L", {"quality": 80}),
        ("CMYK", {"quality": 85}),
    ],
)
def test_a_jpeg_is_coded_as_its_input_was(mode, options):
    Image.fromarray(PHOTO).convert(mode).save("in.jpg", **options)
    io.write("out.jpg", io.read("in.jpg"))
    with Image.open("in.jpg") as before, Image.open("out.jpg") as after:
        for image in (before, after):
            image.coding = [(*layer[1:3], image.quantization[layer[3]]) for layer in image.layer]
        assert after.coding == before.coding
    assert size("out.jpg") < 1.03 * size("in.jpg")


def test_the_quality_can_be_chosen_and_its_cost_is_told(cli):
    Image.fromarray(PHOTO).save("in.jpg", quality=95, subsampling=2)
    assert (
        "Pass a higher --quality" in cli("denoise", "in.jpg", "-o", "low.jpg", "--quality", "15", *QUICK)[1]
    )
    assert "Lossy coding" not in cli("denoise", "in.jpg", "-o", "same.jpg", *QUICK)[1]
    Image.fromarray(PHOTO).save("wanted.jpg", quality=15)
    with Image.open("low.jpg") as found, Image.open("wanted.jpg") as wanted:
        assert (found.quantization, JpegImagePlugin.get_sampling(found)) == (wanted.quantization, 2)


@pytest.mark.parametrize("suffix", ["jpg", "webp", "avif", "heic"])
def test_every_lossy_format_obeys_the_quality(suffix):
    for quality in (30, 90):
        io.write(f"{quality}.{suffix}", replace(io.Picture.of(PHOTO), quality=quality))
    assert size(f"30.{suffix}") < size(f"90.{suffix}") / 2


def test_a_quality_that_no_output_can_obey_is_refused(cli):
    Path("in").mkdir()
    Image.fromarray(PHOTO).save("in/a.png")
    assert "no output is one of those" in cli("denoise", "in", "-o", "out", "--quality", "80")[2]
    assert "from 1 to 100" in cli("denoise", "in/a.png", "-o", "a.jpg", "--quality", "0")[2]
    Image.fromarray(PHOTO).save("in/b.jpg", quality=95)
    for quality, statuses in ((80, ["done"] * 2), (80, ["skipped"] * 2), (60, ["done"] * 2)):
        rows = denoise_files("in", "out", denoiser="gaussian", quality=quality)
        assert [row["status"] for row in rows] == statuses


def fractions(*values):
    return [part for value in values for part in (round(1000 * value), 1000)]


def write_raw(name, pattern=(1, 2, 0, 1), orientation=6, sigma=25):
    light = 12 * scenes.astronaut(128)[:96] * [0.5, 1, 0.7] + 256
    sites = np.tile(np.reshape(pattern, (2, 2)), (48, 64))
    mosaic = scenes.white(np.take_along_axis(light, sites[..., None], -1)[..., 0], sigma)
    tags = [
        (271, "s", 0, "Maker"),
        (272, "s", 0, "Model 1"),
        (274, "H", 1, orientation),
        (33421, "H", 2, (2, 2)),
        (33422, "B", 4, pattern),
        (50706, "B", 4, (1, 4, 0, 0)),
        (50714, "H", 1, 256),
        (50717, "H", 1, 4095),
        (50719, "H", 2, (8, 8)),
        (50720, "H", 2, (112, 80)),
        (50721, "2i", 9, fractions(0.7, -0.1, -0.08, -0.45, 1.25, 0.22, -0.1, 0.2, 0.65)),
        (50728, "2I", 3, fractions(0.5, 1, 0.7)),
        (50730, "2i", 1, fractions(0.35)),
        (50778, "H", 1, 21),
    ]
    tifffile.imwrite(name, mosaic.round().astype("u2"), photometric="cfa", extratags=tags, metadata=None)


def developed(name):
    with rawpy.imread(name) as raw:
        return raw.postprocess(use_camera_wb=True, no_auto_bright=True, adjust_maximum_thr=0).astype(float)


@pytest.mark.parametrize("is_dng", [True, False])
@pytest.mark.parametrize(
    ("pattern", "orientation"), [((0, 1, 1, 2), 1), ((1, 2, 0, 1), 6), ((2, 1, 1, 0), 8)]
)
def test_a_dng_develops_as_its_source_does(pattern, orientation, is_dng, monkeypatch):
    write_raw("in.dng", pattern, orientation)
    if not is_dng:  # a maker's own format has no tags to copy, so LibRaw's numbers must serve
        monkeypatch.setattr(dng, "_own_tags", lambda path: {})
    assert io.write("out.dng", io.read("in.dng")) == []
    # The last digit of a matrix can tip the demosaicing of a few pixels.
    assert np.abs(developed("out.dng") - developed("in.dng")).mean() < 0.05
    with tifffile.TiffFile("out.dng") as file:
        tags = file.pages.first.tags
        assert (tags["Model"].value, tags["DefaultCropSize"].value) == ("Model 1", (112, 80))
        assert ("BaselineExposure" in tags) == is_dng


def test_a_dng_that_would_change_colour_is_not_written(monkeypatch):
    write_raw("in.dng")
    monkeypatch.setattr(dng, "_colour_tags", lambda *given: [])
    with pytest.raises(AutotuneError, match="other colours"):
        io.write("out.dng", io.read("in.dng"))
    assert not Path("out.dng").exists()
    with pytest.raises(AutotuneError, match="Bayer mosaic"):
        io.write("out.dng", io.Picture.of(PHOTO))


def test_a_raw_file_becomes_a_dng_or_a_jpeg_and_its_report_is_in_colour(cli):
    Path("in").mkdir()
    write_raw("clean.dng", sigma=0)
    write_raw("in/a.dng", sigma=90)
    for options in ([], ["--format", "dng"], ["--format", "jpg", "--report", "report.html"]):
        assert cli("denoise", "in", "-o", "out", "--denoiser", "bm3d-fast", *options)[0] == 0
    assert sorted(path.name for path in Path("out").iterdir()) == ["a.dng", "a.dng.tif", "a.jpg"]
    assert scenes.gain(developed("clean.dng"), developed("in/a.dng"), developed("out/a.dng")) > 2
    deep = tifffile.imread("out/a.dng.tif") / 257
    assert np.abs(np.asarray(Image.open("out/a.jpg")) - deep).mean() < 2
    shown = re.search('base64,([^"]+)" alt="After"', Path("report.html").read_text())[1]
    shown = np.asarray(Image.open(BytesIO(base64.b64decode(shown))))[8:-8, 8:-8]
    assert np.abs(shown - deep).mean() < 4
