"""Each family gives what training relies on: a known scene, and two independent exposures of it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from skimage import data

from autotune.simulation.exposures import Exposures
from autotune.simulation.noise import GREY, render, sensor
from autotune.simulation.pairs import simulate
from autotune.simulation.processing import PROCESSING, video_codecs
from autotune.simulation.processing.tone_curves import Contrast
from autotune.simulation.random_fields import Rng
from autotune.simulation.scene_sampler import SceneSampler
from autotune.simulation.scenes import DRAWN
from autotune.training.examples import examples_of

RAMP = np.linspace(0.2, 0.8, 96, dtype="f4")[:, None, None].repeat(96, 1)
PHOTOGRAPHS = [Image.fromarray(data.astronaut())]


def named(module):
    return module.__name__.rpartition(".")[2]


@pytest.mark.parametrize("family", DRAWN, ids=named)
def test_drawings_have_contrast_and_follow_the_seed(family):
    first, again, other = (family.draw(96, Rng(seed)) for seed in (1, 1, 2))
    assert first.shape == (96, 96)
    assert -1e-6 <= first.min() < first.max() <= 1 + 1e-6
    assert (np.array_equal(first, again), np.array_equal(first, other)) == (True, False)


@pytest.mark.parametrize("family", GREY, ids=named)
def test_the_two_exposures_have_equal_and_independent_noise(family):
    exposures = family.expose(RAMP, Rng(2))
    first, second = (np.diff(each - exposures.clean, axis=0).ravel() for each in exposures.noisy)
    assert first.std() == pytest.approx(second.std(), rel=0.15)
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.15


def test_a_sensors_variance_rises_with_the_light():
    noises = [np.subtract(*sensor.expose(RAMP, Rng(seed)).noisy) for seed in range(15)]
    assert np.median([each[-8:].var() / each[:8].var() for each in noises]) > 2


@pytest.mark.parametrize("step", PROCESSING, ids=named)
def test_processing_changes_the_pixels_and_keeps_their_shape(step):
    exposures = Exposures.of(RAMP, RAMP + 0.05 * Rng(0).white((2, *RAMP.shape)))
    processed = step.process(exposures, Rng(1))
    assert processed.pixels.shape == exposures.pixels.shape
    assert not np.array_equal(processed.noisy, exposures.noisy)


@given(st.integers(0, 10**6))
def test_a_contrast_curve_keeps_black_and_white_flattens_highlights_and_can_be_undone(seed):
    contrast, greys = Contrast(Rng(seed)), np.linspace(0, 1, 50)
    curved = contrast.applied(greys)
    assert curved[[0, -1]] == pytest.approx([0, 1])
    assert 0 < curved[-1] - curved[-2] < greys[1]
    np.testing.assert_allclose(contrast.undone(curved), greys, atol=1e-9)


@given(st.integers(0, 10**6), st.booleans())
def test_any_seed_gives_examples_whose_level_is_the_noises(seed, colour):
    rng = Rng(seed)
    exposures = simulate(SceneSampler(PHOTOGRAPHS, rng).scene((64, 64), colour=colour), rng)
    for example in examples_of(exposures, rng):
        assert example["true_level"].shape == example["counted"].shape == (1, 16)
        assert np.isfinite(example["true_power"]).all()
        # A picture cannot hold much less energy than its noise.
        assert np.median(example["true_power"] - np.log(np.exp(example["energy"]).mean((0, 1)))) < 1.5


def test_a_renders_channels_share_their_noise():
    noises = [np.subtract(*render.expose(RAMP.repeat(3, 2), Rng(seed)).noisy) for seed in range(9)]
    assert np.median([np.corrcoef(noise.reshape(-1, 3).T)[0, 1] for noise in noises]) > 0.7


@pytest.mark.parametrize("seed", range(4))
def test_a_video_codec_keeps_the_colours_and_weakens_the_noise(seed):
    scene = RAMP * np.float32([1, 0.6, 0.3])
    exposures = Exposures.of(scene, scene + 0.02 * Rng(0).white((2, *scene.shape)))
    error = video_codecs.process(exposures, Rng(seed)).noisy - scene
    assert np.abs(error.mean((0, 1, 2))).max() < 0.01
    assert error.std() < 0.02
