"""Do the intervals mean what they say? Run: python benchmarks/calibration.py

All data here are simulated. The results do not depend on the number of workers.
"""

import argparse

import coverage_study
import sbc
from reporting import machine, markdown

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sbc", type=int, default=500, help="simulated tests for each model")
    parser.add_argument("--coverage", type=int, default=1000, help="simulated tests for each cell")
    parser.add_argument("--jobs", type=int, default=-1, help="joblib's workers")
    flags = parser.parse_args()
    print(machine(), end="\n\n")
    for module, tests in ((sbc, flags.sbc), (coverage_study, flags.coverage)):
        if tests:
            print(markdown(module.study(tests, flags.jobs)), flush=True)
