"""Groups of cubes, against closed forms and simulation."""

import numpy as np
import pytest
import scenes
from autotune.adapters._bm3d import cube_kernels, volume
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import fft

from autotune import denoise, tune

WHITE = np.ones((1, 64, 64))


def run(noisy, sigma, haste=2):
    variance = np.full((1, *noisy.shape), sigma**2.0)
    return volume.denoise(noisy[None], variance, WHITE, lambda lags: 1.0 * (lags == 0), 1, 1, haste)[0]


def test_the_two_reflections_are_the_cosine_transform():
    expected = fft.dct(np.eye(4), axis=0, norm="ortho")[[0, 2, 3, 1]]
    np.testing.assert_allclose(np.abs(cube_kernels.COSINE @ expected.T), np.eye(4), atol=1e-12)


def test_the_covariance_of_overlapping_cubes_is_that_of_their_shared_voxels():
    table, basis = volume._covariance(WHITE[0], lambda lags: 1.0 * (lags == 0)), cube_kernels.COSINE
    cubes = np.einsum("wz,vy,ux->wvuzyx", basis, basis, basis).reshape(64, 4, 4, 4)
    expected = (cubes[:, 1:, :, :2] * cubes[:, :3, :, 2:]).sum((1, 2, 3))
    np.testing.assert_allclose(table[5 + 1, 5, 5 - 2], expected, atol=1e-6)
    np.testing.assert_allclose(table[5, 5, 5], 1, atol=1e-6)


@settings(max_examples=10)
@given(st.tuples(*[st.integers(2, 18)] * 3), st.integers(0, 3))
def test_next_to_no_noise_gives_back_any_volume(shape, haste):
    values = np.random.default_rng(0).normal(size=shape)
    np.testing.assert_allclose(run(values, 1e-4, haste), values, atol=2e-3)


def test_the_default_takes_cubes_for_a_volume():
    field = scenes.grain((20, 40, 40), 3)
    clean = scenes.blur(100.0 * (field > 0), 0.8)
    noisy = scenes.white(clean)
    result = tune(noisy, axes="ZYX", noise=15)
    assert sum(part["weight"] for part in result.params["blend"] if part["method"] == "bm4d") > 0.6
    assert scenes.gain(clean, denoise(noisy, noise=15, volume=False), result.image) > 2
    assert result.image.mean() == pytest.approx(noisy.mean(), abs=0.1)
