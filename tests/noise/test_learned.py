"""The network without its training framework, and the limits that it is kept within."""

from dataclasses import replace
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest
import scenes
from PIL import Image, ImageDraw
from scipy import ndimage
from skimage import data

from autotune import NoiseModel, estimate_noise, tune
from autotune.noise import learned
from autotune.noise.features import describe
from autotune.noise.network import INPUTS
from autotune.noise.tiles import Tiles
from autotune.noise.weights import read_weights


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
        scenes.gain(clean, noisy, tune(noisy, noise=replace(exact, uncertainty=uncertainty)).image)
        for uncertainty in (0, 0.05)
    ]
    assert gains[1] > gains[0] + 0.5


def test_grain_is_found_although_a_contrast_curve_leaves_the_highlights_quiet():
    scene = np.kron(np.random.default_rng(0).choice([0.2, 0.35, 0.5, 0.95], (4, 4)), np.ones((48, 48)))
    scene = scenes.blur(scene, 1)
    clean, noisy = (128 + 120 * np.tanh(3 * (x - 0.35)) for x in (scene, scenes.correlated(scene, 0.04, 0.7)))
    assert estimate_noise(noisy).sigma == pytest.approx(np.std(noisy - clean), rel=0.2)


def test_the_model_card_shows_what_made_the_weights():
    record = read_weights(files("autotune.noise") / "weights.npz").provenance
    card = (Path(__file__).parents[2] / "docs" / "estimator.md").read_text("utf-8")
    assert {"commit", "seed", "digest of the photographs"} <= record.keys()
    for name, value in record.items():
        assert f"| {name} | {value} |" in card


def test_texture_that_may_be_noise_gets_a_gentler_choice_and_an_interval_below_zero():
    clean = scenes.correlated(np.zeros((128, 128)), 10, 0.8)
    noisy = scenes.white(clean, 2, seed=1)
    model = replace(
        estimate_noise(scenes.correlated(scenes.blur(scenes.camera(), 3), 10, 0.8)), uncertainty=0.3
    )
    sure, unsure = (tune(noisy, "gaussian", noise=replace(model, texture_risk=risk)) for risk in (0, 0.15))
    assert sure.estimated_gain[0] > 0 > unsure.estimated_gain[0]
    assert scenes.gain(clean, sure.image, unsure.image) > 1
    assert "repeat=" in " ".join(unsure.warnings)


def test_a_renders_noise_is_removed_although_its_sky_has_none():
    rng = np.random.default_rng(0)
    y, x = np.indices((160, 160))
    ball = np.hypot(y - 90, x - 80) < 40
    clean = np.where(ball[..., None], [40, 170, 110], [110, 120, 160]) * (1 - y / 400)[..., None]
    sky = ((y < 50) & ~ball)[..., None]
    clean = np.where(sky, [200, 215, 240] - y[..., None] / 4, clean)
    noisy = scenes.as_bytes(
        np.where(sky, clean, clean * (rng.binomial(6, 0.75, (160, 160, 1)) / 4.5) ** 0.45)
    )
    result = tune(noisy)
    assert scenes.gain(clean, noisy, result.image) > 9
    assert "dark pixels" not in dict(result.noise.kinds)


def test_a_halo_around_white_noise_is_found():
    clean = 100 + 60.0 * (np.indices((160, 160)).min(0) > 60)
    noisy = scenes.white(scenes.correlated(clean, 7, 3), 10, seed=1)
    assert estimate_noise(noisy).sigma == pytest.approx(np.hypot(7, 10), rel=0.1)


def test_paper_that_is_clipped_at_white_keeps_its_tone():
    page = Image.new("L", (200, 160), 246)
    for top in range(5, 150, 25):
        ImageDraw.Draw(page).text((6, top), "Harvest accounts, 1874", fill=30, font_size=16)
    clean = scenes.blur(np.array(page, float), 0.6)
    output = tune(scenes.as_bytes(scenes.white(clean, 22))).image
    paper = ndimage.minimum_filter(clean, 7) > 245
    assert output[paper].mean() == pytest.approx(246, abs=2)
    assert output[paper].min() > 196
