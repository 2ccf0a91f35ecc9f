"""Spaces, measures that need a clean image, a limit on time, and signals."""

import numpy as np
import optuna
import pytest
import scenes
from scipy import ndimage, signal
from skimage.metrics import structural_similarity

import autotune
from autotune import AutotuneError, Chain, Choice, Float, FullReference, Int, Space, tune

CLEAN = scenes.halved("camera")[:64, :64]
NOISY = scenes.white(CLEAN, 15)
MODES = Space(
    {
        "kind": ["box", "gaussian"],
        "size": Int(1, 9, log=True, when={"kind": "box"}),
        "width": Float(0.2, 3, step=0.2, when={"kind": ["gaussian"]}),
        "keep": Float(0, 1),
    },
    constraint=lambda params: params["keep"] < params.get("width", 0.5),
    start=[{"kind": "gaussian", "width": 1.0}, {"kind": "box", "size": 2, "keep": 0.25}],
)


def filtered(image, kind, keep, **size):
    """It fails on anything that the space does not allow."""
    assert list(size) == ["size" if kind == "box" else "width"]
    assert keep < size.get("width", 0.5)
    assert size.get("width", 0) == round(size.get("width", 0), 1)
    smooth = (ndimage.uniform_filter if kind == "box" else ndimage.gaussian_filter)(image, *size.values())
    return smooth + keep * (image - smooth)


@pytest.mark.parametrize(
    "options",
    [{}, {"search": "sweep"}, {"storage": "study.db"}, {"sampler": optuna.samplers.TPESampler(seed=0)}],
)
def test_conditions_constraint_and_starts_hold_in_every_search(options):
    result = tune(NOISY, filtered, space=MODES, budget=14, **options)
    assert [trial.error for trial in result.trials] == [None] * len(result.trials)
    assert [trial.params for trial in result.trials[:2]] == [
        {"kind": "gaussian", "width": 1.0, "keep": 0.5},
        {"kind": "box", "size": 2, "keep": 0.25},
    ]
    result.recipe.save("recipe.json")
    np.testing.assert_array_equal(
        autotune.load("recipe.json", denoiser=filtered)(NOISY), filtered(NOISY, **result.params)
    )
    if "storage" in options:
        assert tune(NOISY, filtered, space=MODES, budget=14, **options).params == result.params
    if not options:
        result.report("report.html")


def test_the_line_search_obeys_a_constraint_and_a_start():
    space = Space({"sigma": Float(0.3, 5)}, lambda params: params["sigma"] > 2, {"sigma": 4})
    result = tune(NOISY, "gaussian", space=space, objective="sure")
    assert result.trials[0].params == {"sigma": 4}
    assert 2 < result.params["sigma"] == min(trial.params["sigma"] for trial in result.trials) < 2.3


@pytest.mark.parametrize("joint", [False, True])
def test_a_chain_obeys_conditions_and_a_constraint_across_its_steps(joint):
    space = Space(
        {
            "gaussian.sigma": Float(0.3, 2),
            "filtered.kind": ["box", "gaussian"],
            "filtered.size": Int(1, 5, when={"kind": "box"}),
            "filtered.width": Float(0.2, 3, step=0.2, when={"filtered.kind": "gaussian"}),
            "filtered.keep": Float(0, 0.15),
        },
        lambda params: params["gaussian.sigma"] < 4 * params["filtered.keep"],
    )
    result = tune(NOISY, Chain("gaussian", filtered, joint=joint), space=space, budget=8)
    assert space.constraint(result.params)
    assert not any(trial.error for part in result.stages or [result] for trial in part.trials)


def test_an_impossible_space_is_refused_before_the_denoiser_runs():
    with pytest.raises(AutotuneError, match="allows no setting"):
        tune(NOISY, lambda image, x: pytest.fail("ran"), space=Space({"x": (0.0, 1.0)}, lambda params: False))


def ssim(clean, output):
    return structural_similarity(clean, output, data_range=255)


@pytest.mark.parametrize("objective", ["ssim", FullReference(ssim)])
def test_a_measure_is_taken_against_the_reference_or_else_our_estimate(objective):
    options = {"space": {"sigma": np.arange(0.4, 1.6, 0.1)}, "objective": objective}
    known, blind = (tune(NOISY, "gaussian", reference=clean, **options) for clean in (CLEAN, None))
    truth = [ssim(CLEAN, scenes.blur(NOISY, trial.params["sigma"])) for trial in known.trials]
    assert [trial.score for trial in known.trials] == pytest.approx(truth, abs=1e-4)
    assert ssim(CLEAN, blind.image) > max(truth) - 0.005
    assert (known.against, blind.against) == ("the reference", "the pseudo-reference")
    assert "ssim against the pseudo-reference" in str(blind)


def test_a_function_of_two_images_is_still_given_the_input_but_with_a_warning():
    result = tune(NOISY, "gaussian", objective=scenes.mse, direction="minimize", reference=CLEAN, budget=2)
    assert result.score == pytest.approx(scenes.mse(result.image, NOISY))
    assert "FullReference" in result.warnings[0]


@pytest.fixture
def slow_when_wide(monkeypatch):
    """A filter that takes a microsecond for each pixel and each round, on a clock of its own."""
    clock = [0.0]
    monkeypatch.setattr("time.perf_counter", lambda: clock[0])

    def rounds_of_blur(image, rounds, keep=0.0):
        clock[0] += 1e-6 * rounds * image.size
        smooth = ndimage.gaussian_filter(image, 0.4 * rounds**0.5)
        return smooth + keep * (image - smooth)

    return rounds_of_blur


@pytest.mark.parametrize("more", [{}, {"keep": (0.0, 0.5)}])
def test_the_limit_on_time_is_for_the_whole_image(slow_when_wide, more):
    noisy = scenes.white(np.kron(CLEAN, np.ones((7, 7))), 40)  # large enough to be tuned on crops
    result = tune(noisy, slow_when_wide, space={"rounds": Int(1, 30), **more}, max_runtime=1.1, budget=14)
    assert result.params["rounds"] == 5
    assert result.best_trial.seconds == pytest.approx(5e-6 * noisy.size)


def test_if_nothing_is_quick_enough_the_quickest_is_named(slow_when_wide):
    with pytest.raises(AutotuneError, match=r"the quickest, rounds=3, takes 0\.0123 s"):
        tune(NOISY, slow_when_wide, space={"rounds": Int(3, 30)}, max_runtime=0.01)


def test_the_time_plot_marks_what_nothing_beats_on_both(slow_when_wide):
    result = tune(NOISY, slow_when_wide, space={"rounds": Choice([1, 2, 20, 30])})
    (marked,) = (line for line in result.plot_time().axes[0].lines if "quicker" in line.get_label())
    assert marked.get_xdata() == pytest.approx(np.array([1, 2]) * 1e-6 * NOISY.size)


def spectrum(length=1500):
    x = np.linspace(0, 1, length)
    return 40 + 30 * x + sum(height / (1 + ((x - at) / width) ** 2) for at, width, height in PEAKS)


PEAKS = [(0.2, 0.01, 200), (0.45, 0.03, 90), (0.5, 0.006, 120), (0.8, 0.015, 400)]


@pytest.mark.parametrize("noise", [scenes.white, scenes.shot])
def test_a_signal_is_denoised_better_than_by_the_best_savitzky_golay_filter(noise):
    clean = spectrum()
    noisy = noise(clean).astype("f4")
    best = max(
        scenes.gain(clean, noisy, signal.savgol_filter(noisy, window, 2)) for window in range(5, 62, 2)
    )
    result = tune(noisy, reference=clean)
    assert (result.image.shape, result.image.dtype) == (noisy.shape, noisy.dtype)
    assert scenes.gain(clean, noisy, result.image) > best
    assert result.noise.sigma == pytest.approx(np.std(noisy - clean), rel=0.1)
    assert result.mse == pytest.approx(scenes.mse(result.image, clean))
    own = tune(noisy, signal.savgol_filter, space={"window_length": Int(5, 61, 2), "polyorder": 2})
    np.testing.assert_array_equal(own.image, signal.savgol_filter(noisy, **own.params))
    assert scenes.gain(clean, noisy, own.image) > best - 0.7


@pytest.mark.parametrize(
    "noise",
    [
        scenes.white,
        pytest.param(
            scenes.shot, marks=pytest.mark.xfail(strict=True, reason="the gain is understated by 2 dB")
        ),
    ],
)
def test_the_gain_on_a_signal_is_stated(noise):
    noisy = noise(spectrum()).astype("f4")
    scenes.assert_stated(tune(noisy), spectrum(), noisy)


def test_a_signals_recipe_is_stored_and_takes_other_lengths_and_many_signals():
    noisy = scenes.white(spectrum())
    noisy[100] = np.nan
    result = tune(noisy.tolist(), amount=0.9)
    result.report("report.html")
    result.recipe.save("recipe.json")
    recipe = autotune.load("recipe.json")
    np.testing.assert_array_equal(recipe(np.stack([noisy, noisy]))[1], result.image)
    assert np.isfinite(recipe(noisy[:300])).sum() == 299


@pytest.mark.parametrize("denoiser", ["gaussian", "tv", "median", "wavelet"])
def test_plain_filters_take_signals(denoiser):
    noisy = scenes.white(spectrum())
    assert scenes.gain(spectrum(), noisy, autotune.denoise(noisy, denoiser)) > 3


@pytest.mark.parametrize("options", [{"objective": "qpro"}, {"noise": "rician"}, {"psf": "gaussian:1"}])
def test_what_needs_an_image_is_refused_for_a_signal(options):
    with pytest.raises(AutotuneError, match="1-D signal"):
        tune(spectrum(), **options)
