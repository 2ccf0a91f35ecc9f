import json
import re

import numpy as np
import pytest
import scenes
from hypothesis import given, settings
from hypothesis import strategies as st
from skimage import data

from autotune import AutotuneError, NoiseModel, estimate_noise

SCENE = scenes.camera(256)


def test_white():
    model = estimate_noise(scenes.white(SCENE, 12))
    assert (model.kind, model.correlation_length) == ("uniform", 0)
    assert model.sigma == pytest.approx(12, rel=0.05)
    assert str(model).startswith("uniform noise, white")


def test_shot():
    model = estimate_noise(scenes.shot(SCENE, 3))
    assert model.kind == "shot"
    assert model.level([30, 200]) == pytest.approx(np.sqrt([90, 600]), rel=0.07)


@pytest.mark.parametrize(
    ("width", "words"), [(1.0, "correlated over about [23] pixels,"), ((0, 1.2), "along rows")]
)
def test_correlated(width, words):
    model = estimate_noise(scenes.correlated(SCENE, 12, width))
    assert model.sigma == pytest.approx(12, rel=0.1)
    assert re.search(words, str(model))
    along_rows = np.fft.ifft2(model.spectrum((64, 64))).real[0, 1]
    assert along_rows == pytest.approx(np.exp(-1 / (4 * np.max(width) ** 2)), abs=0.06)


@pytest.mark.parametrize("size", [64, 96, 128])
def test_hair_is_not_correlated_noise(size):
    model = estimate_noise(scenes.white(scenes.astronaut(size), 20))
    assert (model.sigma, model.correlation_length) == (pytest.approx(20, rel=0.08), 0)


def test_white_and_correlated_noise_together():
    model = estimate_noise(scenes.white(scenes.correlated(data.camera()[:256, :256], 10, 1), 7, seed=1))
    assert model.sigma == pytest.approx(np.hypot(10, 7), rel=0.1)


def test_no_data_value_in_a_border():
    noisy = np.pad(scenes.white(SCENE, 10), 40, constant_values=-3e38)
    assert estimate_noise(noisy).sigma == pytest.approx(10, rel=0.06)


@pytest.mark.xfail(strict=True, reason="the level on spots a few pixels wide is a third too low")
def test_shot_noise_of_bright_spots_on_a_dark_ground():
    spots = 5 + scenes.blur((np.random.default_rng(0).random((256, 256)) < 0.002) * 3000.0, 1.5)
    assert estimate_noise(scenes.shot(spots, 1)).level([5, 200]) == pytest.approx(np.sqrt([5, 200]), rel=0.25)


def test_skew_of_photon_noise():
    # The third moment of g * Poisson is g times its variance.
    model = estimate_noise(scenes.shot(np.full((256, 256), 40.0), 8))
    assert model.to_dict()["components"][0]["skew"] == pytest.approx(8 / 2, rel=0.25)


def test_colour_with_unequal_channels():
    noisy = scenes.astronaut(160) + np.random.default_rng(0).normal(size=(160, 160, 3)) * [20, 5, 0]
    noisy[..., 2] = 0
    sigmas = [part["sigma"] for part in estimate_noise(noisy).to_dict()["components"]]
    assert sigmas == pytest.approx([20, 5, 0], rel=0.12)


def test_vivid_colours_are_not_taken_for_coarse_colour_noise():
    clean, rng = data.coffee()[72:328, 172:428].astype(float), np.random.default_rng(0)
    noise = scenes.blur(rng.normal(size=clean.shape), (0.7, 0.7, 0))
    luma = noise.mean(-1, keepdims=True)
    noise = 15 * (luma + scenes.blur(noise - luma, (1.5, 1.5, 0)))
    redness = np.std(noise[..., 0] - noise[..., 2]) / 2**0.5
    for part in estimate_noise(clean + noise).to_dict()["components"][1:]:
        assert 0.5 * redness < part["sigma"] < 2 * redness


def test_volume():
    noise = np.random.default_rng(0).normal(0, 10, (17, 64, 64))
    assert estimate_noise(noise).sigma == pytest.approx(10, rel=0.03)
    assert "between slices" not in str(estimate_noise(noise))
    assert "between slices" in str(estimate_noise(noise[1:] + noise[:-1]))


@pytest.mark.parametrize("spoil", ["border", "nan", "scattered nan", "clipped", "hot"])
def test_pixels_that_are_not_noise_are_ignored(spoil):
    noisy, rng = scenes.white(SCENE, 10), np.random.default_rng(1)
    if spoil == "border":
        noisy = np.pad(noisy, 200)
    elif spoil == "nan":
        noisy[50:150, 30:200] = np.nan
    elif spoil == "scattered nan":
        noisy[rng.random(noisy.shape) < 0.05] = np.nan
    elif spoil == "clipped":
        noisy = np.minimum(noisy, 200)
    else:
        noisy[rng.random(noisy.shape) < 0.001] = 65535
    model = estimate_noise(noisy)
    assert model.level([100]) == pytest.approx([10], rel=0.12)
    if spoil != "clipped":  # clipping truly lowers the noise of the whole picture
        assert model.sigma == pytest.approx(10, rel=0.12)


@pytest.mark.parametrize("name", ["grass", "gravel", "brick"])
def test_texture_is_not_noise(name):
    texture = getattr(data, name)().astype(float)
    assert estimate_noise(texture).sigma < 0.3 * texture.std()
    model = estimate_noise(scenes.white(texture, 20))
    assert (model.sigma, model.correlation_length) == (pytest.approx(20, rel=0.1), 0)


@pytest.mark.parametrize(
    "image", [np.zeros((64, 64)), data.checkerboard(), data.shepp_logan_phantom(), np.full((32, 32), np.nan)]
)
def test_no_noise(image):
    assert str(estimate_noise(image)) == "no noise"


@settings(max_examples=6)
@given(st.integers(-12, 12), st.floats(-1000, 1000))
def test_scale_and_offset(exponent, offset):
    noisy, factor = scenes.shot(scenes.camera()), 10.0**exponent
    assert estimate_noise((noisy + offset) * factor).sigma / factor == pytest.approx(
        estimate_noise(noisy).sigma, rel=1e-3
    )


def test_frames_reveal_shot_noise_in_a_narrow_range_of_brightness():
    clean = np.tile(np.linspace(85, 115, 192), (192, 1))
    model = NoiseModel.from_frames(np.random.default_rng(0).poisson(clean, (3, 192, 192)))
    assert model.level([88, 112]) == pytest.approx(np.sqrt([88, 112]), rel=0.03)


def test_frames_reveal_noise_under_texture():
    texture = data.gravel()[:192, :192].astype(float)
    model = NoiseModel.from_frames([scenes.correlated(texture, 4, seed=seed) for seed in range(3)])
    assert model.sigma == pytest.approx(4, rel=0.07)
    assert model.correlation_length == 2
    with pytest.raises(AutotuneError, match="two or more"):
        NoiseModel.from_frames([texture])


def test_json_round_trip():
    model = estimate_noise(scenes.correlated(scenes.shot(SCENE)))
    assert NoiseModel.from_dict(json.loads(json.dumps(model.to_dict()))) == model
