"""Choosing channels, and the report of a folder."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import scenes
import tifffile
import xarray

import autotune
from autotune import AutotuneError, tune

CLEAN = 40 * np.stack([scenes.camera(64), scenes.camera(64).T, scenes.astronaut(64)[..., 0]]) + 2000
NOISY = scenes.white(CLEAN, 500).astype("u2")
NAMES = ["DAPI", "GFP", "<b>mCherry"]
QUICK = "--denoiser", "gaussian"


def write_cells(name, pixels=NOISY):
    tifffile.imwrite(name, pixels, ome=True, metadata={"axes": "CYX", "Channel": {"Name": NAMES}})


def unchanged(name, pixels=NOISY):
    return [np.array_equal(*pair) for pair in zip(tifffile.imread(name), pixels, strict=True)]


def test_channels_are_chosen_by_number_or_name_and_named_everywhere(cli):
    write_cells("in.ome.tif")
    extras = "--report", "report.html", "--methods", "--save", "recipe.json"
    _, printed, _ = cli("denoise", "in.ome.tif", "-o", "out.ome.tif", "--channels", "2,gfp", *QUICK, *extras)
    assert unchanged("out.ome.tif") == [True, False, False]
    assert re.search(r"channel 0 \(DAPI\) +copied unchanged\nchannel 1 \(GFP\) +gaussian", printed)
    assert "Channel 0 (DAPI) was left unchanged. Channel 1 (GFP) was treated" in printed
    headings = re.findall("<h2>(.*?): Before and after", Path("report.html").read_text())
    assert headings == ["Channel 1 (GFP)", "Channel 2 (&lt;b&gt;mCherry)"]
    status, _, complaints = cli("apply", "recipe.json", "in.ome.tif", "-o", "again.ome.tif")
    assert (status, "differs" in complaints) == (0, False)
    np.testing.assert_array_equal(tifffile.imread("again.ome.tif"), tifffile.imread("out.ome.tif"))


def test_the_stated_gain_is_that_of_the_chosen_channels():
    image = xarray.DataArray(NOISY.astype("f4"), dims=["channel", "y", "x"], coords={"channel": NAMES})
    image[0, 0, 0] = np.nan
    result = tune(image, "tv", channels="GFP")
    np.testing.assert_array_equal(result.image[[0, 2]], image[[0, 2]])
    assert result.estimated_gain == pytest.approx(tune(NOISY[1].astype("f4"), "tv").estimated_gain)
    assert result.with_amount(0.5).estimated_gain[1] < result.estimated_gain[1]
    assert result.noise.sigma == pytest.approx(500, rel=0.15)
    assert result.to_dict()["channel_names"] == NAMES


@pytest.mark.parametrize(
    ("image", "options", "words"),
    [
        (NOISY, {"axes": "CYX", "channels": [3]}, "no channel '3': the image has 0, 1, 2"),
        (NOISY, {"axes": "CYX", "channels": []}, "one or more"),
        (NOISY[0], {"channels": [1]}, "no channel '1'"),
        (np.moveaxis(NOISY, 0, -1), {"channels": [1]}, "pass axes='YXC'"),
        (NOISY[0, 0], {"channels": [0]}, "1-D signal"),
    ],
)
def test_channels_that_are_not_there_are_refused(image, options, words):
    with pytest.raises(AutotuneError, match=words):
        autotune.denoise(image, **options)


@pytest.mark.parametrize("same", [[], ["--same"]])
def test_a_folder_obeys_the_channels(cli, same):
    Path("in").mkdir()
    for name in "ab":
        write_cells(f"in/{name}.ome.tif")
    cli("denoise", "in", "-o", "out", "--channels", "GFP", "--report", "report.html", *QUICK, *same)
    assert unchanged("out/b.ome.tif") == [True, False, True]
    captions = re.findall("<figcaption>(.*?)<", Path("report.html").read_text())
    assert captions == ["channel 1 (GFP): before", "channel 1 (GFP): after"] * 2


@pytest.mark.parametrize("command", [["denoise", "in", "-o", "out"], ["tune", "in"]])
def test_a_folders_report_shows_its_files_with_the_least_certain_first(cli, command):
    Path("in").mkdir()
    scene = scenes.blur(scenes.camera(200), 1)
    tifffile.imwrite("in/a-plain.tif", scenes.white(scene, 12).astype("f4"))
    tifffile.imwrite("in/b-grainy.tif", scenes.white(scenes.correlated(scene * 0, 30, 1.5), 4).astype("f4"))
    tifffile.imwrite("in/c-plain.tif", scenes.white(scene.T, 14).astype("f4"))
    Path("in/d-broken.tif").write_text("no image")
    _, printed, _ = cli(*command, "--report", "report.html", "--json", *QUICK)
    assert json.loads(printed)
    page = Path("report.html").read_text()
    shown = re.findall(r"<h[23]>in.(\S+)</h", page)
    assert (shown[0], sorted(shown)) == ("b-grainy.tif", ["a-plain.tif", "b-grainy.tif", "c-plain.tif"])
    assert page.count('alt="after" width="200"') == 3
