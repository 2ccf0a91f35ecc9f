"""The network without its training framework, and the limits that it is kept within."""

from dataclasses import replace
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest
import scenes
from PIL import Image
from skimage import data

from autotune import NoiseModel, estimate_noise, tune
from autotune.noise import learned
from autotune.noise.features import describe
from autotune.noise.network import INPUTS
from autotune.noise.tiles import Tiles


def test_numpy_gives_what_pytorch_gave():
    """This also fails if the features have changed since training."""
    stored = np.load(Path(__file__).with_name("network-outputs.npz"))
    features = describe(Tiles(stored["picture"].astype(float).reshape(2, 64, 64, 3)))[0]
    outputs = learned.trained_network()(*(np.array([getattr(features, name)], np.float32) for name in INPUTS))
    for name, values in outputs._asdict().items():
        np.testing.assert_allclose(values, stored[name], atol=5e-3)


def test_the_weights_are_small():
    assert len((files("autotune.noise") / "weights.npz").read_bytes()) < 2_000_000


def test_a_wild_guess_is_capped_by_what_the_picture_holds(monkeypatch):
    network = learned.trained_network()

    def too_high(*inputs):
        said = network(*inputs)
        return said._replace(level=said.level + np.log(400))

    monkeypatch.setattr(learned, "trained_network", lambda: too_high)
    assert estimate_noise(scenes.white(np.zeros((128, 128)), 5)).sigma < 5 * 1.5


def test_tiles_without_any_energy_are_not_described():
    pixels = np.zeros((1, 32, 32, 1))
    tiles = Tiles(pixels)
    vars(tiles)["live"] = np.ones((1, 32, 32), bool)
    assert describe(tiles) == [None]


@pytest.mark.parametrize("share", [0.005, 0.02])
def test_scattered_gaps_do_not_hide_correlated_noise(share):
    noisy = scenes.correlated(scenes.blur(scenes.halved("camera"), 1), 15, 1)
    whole = estimate_noise(noisy).sigma
    noisy[np.random.default_rng(1).random(noisy.shape) < share] = np.nan
    assert whole == pytest.approx(15, rel=0.2)
    assert estimate_noise(noisy).sigma == pytest.approx(whole, rel=0.1)


def test_the_estimate_is_steady_over_draws_of_the_noise():
    clean = data.cell()[330:426, 380:476] * 1.0
    sigmas = [estimate_noise(scenes.correlated(clean, 8, 0.7, seed)).sigma for seed in range(8)]
    assert 5 < min(sigmas) <= max(sigmas) < 10


def test_the_estimate_is_steady_over_jpeg_qualities():
    for quality in (75, 88, 95):
        clean = scenes.astronaut(160)
        Image.fromarray(scenes.as_bytes(scenes.correlated(clean, 9, (0.6, 0.6, 0)))).save(
            "a.jpg", quality=quality
        )
        assert 4 < estimate_noise(np.asarray(Image.open("a.jpg"))).sigma < 10


def test_a_nearly_empty_picture_is_left_without_specks():
    """The model lacks this noise's rare large values, and Stein's estimate alone would keep it."""
    clean = np.full((160, 160), 100.0)
    noisy = scenes.white(clean, 20) + 70 * (np.random.default_rng(1).random(clean.shape) < 0.01)
    exact = NoiseModel.white(noisy.std())
    gains = [
        scenes.gain(clean, noisy, tune(noisy, noise=replace(exact, doubt=doubt)).image) for doubt in (0, 0.05)
    ]
    assert gains[1] > gains[0] + 0.5


def test_grain_is_found_although_a_contrast_curve_leaves_the_highlights_quiet():
    scene = np.kron(np.random.default_rng(0).choice([0.2, 0.35, 0.5, 0.95], (4, 4)), np.ones((48, 48)))
    scene = scenes.blur(scene, 1)
    clean, noisy = (128 + 120 * np.tanh(3 * (x - 0.35)) for x in (scene, scenes.correlated(scene, 0.04, 0.7)))
    assert estimate_noise(noisy).sigma == pytest.approx(np.std(noisy - clean), rel=0.2)
