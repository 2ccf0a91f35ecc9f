"""Forward operators, point spread functions and complex images."""

from pathlib import Path
from types import SimpleNamespace as Object

import nibabel
import numpy as np
import pytest
import scenes
import tifffile
from scenes import gain
from scipy import ndimage, sparse
from scipy.sparse.linalg import aslinearoperator
from skimage import restoration

import autotune
from autotune import AutotuneError, Float, denoise, tune
from autotune.image.convolution import checked_psf

PSF = checked_psf("gaussian:1.5")
WEIGHT = {"weight": Float(1e-5, 10, log=True)}
CLEAN = scenes.camera(128)


def periodic_blur(image):
    return ndimage.convolve(image, PSF, mode="wrap")


def wiener(measured, weight):
    return restoration.wiener(measured, PSF, weight, clip=False)


def cut_from_a_blurred_scene(scene, psf=PSF):
    """As in a real picture, the edges hold light from beyond them."""
    return scene[16:-16, 16:-16], ndimage.convolve(scene, psf, axes=(0, 1))[16:-16, 16:-16]


def test_a_reconstruction_is_tuned_stored_and_reported():
    measured = scenes.white(periodic_blur(CLEAN), 3)
    result = tune(measured, wiener, forward=periodic_blur, space=WEIGHT, reference=CLEAN)
    best = min(scenes.mse(wiener(measured, weight), CLEAN) for weight in np.geomspace(1e-3, 1, 25))
    assert 10 * np.log10(result.mse / best) < 0.2
    assert (result.objective, result.estimated_gain) == ("predicted risk", None)
    np.testing.assert_array_equal(result.image, wiener(measured, **result.params))
    result.recipe.save("r.json")
    np.testing.assert_array_equal(autotune.load("r.json", denoiser=wiener)(measured), result.image)
    result.report("report.html")
    assert "The reconstruction" in Path("report.html").read_text()


@pytest.mark.parametrize("form", ["function", "sparse", "dense", "scipy", "object"])
def test_every_form_of_operator_gives_the_same_answer(form):
    clean = scenes.blur(CLEAN[:32, :32], 2)
    matrix = sparse.eye_array(1024, format="csr")[np.arange(0, 1024, 2)]
    measured = scenes.white(matrix @ clean.ravel(), 10)

    def method(values, width):
        return scenes.blur(values.reshape(32, 16).repeat(2, 1), width)

    def function(image):
        return image.ravel()[::2]

    forms = {
        "function": function,
        "sparse": matrix,
        "dense": matrix.toarray(),
        "scipy": aslinearoperator(matrix),
        "object": Object(A=function),
    }
    result = tune(measured, method, forward=forms[form], space={"width": [0.1, 1.5, 9]}, noise=10)
    assert (result.params, result.image.shape) == ({"width": 1.5}, (32, 32))


@pytest.mark.parametrize(
    "options", [{"search": "sweep"}, {"storage": "study.db"}, {"objective": "mse", "reference": CLEAN}]
)
def test_complex_measurements_with_holes_under_any_search(options):
    mask = np.hypot(*np.meshgrid(*[np.fft.fftfreq(128)] * 2)) < 0.4

    def forward(image):
        return mask * np.fft.fft2(image, norm="ortho")

    def method(samples, width):
        return scenes.blur(np.fft.ifft2(samples, norm="ortho").real, width)

    measured = forward(CLEAN) + mask * (np.random.default_rng(0).normal(0, 40, (128, 128, 2)) @ [1, 1j])
    result = tune(
        measured, method, forward=forward, space={"width": Float(0.2, 5, log=True)}, budget=12, **options
    )
    assert result.noise.sigma == pytest.approx(40, rel=0.08)
    assert gain(CLEAN, method(measured, 0.2), result.image) > 2


def test_a_sharpening_function_without_its_blur_is_noticed():
    result = tune(scenes.white(periodic_blur(CLEAN), 3), wiener, space=WEIGHT)
    assert (result.estimated_gain, "forward=" in result.warnings[0]) == (None, True)
    assert tune(scenes.white(CLEAN), scenes.blur, space={"sigma": (0.1, 3.0)}).estimated_gain


def test_the_built_in_methods_deconvolve_without_ringing():
    clean, blurred = cut_from_a_blurred_scene(scenes.camera(128))
    noisy, edge = scenes.white(blurred, 2), np.pad(np.zeros((84, 84), bool), 6, constant_values=True)
    gains = {}
    for method in ("auto", "wiener", "richardson-lucy"):
        result = tune(noisy, method, psf=PSF)
        gains[method] = gain(clean, noisy, result.image)
        assert gain(clean[edge], noisy[edge], result.image[edge]) > 0.5
        result.recipe.save("r.json")
        np.testing.assert_array_equal(autotune.load("r.json")(noisy), result.image)
    assert gains["auto"] > gains["wiener"] + 0.4 > 2


@pytest.mark.xfail(strict=True, reason="it leads by 0.6 dB")
def test_the_default_deconvolution_clearly_leads_wieners():
    clean, blurred = cut_from_a_blurred_scene(scenes.camera(128))
    noisy = scenes.white(blurred, 2)
    assert gain(clean, autotune.denoise(noisy, "wiener", psf=PSF), autotune.denoise(noisy, psf=PSF)) > 0.7


def test_a_lopsided_psf_is_not_mirrored_in_colour_with_shot_noise_and_tiles(monkeypatch):
    psf = np.pad([[4.0, 3, 2, 1]], [(2, 1), (4, 0)]) / 10
    clean, blurred = cut_from_a_blurred_scene(scenes.astronaut(160)[:80], checked_psf(psf))
    noisy = scenes.shot(blurred, 0.2)
    result = tune(noisy, psf=psf, budget=5)
    assert gain(clean, noisy, result.image) > 5
    monkeypatch.setattr("autotune.recipes.tiles._TILE", {2: (1, 1)})
    assert gain(clean, result.image, result.recipe(noisy)) > -0.2


def test_a_volume_on_the_command_line(run):
    clean = 4000 * scenes.blur(1.0 * (np.random.default_rng(0).random((12, 32, 32)) < 0.01), 0.8)
    psf = checked_psf("gaussian:1.2,1,1")
    noisy = scenes.white(ndimage.convolve(clean, psf), 2).astype("f4")
    tifffile.imwrite("in.tif", noisy, metadata={"axes": "ZYX"})
    np.save("psf.npy", psf)
    autotune.cli.main(["denoise", "in.tif", "-o", "out.tif", "--psf", "psf.npy", "--budget", "4"])
    assert gain(clean, noisy, tifffile.imread("out.tif")) > 3


def test_the_users_function_with_a_psf_is_a_reconstruction():
    measured = scenes.white(ndimage.convolve(CLEAN, PSF), 3)
    padded = lambda image, weight: wiener(np.pad(image, 32, "symmetric"), weight)[32:-32, 32:-32]  # noqa: E731
    assert gain(CLEAN, measured, denoise(measured, padded, psf=PSF, space=WEIGHT)) > 2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"psf": np.zeros((3, 3))}, "empty"),
        ({"psf": np.ones((0, 0))}, "empty"),
        ({"psf": np.ones((200, 3))}, "larger than the image"),
        ({"psf": np.full((3, 3), np.nan)}, "not finite"),
        ({"psf": "airy:2"}, "gaussian:SIGMA"),
        ({"denoiser": "wiener"}, "pass psf="),
        ({"forward": periodic_blur}, "function of your own"),
        ({"denoiser": wiener, "space": WEIGHT, "forward": np.eye(5)}, "predicts 5 values"),
        ({"denoiser": wiener, "space": WEIGHT, "forward": lambda image: image[1:]}, "predicts shape"),
    ],
)
def test_mistakes_are_named_before_any_trial(options, cause):
    with pytest.raises(AutotuneError, match=cause):
        tune(CLEAN, callback=pytest.fail, **options)


def test_complex_images_and_nifti(run):
    clean = CLEAN * np.exp(1j * np.arange(128) / 20)
    noisy = (clean + np.random.default_rng(0).normal(0, 20, (128, 128, 2)) @ [1, 1j]).astype("c8")

    def error(image):
        return np.mean(np.abs(image - clean) ** 2)

    for options in ({}, {"denoiser": scenes.blur, "space": {"sigma": (0.2, 3.0)}}):
        result = tune(noisy, **options)
        assert result.estimated_gain[0] - 1 < 10 * np.log10(error(noisy) / error(result.image)) > 4
        np.testing.assert_array_equal(result.recipe(noisy), result.image, strict=True)
    nibabel.save(nibabel.Nifti1Image(noisy.T, np.eye(4)), "in.nii")
    run("in.nii", "out.nii")
    output = np.asarray(nibabel.load("out.nii").dataobj).T
    assert (output.dtype, error(output) < error(noisy) / 2) == (np.complex64, True)
