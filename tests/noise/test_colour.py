"""The components of a colour picture mix the same noise, so one shows what texture hides in another."""

import numpy as np
import pytest
import scenes
from skimage import data, transform
from sklearn.datasets import load_sample_image

from autotune import estimate_noise, tune


def small(picture):
    """Sharp, and without noise of its own."""
    width = picture.shape[1] * 240 // picture.shape[0]
    scene = transform.resize_local_mean(picture * 1.0, (240, width), channel_axis=-1)
    return scene[:, (width - 240) // 2 :][:, :240]


@pytest.mark.parametrize(
    ("name", "width"),
    [
        ("chelsea", 0.7),
        ("chelsea", 1.0),
        ("immunohistochemistry", 0.7),
        pytest.param(
            "immunohistochemistry",
            1.0,
            marks=pytest.mark.xfail(strict=True, reason="the tissue's texture passes for coarse grain"),
        ),
    ],
)
def test_grain_under_texture_is_found_in_every_component(name, width):
    noisy = scenes.correlated(small(getattr(data, name)()), 5, (width, width, 0))
    luminance, *colours = [part.sigma for part in estimate_noise(scenes.as_bytes(noisy)).components]
    assert colours == pytest.approx([5, 5], rel=0.15)
    assert 4 < luminance < 7.5  # some of the texture passes for grain


@pytest.mark.parametrize("seed", range(3))
def test_foliage_is_not_stronger_noise_in_the_shadows(seed):
    clean = small(load_sample_image("china.jpg"))
    noisy = scenes.as_bytes(scenes.white(clean, 3, seed))
    assert estimate_noise(noisy).components[0].sigma < 4
    blind, told = (tune(noisy, "auto-fast", noise=noise).image for noise in (None, 3))
    assert scenes.gain(clean, noisy, blind) > scenes.gain(clean, noisy, told) - 0.6


def test_noise_that_is_only_in_the_luminance_keeps_its_level():
    clean = scenes.astronaut(128)
    noisy = scenes.white(clean, 2) + np.random.default_rng(1).normal(0, 12, (128, 128, 1))
    assert estimate_noise(noisy).sigma == pytest.approx(np.hypot(12, 2), rel=0.1)


def test_unrelated_dense_channels_are_left_no_worse():
    rng = np.random.default_rng(0)
    clean = scenes.blur((rng.random((160, 160, 3)) < 0.06) * 1200.0, (1.2, 1.2, 0))
    noisy = rng.normal(clean, 3)
    assert scenes.gain(clean, noisy, tune(noisy, "auto-fast").image) > -0.3


def test_grain_that_a_tone_curve_skews_is_still_noise():
    light = 0.06 + 0.05 * (small(data.rocket()) / 255) ** 2.2
    noisy = scenes.as_bytes(255 * np.maximum(scenes.correlated(light, 0.02, (0.7, 0.7, 0)), 0) ** 0.45)
    assert estimate_noise(noisy).sigma == pytest.approx(np.std(noisy - 255 * light**0.45), rel=0.15)
