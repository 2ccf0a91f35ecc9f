import numpy as np
import pytest
import scenes
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, ndimage, stats

from autotune import metrics
from autotune.metrics._edge_width import vertical_edges, widths
from autotune.metrics._h_statistics import survival


def walk_to_extrema(line, at):
    sign, left, right = np.sign(line[at + 1] - line[at - 1]), at, at
    while left > 0 and sign * (line[left] - line[left - 1]) > 0:
        left -= 1
    while right < len(line) - 1 and sign * (line[right + 1] - line[right]) > 0:
        right += 1
    return right - left


@given(st.integers(0, 10**6))
def test_edge_widths_match_a_walk_along_the_row(seed):
    image = scenes.blur(np.random.default_rng(seed).normal(0, 30, (20, 40)), seed % 3).round()
    rows, columns = vertical_edges(image)
    assert widths(image, rows, columns).tolist() == [
        walk_to_extrema(image[y], x) for y, x in zip(rows, columns, strict=True)
    ]


def test_second_pass_drops_edges_that_do_not_spread():
    image = scenes.blur(scenes.camera(), 3)
    offsets = np.arange(20) - 9.5
    kernel = np.exp(-np.add.outer(offsets**2, offsets**2) / 200)
    passes = image, ndimage.correlate(image, kernel / kernel.sum(), mode="nearest")
    edges = list(zip(*vertical_edges(image), strict=True))
    before, after = np.array([[walk_to_extrema(each[y], x) for y, x in edges] for each in passes])
    assert (after < before).any()
    assert metrics.two_pass_edge_width(image) == pytest.approx(before[after >= before].mean())
    assert np.isnan(metrics.edge_width(np.zeros((9, 9))))


@pytest.mark.parametrize(
    ("name", "sign"),
    [
        ("riemannian", 1),
        ("residual_variance", 1),
        ("variance", 1),
        ("edge_width", -1),
        ("two_pass_edge_width", -1),
    ],
)
def test_order_of_blur(name, sign, clean):
    scores = [sign * getattr(metrics, name)(scenes.blur(clean, blur)) for blur in (0.5, 1, 2, 4)]
    assert np.all(np.diff(scores) < 0)


def test_reactions_to_noise():
    noise = scenes.white(np.zeros((600, 600)), 5)
    assert metrics.riemannian(noise) == pytest.approx(1 + 25, rel=0.02)
    assert metrics.residual_variance(noise) == pytest.approx(50, rel=0.02)
    assert metrics.residual_variance(noise, absolute=True) == pytest.approx(np.sqrt(50 * 2 / np.pi), rel=0.02)
    assert metrics.residual_variance(noise, samples=3000) == pytest.approx(50, rel=0.1)


def test_sampled_pairs_do_not_read_the_whole_image():
    endless = np.broadcast_to(np.arange(10**6) % 2, (10**6, 10**6))
    assert metrics.residual_variance(endless, samples=300) == pytest.approx(1, abs=0.05)


def test_equation_28_against_simulation():
    gradients = np.random.default_rng(0).normal(0, 2 * 0.5**0.5, (4000, 25, 2))
    simulated = np.linalg.svd(gradients, compute_uv=False)[:, 0] / (1 + 2**2)
    grid = np.linspace(0, 5, 2000)
    cumulative = integrate.cumulative_trapezoid(
        metrics.h_noise_density(grid, sigma=2, patch_size=5), grid, initial=0
    )
    assert stats.kstest(simulated, lambda h: np.interp(h, grid, cumulative)).pvalue > 0.01
    mu = 0.5**0.5 / (2 + 1 / 2)
    assert survival((grid / mu) ** 2, 25) == pytest.approx(1 - cumulative, abs=1e-4)


def test_content_test_is_calibrated(noisy):
    noise = scenes.white(np.zeros((512, 512)), 7)
    assert stats.kstest(metrics.content_p_values(noise, sigma=7).ravel(), "uniform").pvalue > 0.01
    assert sum(metrics.has_content(scenes.white(np.zeros((64, 64)), seed=seed)) for seed in range(200)) <= 4
    assert metrics.has_content(noisy)
    assert not metrics.has_content(np.ones((32, 32)))
