import json
import pickle
import sqlite3
import warnings
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import scenes
from scipy import ndimage

import autotune
from autotune import AutotuneError, AutotuneWarning, load, tune
from autotune.recipes import tiles

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.mark.parametrize("denoiser", ["auto", "nlm", autotune.Chain("tv", "unsharp")])
def test_saved_and_pickled_recipes_reproduce(denoiser, clean):
    image = scenes.correlated(scenes.shot(clean))
    result = tune(image, denoiser)
    result.recipe.save("recipe.json")
    for recipe in (load("recipe.json"), pickle.loads(pickle.dumps(result.recipe))):
        np.testing.assert_array_equal(recipe(image), result.image)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_version_1_opens_however_it_was_saved(encoding, noisy):
    Path("recipe.json").write_text((FIXTURES / "recipe-v1.json").read_text(), encoding, newline="\r\n")
    recipe = load("recipe.json")
    assert (recipe.denoiser, recipe.params, recipe.noise.sigma) == ("gaussian", {"sigma": 1.25}, 15)
    np.testing.assert_allclose(recipe(noisy), ndimage.gaussian_filter(noisy, 1.25))


def test_version_1_with_channels_a_chain_and_a_blend(clean):
    recipe = load(FIXTURES / "recipe-v1-channels.json")
    assert (recipe.denoiser, recipe.noise.kind) == ("auto+unsharp", "shot")
    image = np.stack([scenes.shot(scenes.blur(clean, 1)), scenes.correlated(scenes.blur(clean, 1))])
    assert scenes.gain(clean, image, recipe(image)) > 1.5


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_study_resumes(version):
    with closing(sqlite3.connect("study.db")) as database:
        database.executescript((FIXTURES / f"study-v{version}.sql").read_text())
    image = np.indices((32, 32)).prod(0) % 17
    stored = tune(image, "gaussian", noise=3, storage="study.db", budget=3, callback=pytest.fail)
    assert len(stored.trials) == 3
    assert tune(image, "gaussian", noise=3, storage="study.db", budget=4).trials[:3] == stored.trials


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"version": 99}, "newer"),
        ({"format": "other"}, "not an autotune recipe"),
        ({"denoiser": "os:system"}, "no denoiser is called"),
        ({"denoiser": {"external": "os.system"}}, "pass it again"),
        ({"params": {"sigma": "1,5"}}, "must be a number"),
        ({"params": {"sgima": 1}}, "no parameter"),
        ({"axes": None}, "'axes' must be text"),
        ({"params": None}, "'params' must be an object"),
        ({"noise": {}}, "lacks"),
        ({"denoiser": "auto", "params": {"blend": [{"method": "eval", "weight": 1}]}}, "no method"),
    ],
)
def test_bad_recipes(change, words):
    Path("bad.json").write_text(json.dumps(json.loads((FIXTURES / "recipe-v1.json").read_text()) | change))
    with pytest.raises(AutotuneError, match=f"bad.json: .*{words}"):
        load("bad.json")


def test_a_function_must_be_given_again(noisy):
    result = tune(noisy, scenes.blur, space={"sigma": [(1, 1), (0, 3)]})
    result.recipe.save("own.json")
    assert load("own.json", denoiser=scenes.blur).params == {"sigma": (1, 1)}


def test_only_different_noise_warns(clean, noisy):
    recipe = tune(noisy, "tv").recipe
    for other in (scenes.white(clean, 40), scenes.white(clean, 4), scenes.correlated(clean, 15)):
        with pytest.warns(AutotuneWarning, match="differs"):
            recipe(other)
    with warnings.catch_warnings(action="error"):
        recipe(scenes.white(scenes.astronaut()[..., 0], seed=4))


@pytest.mark.parametrize("name", ["auto", "nlm", "tv", "bilateral", "gaussian", "median"])
def test_tiles_leave_no_seams(name, monkeypatch):
    image = scenes.white(scenes.camera(330)[:200])
    recipe = tune(image[:96, :96], name).recipe
    whole = recipe(image, check_noise=False)
    monkeypatch.setitem(tiles._TILE, 2, (48, 48))
    assert scenes.mse(recipe(image, check_noise=False), whole) < 0.01


def edited(recipe, change):
    recipe.save("edited.json")
    data = json.loads(Path("edited.json").read_text())
    change(data["params"])
    Path("edited.json").write_text(json.dumps(data))
    return autotune.load("edited.json")


def test_a_chains_missing_parameter_takes_its_default_or_is_named(noisy):
    recipe = autotune.tune(
        noisy[:32, :32], autotune.Chain("tv", "gaussian"), objective="qpro", budget=1
    ).recipe
    again = edited(recipe, lambda params: params.pop("tv.iterations"))
    np.testing.assert_array_equal(again(noisy), recipe(noisy))
    with pytest.raises(autotune.AutotuneError, match=r"lacks 'gaussian\.sigma'"):
        edited(recipe, lambda params: params.pop("gaussian.sigma"))


@pytest.mark.parametrize("denoiser", ["tv", "nlm", "median", "auto-fast"])
def test_whole_numbers_may_be_written_with_a_point(noisy, denoiser):
    def with_points(params):
        params |= json.loads(json.dumps(params), parse_int=float)

    recipe = autotune.tune(noisy[:48, :48], denoiser, budget=2).recipe
    np.testing.assert_array_equal(edited(recipe, with_points)(noisy), recipe(noisy))


def test_a_fraction_for_a_whole_number_is_named(noisy):
    with pytest.raises(autotune.AutotuneError, match="iterations must be a whole number"):
        edited(autotune.tune(noisy, "tv", budget=1).recipe, lambda params: params.update(iterations=60.5))
