"""Solve many seeded, badly scaled problems, and check each one: `python -m tests.stress`."""

import argparse
import collections
import contextlib
import functools
import math
import multiprocessing
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np

import ehfast as eh

from .problems import GENERATORS, MANY_USERS, NETWORKS, random_problem, solve
from .reference.feasibility import check_feasible
from .reference.infeasibility import check_infeasible

_COUNT = 10_000


class Model(NamedTuple):
    networks: tuple
    features: dict  # keywords of `random_problem`
    count: int = _COUNT


_REAL = {"hardware": True, "real": True}
_ANY_COST = (*(network for network in NETWORKS if network != "successive"), *MANY_USERS)
_ITERATED = (*NETWORKS, *MANY_USERS)
MODELS = {
    "paper": Model(tuple(GENERATORS), {}),
    "hardware": Model(tuple(GENERATORS), {"hardware": True}),
    "real": Model(tuple(GENERATORS), _REAL),
    "transfers": Model((*NETWORKS, *MANY_USERS, "either_order"), _REAL | {"transfers": True}, 2000),
    "written": Model(_ANY_COST, {"hardware": True, "written": True}, 1000),
    "long": Model(_ITERATED, {"hardware": True, "extra_slots": 3000}, 100),
    "long_real": Model(_ITERATED, _REAL | {"extra_slots": 3000}, 100),
    "million": Model(
        ("water_fill", "single_link", "two_hop", "simultaneous", "broadcast"),
        _REAL | {"leaking_slots": 10**6, "convex": False},
        6,
    ),
}
# Networks that take too long for their model's full count.
_FEWER = {"long_chain": 200, "either_order": 1000}


class Outcome(NamedTuple):
    status: str  # a solution's, or "infeasible"
    objective: float = -math.inf
    gap: float = 0.0
    iterations: int = 0


def solve_and_check(problem):
    """Raise unless the problem is certified, rightly infeasible, or not convex and bounded."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            solution = solve(problem)
    except eh.InfeasibleError as error:
        check_infeasible(problem, error)
        return Outcome("infeasible")
    check_feasible(problem, solution)
    certified = solution.status == "optimal" and solution.gap <= 1e-8
    local = solution.status == "local" and not problem.is_convex and solution.gap < math.inf
    assert certified or local, solution
    return Outcome(solution.status, solution.objective, solution.gap, solution.iterations)


def _attempt(network, features, seed):
    problem = random_problem(network, seed, wild=True, **features)
    try:
        return solve_and_check(problem)
    except Exception as error:
        return f"{type(error).__name__}: {' '.join(str(error).split())[:150]}"


def stress(network, seeds, *, most_slots=1000, mapper=map, **features):
    """The failures by seed, and the other seeds' outcomes. `features` go to `random_problem`."""
    attempt = functools.partial(_attempt, network, features | {"most_slots": most_slots})
    results = dict(zip(seeds, mapper(attempt, seeds), strict=True))
    failures = {seed: result for seed, result in results.items() if isinstance(result, str)}
    return failures, [result for seed, result in results.items() if seed not in failures]


def _summary(outcomes):
    counts = collections.Counter(outcome.status for outcome in outcomes)
    certified = [outcome for outcome in outcomes if outcome.status == "optimal"]
    steps = [outcome.iterations for outcome in certified] or [0]
    gap = max((outcome.gap for outcome in certified), default=0.0)
    return (
        f"{counts['optimal']:,} | {counts['infeasible']:,} | {counts['local']:,} "
        f"| {gap:.1e} | {np.median(steps):.0f}, {max(steps)}"
    )


@contextlib.contextmanager
def _mapper(workers):
    if workers == 1:
        yield map
        return
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        yield lambda task, seeds: pool.map(task, seeds, chunksize=1 + len(seeds) // 200)


def _parse():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--count",
        type=int,
        help="problems in a row (10,000); slow kinds get fewer unless run alone",
    )
    parser.add_argument("--seed", type=int, default=0, help="the first seed")
    parser.add_argument("--networks", nargs="+", choices=GENERATORS, default=GENERATORS)
    parser.add_argument("--models", nargs="+", choices=MODELS, default=MODELS)
    parser.add_argument("--slots", type=int, default=1000, help="the longest horizon")
    parser.add_argument("--workers", type=int, default=1, help="the number of processes")
    return parser.parse_args()


def _rows(options):
    """Each model, network and range of seeds that was asked for."""
    for name in options.models:
        model = MODELS[name]
        for network in (network for network in options.networks if network in model.networks):
            count = min(model.count, _FEWER.get(network, model.count))
            if options.count is not None:
                # Among other rows, a slow kind keeps its proportion.
                alone = len(options.models) == 1 and (
                    count == model.count or len(options.networks) == 1
                )
                count = options.count if alone else count * options.count // _COUNT
            if count:
                yield name, network, range(options.seed, options.seed + count)


def main():
    options, totals = _parse(), collections.Counter()
    print(
        "| model | network | problems | certified | rightly infeasible | local "
        "| worst certified gap | steps: median, most | time |\n" + "| --- " * 9 + "|"
    )
    with _mapper(options.workers) as mapper:
        for model, network, seeds in _rows(options):
            began, features = time.perf_counter(), MODELS[model].features
            failures, outcomes = stress(
                network, seeds, most_slots=options.slots, mapper=mapper, **features
            )
            print(
                f"| {model} | {network} | {len(seeds):,} | {_summary(outcomes)} "
                f"| {time.perf_counter() - began:.0f} s |",
                flush=True,
            )
            for seed, failure in failures.items():
                print(f"{model} {network} seed {seed}: {failure}", file=sys.stderr)
            totals.update(passed=len(outcomes), failed=len(failures))
    print(f"{totals['passed']} passed, {totals['failed']} failed")
    return int(totals["failed"] > 0 or not totals["passed"])


if __name__ == "__main__":
    sys.exit(main())
