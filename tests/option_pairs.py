"""Draws of a kind of noise with two options, on a small picture. Whatever an option states is true."""

import warnings
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from skimage import data

import autotune
from autotune import NoiseModel

SIDE = 96
HARM = 0.3  # dB
SLACK = 1.5  # dB, around the stated interval


def _white(clean, rng, sigma):
    return rng.normal(0, sigma, clean.shape)


def _shot(clean, rng, sigma):
    gain = sigma**2 / clean.mean()
    return gain * rng.poisson(clean / gain) - clean + rng.normal(0, 1, clean.shape)


def _grain(clean, rng, sigma):
    grain = ndimage.gaussian_filter(rng.normal(size=clean.shape), 0.8)
    return sigma * grain / grain.std()


def _stripes(clean, rng, sigma):
    return rng.normal(0, sigma, (len(clean), 1))


def _wave(clean, rng, sigma):
    rows, columns = np.indices(clean.shape)
    return 1.5 * sigma * np.sin(0.9 * rows + 0.5 * columns + rng.uniform(0, 6))


def _outliers(clean, rng, sigma):
    return 2000.0 * (rng.random(clean.shape) < 0.004)


# The plain noise, and the interference that comes on top of it.
KINDS = {
    "white": (_white, None),
    "shot": (_shot, None),
    "grain": (_grain, None),
    "stripes": (_white, _stripes),
    "wave": (_white, _wave),
    "outliers": (_white, _outliers),
}
OPTIONS = (
    *("sigma", "calibration", "frames", "repeat", "flux", "hot pixels", "region", "uint16", "half", "more"),
    *("mask", "nodata", "tv", "function", "unprepared", "qpro", "ssim", "blend"),
)


class Outcome(NamedTuple):
    label: str
    true: float | None = None  # None if it was refused
    stated: tuple[float, float] | None = None

    @property
    def is_harmed(self):
        return self.true is not None and self.true < -HARM

    @property
    def misleads(self):
        return bool(self.stated) and not self.stated[0] - SLACK <= self.true <= self.stated[1] + SLACK


def _blur(image, width):
    return ndimage.gaussian_filter(image, width)


def outcome(seed):
    rng = np.random.default_rng([35, seed])
    scene = getattr(data, rng.choice(["camera", "coins", "cell", "clock"]))()
    top, left = (rng.integers(length - 2 * SIDE) for length in scene.shape)
    clean = 60.0 + scene[top : top + 2 * SIDE : 2, left : left + 2 * SIDE : 2]
    kind, sigma = str(rng.choice(list(KINDS))), rng.uniform(8, 16)
    plain, interference = KINDS[kind]

    def exposure():
        return clean + plain(clean, rng, sigma) + (interference(clean, rng, sigma) if interference else 0)

    noisy = exposure()
    camera = NoiseModel.camera(sigma**2 / clean.mean(), 0, 1) if kind == "shot" else None
    by_name = {
        "sigma": {"noise": sigma},
        "calibration": {"noise": camera or (sigma if kind == "grain" else NoiseModel.camera(0, 0, sigma))},
        "frames": {"noise": NoiseModel.from_frames([clean + plain(clean, rng, sigma) for _ in range(3)])},
        "repeat": {"repeat": exposure()},
        "flux": {"preserve": "flux"},
        "hot pixels": {"hot_pixels": "remove"},
        "region": {"crop": np.s_[:40, -40:]},
        "uint16": {"dtype": "uint16"},
        "half": {"amount": 0.5},
        "more": {"amount": 1.3},
        "mask": {"amount": np.indices(clean.shape)[1] / SIDE},
        "nodata": {"nodata": -9999},
        "tv": {"denoiser": "tv"},
        "function": {"denoiser": _blur, "space": {"width": (0.2, 5.0)}},
        "unprepared": {"prepare": False},
        "qpro": {"objective": "qpro"},
        "ssim": {"objective": "ssim"},
        "blend": {"denoiser": autotune.Blend("tv", "wavelet")},
    }
    first, second = rng.choice(OPTIONS, 2, replace=False)
    while by_name[first].keys() & by_name[second].keys():
        second = rng.choice(OPTIONS)
    options = by_name[first] | by_name[second]
    label = f"{seed}: {kind}, {first} and {second}"
    valid = np.ones(clean.shape, bool)
    if "nodata" in options:
        valid[:10, :30] = False
    try:
        with warnings.catch_warnings(action="ignore", category=autotune.AutotuneWarning):
            result = autotune.tune(np.where(valid, noisy, -9999), **options)
            output = result.image
    except autotune.AutotuneError as error:
        return Outcome(f"{label}: {error}")
    # Outliers that are kept, with a warning, are taken for stars. They are then part of the scene, unless
    # a second exposure shows otherwise.
    valid &= ~((noisy > 1000) & (output > 1000) & options.keys().isdisjoint(["hot_pixels", "repeat"]))
    before, after = (np.mean((image - clean)[valid] ** 2) for image in (noisy, output))
    return Outcome(label, float(10 * np.log10(before / after)), result.estimated_gain)
