import subprocess
import sys
import threading
import time

import numpy as np
import optuna
import pytest
import scenes
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from skimage import data, restoration

import autotune
from autotune import AutotuneError, Choice, Float, Int, Trial, tune
from autotune.search.space import SearchSpace
from autotune.search.storage import Store

IMAGE = np.random.default_rng(0).normal(size=(16, 16))


def minimise(loss, space, **options):
    """Search a plain function, by way of a denoiser that writes its value into the image."""

    def denoiser(image, **params):
        return np.full_like(image, loss(**params))

    return tune(IMAGE, denoiser, space=space, objective=np.mean, direction="minimize", **options)


@given(st.floats(0.01, 50))
def test_line_finds_a_minimum_in_few_trials(target):
    result = minimise(lambda x: 1 + np.log(x / target) ** 2, {"x": Float(0.002, 100, log=True)})
    assert result.params["x"] == pytest.approx(target, rel=0.06)
    assert len(result.trials) <= 12


@pytest.mark.parametrize("values", [list(range(30, 0, -1)), (1, 30)])
def test_line_on_integers_and_lists(values):
    for target in range(1, 31):
        result = minimise(lambda x, target=target: abs(x - target), {"x": values}, search="line")
        assert result.params == {"x": target}


def test_line_looks_past_a_plateau():
    result = minimise(lambda x: 1 if x < 0.52 else 0.5 + 80 * (x - 0.6) ** 2, {"x": (0.0, 1.0)})
    assert result.params["x"] == pytest.approx(0.6, abs=0.02)


@pytest.mark.parametrize("search", ["sweep", "line", "bayes"])
def test_shared_loop(search):
    calls = []

    def loss(x):
        calls.append(x)
        if x < 3:
            raise RuntimeError("too small")
        return np.nan if x > 17 else (x - 8) ** 2

    seen = []
    result = minimise(loss, {"x": Int(0, 20)}, search=search, callback=seen.append)
    assert result.params == {"x": 8}
    assert len(calls) == len(set(calls)) == len(seen) == len(result.trials)
    assert all(bool(trial.error) == (not 3 <= trial.params["x"] <= 17) for trial in result.trials)
    assert "failed" in result.warnings[0]
    space = {"x": (0.0, 1.0)}
    assert len(minimise(lambda x: x, space, search=search, budget=3).trials) == 3
    assert len(minimise(lambda x: x, space, search=search, callback=lambda trial: True).trials) == 1
    assert len(minimise(lambda x: x, space, search=search, time_limit=1e-9).trials) == 1
    with pytest.raises(AutotuneError, match=r"every trial .* division by zero"):
        minimise(lambda x: 1 / 0, space, search=search, budget=4)


def test_bound_and_flat_warnings():
    assert "upper bound" in minimise(lambda x: -x, {"x": (1.0, 2.0)}).warnings[0]
    assert "flat" in minimise(lambda x: 1, {"x": (1.0, 2.0)}).warnings[0]
    assert not minimise(lambda x: 1 + (x - 1.5) ** 2, {"x": (1.0, 2.0)}).warnings


def test_a_budget_thins_the_grid():
    result = minimise(lambda x, y: x + y, {"x": (0.0, 1.0), "y": (0.0, 1.0)}, search="sweep", budget=10)
    assert {tuple(trial.params.values()) for trial in result.trials} == {
        (x, y) for x in (0, 0.5, 1) for y in (0, 0.5, 1)
    }


def mixed(x, n, kind):
    return np.log(x) ** 2 + (n - 4) ** 2 / 4 + (kind != (1, 2))


MIXED = {"x": Float(0.01, 100, log=True), "n": Int(0, 9), "kind": Choice(["a", (1, 2), None])}


def test_bayes_is_seeded_and_takes_a_sampler(capfd):
    first, again, other = (minimise(mixed, MIXED, seed=seed) for seed in (1, 1, 2))
    assert (first.search, first.params["kind"], len(first.trials)) == ("bayes", (1, 2), 40)
    assert first.score < 0.5
    assert first.params == again.params != other.params
    grid = optuna.samplers.GridSampler({"x": [0.25, 0.75]})
    own = minimise(lambda x: x, {"x": (0.0, 1.0)}, sampler=grid, budget=2)
    assert {trial.params["x"] for trial in own.trials} == {0.25, 0.75}
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    "make", [lambda: Float(2, 1), lambda: Float(0, 1, log=True), lambda: Int(0.5, 2), lambda: Choice([])]
)
def test_bad_ranges(make):
    with pytest.raises(AutotuneError):
        make()


STUDY = """
import os, sys, time, numpy as np, autotune
calls = 0
def denoiser(image, x, n):
    global calls
    calls += 1
    if calls == int(sys.argv[2]):
        open("stuck", "w").close()
        time.sleep(120)
    return np.full_like(image, (x - 0.3) ** 2 + n)
run = []
result = autotune.tune(np.eye(16), denoiser, space={"x": (0.0, 1.0), "n": (0, 5)}, objective=np.mean,
                       direction="minimize", storage=sys.argv[1], budget=14, callback=run.append)
print(len(run), [trial.params for trial in result.trials])
"""


def test_a_killed_study_resumes_as_if_nothing_had_happened(tmp_path):
    def command(location, stuck_at):
        return [sys.executable, "-W", "ignore", "-c", STUDY, location, str(stuck_at)]

    with subprocess.Popen(command("killed.db", 11)) as process:
        while not (tmp_path / "stuck").exists():
            assert process.poll() is None
            time.sleep(0.05)
        process.kill()
    resumed, whole = (
        subprocess.check_output(command(name, 0), text=True).split(" ", 1)
        for name in ("killed.db", "whole.db")
    )
    assert (resumed[0], whole[0]) == ("4", "14")
    assert resumed[1] == whole[1]
    states = [
        trial.state.name
        for trial in optuna.load_study(study_name="autotune", storage="sqlite:///killed.db").trials
    ]
    assert (states.count("COMPLETE"), states.count("RUNNING")) == (14, 0)


def test_workers_share_a_study():
    workers = [
        subprocess.Popen(
            [sys.executable, "-W", "ignore", "-c", STUDY, "shared.db", "0"], stdout=subprocess.PIPE
        )
        for _ in range(2)
    ]
    assert 14 <= sum(int(worker.communicate()[0].split()[0]) for worker in workers) <= 16


def test_a_setting_that_another_worker_has_begun_is_left_to_it():
    space = SearchSpace({"x": Float(0, 1)})
    shared = optuna.create_study()
    first, second = Store(shared, space), Store(shared, space)
    ticket = first.claim({"x": 0.5})
    assert second.claim({"x": 0.5}) is None
    assert second.running() == [{"x": 0.5}]
    first.record(ticket, Trial({"x": 0.5}, 2.0), np.float32([1, 2]))
    ((trial, residual),) = second.new_trials()
    assert (trial.score, residual.tolist(), first.new_trials()) == (2.0, [1, 2], [])


def test_a_study_refuses_another_image_or_space(noisy):
    options = {"storage": "sqlite:///study.db", "budget": 2}
    first = tune(noisy, "gaussian", **options)
    assert tune(noisy, "gaussian", **options).trials == first.trials
    with pytest.raises(AutotuneError, match="another image"):
        tune(noisy + 1, "gaussian", **options)
    with pytest.raises(AutotuneError, match="space"):
        tune(noisy, "gaussian", space={"sigma": (1.0, 2.0)}, **options)


def test_the_line_search_finds_a_valley_that_its_first_steps_straddle():
    clean = data.brick()[160:352, 160:352] * 1.0
    grain = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(2, 192, 192)), (0, 1, 1))
    noisy, second = clean + 10 * grain / grain.std()

    def tv(image, weight):
        return restoration.denoise_tv_chambolle(
            image, weight=weight
        )  # its stopping rule makes the curve jump

    result = autotune.tune(noisy, tv, space={"weight": autotune.Float(0.1, 100, log=True)}, repeat=second)
    assert scenes.mse(result.image, clean) < 0.9 * min(trial.score for trial in result.trials[:3])


def test_a_claim_waits_for_an_earlier_trial_that_has_no_setting_yet():
    shared = optuna.create_study()
    shared.enqueue_trial({"x": 0.5})
    earlier = shared.ask()

    def fill_in():
        earlier.suggest_float("x", 0, 1)
        earlier.set_user_attr("worker", ["elsewhere", 1])

    threading.Timer(0.2, fill_in).start()
    assert Store(shared, SearchSpace({"x": Float(0, 1)})).claim({"x": 0.5}) is None
