"""Advice in the command line's own words, records in outputs, and the paragraph for a paper."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import scenes
import tifffile
from PIL import Image

import autotune
from autotune.core.advice import for_command_line, for_viewer

QUICK = "--denoiser", "gaussian", "--budget", 3


@pytest.fixture(autouse=True)
def files(noisy):
    tifffile.imwrite("in.tif", noisy.astype("f4"))
    Image.fromarray(scenes.as_bytes(scenes.white(scenes.astronaut(64)))).save("in.png")


def test_advice_is_spelled_for_each_interface():
    message = 'If they are faults, pass hot_pixels="remove", or name a flat area (noise_region=).'
    assert for_command_line(message) == (
        "If they are faults, pass --hot-pixels remove, or name a flat area (--noise-region)."
    )
    assert (
        for_viewer(message)
        == "If they are faults, set “Hot pixels: remove”, or name a flat area (“Flat region”)."
    )


def test_advice_may_end_a_sentence():
    assert for_command_line('Pass preserve="flux".') == "Pass --preserve flux."


def test_a_decimal_comma_is_questioned_and_a_percentage_works(cli):
    status, output, errors = cli("denoise", "in.png", "-o", "a.png", *QUICK, "--amount", "0,7")
    assert "0.7" in output + errors
    for name, amount in (("b.png", "70%"), ("c.png", "0.7")):
        status = cli("denoise", "in.png", "-o", name, *QUICK, "--amount", amount)[0]
    assert status == 0
    np.testing.assert_array_equal(Image.open("b.png"), Image.open("c.png"))


def test_replacing_a_file_is_said(cli):
    first, second = (cli("denoise", "in.tif", "-o", "out.tif", *QUICK)[1] for _ in range(2))
    assert ("replaced" in first, "replaced" in second) == (False, True)


@pytest.mark.parametrize("name", ["out.tif", "out.png"])
def test_an_outputs_record_is_a_recipe_that_gives_it_again(cli, name):
    source = "in" + Path(name).suffix
    assert cli("denoise", source, "-o", name, *QUICK)[0] == 0
    with Image.open(name) as image:
        record = image.text["autotune"] if name.endswith("png") else image.tag_v2[65020]
    assert json.loads(record)["library_version"] == autotune.__version__
    Path("r.json").write_text(record)
    np.testing.assert_array_equal(autotune.load("r.json")(np.asarray(Image.open(source))), Image.open(name))


def test_the_paragraph_has_the_version_the_setting_and_citations(cli, noisy):
    result = autotune.tune(noisy, "tv", space={"weight": [7.5]})
    for words in (autotune.__version__, "weight=7.5", "Chambolle", "Stein"):
        assert words in result.methods()
    assert "Images were processed with autotune" in cli("tune", "in.tif", *QUICK, "--methods")[1]


def test_the_summary_has_the_gain_as_numbers(cli):
    document = json.loads(cli("denoise", "in.tif", "-o", "o.tif", *QUICK, "--summary", "s.csv", "--json")[1])
    (row,) = csv.DictReader(Path("s.csv").read_text("utf-8-sig").splitlines())
    assert [float(row["gain_low"]), float(row["gain_high"])] == pytest.approx(
        document["estimated_gain"], abs=0.01
    )
