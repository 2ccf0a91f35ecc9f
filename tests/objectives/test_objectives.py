import numpy as np
import pytest
import scenes
from scipy import ndimage
from skimage.restoration import denoise_tv_chambolle

import autotune
from autotune import AutotuneError, Float, NoiseModel, Scorer, tune
from autotune.search.aggregation import convex_weights

SCENE = scenes.camera(192)


def regret(clean, noisy, function, low, high, **options):
    result = tune(noisy, function, space={"strength": Float(low, high, log=True)}, **options)
    best = min(scenes.mse(function(noisy, each), clean) for each in np.geomspace(low, high, 25))
    return 10 * np.log10(scenes.mse(function(noisy, **result.params), clean) / best)


def tv(image, strength):
    return denoise_tv_chambolle(image, strength)


def gaussian(image, strength):
    return ndimage.gaussian_filter(image, strength)


def test_sure_of_a_linear_filter_has_its_closed_form(noisy):
    def box(image):
        return ndimage.uniform_filter(image, 3, mode="wrap")

    expected = scenes.mse(box(noisy), noisy) - 15**2 + 2 * 15**2 / 9
    assert Scorer(noisy, box, noise=15)() == pytest.approx(expected)


@pytest.mark.parametrize("spoil", [scenes.white, scenes.shot, scenes.correlated])
def test_sure_finds_the_best_strength_of_a_denoiser_with_a_stopping_rule(spoil):
    assert regret(SCENE, spoil(SCENE), tv, 0.5, 500) < 0.2


def test_sure_on_skewed_noise():
    clean = 8 + scenes.blur(SCENE, 4) / 8
    rng = np.random.default_rng(0)
    assert regret(clean, rng.gamma(rng.poisson(clean / 6) + 1e-9, 6), tv, 1, 500) < 0.5


def test_sure_survives_a_stopping_rule_that_flips(noisy):
    def fickle(image, sign):
        return gaussian(image, 1.5 if sign * (image[9, 9] - noisy[9, 9]) > 0 else 1.0)

    steady = Scorer(noisy, gaussian)(strength=1.0)
    assert [Scorer(noisy, fickle)(sign=sign) for sign in (1, -1)] == pytest.approx([steady] * 2)


@pytest.mark.parametrize("sigma", [3, 15])
def test_sure_with_a_denoiser_of_integers(sigma):
    def rounded(image, strength):
        assert image.dtype == np.uint8
        return scenes.as_bytes(tv(image.astype(float), strength))

    assert regret(SCENE, scenes.as_bytes(scenes.white(SCENE, sigma)), rounded, 0.3, 100) < 0.25


def test_probe_is_not_the_noise_of_the_same_seed(clean, noisy):
    result = tune(noisy, "nlm", noise=15, reference=clean, seed=0)
    assert result.estimated_mse == pytest.approx(result.mse, rel=0.15)
    assert result.estimated_input_mse == pytest.approx(225, rel=0.02)
    assert result.good_range[0] < result.best_mse_trial.params["h"] < result.good_range[1]


def test_blind_spot_widens_for_correlated_noise():
    noisy = scenes.correlated(SCENE, 20)
    wide = regret(SCENE, noisy, tv, 0.5, 500, objective="j-invariant")
    assert wide < 1 < regret(SCENE, noisy, tv, 0.5, 500, objective="j-invariant", noise=NoiseModel.white(20))


@pytest.mark.parametrize(
    ("objective", "limit"), [("qpro", 1), ("q", 1.5), ("qpro-paper", 1.5), ("q-paper", 2), ("h", 4)]
)
def test_metrics_as_objectives(objective, limit):
    assert regret(SCENE, scenes.white(SCENE), tv, 0.5, 500, objective=objective) < limit


def test_qpro_smooths_less_than_q_and_loses_less():
    noisy = scenes.white(SCENE, 8)
    q, qpro = (tune(noisy, "bm3d-fast", objective=name, reference=SCENE) for name in ("q", "qpro"))
    assert qpro.params["sigma"] < q.params["sigma"]
    assert qpro.psnr > q.psnr + 1


@pytest.mark.parametrize("name", ["q", "qpro"])
def test_the_papers_objectives_equal_the_metrics_on_the_input(name, noisy):
    score = Scorer(noisy, lambda image: image, objective=f"{name}-paper")()
    assert score == pytest.approx(getattr(autotune.metrics, name)(noisy))


@pytest.mark.parametrize("objective", ["qpro", "q", "h", "qpro-paper"])
def test_no_structure_is_said(objective):
    result = tune(scenes.white(np.zeros((128, 128))), "gaussian", objective=objective)
    assert result.objective == "sure"
    assert "structure" in result.warnings[0]
    with pytest.raises(AutotuneError, match="structure"):
        tune(np.ones((64, 64)), "gaussian", objective=objective)


@pytest.mark.parametrize(
    "name", ["riemannian", "residual_variance", "variance", "edge_width", "two_pass_edge_width"]
)
def test_metrics_that_reward_noise_warn(name, noisy):
    with pytest.warns(autotune.AutotuneWarning, match="takes noise for sharpness"):
        assert tune(noisy, "gaussian", objective=name, budget=4).objective == name


def test_own_objective(clean, noisy):
    wanted = tune(noisy, "gaussian", objective="mse", reference=clean).params["sigma"]
    lowest = tune(noisy, "gaussian", objective=lambda output: scenes.mse(output, clean), direction="minimize")
    assert lowest.params["sigma"] == pytest.approx(wanted, rel=0.1)
    nearest = tune(noisy, "gaussian", objective=lambda output, source: -scenes.mse(output, source))
    assert nearest.params["sigma"] == 0.25


def test_blend_weights_match_a_search_of_the_simplex():
    rng = np.random.default_rng(0)
    truth = rng.normal(size=500)
    changes = np.array([truth + rng.normal(size=500), 1.4 * truth + rng.normal(size=500), np.zeros(500)])
    weights, error = convex_weights(changes @ changes.T / 500, ((changes - truth) ** 2).mean(1), 0)
    assert error == pytest.approx(scenes.mse(weights @ changes, truth))
    assert error <= min(scenes.mse(each @ changes, truth) for each in rng.dirichlet([1, 1, 1], 2000))
