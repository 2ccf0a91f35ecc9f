"""A scene that is busy everywhere is not correlated noise, and correlated noise on a scene still is."""

from dataclasses import replace

import numpy as np
import pytest
import scenes
from PIL import Image, ImageDraw
from scipy import fft, ndimage, spatial
from skimage import data

from autotune import estimate_noise, tune
from autotune.assessment.risk import RiskTerms

SIDE = 160


def dense_scene(name, rng):
    grain = rng.normal(size=(SIDE, SIDE))
    if name == "print":
        page = Image.new("L", (SIDE, SIDE), 220)
        for top in range(0, SIDE, 11):
            ImageDraw.Draw(page).text((0, top), "".join(rng.choice(list("aeinorst "), 40)), fill=30)
        return scenes.blur(np.array(page, float), 0.5)
    if name == "beads":
        return scenes.blur((rng.random(grain.shape) < 0.05) * 1500.0, 1.1)
    if name == "cells":
        nearest = spatial.KDTree(rng.random((900, 2)) * SIDE).query(np.indices(grain.shape).T)[1]
        return scenes.blur(rng.uniform(50, 200, 900)[nearest], 0.8)
    if name == "foam":
        return scenes.blur(150.0 * (scenes.blur(grain, 0.8) > 0), 0.7)
    if name == "brushed":
        return 150 * scenes.blur(grain, (0.5, 8))
    radius = np.hypot(*np.indices(grain.shape)) + 1
    return 5000 * fft.idctn(grain / radius**1.6, norm="ortho")


@pytest.mark.parametrize("colour", [False, True])
@pytest.mark.parametrize("name", ["print", "beads", "cells", "foam", "brushed", "terrain"])
def test_a_dense_scene_is_left_no_worse(name, colour):
    rng = np.random.default_rng(3)
    clean = dense_scene(name, rng)
    clean = clean[..., None] * [1, 0.8, 0.6] if colour else clean
    noisy = rng.normal(clean, 6 if name == "print" else 2)
    result = tune(noisy, "auto-fast")
    gain = scenes.gain(clean, noisy, result.image)
    assert gain > max(-0.3, result.estimated_gain[0] - 1)


@pytest.mark.parametrize("width", [0.7, 1.0, (0, 1.5)])
def test_heavy_grain_on_a_smooth_scene_is_still_noise(width):
    noisy = scenes.correlated(data.clock()[:200, 100:300] * 1.0, 25, width)
    assert estimate_noise(noisy).sigma == pytest.approx(25, rel=0.1)


def test_a_picture_of_nothing_but_grain_warns():
    assert "cannot settle" in " ".join(
        tune(scenes.correlated(np.zeros((128, 128)), 10, 0.7), "gaussian").warnings
    )


@pytest.mark.parametrize("share", [0.003, 0.01, 0.02])
def test_beads_are_not_speckle(share):
    rng = np.random.default_rng(0)
    clean = ndimage.gaussian_filter((rng.random((SIDE, SIDE)) < share) * 2000.0, 1.1) + 10
    assert "speckle" not in dict(estimate_noise(rng.poisson(clean)).kinds)


def test_coarse_speckle_is_removed():
    clean = data.moon()[100:260, 100:260] + 1.0
    waves = scenes.blur(np.random.default_rng(0).normal(size=(2, SIDE, SIDE)), (0, 1, 1))
    noisy = clean * (waves**2).sum(0) / (waves**2).sum(0).mean()
    assert scenes.gain(clean, noisy, tune(noisy, noise="speckle").image) > 10


def test_noise_that_a_doubtful_model_misses_lowers_the_stated_gain():
    clean, rng = scenes.camera(), np.random.default_rng(0)
    noisy = rng.normal(clean, 20) + (rng.random(clean.shape) < 0.002) * 5000
    floor = replace(estimate_noise(rng.normal(0, 4, clean.shape)), uncertainty=1.0)
    result = tune(noisy, "tv", noise=floor, hot_pixels="remove")
    assert result.estimated_gain[0] - 1 < scenes.gain(clean, noisy, result.image) < result.estimated_gain[1]


def test_a_picture_that_seems_to_be_grain_alone_is_questioned():
    grain = scenes.correlated(np.full((SIDE, SIDE), 100.0), 10, 0.6)
    result = tune(grain, "auto-fast")
    assert result.noise.uncertainty < 0.3
    assert any("noise_region=" in warning for warning in result.warnings)


@pytest.mark.parametrize("seed", range(2))
def test_a_scene_that_looks_like_coarse_grain_alone_is_promised_no_gain(seed):
    rng = np.random.default_rng(seed)
    blobs = scenes.blur(rng.normal(size=(SIDE, SIDE)), 1.2)
    noisy = rng.normal(128 + 20 * blobs / blobs.std(), 3)
    result = tune(noisy)
    assert result.noise.texture_risk > 0.1
    assert result.estimated_gain[0] <= 0
    assert any("noise_region=" in warning for warning in result.warnings)


def test_one_picture_never_proves_that_correlated_noise_is_all_but_gone():
    # If 2.5% of the variance may remain unseen, 10 log10(1.025 / 0.025) = 16.1 dB is the most that is sure.
    nearly_all_removed = RiskTerms(
        1, residual=0.998, divergence=0.001, uncertainty=0.03, whole_residual=0.998
    )
    assert nearly_all_removed.errors().gain()[0] > 20
    assert replace(nearly_all_removed, correlated=True).errors().gain()[0] < 16.1
