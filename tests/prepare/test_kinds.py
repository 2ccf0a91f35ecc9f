"""Each kind of noise is found, mended around any denoiser and stored, and is not found where it is not."""

import pickle

import numpy as np
import pytest
import scenes
import tifffile
from scipy import ndimage, stats
from skimage import data

import autotune
from autotune import AutotuneError, estimate_noise, tune
from autotune.noise.clipping import clipped_mean
from autotune.prepare.kinds import KINDS
from autotune.prepare.kinds.rician import rician_mean

SCENE = data.camera()[:320:2, 100:420:2].astype(float)
SMOOTH = scenes.blur(SCENE, 2)
Y, X = np.indices(SCENE.shape)


def made(kind):
    """Return noisy, clean, options, and the least gain in dB."""
    rng = np.random.default_rng(1)
    grain, chance = rng.normal(size=SCENE.shape), rng.random(SCENE.shape)
    if kind == "fill":
        return np.where(Y > X + 90, -9999, SCENE + 10 * grain), np.where(Y > X + 90, np.nan, SCENE), {}, 4
    if kind == "photons":
        return rng.poisson(SCENE / 1200).astype(float), SCENE / 1200, {}, 12
    if kind == "impulses":
        return (
            np.where(chance < 0.05, 255 * (chance < 0.025), scenes.as_bytes(SCENE + 4 * grain)) * 1.0,
            SCENE,
            {},
            12,
        )
    if kind == "mosaic":
        clean = 4 * scenes.blur(SCENE, 0.7) * np.tile([[0.5, 1], [1, 0.7]], (80, 80))
        return clean + 20 * grain, clean, {}, 4
    if kind == "speckle":
        clean = (SCENE + 20) ** 2
        return clean * rng.gamma(2, 1 / 2, SCENE.shape), clean, {}, 10
    if kind == "hot pixels":
        return SCENE + 5 * grain + 900 * (chance < 0.003), SCENE, {"hot_pixels": "remove"}, 17
    if kind == "random impulses":
        return np.where(chance < 0.04, rng.uniform(0, 255, X.shape), SCENE + 4 * grain), SCENE, {}, 8
    if kind == "dark pixels":
        return SMOOTH + 4 * grain - 90 * (chance < 0.004), SMOOTH, {"hot_pixels": "remove"}, 10
    if kind == "fixed pattern":
        offset = rng.normal(0, 10, SCENE.shape)
        return SCENE + 5 * grain + offset, SCENE, {"noise": autotune.NoiseModel.camera(0, offset, 5)}, 8
    if kind == "scars":
        scars = 40.0 * (Y % 23 == 5) * ((X + 3 * Y) % 90 < 30)
        return SMOOTH + 4 * grain + scars, SMOOTH, {"noise": "scars"}, 8
    if kind == "periodic":
        return SCENE + 4 * grain + 9 * np.sin(0.7 * Y + 1.5 * X), SCENE, {}, 6
    if kind == "rings":
        rings = rng.normal(0, 5, 200)[np.hypot(Y - 80, X - 80).round().astype(int)]
        return SMOOTH + 4 * grain + rings, SMOOTH, {"noise": "rings"}, 6
    if kind == "separate images":
        clean = np.stack([SCENE[:80, :80], SCENE[80:, :80], SCENE[:80, 80:]])
        return rng.normal(clean, [[[6]], [[14]], [[30]]]), clean, {"axes": "IYX"}, 6
    if kind == "stripes":
        return SCENE + 4 * grain + rng.normal(0, 9, 160), SCENE, {}, 6
    if kind == "rician":
        clean = SCENE * (X > 70)
        return np.hypot(clean + 15 * grain, rng.normal(0, 15, X.shape)), clean, {"noise": "rician"}, 8
    if kind == "uneven":
        return SCENE + grain * (3 + X / 7), SCENE, {}, 6
    if kind == "clipped":
        return np.maximum(SCENE / 6 + 20 * grain, 0), SCENE / 6, {}, 11
    if kind == "tone curve":
        light = np.stack([0.03 + 0.1 * (X > 50), 0.05 + Y / 2000, 0.2 - 0.16 * (X > 110)], -1)
        noise = ndimage.gaussian_filter(rng.normal(0, 0.06, light.shape), (0.6, 0.6, 0))
        return 255 * np.maximum(light + noise, 0) ** 0.45, 255 * light**0.45, {}, 15
    if kind == "uneven slices":
        clean = SCENE[:64, :64] * np.linspace(0.8, 1.2, 6)[:, None, None]
        return (
            clean + rng.normal(0, [[[5]], [[20]], [[8]], [[25]], [[10]], [[15]]], clean.shape),
            clean,
            {},
            8,
        )
    stars = 100 + scenes.blur((chance < 0.002) * 10 ** (2.5 + 1250 * chance.clip(0, 0.002)), 1.3)
    return rng.poisson(stars).astype(float), stars, {}, 5


def names(model):
    return [name for name, _ in model.kinds]


@pytest.mark.parametrize("kind", [each.name for each in KINDS])
def test_found_mended_and_stored(kind):
    noisy, clean, options, least = made(kind)
    result = tune(noisy, **options)
    outliers = {"hot pixels", "dark pixels"} if "hot_pixels" in options else set()
    assert {kind} <= set(names(result.noise)) <= {kind} | outliers
    gain, (low, high) = scenes.gain(clean, noisy, result.image), result.estimated_gain
    assert gain > least
    assert low - 1.5 < gain
    assert gain < high + 1.5 or kind == "separate images"  # which the next test holds
    result.recipe.save("recipe.json")
    for recipe in (autotune.load("recipe.json"), pickle.loads(pickle.dumps(result.recipe))):
        np.testing.assert_array_equal(recipe(noisy), result.image)
    np.testing.assert_array_equal(result.image[np.isnan(clean)], noisy[np.isnan(clean)])


@pytest.mark.xfail(strict=True, reason="the gain is understated by 1.8 dB")
def test_the_gain_on_separate_images_is_stated():
    noisy, clean, options, _ = made("separate images")
    scenes.assert_stated(tune(noisy, **options), clean, noisy)


@pytest.mark.parametrize("kind", [each.name for each in KINDS])
def test_around_a_users_function_and_at_any_scale(kind):
    noisy, clean, options, _ = made(kind)

    def blur(image, width):
        return ndimage.gaussian_filter(image, width, axes=(0, 1) if image.shape[-1] == 3 else (-2, -1))

    own = {"space": {"width": [0.3, 0.5, 1, 3]}, **options}
    result = tune(noisy, blur, **own)
    declined = any(each.startswith("No setting") for each in result.warnings)
    assert ("reuse result.recipe" in result.warnings[-1]) != declined
    assert scenes.gain(clean, noisy, result.image) > -0.1
    if kind == "fixed pattern":
        camera = options["noise"].calibration
        own["noise"] = autotune.NoiseModel.camera(0, camera.offset / 1024, camera.read_noise / 1024)
    if kind != "fill":  # -9999 is a fill value in its own units only
        np.testing.assert_allclose(
            tune(noisy / 1024, blur, **own).image * 1024, result.image, rtol=1e-3, atol=1e-3
        )


LOOKALIKES = {
    "plain": SCENE,
    "fence": np.where(X % 9 < 3, 220, 0.6 * SCENE),
    "horizon": np.where(Y < 70, 200 - 0.2 * Y, np.where(Y < 74, 40, 90 + 0.2 * SCENE)),
    "halftone": 255.0 * (60 * (np.cos(0.9 * (X + Y)) + np.cos(0.9 * (X - Y))) + 128 < SCENE),
    "text": data.page()[:160, :160].astype(float),
    "stars": data.hubble_deep_field()[:320:2, :320:2, 1].astype(float),
    "bricks": data.brick()[:320:2, :320:2].astype(float),
}


@pytest.mark.parametrize("name", LOOKALIKES)
@pytest.mark.parametrize("sigma", [0, 6])
def test_lookalikes_set_off_nothing(name, sigma):
    image = scenes.white(LOOKALIKES[name], sigma)
    assert names(estimate_noise(image if sigma else scenes.as_bytes(image))) == []


@pytest.mark.parametrize("make", [scenes.shot, scenes.correlated, scenes.white])
def test_plain_noise_sets_off_nothing(make):
    assert names(estimate_noise(make(SCENE))) == names(estimate_noise(make(scenes.astronaut(128)))) == []


@pytest.mark.parametrize("texture", [data.grass, data.gravel])
def test_texture_is_not_noise(texture):
    clean = texture()[:192, :192].astype(float)
    noisy = scenes.white(clean, 2)
    result = tune(noisy)
    assert scenes.gain(clean, noisy, result.image) > -0.3
    assert result.estimated_gain[0] < 0.5
    assert "cannot settle" in " ".join(result.warnings)


def test_hot_pixels_stay_by_default_and_do_not_stop_the_denoising():
    noisy, clean, _, _ = made("hot pixels")
    result, hot = tune(noisy), noisy - clean > 100
    np.testing.assert_array_equal(result.image[hot], noisy[hot])
    assert scenes.gain(clean[~hot], noisy[~hot], result.image[~hot]) > 3
    assert 'hot_pixels="remove"' in result.warnings[-1]


def test_photons_keep_their_total_and_speckle_its_targets():
    counts = made("photons")[0]
    assert autotune.denoise(counts).sum() == pytest.approx(counts.sum(), rel=1e-6)
    speckled = made("speckle")[0]
    speckled[30, 20] = 100 * speckled.mean()
    assert autotune.denoise(speckled)[30, 20] == pytest.approx(speckled[30, 20], rel=0.1)


def test_skewed_noise_leaves_no_specks():
    noisy = np.random.default_rng(0).gamma(3, 10, (160, 160))
    assert np.abs(autotune.denoise(noisy) - 30).max() < 0.6 * noisy.std()


def test_a_steep_bias_does_not_hide_the_gain():
    clean = scenes.blur(scenes.astronaut(160), (12, 12, 0)) * [0.25, 0.15, 0.1] + 5
    linear = (clean / 255) ** 2.2 + scenes.blur(
        np.random.default_rng(0).normal(0, 0.02, clean.shape), (0.6, 0.6, 0)
    )
    noisy = scenes.as_bytes(255 * linear.clip(0) ** (1 / 2.2))
    result = tune(noisy)
    assert "tone curve" in dict(result.noise.kinds)
    assert result.estimated_gain[1] > scenes.gain(clean, noisy, result.image) - 1 > 5


def test_means_agree_with_the_distributions():
    values = np.array([0, 0.5, 2, 6])
    np.testing.assert_allclose(rician_mean(values), stats.rice.mean(values))
    np.testing.assert_allclose(clipped_mean(values), [stats.norm.expect(loc=each, lb=0) for each in values])


def test_a_given_sigma_keeps_lines_that_belong_to_the_scene():
    rng = np.random.default_rng(0)
    kymograph = np.tile(rng.normal(100, 20, 96), (96, 1))
    noisy = rng.normal(kymograph, 4)
    assert "kymograph" in " ".join(tune(noisy, "tv").warnings)
    assert scenes.gain(kymograph, noisy, tune(noisy, noise=4).image) > 3
    assert names(tune(noisy, "tv", noise=estimate_noise(noisy)).noise) == ["stripes"]


def test_named_kinds_are_checked(noisy, cli):
    with pytest.raises(AutotuneError, match="never negative"):
        tune(noisy - 100, noise="rician")
    with pytest.raises(AutotuneError, match="one of rician"):
        tune(noisy, noise="ricean")
    tifffile.imwrite("in.tif", made("stripes")[0])
    assert "stripes along columns" in cli("noise", "in.tif")[1]
