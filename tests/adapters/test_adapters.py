import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest
import scenes
from autotune.adapters._chambolle import minimise
from autotune.adapters.auto import Auto
from autotune.adapters.auto_fast import FastAuto
from scipy import ndimage
from skimage import data
from skimage.restoration import denoise_tv_chambolle

from autotune import AutotuneError, NoiseModel, denoise, tune
from autotune.denoisers.base import Context
from autotune.denoisers.calls import run_frame
from autotune.denoisers.registry import resolve

NEEDS_BM3D = pytest.mark.skipif(not find_spec("bm3d"), reason="bm3d has no build for this machine")
DENOISERS = ["bm3d-fast", "nlm", "tv", "wavelet", "bilateral", "gaussian", "median"]


def run(name, image, unit=1.0, **params):
    """Call an adapter as the library does, at its defaults for noise of sigma 15."""
    adapter, frame = resolve(name), np.atleast_3d(image)
    defaults = {key: parameter.default for key, parameter in adapter.parameters(15 * unit).items()}
    context = Context.of_frame(frame, NoiseModel.white(15 * unit))
    return run_frame(adapter, frame, context, defaults | params).reshape(image.shape)


@pytest.mark.parametrize("name", DENOISERS)
@pytest.mark.parametrize("clean", [scenes.camera(96), scenes.astronaut()], ids=["grey", "colour"])
def test_tuned_adapters_help(name, clean):
    noisy = scenes.white(clean, 20)
    result = tune(noisy, name, reference=clean)
    assert scenes.gain(clean, noisy, result.image) > 3
    assert result.best_mse_trial.metrics["psnr"] - result.psnr < 0.35


@pytest.mark.parametrize("name", [*DENOISERS, pytest.param("bm3d", marks=NEEDS_BM3D)])
def test_traps(name):
    clean = scenes.camera(40)
    noisy = scenes.white(clean)
    usual = run(name, noisy)
    assert scenes.gain(clean, noisy, usual) > 1
    assert scenes.mse((run(name, noisy * 1e-7 + 5, 1e-7) - 5) * 1e7, usual) < 0.05
    assert np.isfinite(run(name, noisy[:8, :8])).all()
    grey = run(name, np.stack([noisy] * 3, -1))
    assert np.isfinite(grey).all()
    assert (grey == grey[..., :1]).all()
    noisy[10, 10], noisy[20, 20], noisy[30, 30] = np.nan, -np.inf, 1e6
    output = run(name, noisy)
    ordinary = np.abs(noisy) < 1000
    np.testing.assert_array_equal(output[~ordinary], noisy[~ordinary])
    assert scenes.mse(output[ordinary], usual[ordinary]) < 2


@pytest.mark.parametrize("name", ["nlm", "tv", "wavelet", "gaussian", "median"])
def test_volumes(name):
    clean = np.stack([scenes.camera(16 if name == "nlm" else 32)] * 6)
    noisy = scenes.white(clean, 25)
    space = {"patch_distance": 2} if name == "nlm" else {}  # its time grows with the cube of that
    assert scenes.gain(clean, noisy, denoise(noisy, name, volume=True, budget=5, space=space)) > 3


def test_constant_border_is_untouched(clean, noisy):
    output = denoise(np.pad(noisy, 70), "gaussian")
    np.testing.assert_array_equal(output, np.pad(output[70:-70, 70:-70], 70))
    assert scenes.gain(clean, noisy, output[70:-70, 70:-70]) > 2


def test_bilateral_tends_to_a_gaussian(noisy):
    expected = ndimage.gaussian_filter(noisy, 1.5, mode="mirror", radius=3)
    np.testing.assert_allclose(
        run("bilateral", noisy, sigma_color=1e6, sigma_spatial=1.5), expected, atol=1e-3
    )


def test_richardson_lucy_keeps_the_flux_and_undoes_its_blur(clean):
    image = scenes.blur(clean, 1.2)
    outputs = [run("richardson-lucy", image, iterations=count, blur=1.2) for count in (0, 3, 30)]
    assert [output.sum() for output in outputs] == pytest.approx([clean.sum()] * 3)
    assert np.all(np.diff([scenes.mse(output, clean) for output in outputs]) < 0)


def test_a_broken_bm3d_binary_is_explained(monkeypatch, noisy, cli):
    monkeypatch.setitem(sys.modules, "bm3d", None)
    with pytest.raises(AutotuneError, match="bm3d package cannot load"):
        tune(noisy, "bm3d")
    assert "Unavailable" in cli("list")[1]


def test_another_package_registers_a_denoiser(tmp_path):
    (tmp_path / "plug-1.dist-info").mkdir()
    (tmp_path / "plug-1.dist-info/METADATA").write_text("Name: plug\nVersion: 1\n")
    (tmp_path / "plug-1.dist-info/entry_points.txt").write_text(
        "[autotune.denoisers]\nsoft = scipy.ndimage:gaussian_filter\n"
    )
    code = (
        "import autotune, numpy as np;"
        "autotune.tune(np.random.rand(32, 32), 'soft', space={'sigma': [0, 2]}).recipe.save('r.json');"
        "print(autotune.load('r.json'))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "<Recipe soft {'sigma': 2}>\n"


@NEEDS_BM3D
def test_the_bm3d_package_agrees_with_our_own_and_with_itself():
    noisy = scenes.white(scenes.camera(48))
    theirs = run("bm3d", noisy)
    assert scenes.mse(theirs, run("bm3d-fast", noisy)) < 0.05 * scenes.mse(theirs, noisy)
    np.testing.assert_array_equal(theirs, run("bm3d", noisy))


@pytest.mark.parametrize("shape", [(30, 40), (6, 20, 24)])
def test_total_variation_is_scikit_images(shape):
    image = np.random.default_rng(0).normal(0, 2, shape)
    np.testing.assert_allclose(minimise(image, 25), denoise_tv_chambolle(image, 1.0, 0, 25), atol=1e-10)


@pytest.mark.parametrize("size", [8, 11, 12, 14, 96])
@pytest.mark.parametrize("haste", [1, 2, 3, 4, 5])
def test_haste_covers_every_pixel_and_costs_little(size, haste):
    clean = scenes.camera(size)
    noisy = scenes.white(clean)
    assert scenes.gain(clean, run("bm3d-fast", noisy), run("bm3d-fast", noisy, haste=haste)) > (
        -0.4 if size > 50 else -2
    )


@pytest.mark.parametrize("width", [0, 0.7])
@pytest.mark.parametrize(("adapter", "most_lost"), [(Auto, 0.2), (FastAuto, 0.4)])
def test_one_hurried_member_nearly_matches_the_blend(adapter, most_lost, width):
    clean = data.chelsea()[50:242, 100:292] * 1.0
    noisy = scenes.correlated(clean, 12, (width, width, 0))
    result = tune(noisy)
    members = adapter().candidates_for_size(result.noise, 6_000_000)
    outputs = [adapter().run_candidate(noisy, result.noise, member) for member in members]
    assert max(scenes.gain(clean, result.image, output) for output in outputs) > -most_lost


def test_only_large_images_and_auto_fast_are_hastened(noisy):
    def haste(image, name):
        return {
            part.get("haste", 0)
            for part in tune(image, name, noise=15).params["blend"]
            if part["method"] != "tv"
        }

    (small,), (large,) = haste(noisy, "auto"), haste(np.tile(noisy, (6, 6)), "auto")
    assert small < large < min(haste(noisy, "auto-fast"))
