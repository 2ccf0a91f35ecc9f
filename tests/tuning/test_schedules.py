"""Sets with references, and parameters that vary with the ISO or the noise."""

import csv
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import scenes
from PIL import Image
from scipy import ndimage

import autotune
from autotune import AutotuneError, AutotuneWarning, Float, Space, tune_set

CLEAN = scenes.camera(64)
SPEEDS = [100, 400, 1600, 6400]
SPACE = {"width": Float(0.2, 4, log=True), "keep": Float(0, 0.5), "idle": Float(0, 1)}


def shot_at(iso):
    return scenes.white(CLEAN, 0.5 * iso**0.5, seed=iso)


def blur(image, width, keep=0.0, idle=0.0):
    smooth = ndimage.gaussian_filter(image, width)
    return smooth + keep * (image - smooth)


@pytest.fixture(scope="module")
def result():
    return tune_set(map(shot_at, SPEEDS), blur, space=SPACE, by=SPEEDS, budget=14)


def test_a_schedule_is_smooth_and_holds_between_the_levels(result):
    rows = [result.schedule(iso) for iso in np.geomspace(100, 6400, 25)]
    assert np.all(np.diff([row["width"] for row in rows]) > 0)
    assert np.ptp([row["idle"] for row in rows]) < 0.25
    for iso in (200, 800, 3200):
        there = autotune.tune(shot_at(iso), blur, space=SPACE, budget=14).params
        errors = [scenes.mse(blur(shot_at(iso), **params), CLEAN) for params in (result.schedule(iso), there)]
        assert 10 * np.log10(errors[0] / errors[1]) < 0.2


def test_each_image_gets_its_own_setting(result):
    for iso, image in zip(SPEEDS, result.image, strict=True):
        np.testing.assert_array_equal(image, blur(shot_at(iso), **result.schedule(iso)))
    assert [axes.get_title() for axes in result.plot().axes] == list(SPACE)
    result.report("report.html")
    assert "value 1600" in str(result)


def test_the_recipe_picks_its_setting_and_warns_outside_the_range(result):
    result.recipe.save("recipe.json")
    for recipe in (autotune.load("recipe.json", denoiser=blur), result.recipe):
        noisy = shot_at(800)
        np.testing.assert_array_equal(recipe(noisy, by=800), blur(noisy, **result.schedule(800)))
        assert scenes.mse(recipe(noisy), recipe(noisy, by=800)) < 0.2  # told by its noise
    with pytest.warns(AutotuneWarning, match="outside the range that was tuned, 100 to 6400"):
        np.testing.assert_array_equal(recipe(noisy, by=50), blur(noisy, **result.schedule(100)))


def test_a_constraint_holds_everywhere_between():
    space = Space(SPACE, lambda params: params["width"] * (1 - params["keep"]) < 0.7)
    schedule = tune_set(map(shot_at, SPEEDS[::3]), blur, space=space, by=SPEEDS[::3], budget=8).schedule
    assert all(space.constraint(schedule(iso)) for iso in np.geomspace(100, 6400, 300))


def test_references_are_reported_and_can_be_tuned_on():
    images, cleans = [shot_at(1600), shot_at(400)[:48]], [CLEAN, CLEAN[:48]]
    result = tune_set(images, "gaussian", references=cleans, objective="mse")
    assert result.mse == pytest.approx(result.score, rel=0.3)
    assert result.mse < min(scenes.mse(images[0], CLEAN) / 2, 200)
    with pytest.raises(AutotuneError, match="reference 1 has shape"):
        tune_set(images, references=[CLEAN, CLEAN])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"by": [1, 1]}, "two or more values"),
        ({"by": [1]}, "one entry for each"),
        ({"by": "iso"}, "or 'noise'"),
    ],
)
def test_bad_levels(options, words):
    with pytest.raises(AutotuneError, match=words):
        tune_set([CLEAN, CLEAN], "tv", **options)


def save_photograph(name, iso, stated=True):
    exif = Image.Exif()
    exif[271] = "A camera"
    if stated:
        exif.get_ifd(34665)[34855] = iso
    Path(name).parent.mkdir(exist_ok=True)
    Image.fromarray(scenes.as_bytes(shot_at(iso))).save(name, exif=exif)


@pytest.mark.parametrize("by", ["iso", "noise"])
def test_from_the_shell(cli, by):
    for iso in SPEEDS[:3]:
        save_photograph(f"shoot/{iso}.png", iso)
    options = "--denoiser", "gaussian", "--by", by, "--table", "table.csv", "--save", "recipe.json"
    assert cli("tune", "shoot", *options)[0] == 0
    rows = list(csv.DictReader(Path("table.csv").read_text("utf-8-sig").splitlines()))
    assert list(rows[0]) == [by, "sigma"]
    assert np.all(np.diff([float(row["sigma"]) for row in rows]) > 0)
    for name, iso, stated in (("a", 200, True), ("b", 800, False), ("c", 12800, True)):
        save_photograph(f"new/{name}.png", iso, stated)
    files = json.loads(cli("apply", "recipe.json", "new", "-o", "out", "--json")[1])["files"]
    assert np.all(np.diff([row["params"]["sigma"] for row in files]) > 0)
    assert ["outside" in " ".join(row["warnings"]) for row in files] == [False, False, True]
    assert ("states no ISO" in " ".join(files[1]["warnings"])) == (by == "iso")


def test_the_default_denoiser_is_scheduled_by_its_main_member():
    result = tune_set(map(shot_at, SPEEDS[1:3]), by="noise")
    assert result.schedule(20)["sigma"] > 1.5 * result.schedule(10)["sigma"]
    again = pickle.loads(pickle.dumps(result.recipe))
    assert scenes.gain(CLEAN, shot_at(800), again(shot_at(800))) > 4
