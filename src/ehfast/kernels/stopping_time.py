"""Theorem 1 of the paper for any number of constraints, in O(N), with its certificate.

    maximise Σ u[k]   subject to   Σ_{i≤k} cost_j(u[i]) ≤ Σ_{i≤k} energy_j[i]   for all j and k

Rates rise, so cumulative spending is convex and stays under each constraint's hull. The highest
constant rate that a constraint allows from the present slot follows the tangent to its hull; the
lowest such rate holds until its tangent point, and ends an epoch. Tangent points only advance.

With energies [2, 2, 1, 2.5, 0.5] and [1, 1, 0.5, 2.5, 3], both paying expm1(u), the epochs end
at slots 3, 4 and 5 with rates ln(11/6), ln(3.5) and ln(4).
"""

import math

from .codes import INFEASIBLE, NO_ROOM, UNBOUNDED
from .compile import Cube, Ints, Table, Traces, helper, kernel
from .curves import PRICE_MARGIN, Costs, cost_at, rate_for, slot_profit
from .sums import SHORTFALL_TOLERANCE, add, beyond

# Rows of the table of epochs. Each constraint has a row of prices, and after those a row of costs.
END, RATE, BINDING, PRICES = 0, 1, 2, 3
# Columns of the table of tangents: the next hull segment, and the slots and energy up to it.
_NEXT, _SPAN, _BUDGET = 0, 1, 2
TANGENT_SIZE = 3


@helper
def _search(
    hulls: Cube, counts: Ints, costs: Costs, pieces: Traces, tangents: Table, epochs: Table
) -> int:
    """Find the epochs. The rows of prices receive each cost's slope, for `_certify` to use."""
    constraints = counts.size
    binding = 0
    while counts[binding] == 0:
        binding += 1
    now, epoch = 0.0, 0
    while tangents[binding, _SPAN] > 0.0 or tangents[binding, _NEXT] < counts[binding]:
        if epoch == epochs.shape[1]:
            return NO_ROOM
        for node in range(constraints):
            segment = int(tangents[node, _NEXT])
            span, budget = tangents[node, _SPAN], tangents[node, _BUDGET]
            while segment < counts[node]:
                length = hulls[node, 0, segment]
                energy = beyond(hulls[node, 1, segment], costs[node].idle * length)
                if span > 0.0 and energy * span > budget * length:
                    break
                segment, span, budget = segment + 1, span + length, budget + energy
            tangents[node, _NEXT] = segment
            tangents[node, _SPAN], tangents[node, _BUDGET] = span, budget

        # The constraint that bound last usually binds again, and then the others need no inverse.
        rate, rival, settled = math.inf, binding, False
        while not settled:
            allowance = max(tangents[rival, _BUDGET], 0.0) / tangents[rival, _SPAN]
            allowed, slope = rate_for(costs[rival], pieces, allowance)
            binding, rate, settled = rival, min(rate, allowed), True
            epochs[PRICES + binding, epoch] = slope
            epochs[PRICES + constraints + binding, epoch] = allowance
            for node in range(constraints):
                if node == binding or counts[node] == 0:
                    continue
                cost, slope = cost_at(costs[node], pieces, rate)
                epochs[PRICES + node, epoch] = slope
                epochs[PRICES + constraints + node, epoch] = cost
                if cost * tangents[node, _SPAN] > tangents[node, _BUDGET]:
                    allowance = max(tangents[node, _BUDGET], 0.0) / tangents[node, _SPAN]
                    if rate_for(costs[node], pieces, allowance)[0] < rate:
                        rival, settled = node, False
                        break

        length = tangents[binding, _SPAN]
        for node in range(constraints):
            if counts[node] > 0:
                tangents[node, _SPAN] -= length
                tangents[node, _BUDGET] -= length * epochs[PRICES + constraints + node, epoch]
        tangents[binding, _BUDGET] = 0.0
        now += length
        epochs[END, epoch], epochs[RATE, epoch], epochs[BINDING, epoch] = now, rate, binding
        epoch += 1
    return epoch


@helper
def _certify(
    hulls: Cube, counts: Ints, costs: Costs, scale: float, epochs: Table, count: int, prices: Table
) -> tuple[float, float]:
    """Set the prices, last epoch first, and return the objective and the dual bound."""
    constraints = counts.size
    objective, objective_low, bound, bound_low = 0.0, 0.0, 0.0, 0.0
    for node in range(constraints):
        prices[node, 0] = 0.0
    for epoch in range(count - 1, -1, -1):
        rate, binding = epochs[RATE, epoch], int(epochs[BINDING, epoch])
        others = 0.0
        for node in range(constraints):
            if node != binding and prices[node, 0] > 0.0:
                others += prices[node, 0] * epochs[PRICES + node, epoch]
        price = (PRICE_MARGIN - others) / epochs[PRICES + binding, epoch]
        prices[binding, 0] = max(prices[binding, 0], price)
        charge, marginal_charge = 0.0, 0.0
        for node in range(constraints):
            price = prices[node, 0]
            if price > 0.0:
                charge += price * epochs[PRICES + constraints + node, epoch]
                marginal_charge += price * epochs[PRICES + node, epoch]
            epochs[PRICES + node, epoch] = scale * price
        length = epochs[END, epoch] - (epochs[END, epoch - 1] if epoch else 0.0)
        profit = scale * length * slot_profit(rate, charge, marginal_charge)
        epochs[RATE, epoch] = scale * rate
        objective, objective_low = add(objective, objective_low, length * epochs[RATE, epoch])
        bound, bound_low = add(bound, bound_low, profit)

    # Prices never rise, so a segment's first price is the most that its energy can be worth.
    for node in range(constraints):
        start, epoch = 0.0, 0
        for segment in range(counts[node]):
            while epochs[END, epoch] <= start:
                epoch += 1
            length = hulls[node, 0, segment]
            energy = beyond(hulls[node, 1, segment], costs[node].idle * length)
            bound, bound_low = add(bound, bound_low, epochs[PRICES + node, epoch] * energy)
            start += length
    return objective + objective_low, bound + bound_low


@kernel
def stopping_times(
    hulls: Cube,
    counts: Ints,
    costs: Costs,
    pieces: Traces,
    scale: float,
    tangents: Table,
    epochs: Table,
) -> tuple[int, float, float]:
    """Fill `epochs`, and return their count, the objective and its upper bound.

    Constraint j has the first `counts[j]` segments of `hulls[j]`; one with none is absent.
    Rates, prices and totals come out multiplied by `scale`. `tangents` is scratch space.
    """
    bounded = False
    for node in range(counts.size):
        idle = costs[node].idle * (1.0 - 2 * SHORTFALL_TOLERANCE)
        if counts[node] > 0 and hulls[node, 1, 0] < idle * hulls[node, 0, 0]:
            return INFEASIBLE, 0.0, 0.0
        if costs[node].factor == 0.0:
            counts[node] = 0
        bounded |= counts[node] > 0
        for column in range(TANGENT_SIZE):
            tangents[node, column] = 0.0
    if not bounded:
        return UNBOUNDED, 0.0, 0.0
    count = _search(hulls, counts, costs, pieces, tangents, epochs)
    if count < 0:
        return count, 0.0, 0.0
    objective, bound = _certify(hulls, counts, costs, scale, epochs, count, tangents)
    return count, objective, bound
