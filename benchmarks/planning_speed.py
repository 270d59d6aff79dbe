"""Time the paper's methods: a 31 km² area as a whole process, and the local search at the paper's sizes.

Prints a table of docs/method.md. Exits with 1 if a median misses its target.
"""

from __future__ import annotations

import argparse
import sys
import tempfile
from statistics import median

import numpy as np
from paper import INSTANCES, random_problem, solve
from planning_support import print_markdown, run_capsport

from capsport_ros.api import example_area

PROCESS_TARGET_S, SEARCH_TARGET_S = 2.0, 0.04


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one run of each, in place of seven")
    repeats = 1 if parser.parse_args().quick else 7
    timings = []
    with tempfile.TemporaryDirectory() as out:
        for method in ("exact", "tch-ls", "gmh-ls"):
            runs = [run_capsport("plan", example_area(), "--method", method, "--out", out) for _ in range(repeats)]
            if any(run.status for run in runs):
                sys.exit(runs[0].output)
            what = f"`capsport plan --method {method}` on the example, with its picture"
            timings.append((what, [run.wall_s for run in runs], PROCESS_TARGET_S))
    rng = np.random.default_rng(0)
    for airports, sites, missions, *_ in INSTANCES[2::3]:
        outcomes = [solve(random_problem(sites, missions, rng)) for _ in range(repeats)]
        seconds = [outcome.seconds[method] for outcome in outcomes for method in ("GMH + LS", "TCH + LS")]
        what = f"Construction and local search: {airports} airports, {sites} sites, {missions} missions"
        timings.append((what, seconds, SEARCH_TARGET_S))
    rows = [(what, f"{median(seconds):.3g}", f"{max(seconds):.3g}", f"{target:g}") for what, seconds, target in timings]
    print_markdown(("Work", "Median s", "Slowest s", "Target s"), rows)
    return int(any(median(seconds) >= target for _, seconds, target in timings))


if __name__ == "__main__":
    sys.exit(main())
