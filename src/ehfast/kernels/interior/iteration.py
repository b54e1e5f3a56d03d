"""Mehrotra's predictor-corrector iteration. Its own measures only decide when to stop for a check.

Each stage's barrier is weighted by its length, so a slot in a short epoch is solved as accurately
as one in a long epoch.
"""

import math
from typing import NamedTuple

from ..compile import helper, kernel
from .newton import (
    aim,
    complete_step,
    couple_stores,
    find_step,
    linearise,
    load_factor,
    load_rates,
    reduce_forces,
)
from .problem import NONE, Problem, shape_at
from .state import LANES, Lanes, Local, State
from .sweep import sweep_backward, sweep_forward

RUNNING, REACHED, BROKEN = 0, 1, 2


class Strategy(NamedTuple):
    """How bold the iteration is."""

    spread: float  # the first complementarity product, over the first objective per slot
    least_centring: float  # the least share of the complementarity that a step aims to keep
    boundary: float  # how much of the way to the boundary a step may go
    correction: float  # the weight of the second-order correction
    lag: float  # the least complementarity to aim for, over the infeasibility


@helper
def _lane_sum(lanes: Lanes) -> float:
    """Add up a total's lanes, and clear them."""
    total = 0.0
    for lane in range(LANES):
        total += lanes[lane]
        lanes[lane] = 0.0
    return total


@helper
def _lane_max(lanes: Lanes) -> float:
    most = 0.0
    for lane in range(LANES):
        most = max(most, lanes[lane])
        lanes[lane] = 0.0
    return most


@helper
def _measure(state: State, local: Local, tile: int) -> None:
    """Add up the objective, the complementarity, and the infeasibility in the same units."""
    stage, totals = local.stage[0], local.totals[0]
    for index in range(local.variables.size):
        own, variable = local.variables[index], state.variables[tile, index]
        for lane in range(LANES):
            amount = stage.length[lane] * variable.value[lane]
            totals.objective[lane] += amount * own.worth[lane]
            totals.pairs[lane] += stage.length[lane] if amount > 0.0 else 0.0
            totals.gap[lane] += amount * variable.dual[lane]
            totals.residual[lane] += amount * abs(own.gradient[lane] + variable.dual[lane])
    for index in range(local.rows.size):
        row, imbalance = state.rows[tile, index], local.rows[index].imbalance
        for lane in range(LANES):
            totals.pairs[lane] += stage.length[lane] if row.price[lane] > 0.0 else 0.0
            totals.gap[lane] += row.price[lane] * row.waste[lane]
            totals.residual[lane] += row.price[lane] * abs(imbalance[lane] + row.waste[lane])
    for index in range(local.carries.size):
        carry = state.carries[tile, index]
        for lane in range(LANES):
            live, bounded = carry.level[lane] > 0.0, carry.full[lane] > 0.0
            totals.pairs[lane] += stage.span[lane] * ((1.0 if live else 0.0) + bounded)
            totals.gap[lane] += carry.level[lane] * carry.empty[lane]
            totals.gap[lane] += carry.room[lane] * carry.full[lane] if bounded else 0.0


@helper
def _move(state: State, tile: int, length: float) -> None:
    for variable in state.variables[tile]:
        for lane in range(LANES):
            variable.value[lane] += length * variable.step[lane]
            variable.dual[lane] += length * variable.dual_step[lane]
    for row in state.rows[tile]:
        for lane in range(LANES):
            row.price[lane] += length * row.price_step[lane]
            row.waste[lane] += length * row.waste_step[lane]
    for carry in state.carries[tile]:
        for lane in range(LANES):
            carry.level[lane] += length * carry.step[lane]
            carry.room[lane] -= length * carry.step[lane]
            carry.empty[lane] += length * carry.empty_step[lane]
            carry.full[lane] += length * carry.full_step[lane]


@helper
def _advance(problem: Problem, state: State, local: Local, tile: int, length: float) -> None:
    """Take the step, and evaluate the curves at its end.

    A rate that would leap along a steep curve rises only by the logarithm of its step, which is
    what the linear model's cost pays for. Other stages keep their whole step.
    """
    stage = local.stage[0]
    for index in range(problem.curves.size):
        load_rates(problem, state, local, tile, index)
        for lane in range(LANES):
            local.curves[index].before[lane] = local.curves[index].rate[lane]
            local.curves[index].weight[lane] = 0.0
    # A curve that no row pays for in a stage is left at zero there, since it could overflow.
    for term in problem.terms:
        if term.curve != NONE:
            load_factor(term, problem.series, tile, stage.factor)
            paid, price = local.curves[term.curve].weight, state.rows[tile, term.row].price
            for lane in range(LANES):
                paid[lane] += stage.factor[lane] * price[lane]
    if length > 0.0:
        _move(state, tile, length)
    for index in range(problem.curves.size):
        load_rates(problem, state, local, tile, index)
        rate, before = local.curves[index].rate, local.curves[index].before
        shape = state.shapes[tile, index]
        for lane in range(LANES):
            leap = (rate[lane] - before[lane]) * shape.bend[lane]
            if leap > shape.slope[lane] > 0.0:
                leap /= shape.slope[lane]
                rise = (rate[lane] - before[lane]) * (1.0 + math.log(leap)) / leap
                for variable in range(local.variables.size):
                    if problem.members[index, variable]:
                        value = state.variables[tile, variable].value
                        value[lane] *= (before[lane] + rise) / rate[lane]
    for index in range(problem.curves.size):
        load_rates(problem, state, local, tile, index)
        curve, shape = problem.curves[index], state.shapes[tile, index]
        for lane in range(min(LANES, problem.lengths.size - tile * LANES)):
            value, slope, bend = 0.0, 0.0, 0.0
            if local.curves[index].weight[lane] > 0.0:
                at, now = tile * LANES + lane, local.curves[index].rate[lane]
                value, slope, bend = shape_at(curve, problem.pieces, problem.series, at, now)
            if curve.awake != NONE:
                value *= state.variables[tile, curve.awake].value[lane]
            shape.value[lane], shape.slope[lane], shape.bend[lane] = value, slope, bend


@kernel
def iterate(
    problem: Problem, state: State, local: Local, strategy: Strategy, goal: float, steps: int
) -> tuple[int, int, float]:
    """Take up to `steps` steps. Returns why it stopped, their number, and the estimated gap."""
    tiles, totals = len(state.rows), local.totals[0]
    length, error = 0.0, math.inf
    for step in range(steps + 1):
        for tile in range(tiles):
            _advance(problem, state, local, tile, length)
        if step == steps:
            break
        target, correction, gap, floor, pairs = 0.0, 0.0, 0.0, 0.0, 0.0
        for predicting in (True, False):
            for tile in range(tiles):
                linearise(problem, state, local, tile)
                aim(state, local, tile, target, correction)
                reduce_forces(local)
                if predicting:
                    _measure(state, local, tile)
                    couple_stores(state, local, tile)
                sweep_forward(state, local, tile, predicting)
            if predicting:
                objective, pairs = _lane_sum(totals.objective), _lane_sum(totals.pairs)
                gap, residual = _lane_sum(totals.gap), _lane_sum(totals.residual)
                error = (gap + residual) / objective
                if not error < math.inf:
                    return BROKEN, step, error
                if gap <= goal * objective and residual <= 10 * goal * objective:
                    return REACHED, step, error
                floor = max(min(strategy.lag * residual, 0.5 * gap), 0.1 * goal * objective)
            for tile in range(tiles - 1, -1, -1):
                linearise(problem, state, local, tile)
                aim(state, local, tile, target, correction)
                sweep_backward(state, local, tile)
                find_step(problem, state, local, tile, not predicting)
                complete_step(state, local, tile)
            shrink, product = _lane_max(totals.shrink), _lane_sum(totals.product)
            if not abs(product) < math.inf:
                return BROKEN, step, error
            if predicting:
                length = 1.0 / max(shrink, 1.0)
                left = min(max(1.0 - length + length * length * product / gap, 0.0), 1.0)
                centring = max(left**3, strategy.least_centring)
                target = max(centring * gap, floor) / pairs
                correction = strategy.correction * length
            else:
                length = min(1.0, strategy.boundary / shrink)
    return RUNNING, steps, error
