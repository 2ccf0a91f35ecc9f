"""What the benchmarks share: options, one process per core, and Markdown tables."""

import argparse
import os
import subprocess
import sys
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

import numpy as np
import pairs
from scipy import optimize
from threadpoolctl import threadpool_limits

import autotune

warnings.simplefilter("ignore", autotune.AutotuneWarning)


def pair_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--pairs", type=Path, help="a folder of noisy/clean pairs; by default synthetic ones")
    parser.add_argument("--per-suite", type=int, help="use only this many pairs of each suite")
    return parser


def chosen_pairs(arguments: argparse.Namespace) -> list[pairs.Pair]:
    """Return the pairs on a 0..255 scale; with --per-suite, those in the middle of equal shares."""
    suites = defaultdict(list)
    for pair in pairs.load(arguments.pairs):
        unit = 255 / pair.clean.max() if not 16 < pair.clean.max() < 400 else 1
        suites[pair.suite].append(pair._replace(noisy=pair.noisy * unit, clean=pair.clean * unit))
    chosen = []
    for members in suites.values():
        count = min(arguments.per_suite or len(members), len(members))
        chosen += [members[int((index + 0.5) * len(members) / count)] for index in range(count)]
    return chosen


def _one_core() -> None:
    os.environ["AUTOTUNE_THREADS"] = "1"
    threadpool_limits(1)


def on_all_cores(function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    with ProcessPoolExecutor(autotune.thread_count(), initializer=_one_core) as pool:
        return list(pool.map(function, items))


def best_psnr(psnr_at: Callable[[float], float], low: float, high: float, points: int) -> float:
    """Find the best strength with the clean image: a logarithmic grid, then a closer look."""
    grid = np.log(np.geomspace(low, high, points))
    values = [psnr_at(float(np.exp(at))) for at in grid]
    peak = int(np.argmax(values))
    bounds = grid[max(peak - 1, 0)], grid[min(peak + 1, points - 1)]
    closer = optimize.minimize_scalar(
        lambda at: -psnr_at(float(np.exp(at))), bounds=bounds, options={"maxiter": 4}
    )
    return float(max(*values, -closer.fun))


def seconds(work: Callable[[], Any], repeats: int = 3) -> float:
    """Return the shortest of a few timings."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def table(header: Sequence[Any], rows: Iterable[Sequence[Any]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in row), "|")
    print(flush=True)


def by_suite(
    cases: Sequence[pairs.Pair], figures: Sequence[dict[str, list[float]]], worst: Callable[..., float]
) -> None:
    """Print each method's mean on each suite, over all, and its worst case."""
    suites = list(dict.fromkeys(case.suite for case in cases))
    rows = []
    for method in figures[0]:
        values = [
            (case.suite, value) for case, found in zip(cases, figures, strict=True) for value in found[method]
        ]
        means = [float(np.mean([value for suite, value in values if suite == name])) for name in suites]
        everything = [value for _, value in values]
        rows.append([method, *means, float(np.mean(everything)), float(worst(everything))])
    table(["", *suites, "all", "worst"], rows)


def run_once(denoiser: str, image: np.ndarray, **params: Any) -> np.ndarray:
    """Call an adapter at given parameters, with nothing estimated or tuned."""
    (entry,) = entry_points(group="autotune.denoisers", name=denoiser)
    adapter = entry.load()()
    defaults = {name: parameter.default for name, parameter in adapter.parameters(1.0).items()}
    frame = np.atleast_3d(image).astype(float)
    return adapter.denoise(frame, autotune.NoiseModel.white(0), defaults | params).reshape(image.shape)


def peak_memory() -> int:
    """Return this process's peak resident bytes, on Linux. `getrusage` would count its parent's too."""
    status = Path("/proc/self/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) * 1024


def in_new_process(code: str, *arguments: Any, **environment: str) -> list[float]:
    """Run code beside this file, and return the numbers on the last line that it prints."""
    command = [sys.executable, "-c", code, *map(str, arguments)]
    output = subprocess.check_output(command, cwd=Path(__file__).parent, env=os.environ | environment)
    return [float(word) for word in output.splitlines()[-1].split()]
