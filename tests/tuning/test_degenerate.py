"""Images in which something that is usually divided by is zero."""

import numpy as np
import pytest
import scenes
from hypothesis import given, settings
from hypothesis import strategies as st

from autotune import AutotuneError, NoiseModel, tune


def half_zero(clean, rng):
    return np.where(np.indices(clean.shape)[1] < 0.7 * clean.shape[1], 0, rng.poisson(clean))


IMAGES = {
    "zero": lambda clean, rng: 0 * clean,
    "constant": lambda clean, rng: 0 * clean + 7,
    "ramp": lambda clean, rng: np.indices(clean.shape)[0],
    "step": lambda clean, rng: 100 * (clean > np.median(clean)),
    "one pixel": lambda clean, rng: 50 * (np.arange(clean.size).reshape(clean.shape) == 20),
    "salt": lambda clean, rng: np.where(rng.random(clean.shape) < 0.1, 255, 60),
    "partly zero": half_zero,
    "faint": lambda clean, rng: 1e-30 * rng.normal(clean, 9),
}
EVIDENCE = {
    "none": lambda image: {},
    "zero": lambda image: {"noise": 0},
    "sigma": lambda image: {"noise": 15},
    "camera": lambda image: {"noise": NoiseModel.camera(2, 0, 0)},
    "maps": lambda image: {"noise": NoiseModel.camera(np.ones((image.shape[1],) * 2), 0, 0)},
    "frames": lambda image: {"noise": NoiseModel.from_frames([image, image])},
    "repeat": lambda image: {"repeat": image},
    "region": lambda image: {"noise_region": np.s_[:8, :8]},
} | {
    kind: lambda image, kind=kind: {"noise": kind}
    for kind in ("rician", "speckle", "mosaic", "periodic", "rings", "scars")
}


@pytest.mark.parametrize("evidence", EVIDENCE)
@settings(max_examples=12)
@given(
    kind=st.sampled_from(list(IMAGES)),
    shape=st.sampled_from([(8, 8), (9, 9), (48, 48), (24, 24, 3), (5, 16, 16)]),
    dtype=st.sampled_from(["f8", "f4", "u1"]),
    denoiser=st.sampled_from(["auto", "gaussian"]),
)
def test_the_result_is_finite_or_the_error_is_ours(evidence, kind, shape, dtype, denoiser):
    clean = np.resize(scenes.camera(48), shape)
    image = IMAGES[kind](clean, np.random.default_rng(0)).astype(dtype)
    try:
        result = tune(image, denoiser, **EVIDENCE[evidence](image))
    except AutotuneError as error:
        assert "Warning" not in str(error) and "Error" not in str(error)
        return
    assert np.isfinite(result.image).all()
    assert np.isfinite(result.estimated_gain or 0).all()
    assert "nan" not in str(result)
    assert not any(trial.error for trial in result.trials)


def test_a_stated_sigma_on_a_scan_with_a_zero_background_is_used_and_questioned():
    scan = np.pad(np.full((24, 24), 90.0), 20)
    result = tune(scan, "tv", noise=15)
    assert result.noise.sigma == 15
    assert "contradicts" in result.warnings[0]
