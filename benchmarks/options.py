"""Options in pairs: each draw is refused, or does no harm and states about the gain that it delivers."""

import argparse
import sys
from pathlib import Path

import common

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from option_pairs import outcome


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=300)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    arguments = parser.parse_args()
    outcomes = common.on_all_cores(outcome, range(arguments.first, arguments.first + arguments.draws))
    for case in outcomes:
        if case.true is None:
            print("refused", case.label)
        elif case.is_harmed or case.misleads:
            low, high = case.stated or (case.true, case.true)
            print(f"{case.label}: gained {case.true:.1f} dB, and stated {low:.1f} to {high:.1f}")
    refused = sum(case.true is None for case in outcomes)
    harmed = sum(case.is_harmed for case in outcomes)
    misleading = sum(case.misleads for case in outcomes)
    print(f"{len(outcomes)} draws: {refused} refused, {harmed} harmed, {misleading} misleading")


if __name__ == "__main__":
    main()
