"""Tuning someone else's function, with several parameters or for a kind of noise that it knows."""

import pickle
import threading

import numpy as np
import pytest
import scenes
from scipy import ndimage, special

import autotune
from autotune import AutotuneError, Float, tune

CLEAN = scenes.halved("camera")
NOISY = scenes.white(CLEAN, 12)
TWO = {"width": (0.3, 3.0), "keep": (0.0, 0.6)}


def blur(image, width, keep=0.0):
    smooth = ndimage.gaussian_filter(image * 1.0, width)
    return smooth + keep * (image - smooth)


def codes(result):
    return [message.code for message in result.warnings]


def gain(output, noisy=NOISY, clean=CLEAN):
    return scenes.gain(clean, noisy, output)


def test_several_parameters_take_one_call_a_trial_and_come_near_the_best():
    calls = []

    def counted(image, width, keep):
        calls.append(width)
        return blur(image, width, keep)

    result = tune(NOISY, counted, space=TWO, budget=15)
    assert (result.objective, result.search, len(result.trials)) == ("pseudo-reference", "bayes", 15)
    assert len(calls) <= 15 + 6
    grid = [(width, keep) for width in np.linspace(0.3, 2, 18) for keep in np.linspace(0, 0.6, 13)]
    assert gain(result.image) > max(gain(blur(NOISY, *point)) for point in grid) - 0.05
    scenes.assert_stated(result, CLEAN, NOISY, 0.5)


def test_the_pseudo_reference_is_the_defaults_output():
    result = tune(NOISY, blur, space={"width": [0.5, 1.0]}, objective="pseudo-reference")
    estimate = autotune.denoise(NOISY)
    expected = [scenes.mse(blur(NOISY, **trial.params), estimate) for trial in result.trials]
    assert [trial.score for trial in result.trials] == pytest.approx(expected)


def test_a_denoiser_that_is_better_than_ours_is_not_tuned_to_imitate_it():
    def informed(image, share, width):  # it knows the scene, which no real one does
        return share * CLEAN + (1 - share) * ndimage.gaussian_filter(image, width)

    options = {"space": {"share": (0.0, 1.0), "width": (0.3, 2.0)}, "budget": 20}
    assert tune(NOISY, informed, objective="pseudo-reference", **options).params["share"] < 0.75
    assert tune(NOISY, informed, **options).params["share"] > 0.85


@pytest.mark.parametrize("search", ["bayes", "sweep"])
def test_the_functions_own_defaults_come_first_so_tuning_never_loses(search):
    def narrow(image, a=0.7, b=0.0, c=0.0):
        return ndimage.gaussian_filter(image, a) + 3 * (b + c) * ndimage.laplace(image) + 90 * (b - c) ** 2

    noisy = scenes.white(CLEAN, 25)
    result = tune(
        noisy, narrow, space={"a": (0.2, 5.0), "b": (-1.0, 2.0), "c": (-1.0, 1.0)}, search=search, budget=9
    )
    assert result.trials[0].params == {"a": 0.7, "b": 0.0, "c": 0.0}
    assert gain(narrow(noisy, **result.params), noisy) >= gain(narrow(noisy), noisy) - 0.05
    assert "sharpens" not in codes(result)


def test_the_line_search_begins_at_the_default_too():
    assert tune(NOISY, lambda image, s=0.77: blur(image, s), space={"s": (0.3, 3.0)}).trials[0].params == {
        "s": 0.77
    }


@pytest.mark.parametrize("objective", ["auto", "qpro"])
def test_a_parameter_that_does_nothing_has_no_importance(objective):
    space = {"width": (0.3, 4.0), "a": (0.0, 1.0), "b": ["x", "y", "z"]}
    result = tune(
        NOISY, lambda image, width, a, b: blur(image, width), space=space, objective=objective, budget=16
    )
    assert result.importances()["width"] > 0.97
    assert not [message for message in result.warnings if message.figures.get("parameter") == "a"]


def test_a_sweep_that_cannot_vary_a_parameter_says_so():
    space = dict.fromkeys("abcd", (0.5, 1.5))
    result = tune(
        NOISY, lambda image, a, b, c, d: blur(image, a * b * c * d), space=space, search="sweep", budget=12
    )
    (message,) = (message for message in result.warnings if message.code == "not-varied")
    assert message.figures == {"parameters": ["a"]}


def test_sixteen_bits_in_and_eight_out_are_named_and_tuned():
    deep = (NOISY.clip(0, 255) * 200).astype("u2")
    result = tune(
        deep, lambda image, s: (ndimage.gaussian_filter(image, s) >> 8).astype("u1"), space={"s": (0.3, 4.0)}
    )
    assert "8 bits" in result.warnings[codes(result).index("bit-depth")]
    assert gain(result.image, deep, 200 * CLEAN) > 1


def salted(share=0.1):
    rng = np.random.default_rng(0)
    return np.where(
        rng.random(CLEAN.shape) < share, rng.choice([0, 255], CLEAN.shape), scenes.white(CLEAN, 3)
    )


def test_a_median_meets_the_impulses_and_a_blur_is_spared_them():
    noisy, sizes = salted(), [1, 3, 5, 7]
    best = max(sizes, key=lambda size: gain(ndimage.median_filter(noisy, size), noisy))
    median = tune(noisy, ndimage.median_filter, space={"size": sizes})
    assert median.params["size"] == best == tune(noisy, "median").params["size"]
    np.testing.assert_array_equal(median.image, ndimage.median_filter(noisy, best))
    scenes.assert_stated(median, CLEAN, noisy)
    assert min(sizes, key=lambda size: autotune.Scorer(noisy, ndimage.median_filter)(size=size)) == best
    assert gain(tune(noisy, blur, space={"width": (0.3, 3.0)}).image, noisy) > gain(median.image, noisy)
    forced = tune(noisy, ndimage.median_filter, space={"size": sizes}, prepare=True)
    assert forced.params["size"] == 1


def test_a_denoiser_that_removes_the_rician_bias_is_tuned_to_remove_it():
    clean, rng = np.pad(CLEAN[:56, :56], 20), np.random.default_rng(0)
    noisy = np.hypot(rng.normal(clean, 20), rng.normal(0, 20, clean.shape))

    def unbiased(magnitude, sigma):
        return np.sqrt(np.maximum(ndimage.gaussian_filter(magnitude**2, 0.8) - 2 * sigma**2, 0))

    result = tune(noisy, unbiased, space={"sigma": (2.0, 60.0)}, noise="rician")
    best = max(gain(unbiased(noisy, sigma), noisy, clean) for sigma in range(10, 40))
    assert gain(unbiased(noisy, **result.params), noisy, clean) > best - 0.5
    assert "steps-around" in codes(tune(noisy, blur, space={"width": (0.3, 3.0)}, noise="rician"))


@pytest.mark.parametrize("kind", ["impulses", "none", "no noise"])
def test_without_preparation_the_parameters_are_all_there_is(kind):
    noisy = {"impulses": salted(), "none": NOISY, "no noise": np.tri(32) * 9}[kind]
    result = tune(noisy, blur, space={"width": (1.0, 3.0)}, prepare=False)
    np.testing.assert_array_equal(result.image, blur(noisy, **result.params))
    result.recipe.save("recipe.json")
    with autotune.core.errors.collected_warnings() as warnings:
        np.testing.assert_array_equal(autotune.load("recipe.json", denoiser=blur)(noisy), result.image)
    assert not warnings


def test_a_step_that_is_asked_for_cannot_go_with_no_steps():
    with pytest.raises(AutotuneError, match="cannot go with prepare=False"):
        tune(NOISY, prepare=False, hot_pixels="remove")


def test_truncating_low_counts_is_not_sharpening():
    counts = np.random.default_rng(0).poisson(ndimage.gaussian_filter(CLEAN, 1) / 40).astype("u2")
    result = tune(counts, ndimage.gaussian_filter, space={"sigma": [0.3, 0.4, 0.6, 1.0, 2.0]})
    assert "sharpens" not in codes(result)


def test_a_hard_threshold_on_few_values_is_not_set_too_low():
    clean = np.where(np.arange(2048) % 128 == 0, 10.0, 0)
    noisy = scenes.white(clean, 1)
    losses = autotune.calibrate_denoiser(
        noisy, lambda values, t: values * (np.abs(values) > t), {"t": [2.6, 2.8, 3.0, 4.5]}, extra_output=True
    )[1][1]
    assert np.argmin(losses) == 3
    assert losses[0] == pytest.approx(
        2 * (2.6 * np.exp(-(2.6**2) / 2) / np.sqrt(2 * np.pi) + special.ndtr(-2.6)), abs=0.08
    )


def test_parallel_trials_run_side_by_side(monkeypatch):
    monkeypatch.setenv("AUTOTUNE_THREADS", "2")
    barrier, met = threading.Barrier(2), []

    def meeting(image, width, keep):
        if threading.current_thread() is not threading.main_thread():
            met.append(barrier.wait(30))
        return blur(image, width, keep)

    result = tune(NOISY, meeting, space=TWO, budget=10, parallel=True, objective="pseudo-reference")
    assert len(met) == len(result.trials) == 10


def test_a_search_that_is_cut_short_says_so():
    assert "after one trial" in tune(NOISY, blur, space=TWO, time_limit=1e-9).warnings[0]


def test_an_interruption_carries_the_trials(cli):
    seen = []

    def interrupt(trial):
        seen.append(trial)
        if len(seen) == 5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        tune(NOISY, blur, space=TWO, callback=interrupt)
    assert caught.value.trials == seen
    assert caught.value.best_trial == min(seen, key=lambda trial: trial.score)


def test_a_parameter_may_be_called_blend():
    result = tune(
        NOISY, lambda image, blend: blur(image, blend), space={"blend": (2.0, 4.0)}, objective="sure"
    )
    assert "on-bound" in codes(result)
    assert result.plot().axes[0].get_xlabel() == "blend"


def test_a_trials_time_is_that_of_one_call(monkeypatch):
    clock = [0.0]

    def ticking(image, width):
        clock[0] += 1
        return blur(image, width)

    monkeypatch.setattr("time.perf_counter", lambda: clock[0])
    assert {trial.seconds for trial in tune(NOISY, ticking, space={"width": [0.5, 1.0]}).trials} == {1.0}


def test_a_stored_search_goes_on_as_it_would_have():
    def run(storage, **options):
        return tune(NOISY, blur, space=TWO, budget=12, storage=storage, **options)

    seen = []
    run("study.db", callback=lambda trial: seen.append(trial) or len(seen) == 7)
    assert [trial.params for trial in run("study.db").trials] == [trial.params for trial in run(None).trials]


def test_ask_and_tell_gets_the_same_search():
    tuner = autotune.Tuner(NOISY, TWO, budget=8)
    while request := tuner.ask():
        tuner.tell(blur(request.image, **request.params))
    assert tuner.result.params == tune(NOISY, lambda image, **p: blur(image, **p), space=TWO, budget=8).params


def test_warnings_are_text_with_a_code_and_figures():
    result = tune(NOISY, "gaussian", space={"sigma": Float(0.05, 0.2)}, objective="qpro", budget=3)
    again = pickle.loads(pickle.dumps(result.warnings))
    assert (again, codes(result)) == (result.warnings, [message.code for message in again])
    assert [entry["code"] for entry in result.to_dict()["diagnostics"]] == codes(result) != []
