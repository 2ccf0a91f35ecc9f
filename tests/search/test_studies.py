"""A stored study never hands one piece of work another's scores."""

import sqlite3
import warnings
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import optuna
import pytest
import scenes
from scipy import ndimage

import autotune
from autotune import AutotuneError, Chain, Float, NoiseModel, Tuner, estimate_noise, tune

IMAGE = scenes.white(scenes.camera(48))
OWN = {"space": {"sigma": Float(0.3, 3)}, "storage": "study.db", "budget": 3}
GRAIN = estimate_noise(scenes.correlated(np.zeros((96, 96)), 15))


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (
            {"denoiser": lambda x, sigma: scenes.blur(x, sigma)},
            {"denoiser": lambda x, sigma: scenes.blur(x, 3 * sigma)},
        ),
        (
            {"denoiser": partial(ndimage.gaussian_filter)},
            {"denoiser": partial(ndimage.gaussian_filter, order=1)},
        ),
        ({"noise": GRAIN}, {"noise": NoiseModel.white(GRAIN.sigma)}),
        ({"objective": np.std}, {"objective": np.std, "direction": "minimize"}),
        ({"objective": lambda x: x.std()}, {"objective": lambda x: x.max()}),
    ],
)
def test_other_work_is_refused(first, second):
    options = {"denoiser": "gaussian", **OWN}
    assert tune(IMAGE, **options | first).trials == tune(IMAGE, **options | first).trials
    with pytest.raises(AutotuneError, match="made with another"):
        tune(IMAGE, **options | second)


def test_a_later_stage_knows_that_the_first_has_changed():
    tune(IMAGE, Chain("gaussian", "tv"), storage="study.db", budget=1)
    with pytest.raises(AutotuneError, match=r"autotune/tv.*earlier stage"):
        tune(IMAGE, Chain("median", "tv"), storage="study.db", budget=1)


def test_a_function_whose_state_changes_resumes_if_its_scores_hold():
    calls = []

    def counted(image, sigma):
        calls.append(sigma)
        return scenes.blur(image, sigma)

    assert tune(IMAGE, counted, **OWN).trials == tune(IMAGE, counted, **OWN | {"budget": 4}).trials[:3]


def test_a_version_1_study_whose_scores_no_longer_hold_is_scored_again():
    with closing(sqlite3.connect("study.db")) as database:
        database.executescript((Path(__file__).parents[1] / "fixtures/study-v1.sql").read_text())
    image = np.indices((32, 32)).prod(0) % 17
    scale = 3 / GRAIN.sigma
    (part,) = GRAIN.components
    other = NoiseModel((replace(part, sigma=3.0, variance=tuple(each * scale**2 for each in part.variance)),))
    result = tune(image, "gaussian", noise=other, storage="study.db", budget=4)
    assert "scored again" in " ".join(result.warnings)
    score = autotune.Scorer(image, "gaussian", noise=other)
    assert [trial.score for trial in result.trials] == [score(**trial.params) for trial in result.trials]
    assert len(optuna.load_study(study_name="autotune", storage="sqlite:///study.db").trials) == 3


def test_trials_that_failed_for_a_passing_reason_are_tried_again():
    def needs_licence(image, sigma):
        Path("licence").read_text()
        return scenes.blur(image, sigma)

    with pytest.raises(AutotuneError, match="every trial"):
        tune(IMAGE, needs_licence, **OWN)
    Path("licence").touch()
    assert [trial.error for trial in tune(IMAGE, needs_licence, **OWN).trials] == [None] * 3


def test_a_seeded_sampler_goes_on_where_it_stopped():
    def run(budget, storage):
        options = OWN | {"budget": budget, "storage": storage, "sampler": optuna.samplers.RandomSampler(1)}
        return [
            trial.params for trial in tune(IMAGE[:16, :16], "gaussian", objective=np.std, **options).trials
        ]

    run(5, "study.db")
    assert run(8, "study.db") == run(8, None)
    assert len(optuna.load_study(study_name="autotune", storage="sqlite:///study.db").trials) == 8


def test_choices_that_print_alike_are_all_tried():
    kernels = [np.pad(np.full((side, side), side**-2.0), (33 - side) // 2) for side in (1, 3, 5, 7)]
    for search in ("sweep", "bayes"):
        result = tune(IMAGE, ndimage.convolve, space={"weights": kernels}, search=search, budget=4)
        assert len(result.trials) == 4
        assert result.params["weights"] is kernels[1]


def test_any_file_name_is_the_storage(tmp_path):
    tune(IMAGE, "gaussian", **OWN | {"storage": "what? 100%41 #1.db"})
    assert [path.name for path in tmp_path.iterdir()] == ["what? 100%41 #1.db"]


def test_an_open_tuner_leaves_the_process_alone():
    verbosity, tuner = optuna.logging.get_verbosity(), Tuner(IMAGE, OWN["space"], search="bayes", budget=2)
    with warnings.catch_warnings():
        assert optuna.logging.get_verbosity() == verbosity
        warnings.filterwarnings("error", "set meanwhile")
        while request := tuner.ask():
            tuner.tell(scenes.blur(request.image, **request.params))
        assert warnings.filters[0][1].pattern == "set meanwhile"
