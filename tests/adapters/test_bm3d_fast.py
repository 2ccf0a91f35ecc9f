import numba
import numpy as np
import pytest
import pywt
import scenes
from autotune.adapters._bm3d import kernels, passes, simd, stages
from autotune.adapters._bm3d.transforms import COSINE, WAVELET
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from autotune import denoise
from autotune.core.threads import thread_limit

WHITE = np.ones((1, 64, 64))


def fast(image, sigma=15):
    return stages.denoise(image[None], np.full((1, *image.shape), sigma**2.0), WHITE, 1.0)[0]


def test_matches_are_those_of_an_exhaustive_search():
    image = np.random.default_rng(0).normal(size=(44, 47)).astype(np.float32)
    keys = stages._match(
        image,
        np.ones_like(image),
        WHITE[0],
        stages.PROFILES[0].second,
        stages.Search.in_plane(),
        np.zeros(len(image), bool),
    )
    blocks = sliding_window_view(image, (8, 8))
    for row, column in np.ndindex(keys.shape[:2]):
        y, x = 3 * row, 3 * column
        distances = ((blocks - blocks[y, x]) ** 2).sum((2, 3))
        dy, dx = np.divmod(keys[row, column].view(np.int32) & 2047, 32)
        nearest = np.sort(distances[max(y - 16, 0) : y + 17, max(x - 16, 0) : x + 16], axis=None)[:32]
        np.testing.assert_allclose(distances[y + dy - 16, x + dx - 16], nearest, rtol=1e-3)


@pytest.mark.filterwarnings("ignore:Level value")
def test_wavelet_is_bior_1_5():
    expected = np.concatenate(pywt.wavedec(np.eye(8), "bior1.5", mode="periodization", level=3, axis=0))
    np.testing.assert_allclose(
        WAVELET.matrix, expected / np.linalg.norm(expected, axis=1, keepdims=True), atol=1e-12
    )


@pytest.mark.parametrize("transform", [COSINE, WAVELET])
def test_factored_transforms_equal_the_matrices(transform):
    forward, backward = map(simd.separable, transform.factors())

    @numba.njit
    def there_and_back(blocks):
        simd.store(blocks, 64, forward(simd.load_block(blocks, 0)))
        simd.store(blocks, 128, backward(simd.load_block(blocks, 64)))

    blocks = np.random.default_rng(0).normal(size=(3, 8, 8)).astype(np.float32)
    there_and_back(blocks)
    np.testing.assert_allclose(blocks[1].T, transform.matrix @ blocks[0] @ transform.matrix.T, atol=1e-5)
    np.testing.assert_allclose(blocks[2], blocks[0], atol=1e-5)


def test_group_variances_match_simulation():
    frequency = np.fft.fftfreq(64)
    spectrum = np.exp(-np.add.outer((4 * frequency) ** 2, (7 * frequency) ** 2))
    spectrum /= spectrum.mean()
    noise = np.fft.ifft2(
        np.fft.fft2(np.random.default_rng(0).normal(size=(3000, 64, 64))) * spectrum**0.5
    ).real
    ys, xs = np.array([[5, 6, 5, 30], [5, 5, 8, 30]], np.int32)
    group = (
        COSINE.matrix
        @ np.stack([noise[:, y : y + 8, x : x + 8] for y, x in zip(ys, xs, strict=True)])
        @ COSINE.matrix.T
    )
    haar = np.array([[1, 1, 1, 1], [2**0.5, -(2**0.5), 0, 0], [1, 1, -1, -1], [0, 0, 2**0.5, -(2**0.5)]]) / 2
    predicted = np.empty((4, 8, 8), np.float32)
    kernels.variances(predicted.ravel(), COSINE.covariance(spectrum), ys, xs, 4, np.empty(16, np.int32))
    np.testing.assert_allclose(
        predicted.swapaxes(1, 2), np.tensordot(haar, group, 1).var(1), rtol=0.12, atol=0.02
    )


def test_no_noise_gives_the_image_back(noisy):
    np.testing.assert_allclose(fast(noisy[:50, :61], 1e-3), noisy[:50, :61], atol=0.01)


def test_as_good_as_the_package(clean, noisy):
    bm3d = pytest.importorskip("bm3d", exc_type=(ImportError, OSError))
    assert scenes.gain(clean, bm3d.bm3d(noisy / 255, 15 / 255) * 255, fast(noisy)) > -0.1


def test_thread_count_changes_nothing():
    image, outputs = scenes.shot(scenes.camera(170)), []
    for threads in (1, 3):
        stages._matches.clear()
        with thread_limit(threads):
            outputs.append(denoise(image))
    np.testing.assert_array_equal(*outputs)


def test_spectrum_helps_on_correlated_noise(clean):
    noisy = scenes.correlated(clean, 15)
    plain, informed = (denoise(noisy, "bm3d-fast", space={"spectrum": each}) for each in (False, True))
    assert scenes.gain(clean, plain, informed) > 0.5


def test_five_channels(clean):
    cube = clean[:64, :64, None] * np.linspace(0.5, 1, 5)
    noisy = scenes.white(cube)
    assert scenes.gain(cube, noisy, denoise(noisy, "bm3d-fast", channel_axis=-1, budget=3)) > 8


@pytest.mark.parametrize("shape", [(2, 17, 20), (1, 3, 2)])
def test_the_compiled_passes_are_scipys_filters(shape):
    planes = np.random.default_rng(0).normal(size=shape)

    def filtered(values, taps, **options):
        return ndimage.correlate1d(ndimage.correlate1d(values, taps, 1, **options), taps, 2, **options)

    taps = np.array([0.1, -0.2, 1.0, -0.2, 0.1])
    np.testing.assert_allclose(passes.filtered(planes, taps), filtered(planes, taps))
    halved = passes.halved(planes)
    np.testing.assert_allclose(halved, filtered(planes, np.array([1, 3, 3, 1]) / 8, origin=-1)[:, ::2, ::2])
    doubled = filtered(halved.repeat(2, 1).repeat(2, 2), [0.25, 0.5, 0.25], mode="nearest")
    added = planes.copy()
    passes.add_doubled(added, halved, 0.5)
    np.testing.assert_allclose(added, planes + 0.5 * doubled[:, : shape[1], : shape[2]])
    means = np.empty(shape[1:], np.float32)
    passes.block_means(planes[0].astype(np.float32), means)
    extended = np.pad(planes[0], (0, 7), "symmetric")
    np.testing.assert_allclose(means, sliding_window_view(extended, (8, 8)).mean((2, 3)), atol=1e-6)
