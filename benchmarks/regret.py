"""Regret: the dB of PSNR that a blindly tuned strength loses against the best one for that image.

"tv" and "nlm" are scikit-image's functions, passed as black boxes. Any other name is an adapter.
"""

from collections import defaultdict
from functools import partial

import common
import numpy as np
from pairs import Pair, psnr
from skimage import restoration

import autotune

OBJECTIVES = ["auto", "j-invariant", "qpro", "q", "qpro-paper", "q-paper", "h", "calibrate_denoiser"]


def tv(image: np.ndarray, strength: float) -> np.ndarray:
    return restoration.denoise_tv_chambolle(image, strength, channel_axis=-1 if image.ndim == 3 else None)


def nlm(image: np.ndarray, strength: float) -> np.ndarray:
    return restoration.denoise_nl_means(image, 5, 6, strength, channel_axis=-1 if image.ndim == 3 else None)


BLACK_BOXES = {"tv": (tv, 0.002, 2.0), "nlm": (nlm, 0.002, 0.5)}


def black_box(pair: Pair, name: str, objectives: list[str]) -> dict[str, tuple[float, int]]:
    function, low, high = BLACK_BOXES[name]
    noisy = pair.noisy / 255
    clean = pair.clean / 255
    best = common.best_psnr(lambda strength: psnr(clean, function(noisy, strength), 1), low, high, 20)
    found = {}
    for objective in objectives:
        if objective == "calibrate_denoiser":
            grid = {"strength": np.geomspace(low, high, 28)}
            _, (tested, losses) = restoration.calibrate_denoiser(noisy, function, grid, extra_output=True)
            params = tested[np.argmin(losses)]
            trials = len(tested)
        else:
            space = {"strength": autotune.Float(low, high, log=True)}
            result = autotune.tune(noisy, function, space=space, objective=objective)
            params = result.params
            trials = len(result.trials)
        found[objective] = max(0.0, best - psnr(clean, function(noisy, **params), 1)), trials
    return found


def adapter(pair: Pair, name: str, objectives: list[str]) -> dict[str, tuple[float, int]]:
    tune = partial(autotune.tune, pair.noisy.astype(float), name, reference=pair.clean, data_range=255)
    best = tune(objective="mse").psnr
    results = {objective: tune(objective=objective) for objective in objectives}
    return {
        objective: (max(0.0, best - result.psnr), len(result.trials)) for objective, result in results.items()
    }


def measure(denoisers: list[str], objectives: list[str], pair: Pair) -> list[dict[str, tuple[float, int]]]:
    return [(black_box if name in BLACK_BOXES else adapter)(pair, name, objectives) for name in denoisers]


def main() -> None:
    parser = common.pair_parser(__doc__)
    parser.add_argument("--denoiser", nargs="+", default=list(BLACK_BOXES))
    parser.add_argument("--objective", nargs="+", default=OBJECTIVES)
    arguments = parser.parse_args()
    cases = common.chosen_pairs(arguments)
    measured = common.on_all_cores(partial(measure, arguments.denoiser, arguments.objective), cases)
    regrets = [{name: [run[name][0] for run in runs] for name in arguments.objective} for runs in measured]
    common.by_suite(cases, regrets, max)
    trials = defaultdict(list)
    for run in (run for runs in measured for run in runs):
        for name, (_, count) in run.items():
            trials[name].append(count)
    print("Mean trials:", ", ".join(f"{name} {np.mean(counts):.1f}" for name, counts in trials.items()))


if __name__ == "__main__":
    main()
