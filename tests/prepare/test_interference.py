"""Waves, outliers, streaks and holes: removed, or named with a next step."""

import numpy as np
import pytest
import scenes
from PIL import Image
from scenes import gain
from scipy import ndimage
from skimage import data

from autotune import AutotuneError, denoise, estimate_noise, tune

RNG = np.random.default_rng
SCENE = scenes.camera(160)
Y, X = np.indices(SCENE.shape)


def kinds(image, **options):
    return [name for name, _ in estimate_noise(image, **options).kinds]


@pytest.mark.parametrize("frequency", [(0.3013, 0), (0.11, 0.237), (0.37, -0.06)])
def test_nine_tenths_of_a_wave_go_whatever_its_phase(frequency):
    def wave(phase):
        return 9 * np.sin(2 * np.pi * (frequency[0] * Y + frequency[1] * X) + phase)

    recipe = tune(scenes.white(SCENE, 4) + wave(0), "tv").recipe
    left = recipe(scenes.white(SCENE, 4, 1) + wave(2)) - SCENE
    assert abs(np.sum(left * wave(2)) / np.sum(wave(2) ** 2)) < 0.1


@pytest.mark.parametrize(
    "pattern",
    [
        20 * (np.cos(0.9 * X) + np.cos(0.9 * Y)),  # a weave
        0.2 * SCENE * np.cos(0.8 * X + 0.3 * Y),  # stripes that follow the light
        np.where(X % 9 < 3, 220 - SCENE, 0),  # a fence
        20 * np.cos(0.8 * X) * (Y > 70),  # and ones on a part of the scene
    ],
)
def test_a_lattice_or_fabric_stays_unless_it_is_named(pattern):
    noisy = scenes.white(SCENE + pattern, 4)
    assert "periodic" not in kinds(noisy)
    assert "periodic" in kinds(noisy, noise="periodic")


def test_lines_of_print_stay():
    letters = scenes.grain(SCENE.shape, (3, 1)) > 0.3
    page = scenes.blur(220.0 - 180 * letters * (Y % 16 < 8), 1) - 60 * (X < 12)
    assert "periodic" not in kinds(scenes.white(page, 4))


def test_a_wave_that_is_not_there_is_refused():
    with pytest.raises(AutotuneError, match="no wave stands out"):
        tune(scenes.white(np.zeros((64, 64))), noise="periodic")


def test_stars_are_no_impulses():
    stars = 20 + 200 * RNG(0).random(SCENE.shape) * (RNG(1).random(SCENE.shape) < 0.02)
    assert "random impulses" not in kinds(scenes.white(stars, 3))


@pytest.mark.parametrize("height", [-45, 4000])
def test_outliers_are_reported_never_spread_and_removed_on_request(height):
    clean, struck = scenes.blur(SCENE, 4), RNG(1).random(SCENE.shape) < 0.004
    noisy = scenes.white(clean, 6) + height * struck * RNG(2).uniform(1, 2, SCENE.shape)
    kept, removed = tune(noisy, "tv"), denoise(noisy, "tv", hot_pixels="remove")
    assert 'hot_pixels="remove"' in kept.warnings[-1]
    assert np.mean(kept.image[struck] == noisy[struck]) > 0.9
    assert scenes.mse(*(each[ndimage.binary_dilation(struck) & ~struck] for each in (kept.image, clean))) < 9
    assert np.mean(np.abs(removed - clean)[struck] < 15) > 0.95


def test_fireflies_are_no_salt_and_pepper():
    clean, struck = (scenes.astronaut(128) / 255) ** 2.2, RNG(1).random((128, 128, 1)) < 0.003
    noisy = np.where(struck, RNG(2).uniform(2, 30, struck.shape), np.maximum(scenes.white(clean, 0.03), 0))
    assert kinds(noisy)[0] == "hot pixels"
    assert np.mean(denoise(noisy, "tv", hot_pixels="remove")[struck[..., 0]] < 1.2) > 0.95


def test_rings_and_scars_are_named():
    rings = RNG(1).normal(0, 5, 200)[np.hypot(Y - 80, X - 80).round().astype(int)]
    scars = 40.0 * (Y % 23 == 5) * ((X + 3 * Y) % 90 < 30)
    for name, fault in (("rings", rings), ("scars", scars)):
        noisy = scenes.white(scenes.blur(SCENE, 2), 4) + fault
        assert f'noise="{name}"' in " ".join(tune(noisy, "tv").warnings)


def test_diagonal_streaks_are_not_called_columns():
    streaks = ndimage.convolve(RNG(0).normal(size=SCENE.shape), np.eye(7) + np.eye(7, k=1) / 2, mode="wrap")
    result = tune(scenes.blur(SCENE, 3) + 4 * streaks, "tv")
    assert "along a diagonal" in str(result.noise)
    assert "amount=" in result.warnings[0]


def test_clipped_floats_stay_in_their_range():
    output = denoise(
        scenes.white(np.where(X % 40 < 20, 1.0, SCENE / 255) * (Y > 30), 0.05).clip(0, 1), "bm3d-fast"
    )
    assert (output.min(), output.max()) == (0, 1)


def test_holes_of_zero_are_found():
    holes = scenes.grain(SCENE.shape, 1.5) > 1.3
    noisy = np.where(holes, 0, scenes.white(900 + scenes.blur(SCENE, 5), 10))
    np.testing.assert_array_equal(denoise(noisy, "tv")[holes], 0)
    assert gain(900 + scenes.blur(SCENE, 5)[~holes], noisy[~holes], denoise(noisy, "tv")[~holes]) > 8


def test_transparent_pixels_are_missing(run):
    inside = np.hypot(Y - 80, X - 80) < 50
    colour = np.where(
        inside[..., None],
        scenes.white(np.full((160, 160, 3), 180.0), 10),
        scenes.white(np.zeros((160, 160, 3)), 30),
    )
    Image.fromarray(given := scenes.as_bytes(np.dstack([colour, 255 * inside]))).save("in.png")
    run("in.png", "out.png", "--denoiser", "gaussian")
    output = np.asarray(Image.open("out.png"))
    np.testing.assert_array_equal(output[~inside], given[~inside])
    assert output[inside & ~ndimage.binary_erosion(inside)][:, :3].mean() == pytest.approx(180, abs=1.5)


def test_a_few_dead_pixels_go_on_request_and_dark_detail_stays():
    noisy = scenes.white(100 + scenes.halved("camera"), 3)
    assert "dark pixels" not in dict(tune(noisy, "gaussian", hot_pixels="remove").noise.kinds)
    noisy = scenes.white(100 + scenes.blur(SCENE, 2), 3)
    noisy[[10, 50, 90], [20, 5, 150]] = 0
    assert denoise(noisy, "gaussian", hot_pixels="remove").min() > 90


def test_coloured_detail_in_a_mosaic_is_not_noise():
    colours = 4.0 * data.coffee()[:320:2, 140:460:2]
    clean = np.take_along_axis(colours, (Y % 2 + X % 2)[..., None], -1)[..., 0]
    noisy = scenes.white(clean, 4)
    assert estimate_noise(noisy, noise="mosaic").sigma < 8
