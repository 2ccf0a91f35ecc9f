import numpy as np
import pytest
import scenes
from hypothesis import given
from hypothesis import strategies as st
from skimage import data

from autotune import AutotuneError, metrics
from autotune.metrics._q import q_threshold
from autotune.metrics._qpro import qpro_threshold, simulated_threshold

N = 8
Y, X = np.indices((N, N)).astype(float)


def values(patch):
    return [each.item() for each in metrics.singular_values(patch, patch_size=len(patch))]


def by_svd(patch, centre=None):
    gy, gx = np.gradient(patch)
    angle = 0 if centre is None else np.arctan2(Y - centre[0], X - centre[1])
    turned = [np.cos(angle) * gx + np.sin(angle) * gy, np.cos(angle) * gy - np.sin(angle) * gx]
    return np.linalg.svd(np.stack([each.ravel() for each in turned], 1), compute_uv=False)


def test_flat_patch():
    assert values(np.full((N, N), 7.0)) == [0, 0]


@given(st.floats(0.1, 50), st.floats(0, 2 * np.pi))
def test_linear_patch_at_any_rotation(slope, angle):
    patch = slope * (X * np.cos(angle) + Y * np.sin(angle)) + 3
    assert values(patch) == pytest.approx([slope * N, 0], abs=1e-5 * slope)


@pytest.mark.parametrize("size", [8, 16, 64])
def test_quadratic_patch(size):
    y, x = np.indices((size, size)) - (size - 1) / 2
    paper = size * np.sqrt((size - 1) * (size + 1) / 3)
    # A one-sided difference at the two borders is size - 2 where the derivative is size - 1.
    exact = np.sqrt(paper**2 - 2 * size * (2 * size - 3))
    assert values(3 * x**2 + 2 * y**2) == pytest.approx([3 * exact, 2 * exact])
    assert exact == pytest.approx(paper, rel=6 / size**2)


def test_edge_patch():
    assert values(5 + 40.0 * (X > 3)) == pytest.approx([40 / 2 * np.sqrt(2 * N), 0])


def test_noise_constant_xi():
    size, sigma = 64, 3
    s1, s2 = metrics.singular_values(scenes.white(np.zeros((1024, 1024)), sigma), patch_size=size)
    # The paper's 1/2 inside, and 2 in the two one-sided lines.
    xi = ((size - 2) / 2 + 2 * 2) / size
    assert np.mean(s1**2 + s2**2) / 2 / (size * sigma) ** 2 == pytest.approx(xi, rel=0.01)


@given(st.integers(0, 10**6))
def test_closed_forms_match_an_svd(seed):
    patch = np.random.default_rng(seed).normal(size=(N, N)) + X * (seed % 3)
    assert values(patch) == pytest.approx(by_svd(patch))
    assert values(np.rot90(patch)) == pytest.approx(values(patch))
    centres = [None, *((3.5 + y, 3.5 + x) for y in range(-7, 8, 2) for x in range(-7, 8, 2))]
    s1, s2 = max((by_svd(patch, centre) for centre in centres), key=lambda s: s[0])
    assert metrics.qpro(patch, threshold=0) == pytest.approx(s1 * (s1 - s2) / (s1 + s2))


def test_q_of_camera():
    assert metrics.q(data.camera()) == pytest.approx(19.325, abs=5e-4)
    assert q_threshold(8, 0.001) == pytest.approx(0.2340, abs=5e-5)


def test_qpro_threshold_is_calibrated():
    assert qpro_threshold(8, 0.001) == pytest.approx(simulated_threshold(8, 0.001), abs=0.008)
    noise = scenes.white(np.zeros((1200, 1200)), seed=5)
    assert np.mean(metrics.qpro_map(noise, patch_size=6, delta=0.02) > 0) == pytest.approx(0.02, rel=0.15)


def test_qpro_sees_a_circle_that_q_does_not():
    radius = np.hypot(*(np.indices((48, 48)) - 23.5))
    disc = 100.0 * (radius < 5)

    def mean(metric, blur, sigma):
        images = (scenes.white(scenes.blur(disc, blur), sigma, seed)[16:32, 16:32] for seed in range(30))
        return np.mean([metric(image, patch_size=16, threshold=0) for image in images])

    assert np.all(np.diff([mean(metrics.qpro, blur, 1) for blur in (0.7, 1.5, 2.5, 4)]) < 0)
    assert np.all(np.diff([mean(metrics.qpro, 1, sigma) for sigma in (1, 5, 10, 20)]) < 0)
    assert mean(metrics.q, 1, 20) > mean(metrics.q, 1, 1)
    assert mean(metrics.q, 1, 1) < 0.02 * mean(metrics.qpro, 1, 1)


def test_h_falls_with_blur_and_noise(clean):
    assert np.all(np.diff([metrics.h(scenes.white(scenes.blur(clean, blur), 5)) for blur in (0.5, 1, 2)]) < 0)
    assert np.all(np.diff([metrics.h(scenes.white(clean, sigma)) for sigma in (3, 6, 12)]) < 0)


def test_h_estimates_sigma_despite_a_border():
    image = np.pad(scenes.white(np.zeros((128, 128)), 4), 64)
    assert metrics.h(image) == pytest.approx(metrics.h(image, sigma=4), rel=0.08)


@pytest.mark.parametrize(
    "metric", [metrics.q, metrics.qpro, metrics.h, metrics.riemannian, metrics.edge_width]
)
def test_colour_and_missing_pixels(metric, clean):
    colour = np.stack([clean] * 3)
    assert metric(colour, channel_axis=0) == pytest.approx(metric(clean), rel=0.01)
    holed = clean.copy()
    holed[3, 3], holed[5, 4] = np.nan, np.inf
    assert metric(holed) == pytest.approx(metric(clean), rel=0.05)
    with pytest.raises(AutotuneError, match="channel_axis"):
        metric(colour)
    with pytest.raises(AutotuneError, match="needs"):
        metric(clean[:2, :2])
