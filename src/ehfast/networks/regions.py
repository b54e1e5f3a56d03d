"""Departure regions, traced by weighted solves on traces that are scanned once.

The true boundary between two known points lies between their chord and the lines that their
weights bound it by. Wherever those are too far apart, the next weights are the chord's normal.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.gap import TOLERANCE
from ..model.checks import Array, as_choice, as_number
from ..model.costs import BITS, DecodingCost, DecodingCosts
from ..model.nodes import NodeLike
from ..model.region import Region, new_region, normal
from ..model.solution import Solution
from ..solver.control import MAX_ITER, Control, ProgressCallback
from .approximation import approximate
from .broadcast import read_broadcast, solve_broadcast
from .multiple_access import read_access, solve_access
from .two_users import Weights, heavier

TOLERANCE_OF_REGION = 1e-4
# Equal weights leave a whole edge optimal; weights this far from equal find its two ends.
_TILT = 1e-6
_FIRST_WEIGHTS = ((1.0, 0.0), (0.0, 1.0), (1.0, 1.0 - _TILT), (1.0 - _TILT, 1.0))
_SAME_POINT = 1e-9
_MOST_SOLVES = 2000


class _Probe(NamedTuple):
    weights: Weights
    solution: Solution
    # A proven bound at these weights, and the one that steers the search.
    ceiling: float
    expected: float


def _probe(weights: Weights, *solutions: Solution) -> _Probe:
    best = max(solutions, key=lambda solution: solution.objective)
    expected = [s.objective if s.status == "local" else s.upper_bound for s in solutions]
    return _Probe(weights, best, max(s.upper_bound for s in solutions), max(expected))


def _frontier(probes: Sequence[_Probe], unit: Array) -> list[_Probe]:
    """The probes on the convex hull, from user 0's corner to user 1's."""

    def place(probe: _Probe) -> Array:
        return probe.solution.throughput / unit

    first, last = place(probes[0]), place(probes[1])
    if np.abs(first - last).max() <= _SAME_POINT:
        return [probes[0]]
    between = [
        probe
        for probe in probes[2:]
        if place(probe)[0] > last[0] + _SAME_POINT and place(probe)[1] > first[1] + _SAME_POINT
    ]
    kept = [probes[0]]
    for probe in [*sorted(between, key=lambda probe: place(probe)[1] - place(probe)[0]), probes[1]]:
        while len(kept) > 1:
            before, middle, after = place(kept[-2]), place(kept[-1]), place(probe)
            if (before != after).any() and normal(before, after) @ (middle - before) > 1e-12:
                break
            kept.pop()
        kept.append(probe)
    return kept


def _support(probes: Sequence[_Probe], unit: Array, direction: Array) -> float:
    """The most of direction·point that the two probes whose weights flank it allow."""
    weights = np.array([probe.weights for probe in probes]) * unit
    angles = np.arctan2(weights[:, 1], weights[:, 0]) - math.atan2(direction[1], direction[0])
    below = int(np.argmax(np.where(angles <= 0, angles, -math.inf)))
    above = int(np.argmin(np.where(angles >= 0, angles, math.inf)))
    nearest = below if -angles[below] < angles[above] else above
    if abs(angles[nearest]) < 1e-12:
        return probes[nearest].expected / float(np.hypot(*weights[nearest]))
    mixture = np.linalg.solve(weights[[below, above]].T, direction)
    return float(mixture @ [probes[below].expected, probes[above].expected])


def _trace(probe: Callable[[Weights], _Probe], tolerance: float) -> Region:
    tolerance = as_number(tolerance, "tolerance", positive=True)
    probes = [probe(weights) for weights in _FIRST_WEIGHTS]
    most = np.array([probes[user].solution.throughput[user] for user in range(2)])
    unit = np.where(most > 0, most, 1.0)
    while True:
        frontier, error, wanted = _frontier(probes, unit), 0.0, []
        points = [each.solution.throughput / unit for each in frontier]
        for right, left in itertools.pairwise(points):
            direction = normal(right, left)
            beyond = _support(probes, unit, direction) - direction @ right
            error, weights = max(error, float(beyond)), direction / unit
            pair = (float(weights[0] / weights.max()), float(weights[1] / weights.max()))
            if beyond > tolerance and all(pair != each.weights for each in probes):
                wanted.append(pair)
        if not wanted or len(probes) >= _MOST_SOLVES:
            break
        probes += map(probe, wanted)
    return new_region(
        [each.solution for each in frontier],
        [each.weights for each in frontier],
        [(*each.weights, each.ceiling) for each in probes],
        error,
    )


def multiple_access_region(
    tx1: NodeLike,
    tx2: NodeLike,
    rx: NodeLike = None,
    *,
    receiver: str = "simultaneous",
    decode_last: int | None = None,
    decoding: DecodingCost = None,
    gains: Sequence[ArrayLike] | ArrayLike = (1, 1),
    scale: float = BITS,
    method: str = "auto",
    tolerance: float = TOLERANCE_OF_REGION,
    tol: float = TOLERANCE,
    max_iter: int = MAX_ITER,
    progress: ProgressCallback = None,
) -> Region:
    """The departure region of `multiple_access`, refined until `Region.error <= tolerance`.

    For the successive receiver it is the convex hull over both orders, unless `decode_last`
    names one.
    """
    method = as_choice(method, "method", ("auto", "water_flow", "sca"))
    network = read_access((tx1, tx2, rx), receiver, decode_last, decoding, gains, scale)

    def probe(weights: Weights) -> _Probe:
        lead = heavier(weights) if decode_last is None else int(decode_last)
        control, polish = Control(tol, max_iter, progress), weights in _FIRST_WEIGHTS
        best = solve_access(network, weights, lead, method, control, polish)
        # The other order saves only the receiver's energy.
        worth_trying = network.successive and rx is not None and best.objective > 0
        if decode_last is not None or 0 in weights or not worth_trying:
            return _probe(weights, best)
        control = Control(tol, max_iter, progress)
        return _probe(
            weights, best, approximate(network, weights, 1 - lead, control, best.objective)
        )

    return _trace(probe, tolerance)


def broadcast_region(
    tx: NodeLike,
    rx1: NodeLike = None,
    rx2: NodeLike = None,
    *,
    gains: Sequence[ArrayLike] | ArrayLike,
    decoding: DecodingCosts = None,
    scale: float = BITS,
    method: str = "auto",
    tolerance: float = TOLERANCE_OF_REGION,
    tol: float = TOLERANCE,
    max_iter: int = MAX_ITER,
    progress: ProgressCallback = None,
) -> Region:
    """The departure region of `broadcast`, refined until `Region.error <= tolerance`."""
    method = as_choice(method, "method", ("auto", "water_flow"))
    network = read_broadcast((tx, rx1, rx2), decoding, gains, scale)

    def probe(weights: Weights) -> _Probe:
        control, polish = Control(tol, max_iter, progress), weights in _FIRST_WEIGHTS
        return _probe(weights, solve_broadcast(network, weights, method, control, polish))

    return _trace(probe, tolerance)
