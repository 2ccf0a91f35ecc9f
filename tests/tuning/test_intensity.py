"""What denoising does to measurements, and amounts that vary over the picture."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import scenes
import tifffile
from PIL import Image
from scipy import ndimage

import autotune
from autotune import AutotuneError, denoise, tune

CENTRES = np.zeros((192, 192))
CENTRES[12::21, 12::21] = 1
APERTURES = ndimage.distance_transform_edt(CENTRES == 0) <= 4


def field(photons, seed=0):
    clean = 8 + scenes.blur(photons * CENTRES, 1.4)
    return clean, np.random.default_rng(seed).poisson(clean) * 1.0


def flux(image):
    return (image - 8)[APERTURES].sum()


def test_lost_flux_is_measured_told_and_given_back():
    clean, noisy = field(70)
    plain, kept = tune(noisy), tune(noisy, preserve="flux")
    share = flux(plain.image) / flux(clean)
    assert plain.to_dict()["intensity"]["faint_flux_kept"] == pytest.approx(share, abs=0.15)
    assert share < 0.85
    assert [each for each in plain.warnings if "flux" in each and 'preserve="flux"' in each]
    assert flux(kept.image) == pytest.approx(flux(clean), rel=0.1)
    assert scenes.gain(clean, plain.image, kept.image) > -1
    kept.recipe.save("r.json")
    np.testing.assert_array_equal(autotune.load("r.json")(noisy), kept.image)


def test_bright_spots_and_an_empty_ground_need_no_warning_and_get_no_spots():
    assert not [each for each in tune(field(900)[1]).warnings if "keep only" in each]
    empty = field(0)[1]
    result = tune(empty, preserve="flux")
    assert "no small bright spots" in str(result)
    np.testing.assert_allclose(result.image, denoise(empty))


def test_the_summary_is_true_of_the_file_after_rounding(cli):
    counts = np.random.default_rng(0).poisson(0.3, (96, 96)).astype("u2")
    tifffile.imwrite("in.tif", counts)
    options = "--denoiser", "gaussian", "--json", "--summary", "s.csv", "--report", "r.html"
    document = json.loads(cli("denoise", "in.tif", "-o", "out.tif", *options)[1])
    written = tifffile.imread("out.tif").mean()
    assert document["intensity"]["mean_after"] == pytest.approx(written)
    (row,) = csv.DictReader(Path("s.csv").read_text("utf-8-sig").splitlines())
    assert float(row["mean_change"]) == pytest.approx(written / counts.mean() - 1)
    assert float(row["gain_low"]) <= float(row["gain_high"])
    assert "the mean goes from" in Path("r.html").read_text()
    assert "kept" not in document["noise"]["description"]


def test_a_time_lapse_has_no_ghosts_of_other_frames():
    clean, places = np.stack([scenes.camera(64) / 4] * 12), np.zeros((12, 64, 64))
    for time in range(12):
        places[time, 10 + 4 * time, 8 + 9 * (time % 6)] = 1
    events = ndimage.gaussian_filter(4000 * places, 2, axes=(1, 2))
    output = denoise(scenes.white(clean + events, 10), axes="TYX")
    elsewhere = (events.max(0) > 50) & (events < 1)
    assert abs((output - clean - events)[elsewhere].mean()) < 1


def test_an_amount_for_each_pixel(run, clean, noisy):
    shares = np.tile(np.linspace(0, 1, 128), (128, 1))
    result = tune(noisy, "tv", amount=shares)
    np.testing.assert_allclose(result.image, noisy + shares * (denoise(noisy, "tv") - noisy), atol=1e-4)
    scenes.assert_stated(result, clean, noisy, 0.5)
    np.save("in.npy", noisy)
    Image.fromarray(scenes.as_bytes(255 * shares)).save("mask.png")
    run("in.npy", "out.npy", "--amount-mask", "mask.png", "--save", "r.json")
    np.testing.assert_array_equal(np.load("out.npy")[:, 0], noisy[:, 0])
    np.testing.assert_array_equal(autotune.load("r.json")(noisy), np.load("out.npy"))
    for amount, cause in ((shares[1:], "127 x 128"), (2 * shares, "within 0 and 1")):
        with pytest.raises(AutotuneError, match=cause):
            tune(noisy, "tv", amount=amount)
