"""Do the intervals mean what they say? Run: python benchmarks/calibration.py

All data here are simulated. The results do not depend on the number of workers.
"""

import argparse
from functools import partial

import coverage_study
import decisions
import ordered_bound
import sbc
from reporting import machine, markdown

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sbc", type=int, default=300, help="simulated tests for each model")
    parser.add_argument("--designs", type=int, default=60, help="random designs")
    parser.add_argument("--coverage", type=int, default=400, help="tests for each random design")
    parser.add_argument("--cells", type=int, default=400, help="tests for each fixed cell")
    parser.add_argument("--ordered", type=int, default=200, help="tests for each spacing")
    parser.add_argument("--checks", type=int, default=400, help="tests for each design of check")
    parser.add_argument("--only", default="", help="a part of the names of the designs of check")
    parser.add_argument("--counts", type=int, default=400, help="tests for each design of failures")
    parser.add_argument("--jobs", type=int, default=-1, help="joblib's workers")
    flags = parser.parse_args()
    print(machine(), end="\n\n")
    if flags.coverage:
        for table in coverage_study.spread(flags.designs, flags.coverage, flags.jobs):
            print(markdown(table), flush=True)
    studies = {
        coverage_study.cells: flags.cells,
        sbc.study: flags.sbc,
        ordered_bound.study: flags.ordered,
        partial(decisions.false_alarms, only=flags.only): flags.checks,
        decisions.predictions: flags.counts,
    }
    for study, tests in studies.items():
        if tests:
            print(markdown(study(tests, flags.jobs)), flush=True)
