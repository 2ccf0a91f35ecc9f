"""Fit the constants of the estimated gain, and write them to autotune/assessment/prior.json.

The pairs are simulated, from scenes and sources of noise that the estimator's training did not see. The fit
minimises the interval score (Gneiting and Raftery, 2007; doi:10.1198/016214506000001437), which charges for
width and for misses. A second group, with other sources of noise and other scenes, then checks the result.
"""

import argparse
import json
import pickle
from pathlib import Path
from typing import NamedTuple

import common
import held_out
import held_out_noise
import numpy as np
from scipy import ndimage, optimize
from skimage import data, restoration, transform

import autotune
from autotune.assessment import risk
from autotune.core.files import write_text
from autotune.tuning.result import assessment_of

PHOTOGRAPHS = {
    "fit": ("astronaut", "coffee", "rocket", "retina", "camera", "cell", "moon", "hubble_deep_field", "page"),
    "check": ("chelsea", "immunohistochemistry", "coins", "clock", "text"),
}
DRAWINGS = {
    "fit": (held_out.codes, held_out.ridges, held_out.ground),
    "check": (held_out.contours, held_out.zone_plate),
}
SOURCES = {"fit": held_out_noise.FOR_FITTING, "check": held_out_noise.FOR_CHECKING}
SIDE = held_out.SIDE
EXPOSURES = 8  # whose mean is the clean image; the noise that is left in it is known, and is taken off

# What theory alone suggests: the error equals the divergence, and the estimator's uncertainty is right.
NEUTRAL = risk.Prior([1.0] * 4, [0.3] * 4, [0.3] * 4, 1.0, 0.02, 0.015, 0.5, 0.2)
PULL = (
    0.005  # dB of score for each squared logarithm away from that, so that rare cases do not set a constant
)


class Case(NamedTuple):
    terms: risk.RiskTerms
    true_gain: float


def scene_of(group, rng):
    if rng.random() < 0.15:
        return 0.1 + 0.8 * rng.choice(DRAWINGS[group])(rng)[..., None]
    photograph = np.atleast_3d(getattr(data, rng.choice(PHOTOGRAPHS[group]))()) / 255
    if rng.random() < 0.5:
        photograph = photograph.mean(-1, keepdims=True)
    # A photograph's own noise is removed by making it smaller, or by enlarging a softened part of it.
    side = min(int(SIDE * 2 ** rng.uniform(-2.5, 1.3)), *photograph.shape[:2])
    top, left = (rng.integers(length - side + 1) for length in photograph.shape[:2])
    part = ndimage.gaussian_filter(photograph[top : top + side, left : left + side], (0.7, 0.7, 0))
    # That also removes the faint detail that real surfaces have at every scale, so some is put back.
    detail = sum(held_out.field(rng, width) for width in (0.8, 2, 5))[..., None]
    scene = transform.resize(part, (SIDE, SIDE), order=3) * (1 + 10 ** rng.uniform(-3, -1.7) * detail)
    return scene.clip(0, 1)


def with_blotches(exposures, rng):
    """Real sensors and light also drift a little, in blotches and bands too broad to tell from the scene."""
    sigma = np.std(exposures[0] - exposures[1]) / 2**0.5
    blotches, bands = sigma * 10 ** rng.uniform(-1.8, -0.6, 2) * [1, 0.3]
    width = rng.uniform(3, 12)
    for exposure in exposures:
        for channel in np.moveaxis(exposure, -1, 0):
            channel += blotches * held_out.field(rng, width) + bands * rng.normal(size=(SIDE, 1))
    return exposures


def total_variation(image, weight):
    return restoration.denoise_tv_chambolle(image, weight, channel_axis=-1 if image.ndim == 3 else None)


def tuned(noisy, rng):
    """Mostly the default, and otherwise the cruder denoisers that users bring."""
    draw = rng.random()
    if draw < 0.7:
        return autotune.tune(noisy)
    if draw < 0.85:
        return autotune.tune(noisy, total_variation, space={"weight": autotune.Float(0.002, 2, log=True)})
    return autotune.tune(noisy, str(rng.choice(["gaussian", "wavelet", "bm3d-fast"])))


def case_of(job):
    group, seed = job
    rng = np.random.default_rng([list(SOURCES).index(group), seed])
    scene = scene_of(group, rng)
    level = rng.random()
    expose = SOURCES[group][seed % len(SOURCES[group])]
    exposures = np.array([expose(scene, level, rng) for _ in range(EXPOSURES + 1)])
    if expose not in held_out_noise.IDEAL:
        exposures = with_blotches(exposures, rng)
    noisy, *others = exposures.squeeze()
    clean = np.mean(others, axis=0)
    left_in_clean = np.var(others, axis=0, ddof=1).mean() / EXPOSURES
    result = tuned(noisy, rng)
    before, after = (np.mean((image - clean) ** 2) - left_in_clean for image in (noisy, result.image))
    terms = assessment_of(result).terms
    return Case(terms, 10 * np.log10(before / after)) if terms and min(before, after) > 0 else None


def cases_of(group, count, cache):
    path = cache and cache / f"{group}-{count}.pickle"
    if path and path.exists():
        return pickle.loads(path.read_bytes())
    cases = list(filter(None, common.on_all_cores(case_of, [(group, seed) for seed in range(count)])))
    if path:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(pickle.dumps(cases))
    return cases


def intervals(prior, cases):
    return np.array([case.terms.errors(prior).gain(case.terms.left) for case in cases]).T


def interval_score(prior, cases):
    low, high = intervals(prior, cases)
    true = np.array([case.true_gain for case in cases])
    missed_by = np.maximum(low - true, 0) + np.maximum(true - high, 0)
    return float(np.mean(high - low + 2 / (1 - risk.COVERAGE) * missed_by))


def prior_of(logarithms):
    values = np.exp(logarithms).tolist()
    return risk.Prior(values[:4], values[4:8], values[8:12], *values[12:])


def fitted(cases):
    neutral = np.log(np.hstack(NEUTRAL))

    def cost(logarithms):
        return interval_score(prior_of(logarithms), cases) + PULL * np.sum((logarithms - neutral) ** 2)

    found = optimize.minimize(cost, neutral, method="L-BFGS-B", options={"eps": 0.02, "maxiter": 15})
    return prior_of(np.log([float(f"{value:.2g}") for value in np.exp(found.x)]))


def row(name, prior, cases):
    low, high = intervals(prior, cases)
    true = np.array([case.true_gain for case in cases])
    inside = np.mean((low <= true) & (true <= high))
    counts = (true < low - 1).sum(), (true > high + 1).sum(), (true < -0.3).sum()
    return [name, len(cases), f"{inside:.0%}", *counts, np.median(high - low)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", type=int, default=400, help="to fit on; a quarter as many check the fit")
    parser.add_argument("--cache", type=Path, help="a folder that keeps the tuned pairs between runs")
    parser.add_argument("--check", action="store_true", help="only measure the stored constants")
    arguments = parser.parse_args()
    rows = []
    if arguments.check:
        prior = risk.fitted_prior()
    else:
        cases = cases_of("fit", arguments.pairs, arguments.cache)
        prior = fitted(cases)
        rounded = {name: np.round(value, 4).tolist() for name, value in prior._asdict().items()}
        write_text(Path(risk.__file__).with_name("prior.json"), json.dumps(rounded, indent=1) + "\n")
        rows.append(row("fitted on", prior, cases))
    rows.append(row("not fitted on", prior, cases_of("check", arguments.pairs // 4, arguments.cache)))
    common.table(
        ["", "pairs", "inside", "over 1 dB under", "over 1 dB above", "made worse", "median width"], rows
    )


if __name__ == "__main__":
    main()
