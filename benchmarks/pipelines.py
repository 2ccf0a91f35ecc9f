"""Regret against calls, with 3 to 18 parameters. autotune is blind, and the others see the clean image.

    python benchmarks/pipelines.py [--figure docs/regret.png]

Optuna's Gaussian process needs PyTorch, and is left out without it.
"""

import argparse
import time
from contextlib import suppress
from importlib.util import find_spec
from itertools import product

import common
import cv2
import numpy as np
import optuna
import pairs
from matplotlib.figure import Figure
from own_pipelines import PIPELINES
from scipy import optimize

import autotune
from autotune.search.bayes import Bayes
from autotune.search.distributions import suggested
from autotune.search.sketch import sketch
from autotune.search.space import SearchSpace
from autotune.search.study import Evaluation, Limits, Study

CASES = (("shot", "coffee"), ("colour", "astronaut"), ("correlated", "camera"))
SEEDS = range(3)
MIDDLE = np.s_[64:192, 64:192]
OURS = "autotune, blind"
SAMPLERS = {"Random search": optuna.samplers.RandomSampler, "Optuna's TPE": optuna.samplers.TPESampler}
if find_spec("torch"):
    SAMPLERS["Optuna's Gaussian process"] = optuna.samplers.GPSampler
COLOURS = ["#c2410c", "#9ca3af", "#1f5fa8", "#0f766e", "#7c3aed"]
optuna.logging.set_verbosity(optuna.logging.ERROR)


def calls_for(name: str) -> int:
    return 120 if len(PIPELINES[name][1]) > 10 else 50


def blind(function, ranges, noisy, psnr, calls, seed) -> list[float]:
    """Return the true PSNR of the setting that would be chosen after each call, probes included."""
    made = []
    curve = []
    trials = []

    def counted(image, **params):
        made.append(params)
        return function(image, **params)

    def note(trial):
        trials.append(trial)
        leader = psnr(min(trials, key=lambda trial: trial.score).params)
        curve.extend([leader] * (len(made) - len(curve)))

    result = autotune.tune(noisy, counted, space=ranges, seed=seed, callback=note, prepare=False)
    curve[-1] = psnr(result.params)
    return (curve + curve[-1:] * calls)[:calls]


def by_sampler(sampler, space, psnr, calls) -> list[float]:
    study = optuna.create_study(direction="maximize", sampler=sampler)
    study.optimize(lambda trial: psnr(suggested(space, trial)), calls)
    return np.maximum.accumulate([trial.value for trial in study.trials]).tolist()


def by_cobyqa(space, psnr, calls, seed) -> list[float]:
    """It knows only numbers, so whole ones and choices are rounded."""
    values = []

    def loss(point):
        values.append(psnr(space.decode(space.snapped(point[None].copy())[0])))
        return -values[-1]

    start = np.random.default_rng(seed).uniform(0.3, 0.7, len(space))
    options = {"maxfev": calls, "initial_tr_radius": 0.25}
    with suppress(np.linalg.LinAlgError):
        optimize.minimize(loss, start, method="COBYQA", bounds=[(0, 1)] * len(space), options=options)
    return np.maximum.accumulate((values + values[-1:] * calls)[:calls]).tolist()


def run(job) -> tuple[dict[str, list[float]], float]:
    """Return each method's curve, and the best PSNR of a long search with the clean image."""
    name, pair, seed = job
    cv2.setNumThreads(1)
    function, ranges = PIPELINES[name]
    calls = calls_for(name)
    noisy = pair.noisy[MIDDLE].astype(float)
    clean = pair.clean[MIDDLE]
    space = SearchSpace(ranges)

    def psnr(params):
        return pairs.psnr(clean, function(noisy, **params))

    def evaluate(params):
        residual = function(noisy, **params) - clean
        return Evaluation(np.mean(residual**2), residual=sketch(residual))

    curves = {OURS: blind(function, ranges, noisy, psnr, calls, seed)}
    curves |= {label: by_sampler(make(seed=seed), space, psnr, calls) for label, make in SAMPLERS.items()}
    curves["SciPy's COBYQA"] = by_cobyqa(space, psnr, calls, seed)
    study = Study(evaluate, space, limits=Limits(calls + 20), tolerance=lambda best: 0.005 * best)
    study.optimize(Bayes(seed))
    return curves, max(psnr(study.best.params), *(max(curve) for curve in curves.values()))


def draw(regrets: dict[str, dict[str, np.ndarray]], path: str) -> None:
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    groups = {
        "Four denoisers with 3 to 5 parameters": list(PIPELINES)[:4],
        "One with 18 parameters": list(PIPELINES)[4:],
    }
    for axes, (title, names) in zip(figure.subplots(1, 2, sharey=True), groups.items(), strict=True):
        for method, colour in zip(regrets[names[0]], COLOURS, strict=False):
            curve = np.concatenate([regrets[name][method] for name in names]).mean(0)
            axes.plot(
                np.arange(len(curve)) + 1,
                curve,
                color=colour,
                linewidth=2.6 if method == OURS else 1.3,
                label=method,
            )
        axes.set(title=title, xlabel="calls of the denoiser", yscale="log", ylim=(0.02, 8), xlim=(0, None))
        axes.set_yticks([0.03, 0.1, 0.3, 1, 3], ["0.03", "0.1", "0.3", "1", "3"])
        axes.minorticks_off()
        axes.spines[["top", "right"]].set_visible(False)
    figure.axes[0].set_ylabel("dB lost against the best setting")
    figure.legend(
        *axes.get_legend_handles_labels(),
        loc="outside lower center",
        ncols=5,
        frameon=False,
        fontsize=8.5,
        title="autotune sees only the noisy image, and the others are given the clean one",
        title_fontsize=9,
    )
    figure.savefig(path, dpi=100)


def own_cost(parameters: int, trials: int) -> float:
    """Return the search's own milliseconds for a trial, on a function that costs nothing."""
    rng = np.random.default_rng(0)
    matrix = rng.normal(size=(4096, parameters))
    goal = rng.uniform(0.2, 0.8, parameters)

    def evaluate(params):
        residual = np.tanh(matrix @ (np.array([*params.values()]) - goal)) + 0.3
        return Evaluation(np.mean(residual**2), residual=sketch(residual))

    space = SearchSpace({f"x{index}": autotune.Float(0, 1) for index in range(parameters)})
    study = Study(evaluate, space, limits=Limits(trials), tolerance=lambda best: 0.023 * best)
    started = time.perf_counter()
    study.optimize(Bayes())
    return 1000 * (time.perf_counter() - started) / trials


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--figure", help="where to write the plot")
    parser.add_argument("--cost", action="store_true", help="only time the search itself")
    arguments = parser.parse_args()
    if arguments.cost:
        sizes = (3, 40), (8, 40), (20, 300)
        common.table(["Parameters", "Trials", "ms a trial"], [[*size, own_cost(*size)] for size in sizes])
        raise SystemExit
    cases = [pair for pair in pairs.load(None) if pair[:2] in CASES]
    jobs = list(product(PIPELINES, cases, SEEDS))
    results = common.on_all_cores(run, jobs)
    best = {}
    for (name, pair, _), (_, value) in zip(jobs, results, strict=True):
        best[name, pair.name] = max(best.get((name, pair.name), 0), value)
    regrets = {
        name: {
            method: np.array(
                [
                    best[name, job[1].name] - np.array(curves[method])
                    for job, (curves, _) in zip(jobs, results, strict=True)
                    if job[0] == name
                ]
            )
            for method in results[0][0]
        }
        for name in PIPELINES
    }
    rows = [
        [
            method,
            *(
                f"{own[method][:, -1].mean():.2f} ({own[method][:, -1].max():.2f})"
                for own in regrets.values()
            ),
        ]
        for method in results[0][0]
    ]
    common.table(["", *(f"{name} ({len(PIPELINES[name][1])})" for name in PIPELINES)], rows)
    if arguments.figure:
        draw(regrets, arguments.figure)
