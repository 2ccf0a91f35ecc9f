"""The default on the simulated hard pairs: its gain, its harm, and whether its estimated gain is true."""

import argparse
import warnings
from collections import defaultdict

import common
import hard_pairs
import numpy as np

import autotune


def measure(case: hard_pairs.Case) -> tuple[float, float, bool, float]:
    with warnings.catch_warnings(action="ignore"):
        result = autotune.tune(case.noisy, **case.options)
    before, after = (np.nanmean((image - case.clean) ** 2) for image in (case.noisy, result.image))
    gain = float(10 * np.log10(before / after))
    low, high = result.estimated_gain
    return gain, gain < -0.3, not low - 1 <= gain <= high + 1, high - low


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="another gives other scenes and noise")
    suites = defaultdict(list)
    for case in hard_pairs.cases(parser.parse_args().seed):
        suites[case.suite].append(measure(case))
    suites["all"] = [row for rows in suites.values() for row in rows]
    rows = []
    for suite, measured in suites.items():
        gain, harmed, misled, width = np.array(measured).T
        rows.append(
            [
                suite,
                len(gain),
                gain.mean(),
                gain.min(),
                int(harmed.sum()),
                int(misled.sum()),
                np.median(width),
            ]
        )
    common.table(["", "pairs", "mean gain", "worst", "harmed", "misled", "width"], rows)


if __name__ == "__main__":
    main()
