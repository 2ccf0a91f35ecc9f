import numpy as np
import pytest
import scenes

import autotune
from autotune import AutotuneError, Blend, Chain, tune
from autotune.assessment.risk import RiskTerms


@pytest.mark.parametrize("denoiser", ["auto", "tv", Blend("tv", "gaussian"), Chain("median", "tv")], ids=str)
def test_from_the_input_to_stronger_than_tuned(denoiser, clean, noisy):
    result = tune(noisy, denoiser)
    results = [result.with_amount(amount) for amount in (0, 0.5, 1, 2)]
    np.testing.assert_array_equal(results[0].image, noisy)
    np.testing.assert_array_equal(results[3].with_amount(1).image, result.image)
    assert np.all(np.diff([scenes.mse(each.image, noisy) for each in results]) > 0)
    for each in results:
        assert each.trials == result.trials
        assert (
            each.estimated_gain[0] - 0.7
            < scenes.gain(clean, noisy, each.image)
            < each.estimated_gain[1] + 0.7
        )
    results[3].recipe.save("r.json")
    np.testing.assert_array_equal(autotune.load("r.json")(noisy), results[3].image)


def test_luminance_and_colour_apart(cli):
    noisy = scenes.white(scenes.astronaut(48))
    full, colour_only = (autotune.denoise(noisy, "tv", amount=amount) for amount in (1, (0, 1)))
    np.testing.assert_allclose(colour_only.mean(-1), noisy.mean(-1))
    np.testing.assert_allclose(np.diff(colour_only), np.diff(full), atol=1e-9)
    np.save("in.npy", noisy)
    assert (
        "0 for luminance and 1 for colour"
        in cli("denoise", "in.npy", "-o", "a.npy", "--denoiser", "tv", "--amount", "0,1", "--save", "r.json")[
            1
        ]
    )
    assert cli("apply", "r.json", "in.npy", "-o", "b.npy", "--amount", "1")[0] == 0
    np.testing.assert_allclose([np.load("a.npy"), np.load("b.npy")], [colour_only, full])


def test_a_stronger_amount_never_states_more_than_the_tuned_choice():
    y, x = np.indices((96, 96))
    clean = 5.0 + 60 * (np.sin(y / 9) * np.sin(x / 9) > 0.4)
    noisy = np.random.default_rng(0).poisson(clean).astype(float)
    result = tune(noisy)
    for amount in (1.001, 1.5, 2):
        stronger = result.with_amount(amount)
        assert np.all(np.less_equal(stronger.estimated_gain, np.add(result.estimated_gain, 1e-9)))
        assert stronger.estimated_gain[0] < scenes.gain(clean, noisy, stronger.image)
    assert result.with_amount(1.001).estimated_gain == pytest.approx(result.estimated_gain, abs=0.05)


def test_the_stated_gain_counts_the_impulses_that_come_back():
    clean = scenes.astronaut(96)
    noisy = scenes.as_bytes(scenes.white(clean, 5))
    noisy[np.random.default_rng(0).random(noisy.shape) < 0.03] = 255
    result = tune(noisy, "tv")
    assert scenes.gain(clean, noisy, result.image) > 10
    result = result.with_amount((0, 1))
    low, high = result.estimated_gain
    assert low - 0.3 < scenes.gain(clean, noisy, result.image) < high + 0.3 < 7


def test_a_small_change_states_a_small_gain():
    terms = RiskTerms(variance=1, residual=0.01, divergence=0.95, uncertainty=1, whole_residual=0.01)
    low, high = terms.errors().gain()
    assert -1.5 < low < high < 1.5


def test_a_residual_within_the_doubt_about_the_noise_is_not_blamed_on_the_denoiser():
    # The true variance is 1.03, of which an ideal denoiser passes 0.025.
    residual = 1.03 * (1 - 0.025)
    low, high = RiskTerms(1, residual, 0.025, uncertainty=0.15, whole_residual=residual).errors().gain()
    assert low < 10 * np.log10(1 / 0.025) < high


def test_mistakes_are_named(noisy):
    with pytest.raises(AutotuneError, match="amount must be"):
        tune(noisy, amount=-1)
    with pytest.raises(AutotuneError, match="which parameter is its strength"):
        tune(noisy, scenes.blur, space={"sigma": [1]}, amount=2)
