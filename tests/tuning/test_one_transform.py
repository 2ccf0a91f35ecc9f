"""What is scored, what is stated and what is stored are the same map."""

import pickle
import warnings

import dask.array as da
import numpy as np
import pytest
import scenes
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st
from scenes import assert_stated, gain
from skimage import data, filters

import autotune
from autotune import AutotuneError, AutotuneWarning, Blend, Chain, denoise, estimate_noise, tune

RNG = np.random.default_rng
A, B = scenes.halved("camera"), scenes.halved("astronaut")
STRIPS = np.hstack([data.camera()[100:164], data.camera()[300:364]])[:, :800].astype(float)


def exposed(kind, scene, seed):
    """Return the clean picture and a noisy one."""
    rng = RNG(seed)
    if kind == "photons":
        return scene / 200, rng.poisson(scene / 200) * 1.0
    if kind == "speckle":
        return scene + 20, (scene + 20) * rng.gamma(4, 1 / 4, scene.shape)
    if kind == "stripes":
        return scene, scenes.white(scene, 8, seed) + rng.normal(0, 10, scene.shape[1])
    return scene, getattr(scenes, kind)(scene, seed=seed)


KINDS = st.sampled_from(["white", "shot", "correlated", "photons", "speckle", "stripes"])
DENOISERS = st.sampled_from(["auto", "tv", "gaussian", Chain("gaussian"), Blend("tv", "gaussian")])
few = settings(max_examples=8, suppress_health_check=[HealthCheck.function_scoped_fixture])


@few
@given(KINDS, DENOISERS, st.sampled_from(["f4", "f8", "i2"]), st.sampled_from(["YX", "YXS", "TYX", "CYX"]))
def test_a_reloaded_recipe_gives_the_result(kind, denoiser, dtype, axes):
    planes = [exposed(kind, A[:48, :56], seed)[1] for seed in range(3)]
    noisy = (planes[0] if axes == "YX" else np.stack(planes, -(axes == "YXS"))).astype(dtype)
    result = tune(noisy, denoiser, axes=axes)
    result.recipe.save("recipe.json")
    for recipe in (autotune.load("recipe.json"), pickle.loads(pickle.dumps(result.recipe))):
        np.testing.assert_array_equal(recipe(noisy, check_noise=False), result.image, strict=True)


@settings(max_examples=14)
@given(
    KINDS, st.sampled_from([("auto", {}), ("tv", {}), ("median", {}), ("gaussian", {"sigma": (2.0, 5.0)})])
)
def test_the_stated_gain_is_near_the_true_one(kind, setting):
    assume((kind, setting[0]) != ("photons", "auto"))  # which the next test holds
    clean, noisy = exposed(kind, A, 0)
    assert_stated(tune(noisy, setting[0], space=setting[1]), clean, noisy)


@pytest.mark.xfail(strict=True, reason="the lost detail is not seen, so the gain is overstated by 3 dB")
def test_the_stated_gain_holds_where_few_photons_hide_much_detail():
    clean, noisy = exposed("photons", A, 0)
    assert_stated(tune(noisy), clean, noisy)


@few
@given(KINDS, st.sampled_from([0.3, 1, 3]))
def test_on_a_second_scene_a_recipe_is_good_or_warns(kind, exposure):
    recipe, (clean, noisy) = tune(exposed(kind, A, 0)[1]).recipe, exposed(kind, exposure * B, 1)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", AutotuneWarning)
        output = recipe(noisy)
    assert caught or gain(clean, noisy, output) > gain(clean, noisy, denoise(noisy)) - 1


def test_a_functions_scale_is_decided_once_and_stored():
    options = {"space": {"sigma": (0.3, 6.0)}, "dtype": "f4"}
    tune(RNG(0).poisson(A / 20).astype("u2"), filters.gaussian, **options).recipe.save("r.json")
    dark = RNG(1).poisson(A / 400).astype("u2")
    recipe = autotune.load("r.json", denoiser=filters.gaussian)
    assert recipe(dark).mean() == pytest.approx(dark.mean(), rel=0.01)
    whole, real = (
        gain(A / 400, dark, denoise(each, filters.gaussian, **options)) for each in (dark, dark * 1.0)
    )
    assert whole == pytest.approx(real, abs=0.5)


@pytest.mark.parametrize("denoiser", ["gaussian", Chain("gaussian")], ids=str)
def test_a_range_that_is_too_strong_is_declined_with_a_step_too(denoiser):
    noisy = scenes.white(A, 4)
    noisy[:4, :4] = -9999
    result = tune(
        noisy, denoiser, space={"gaussian.sigma" if isinstance(denoiser, Chain) else "sigma": (1.0, 3.0)}
    )
    np.testing.assert_array_equal(result.image, noisy)
    assert result.estimated_gain == (0, 0)


def test_steps_that_stay_without_a_denoiser_state_their_own_gain():
    noisy = scenes.white(A, 4) + RNG(1).normal(0, 12, 96)
    result = tune(noisy, "gaussian", space={"sigma": 2.0})
    assert gain(A, noisy, result.image) > 3
    assert_stated(result, A, noisy)


def test_a_chain_that_declines_leaves_speckle_as_it_is():
    noisy = (A + 20) ** 2 * RNG(0).gamma(1, 1, A.shape)
    assert denoise(noisy, Chain("unsharp", "richardson-lucy")).mean() == pytest.approx(noisy.mean(), rel=0.03)


def test_a_still_scene_is_no_fixed_pattern():
    clean = np.stack([data.chelsea()[:192:2, 100:292:2, 1] * 1.0] * 8)
    noise = estimate_noise(scenes.white(clean), axes="TYX")
    assert (noise.fixed_pattern_share, noise.sigma) == (0, pytest.approx(15, rel=0.03))


def test_excerpts_of_several_files_know_their_place(cli):
    for seed in (0, 1):
        np.save(f"s{seed}.npy", STRIPS + RNG(seed).normal(size=STRIPS.shape) * (3 + np.arange(800) / 36))
    noisy, gains = np.load("s0.npy"), []
    for files in (["s0.npy"], ["s0.npy", "s1.npy"]):
        assert cli("tune", *files, "--denoiser", "auto-fast", "--save", "r.json")[0] == 0
        gains.append(gain(STRIPS, noisy, autotune.load("r.json")(noisy)))
    assert gains[1] > gains[0] - 0.5 > 7


def test_excerpts_of_a_lazy_stack_know_their_slices(monkeypatch):
    monkeypatch.setattr("autotune.tuning.inputs.IN_MEMORY", 0)
    sigmas = np.linspace(3, 30, 100)
    noisy = A[:48, :48] / 9 + RNG(0).normal(size=(100, 48, 48)) * sigmas[:, None, None]
    recipe = tune(da.from_array(noisy), "gaussian", axes="ZYX", volume=True).recipe
    (step,) = autotune.recipes.recipe.program_of(recipe).transforms[0].steps
    np.testing.assert_allclose(np.array(step.levels) * recipe.noise.sigma, sigmas, rtol=0.3)
    with pytest.warns(AutotuneWarning, match="stack of 100 slices, not 20"):
        recipe(noisy[-20:])


def test_a_speckle_recipe_takes_its_floor_and_bias_from_the_picture_in_hand():
    recipe = tune((A + 100) * RNG(0).gamma(4, 1 / 4, A.shape), noise="speckle").recipe
    gains = []
    for clean in (B + 20, (B + 20) / 10):
        noisy = clean * RNG(1).gamma(4, 1 / 4, B.shape)
        gains.append(gain(clean, noisy, output := recipe(noisy)))
        assert output.mean() == pytest.approx(noisy.mean(), rel=0.02)
    assert gains[1] == pytest.approx(gains[0], abs=0.5)
    for looks in (1, 100):
        with pytest.warns(AutotuneWarning, match="differs from the recipe's"):
            recipe((A + 100) * RNG(1).gamma(looks, 1 / looks, A.shape))


def test_a_photon_recipe_warns_at_another_gain():
    with pytest.warns(AutotuneWarning, match="differs from the recipe's"):
        tune(RNG(0).poisson(A / 200) * 1.0, "gaussian").recipe(16.0 * RNG(1).poisson(A / 200))


@pytest.mark.parametrize(
    "options", [{"denoiser": "median"}, {"denoiser": "gaussian", "space": {"sigma": 0.5}}]
)
def test_speckle_keeps_its_mean_under_any_denoiser(options):
    noisy = (A + 20) ** 2 * RNG(0).gamma(1, 1, A.shape)
    assert denoise(noisy, **options).mean() == pytest.approx(noisy.mean(), rel=0.03)


def test_auto_keeps_using_the_stack_beside_others():
    clean = np.stack([A[:48, :48]] * 8)
    noisy = scenes.white(clean)
    alone = gain(clean, noisy, denoise(noisy, axes="TYX"))
    for denoiser in (Blend("auto", "tv"), ["auto", "tv"], Chain("auto", "unsharp")):
        assert gain(clean, noisy, denoise(noisy, denoiser, axes="TYX")) > alone - 0.3


@pytest.mark.parametrize(
    ("length", "options"), [(2, {"axes": "YXC"}), (20, {"channel_axis": -1}), (3, {"axes": "YXT"})]
)
def test_a_recipe_trusts_its_axes(length, options):
    noisy = A[:32, :32, None] + RNG(0).normal(0, 15, (32, 32, length))
    result = tune(noisy, "tv", **options)
    np.testing.assert_array_equal(result.recipe(noisy), result.image)


@pytest.mark.parametrize("kind", ["photons", "speckle"])
def test_hot_pixels_are_removed_from_any_noise(kind):
    (clean, noisy), hot = exposed(kind, A, 0), RNG(1).random(A.shape) < 0.003
    noisy[hot] = 500 * round(clean.max())
    result = tune(noisy, "gaussian", hot_pixels="remove")
    assert result.image[hot].max() < 1.5 * clean.max()
    assert kind in dict(result.noise.kinds)


@pytest.mark.parametrize("side", [96, 24])
def test_a_named_kind_is_obeyed_or_refused(side):
    noisy = exposed("speckle", A[:side, :side], 0)[1]
    noisy[3, 3] = -1
    assert "speckle" in dict(tune(noisy, "tv", noise="speckle").noise.kinds)
    with pytest.raises(AutotuneError, match="many here are negative"):
        tune(noisy - noisy.mean(), noise="speckle")
    with pytest.raises(AutotuneError, match="one channel"):
        tune(np.dstack([noisy] * 3), noise="mosaic")


def test_only_the_users_own_code_is_replaced_on_loading_and_by_name():
    def blur(image, sigma):
        return scenes.blur(image, sigma)

    def halve(image, share):
        return image * share

    noisy = scenes.white(np.stack([A, 100 + 40 * np.cos(np.indices(A.shape)[0] / 5)]))
    result = tune(noisy, ["tv", blur], axes="CYX", space={"blur": {"sigma": (0.3, 6.0)}})
    result.recipe.save("mixed.json")
    assert result.denoiser == "tv, blur"
    np.testing.assert_array_equal(autotune.load("mixed.json", denoiser=blur)(noisy), result.image)
    result = tune(noisy[1], Chain(blur, halve), space={"blur.sigma": 2.0, "halve.share": 0.999})
    result.recipe.save("chain.json")
    np.testing.assert_array_equal(autotune.load("chain.json", denoiser=[halve, blur])(noisy[1]), result.image)
    with pytest.raises(AutotuneError, match="your own denoiser 'halve'"):
        autotune.load("chain.json", denoiser=blur)


def test_a_level_map_warns_on_another_size():
    clean = data.camera()[:256:2, 100:356:2]
    noisy = clean + RNG(0).normal(size=clean.shape) * (3 + np.arange(128) / 6)
    with pytest.warns(AutotuneWarning, match="for 128 x 128 pixels, not 128 x 48"):
        tune(noisy, "tv").recipe(noisy[:, 80:])


def test_stripes_are_measured_on_each_picture_and_along_whole_lines():
    clean = np.tile(A[:64], 13)[:, :1200] / 4
    recipe = tune(
        scenes.white(clean, 3) + RNG(1).normal(0, 4, (64, 1)), "gaussian", space={"sigma": 0.01}
    ).recipe
    noisy = scenes.white(clean, 3, 2) + RNG(3).normal(0, 12, (64, 1))
    removed = noisy - recipe(noisy)
    assert np.ptp(removed, axis=1).max() < 1e-6
    assert gain(clean, noisy, noisy - removed) > 6


def test_a_level_curve_goes_on_rising_past_the_picture():
    assert estimate_noise(scenes.shot(A / 2, 3)).level(500) == pytest.approx(1500**0.5, rel=0.15)


def test_a_stacks_constant_border_is_untouched():
    noisy = np.pad(scenes.white(np.stack([A[:32, :32]] * 6)), [(0, 0), (8, 8), (8, 8)])
    assert not denoise(noisy, axes="TYX")[:, :8].any()


def test_each_channel_has_its_kinds():
    noisy = np.stack([exposed("stripes", A, seed)[1] for seed in (0, 1)])
    model = estimate_noise(noisy, axes="CYX")
    assert ([name for name, _ in model.kinds], model.correlation_length) == (["stripes"], 0)


def test_absurd_values_get_a_clear_error():
    with pytest.raises(AutotuneError, match="scale it down"):
        tune(scenes.white(A) * 1e160)
