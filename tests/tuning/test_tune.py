import json
import subprocess
import sys

import cv2
import numpy as np
import pytest
import scenes
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from skimage import data, metrics
from skimage.restoration import denoise_tv_chambolle

import autotune
from autotune import AutotuneError, Float, denoise, tune


def test_default_beats_the_simple_denoisers_and_reproduces(clean, noisy):
    result = tune(noisy, reference=clean)
    assert result.mse < min(tune(noisy, name, reference=clean).mse for name in ("tv", "nlm"))
    np.testing.assert_array_equal(result.recipe(noisy), result.image)
    assert result.best_trial.metrics["mse"] == pytest.approx(result.mse)
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["objective"] == "sure"


def test_reference_is_reported_and_never_tuned_on(clean, noisy):
    blind, told, misled = (tune(noisy, "tv", reference=each) for each in (None, clean, clean[::-1]))
    assert blind.params == told.params == misled.params
    assert blind.mse is None
    assert told.psnr == pytest.approx(metrics.peak_signal_noise_ratio(clean, told.image, data_range=255))
    assert told.ssim == pytest.approx(metrics.structural_similarity(clean, told.image, data_range=255))
    assert all(set(trial.metrics) == {"qpro", "h", "mse", "psnr", "ssim"} for trial in told.trials)


@pytest.mark.parametrize("objective", ["auto", "qpro", "h", "j-invariant"])
def test_scaling_the_image_scales_the_result(objective, noisy):
    plain, faint = (tune(noisy * factor, "tv", objective=objective) for factor in (1, 1e-7))
    assert faint.params["weight"] * 1e7 == pytest.approx(plain.params["weight"], rel=0.01)


@pytest.mark.parametrize("dtype", ["u1", ">u2", "i2", "i8", "f2", "f4"])
def test_shape_and_dtype_are_kept(dtype, clean, noisy):
    image = scenes.as_bytes(noisy).astype(dtype)
    output = denoise(image, "tv")
    assert (output.shape, output.dtype) == (image.shape, image.dtype)
    assert scenes.gain(clean, image, output) > 4


def test_twelve_bit_data_stays_in_twelve_bits(clean):
    image = scenes.white(clean * 25, 200).clip(0, 4095).astype(np.uint16)
    image[5, 5] = 65535
    output = denoise(image)
    assert output[5, 5] == 65535
    assert np.sort(output, axis=None)[-2] <= 4095


def test_a_function_gets_the_users_dtype_axes_and_a_copy():
    image = np.moveaxis(scenes.as_bytes(scenes.white(scenes.astronaut())), -1, 0)
    original = image.copy()

    def in_place(array, sigma):
        assert (array.dtype, array.shape) == (np.uint8, image.shape)
        array[...] = ndimage.gaussian_filter(array, (0, sigma, sigma))
        return array

    result = tune(image, in_place, space={"sigma": (0.3, 3.0)}, channel_axis=0)
    assert not any(trial.error for trial in result.trials)
    np.testing.assert_array_equal(image, original)
    np.testing.assert_array_equal(result.image, in_place(original, **result.params))


def test_scikit_image_and_opencv_on_integers():
    clean = scenes.astronaut()
    image = scenes.as_bytes(scenes.white(clean))
    result = tune(image, denoise_tv_chambolle, space={"weight": Float(0.005, 1, log=True)})
    assert np.abs(result.image - 255 * denoise_tv_chambolle(image, **result.params)).max() <= 0.5
    assert result.params["channel_axis"] == -1
    assert scenes.gain(clean, image, result.image) > 4
    assert scenes.gain(clean, image, denoise(image, cv2.fastNlMeansDenoising, space={"h": (2.0, 60.0)})) > 4


def test_a_list_is_ranked_as_the_reference_would(clean, noisy):
    result = tune(noisy, ["gaussian", "bm3d-fast", "tv"], reference=clean, space={"tv": {"iterations": 40}})
    assert [entry.denoiser for entry in result.ranking] == ["bm3d-fast", "tv", "gaussian"]
    assert result.mse < result.ranking[1].mse < result.ranking[2].mse
    assert result.ranking[1].params["iterations"] == 40


def test_parameters_can_be_freed_and_fixed(noisy):
    result = tune(noisy[:48, :48], "nlm", space={"h": 12.0, "patch_size": ..., "patch_distance": 3})
    assert {trial.params["patch_size"] for trial in result.trials} <= {3, 5, 7, 9}
    assert len(result.trials) > 2
    assert (result.params["h"], result.params["patch_distance"]) == (12.0, 3)


@pytest.mark.parametrize("image", [np.full((40, 40), 7, np.uint8), data.checkerboard(), data.camera()])
def test_an_image_without_noise_is_left_nearly_alone(image):
    result = tune(image)
    assert scenes.mse(result.image, image) < 1
    assert "no noise" in " ".join(result.warnings).lower()


def test_default_is_never_knowingly_worse(clean):
    image = scenes.white(clean, 3)
    result = tune(image, "gaussian", space={"sigma": (4.0, 8.0)})
    np.testing.assert_array_equal(result.image, image)
    assert "unchanged" in result.warnings[-1]


def test_large_images_are_tuned_on_crops_or_a_region():
    shapes = set()

    def spy(image, sigma):
        shapes.add(image.shape)
        return scenes.blur(image, sigma)

    image = scenes.white(np.tile(data.camera(), (2, 2)).astype(float))
    cropped, whole = (tune(image, spy, space={"sigma": (0.3, 3.0)}, crop=crop) for crop in (True, False))
    assert cropped.params["sigma"] == pytest.approx(whole.params["sigma"], rel=0.15)
    tune(image, spy, space={"sigma": [1, 2]}, crop=np.s_[10:60, 20:90])
    (crops,) = shapes - {(1024, 1024), (50, 70)}
    assert len(shapes) == 3
    assert np.prod(crops) < image.size / 4


def test_channels_are_tuned_apart_and_slices_together(clean):
    stack = np.stack([[scenes.white(clean, sigma, seed) for sigma in (4, 30)] for seed in range(3)])
    result = tune(stack, "tv", axes="ZCYX")
    weak, strong = (channel.params["weight"] for channel in result.channels)
    assert strong > 5 * weak
    np.testing.assert_array_equal(result.recipe(stack[1]), result.image[1])
    with pytest.raises(AutotuneError, match="2 channels"):
        result.recipe(stack[0, 0])


def test_volumes(clean):
    volume = scenes.white(np.stack([clean[:64, :64]] * 8))
    flat, deep = (scenes.mse(denoise(volume, "tv", volume=each), clean[:64, :64]) for each in (False, True))
    assert deep < 0.8 * flat
    with pytest.raises(AutotuneError, match="3-D"):
        tune(volume, "bm3d-fast", volume=True)


@settings(max_examples=15)
@given(st.integers(8, 50), st.integers(8, 50), st.sampled_from([(), (1,), (2,), (3,)]), st.floats(0, 0.6))
def test_any_small_image_with_any_holes(height, width, channels, missing):
    rng = np.random.default_rng(height)
    image = rng.normal(50, 5, (height, width, *channels))
    image[rng.random(image.shape) < missing] = np.nan
    output = denoise(image, channel_axis=-1 if channels else None)
    np.testing.assert_array_equal(np.isnan(output), np.isnan(image))
    assert np.nanstd(output) <= np.nanstd(image) * (1 + 1e-6)


@pytest.mark.parametrize(
    ("image", "options", "words"),
    [
        (np.ones((3, 32, 32)), {}, "channel_axis"),
        (np.ones((4, 4)), {}, "too small"),
        (np.ones(9), {}, "too short"),
        (np.full((9, 9), "a"), {}, "integers or floats"),
        (np.full((9, 9), np.nan), {}, "NaN"),
        (np.eye(9), {"denoiser": "nml"}, "choose from .*nlm"),
        (np.eye(9), {"denoiser": "tv", "space": {"h": 1}}, "it has weight"),
        (np.eye(9), {"denoiser": np.copy}, "say what to tune"),
        (np.eye(9), {"denoiser": scenes.blur, "space": {"size": [1]}}, "does not fit"),
        (np.eye(9), {"objective": "mse"}, "reference"),
        (np.eye(9), {"reference": np.eye(8)}, "shape"),
        (np.eye(9) * 255, {"reference": np.eye(9)}, "another scale"),
        (np.eye(9), {"budget": 0}, "budget"),
        (np.eye(9), {"noise": -1}, "sigma"),
        (np.eye(9), {"axes": "ZYX"}, "3 axes"),
    ],
)
def test_mistakes_are_named(image, options, words):
    with pytest.raises(AutotuneError, match=words):
        tune(image, **options)


def test_heavy_libraries_load_only_when_used():
    code = (
        "import sys, numpy, autotune; autotune.denoise(numpy.random.rand(32, 32), 'tv'); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-W", "ignore", "-c", code], text=True).split()
    assert not {"optuna", "numba", "matplotlib", "bm3d", "dask", "sklearn"} & set(loaded)
    assert all(getattr(autotune, name) for name in autotune.__all__)


def test_a_pair_of_integers_spans_a_fractional_parameter(noisy):
    def smooth(image, width=1.0):
        return scenes.blur(image, width)

    assert 0.02 < autotune.tune(noisy / 255, "tv", space={"weight": (0, 1)}).params["weight"] < 0.1
    assert 0.5 < autotune.tune(noisy, smooth, space={"width": (0, 3)}).params["width"] < 0.95


def test_the_median_filter_is_shown_salt_and_pepper(clean):
    rng = np.random.default_rng(0)
    salted = np.where(rng.random(clean.shape) < 0.02, rng.choice([0, 255], clean.shape), clean)
    result = tune(salted, "median", objective="j-invariant")
    assert result.params["size"] in (3, 5)
    assert np.array_equal(result.image, ndimage.median_filter(salted, result.params["size"]))


def test_a_path_is_not_an_image():
    with pytest.raises(autotune.AutotuneError, match="denoise_files"):
        autotune.denoise("noisy.tif")


@pytest.mark.parametrize("call", [autotune.tune, autotune.denoise])
def test_a_warning_points_at_the_callers_line(call):
    with pytest.warns(autotune.AutotuneWarning, match="No noise") as caught:
        call(np.zeros((16, 16)))
    assert caught[0].filename == __file__
