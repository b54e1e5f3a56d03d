"""Directional water-filling with gains and power limits, in O(N log N), with its certificate.

    maximise Σ ln(1 + gain[k]·p[k])   subject to   least[k] ≤ p[k] ≤ most[k]  and  causality

Each slot takes p = clip(level − 1/gain, least, most), and the level never falls. Slots join from
the left as pools with one level each. A slot that would sit below the pool before it drains that
pool: the level sinks through a heap of the floors and ceilings under it, each of which is passed
once, and takes in every earlier pool that it meets.

Energy [3, 0, 0] on gains [1, 1/2, 1/8] has level 3 and powers [2, 1, 0].

At a low signal-to-noise ratio the power is a tiny difference of level and floor, so both are
kept as unevaluated sums of two floats.
"""

import math

from .codes import BAD_VALUE, INFEASIBLE
from .compile import Floats, Table, Trace, helper, inline, kernel
from .curves import PRICE_MARGIN
from .sums import SHORTFALL_TOLERANCE, add

# A row of the heap is a height where the number of wet slots changes. A row of the pools is a
# level, the number of slots that are wet at it, and the slot where the pool ends.
_HIGH, _LOW, _WET, _END = 0, 1, 2, 3
HEAP_WIDTH, POOL_WIDTH = 3, 4


@inline
def at(values: Trace, slot: int) -> float:
    """A per-slot parameter, which may be one value for all slots."""
    return values[slot if values.size > 1 else 0]


@inline
def _above(high: float, low: float, other_high: float, other_low: float) -> bool:
    return (high > other_high) | ((high == other_high) & (low > other_low))


@inline
def _move(heap: Table, target: int, source: int) -> None:
    for column in range(HEAP_WIDTH):
        heap[target, column] = heap[source, column]


@inline
def _sift_up(heap: Table, hole: int, high: float, low: float, wet: float) -> None:
    while hole > 0:
        parent = (hole - 1) >> 1
        if not _above(high, low, heap[parent, _HIGH], heap[parent, _LOW]):
            break
        _move(heap, hole, parent)
        hole = parent
    heap[hole, _HIGH], heap[hole, _LOW], heap[hole, _WET] = high, low, wet


@inline
def _drop_top(heap: Table, size: int) -> None:
    """Remove the highest of `size + 1` rows."""
    hole, child = 0, 1
    while child < size:
        child += _above(
            heap[child + 1, _HIGH], heap[child + 1, _LOW], heap[child, _HIGH], heap[child, _LOW]
        )
        _move(heap, hole, child)
        hole, child = child, 2 * child + 1
    _sift_up(heap, hole, heap[size, _HIGH], heap[size, _LOW], heap[size, _WET])


@inline
def _plus(high: float, low: float, term: float) -> tuple[float, float]:
    high, low = add(high, low, term)
    return add(high, 0.0, low)


@inline
def _next_stop(heap: Table, size: int, pools: Table, count: int) -> tuple[float, float, bool]:
    """The next height that a sinking level meets, and whether it is an earlier pool's level."""
    high, low = (heap[0, _HIGH], heap[0, _LOW]) if size else (-math.inf, 0.0)
    if count and not _above(high, low, pools[count - 1, _HIGH], pools[count - 1, _LOW]):
        return pools[count - 1, _HIGH], pools[count - 1, _LOW], True
    return high, low, False


@helper
def _pour(
    energy: Trace, initial: float, gain: Trace, least: Trace, most: Trace, heap: Table, pools: Table
) -> int:
    """Find the pools. One whose slots are all full has an infinite level, and spare energy."""
    size, count, spare = 0, 0, initial
    balance, balance_low = initial, 0.0
    for slot in range(energy.size):
        harvest, slot_gain, minimum = energy[slot], at(gain, slot), at(least, slot)
        depth = at(most, slot) - minimum
        finite = harvest + slot_gain + minimum + abs(balance) < math.inf
        if not (finite and depth >= 0.0 and min(harvest, slot_gain, minimum) >= 0.0):
            return BAD_VALUE
        needed = minimum * (1.0 - 2 * SHORTFALL_TOLERANCE)
        balance, balance_low = add(balance, balance_low, harvest - needed)
        if balance + balance_low < 0.0:
            return INFEASIBLE
        if count and pools[count - 1, _HIGH] == math.inf:
            count -= 1
        budget, spare = (harvest - minimum) + spare, 0.0
        floor, floor_low = add(1.0 / slot_gain, 0.0, minimum)
        if not floor < math.inf:
            floor, floor_low, depth = 0.0, 0.0, 0.0

        # Start from the highest stop, with this slot as dry, wet or full as it is there.
        high, low, is_pool = _next_stop(heap, size, pools, count)
        height = (high - floor) + (low - floor_low)
        alone = budget >= min(max(height, 0.0), depth)
        if alone:
            height = budget
        wet = 0.0
        if depth > 0.0 and height >= 0.0:
            _sift_up(heap, size, floor, floor_low, 1.0)
            size, wet = size + 1, 1.0
            if height >= depth:
                ceiling, ceiling_low = _plus(floor, floor_low, depth)
                _sift_up(heap, size, ceiling, ceiling_low, -1.0)
                size, wet = size + 1, 0.0

        if alone and wet == 0.0:
            high, low, spare = math.inf, 0.0, budget - depth
        elif alone:
            high, low = _plus(floor, floor_low, budget)
        else:
            # `excess` is what the pool overspends at the level `high + low`.
            excess, excess_low = -budget, 0.0
            if wet > 0.0:
                excess, excess_low = add(high, low - floor_low, -floor)
                excess, excess_low = add(excess, excess_low, -budget)
            elif height > 0.0:
                excess += depth
            while True:
                stop, stop_low, is_pool = _next_stop(heap, size, pools, count)
                if stop == -math.inf:
                    # Every slot is at its minimum, and the excess is only rounding.
                    break
                fall, fall_low = add(high, low - stop_low, -stop)
                # Split so that the product with a count of slots is exact.
                coarse = fall * (2.0**30 + 1.0)
                coarse -= coarse - fall
                left, left_low = add(excess, excess_low - wet * fall_low, -wet * coarse)
                left, left_low = _plus(left, left_low, -wet * (fall - coarse))
                if wet > 0.0 and left < 0.0:
                    # Measure from the nearer of the two heights, where no digits cancel.
                    if -left < excess + excess_low:
                        high, low = _plus(stop, stop_low, -left / wet)
                    else:
                        high, low = _plus(high, low, -(excess + excess_low) / wet)
                    break
                high, low, excess, excess_low = stop, stop_low, left, left_low
                if is_pool:
                    count -= 1
                    wet += pools[count, _WET]
                else:
                    wet -= heap[0, _WET]
                    size -= 1
                    _drop_top(heap, size)
        pools[count, _HIGH], pools[count, _LOW] = high, low
        pools[count, _WET], pools[count, _END] = wet, slot + 1
        count += 1
    return count


@kernel
def water_fill(
    energy: Trace,
    initial: float,
    gain: Trace,
    least: Trace,
    most: Trace,
    scale: float,
    heap: Table,
    pools: Table,
    powers: Floats,
    rates: Floats,
) -> tuple[int, float, float]:
    """Fill `powers` and `rates`, and return the number of pools, the objective and its bound.

    `heap` has two rows for each slot and `pools` one. On return a pool's first column holds its
    price and its last column its end.
    """
    count = _pour(energy, initial, gain, least, most, heap, pools)
    if count <= 0:
        return count, 0.0, 0.0
    prices_needed = 0.0
    for pool in range(count - 1, -1, -1):
        # The prices must not rise, even by rounding.
        if pools[pool, _HIGH] > 0.0:
            prices_needed = max(prices_needed, PRICE_MARGIN / pools[pool, _HIGH])
        pools[pool, _WET] = prices_needed

    objective, objective_low, bound, bound_low = 0.0, 0.0, initial * pools[0, _WET], 0.0
    carry, carry_low, harvested, start = initial, 0.0, initial, 0
    for pool in range(count):
        level, level_low, price = pools[pool, _HIGH], pools[pool, _LOW], pools[pool, _WET]
        for slot in range(start, int(pools[pool, _END])):
            slot_gain, minimum, maximum = at(gain, slot), at(least, slot), at(most, slot)
            power, floor = minimum, 1.0 / slot_gain
            if floor < math.inf:
                power = min(max((level - floor) + level_low, minimum), maximum)
            rate = math.log1p(slot_gain * power)

            # The tangent at this power bounds the slot's profit over its whole range.
            slope = 1.0 / (floor + power) - price
            profit = rate + price * (energy[slot] - power)
            profit += slope * ((maximum if slope > 0.0 else minimum) - power)
            bound, bound_low = add(bound, bound_low, profit)

            harvested += energy[slot]
            carry, carry_low = add(carry, carry_low, energy[slot] - power)
            if carry + carry_low < -SHORTFALL_TOLERANCE * harvested:
                affordable = max(power + (carry + carry_low), minimum)
                carry, carry_low = add(carry, carry_low, power - affordable)
                power, rate = affordable, math.log1p(slot_gain * affordable)
            powers[slot], rates[slot] = power, scale * rate
            objective, objective_low = add(objective, objective_low, rate)
        start = int(pools[pool, _END])
        pools[pool, 0] = scale * price
    return count, scale * (objective + objective_low), scale * (bound + bound_low)
