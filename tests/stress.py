"""Solve many seeded, badly scaled problems, and check each one: `python -m tests.stress`."""

import argparse
import collections
import sys
import time
import warnings

import numpy as np

from .problems import NETWORKS, random_problem, solve
from .reference.feasibility import check_feasible


def stress(network, seeds, *, hardware, most_slots=1000):
    """The failures by seed, and each solution's gap and iterations."""
    failures, results = {}, []
    for seed in seeds:
        problem = random_problem(network, seed, hardware=hardware, wild=True, most_slots=most_slots)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error")
                solution = solve(problem)
            check_feasible(problem, solution)
            assert solution.status == "optimal" and solution.gap <= 1e-8, solution
            results.append((solution.gap, solution.iterations))
        except Exception as error:
            failures[seed] = f"{type(error).__name__}: {' '.join(str(error).split())[:150]}"
    return failures, np.array(results).reshape(-1, 2)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=10_000, help="problems per network and model")
    parser.add_argument("--seed", type=int, default=0, help="the first seed")
    parser.add_argument("--networks", nargs="+", choices=NETWORKS, default=NETWORKS)
    parser.add_argument("--models", nargs="+", choices=("paper", "hardware"))
    parser.add_argument("--slots", type=int, default=1000, help="the longest horizon")
    options = parser.parse_args()
    seeds, totals = range(options.seed, options.seed + options.count), collections.Counter()
    print("| model | network | certified and feasible | worst gap | steps: median, most | time |")
    print("| --- | --- | --- | --- | --- | --- |")
    for model in options.models or ("paper", "hardware"):
        for network in options.networks:
            began = time.perf_counter()
            failures, results = stress(
                network, seeds, hardware=model == "hardware", most_slots=options.slots
            )
            gap, steps = results.max(axis=0, initial=0)
            print(
                f"| {model} | {network} | {len(results):,} of {len(seeds):,} | {gap:.1e} "
                f"| {np.median(results[:, 1]):.0f}, {steps:.0f} "
                f"| {time.perf_counter() - began:.0f} s |",
                flush=True,
            )
            for seed, failure in failures.items():
                print(f"{model} {network} seed {seed}: {failure}", file=sys.stderr)
            totals.update(passed=len(results), failed=len(failures))
    print(f"{totals['passed']} passed, {totals['failed']} failed")
    return int(totals["failed"] > 0)


if __name__ == "__main__":
    sys.exit(main())
