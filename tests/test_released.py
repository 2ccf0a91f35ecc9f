"""What users stored with a released version still opens, and gives the image that it gave."""

import dataclasses
import pickle
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import scenes
from autotune.adapters._stack import METHODS

import autotune
from autotune import Choice, Float, Int
from autotune.batch import journal
from autotune.prepare.kinds import KINDS

FIXTURES = Path(__file__).parent / "fixtures"
IMAGES = dict(np.load(FIXTURES / "images-v1.npz"))
IMAGES_2 = dict(np.load(FIXTURES / "images-v2.npz"))
IMAGES_3 = dict(np.load(FIXTURES / "images-v3.npz"))
IMAGES_4 = dict(np.load(FIXTURES / "images-v4.npz"))
PICKLED = sorted({name.partition(".")[0] for name in IMAGES} - {"transformer"})


def unpickle(name):
    return pickle.loads((FIXTURES / name).read_bytes())


def assert_same_image(output, name, images=IMAGES):
    # Processors round differently, which can tip a hard threshold or a whole number.
    expected = images[f"{name}.output"]
    assert output.dtype == expected.dtype
    np.testing.assert_array_equal(np.isnan(output), np.isnan(expected))
    assert np.nanmean(np.abs(1.0 * output - expected) ** 2) < 2e-3


@pytest.mark.parametrize("name", PICKLED)
def test_pickled_recipes(name):
    recipe = unpickle("recipes-v1.pickle")[name]
    for each in (recipe, pickle.loads(pickle.dumps(recipe))):
        assert_same_image(each(IMAGES[f"{name}.input"]), name)


@pytest.mark.parametrize("name", ["auto", "colour", "stack"])
def test_saved_recipes(name):
    recipe = autotune.load(FIXTURES / f"recipe-v1-{name}.json")
    recipe.save("again.json")
    for each in (recipe, autotune.load("again.json")):
        assert_same_image(each(IMAGES[f"{name}.input"]), name)


@pytest.mark.parametrize("name", sorted({name.partition(".")[0] for name in IMAGES_2} - {"network"}))
def test_version_2_recipes(name):
    for each in (autotune.load(FIXTURES / f"recipe-v2-{name}.json"), unpickle("recipes-v2.pickle")[name]):
        assert_same_image(each(IMAGES_2[f"{name}.input"], check_noise=False), name, IMAGES_2)


@pytest.mark.parametrize("name", sorted({name.partition(".")[0] for name in IMAGES_3}))
def test_version_3_recipes(name):
    for each in (autotune.load(FIXTURES / f"recipe-v3-{name}.json"), unpickle("recipes-v3.pickle")[name]):
        assert_same_image(each(IMAGES_3[f"{name}.input"], check_noise=False), name, IMAGES_3)


@pytest.mark.parametrize(
    ("name", "options"), [("signal", {}), ("fixed-pattern", {}), ("hurried", {}), ("schedule", {"by": 800})]
)
def test_version_4_recipes(name, options):
    for each in (autotune.load(FIXTURES / f"recipe-v4-{name}.json"), unpickle("recipes-v4.pickle")[name]):
        assert_same_image(each(IMAGES_4[f"{name}.input"], check_noise=False, **options), name, IMAGES_4)


@pytest.mark.parametrize(("version", "objective"), [(2, "sure"), (3, "pseudo-reference")])
def test_a_study_of_two_parameters_goes_on_under_its_own_objective(version, objective):
    with closing(sqlite3.connect("study.db")) as database:
        database.executescript((FIXTURES / f"study-v{version}-two-parameters.sql").read_text())
    image = np.indices((16, 16)).prod(0) % 17
    options = {"space": {"sigma_spatial": ...}, "noise": 3, "storage": "study.db"}
    stored = autotune.tune(image, "bilateral", budget=3, callback=pytest.fail, **options)
    longer = autotune.tune(image, "bilateral", budget=8, **options)
    assert (longer.objective, len(longer.trials)) == (objective, 8)
    assert [trial.params for trial in longer.trials[:3]] == [trial.params for trial in stored.trials]


def test_version_2_network():
    shutil.copy(FIXTURES / "tiny-v2.onnx", ".")
    recipe = autotune.load(FIXTURES / "recipe-v2-network.json")
    assert_same_image(recipe(IMAGES_2["network.input"]), "network", IMAGES_2)


def test_every_step_and_stack_method_has_a_fixture():
    stored = "".join(path.read_text() for path in FIXTURES.glob("recipe-*.json"))
    wanted = [f'"kind": "{kind.name}"' for kind in KINDS] + [f'"method": "{name}"' for name in METHODS]
    assert [each for each in wanted if each not in stored] == []


def test_pickled_transformer():
    transformer, rows = unpickle("transformer-v1.pickle"), IMAGES["transformer.input"]
    assert_same_image(transformer.transform(rows), "transformer")
    assert scenes.mse(transformer.fit(rows).transform(rows), IMAGES["transformer.output"]) < 5


def test_pickled_command(noisy):
    result = autotune.tune(noisy, [unpickle("command-v1.pickle"), "gaussian"])
    assert [entry.denoiser for entry in result.ranking] == ["gaussian", "cp"]


def test_ranges_keep_the_spelling_by_which_studies_know_them():
    assert repr([Float(0.5, 2, log=True), Int(1, 5, 2), Choice([1, "a"])]) == (
        "[Float(low=0.5, high=2, log=True), Int(low=1, high=5, step=2), Choice(values=(1, 'a'))]"
    )


@pytest.mark.parametrize(("version", "recipe"), [(1, "recipe-v1.json"), (2, "recipe-v2-stripes.json")])
def test_journal(monkeypatch, cli, noisy, version, recipe):
    # The fixture was written with this stand-in for the files' places and times.
    monkeypatch.setattr(journal, "_state", lambda path: [f"{path.parent.name}/{path.name}", 1, 0])
    for folder in ("in", "out"):
        Path(folder).mkdir()
        for name in "ab":
            np.save(f"{folder}/{name}.npy", noisy)
    place = journal.location(Path("out"))
    place.parent.mkdir(parents=True, exist_ok=True)
    shutil.copy(FIXTURES / f"journal-v{version}.jsonl", place)
    recipe = FIXTURES / recipe
    for options in (
        {"denoiser": "tv", "space": {"weight": Float(1, 50, log=True)}},
        {"recipe": autotune.load(recipe)},
    ):
        assert [row["status"] for row in autotune.denoise_files("in", "out", **options)] == ["skipped"] * 2
    for command in (["denoise"], ["apply", recipe]):
        assert "2 already done" in cli(*command, "in", "-o", "out")[1]
    assert autotune.denoise_files("in", "out", denoiser="gaussian")[0]["status"] == "done"


def test_documented_members_keep_their_names():
    (component,) = autotune.NoiseModel.white(2).components
    assert (component.sigma, component.uneven, component.power(2, 2).mean()) == (2, False, 1)


@pytest.mark.parametrize(
    ("earlier", "current", "value"),
    [
        ("doubt", "uncertainty", 0.25),
        ("quantum", "photon_gain", 2.0),
        ("fixed_share", "fixed_pattern_share", 0.5),
        ("slanted", "oblique", True),
    ],
)
def test_a_noise_model_keeps_its_earlier_names(earlier, current, value):
    white = autotune.NoiseModel.white(3)
    model = autotune.NoiseModel(white.components, **{current: value})
    assert getattr(model, earlier) == value
    assert autotune.NoiseModel(white.components, **{earlier: value}) == model
    assert dataclasses.replace(white, **{earlier: value}) == model
    assert model.to_dict()[earlier] == value


def test_a_component_keeps_its_earlier_name():
    (component,) = autotune.NoiseModel.white(3).components
    assert not component.uneven
    assert dataclasses.replace(component, heavy_tailed=True).uneven
