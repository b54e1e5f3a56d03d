"""The evenest way to spend one finite battery's energy, in O(N), with its certificate.

Cumulative spending must pass between cumulative energy (the battery is empty) and the same less
the capacity (it is full). The shortest such path is best for every concave rate. From the last
known corner grow the convex hull of the upper wall and the concave hull of the lower one; when
their first segments cross, the older of the two is part of the path. Each slot enters and leaves
each hull once, so no input makes it rescan.

Energy [4, 0, 0, 0] with capacity 1.5 is spent as [2.5, 0.5, 0.5, 0.5].
"""

import math

from .codes import BAD_VALUE, INFEASIBLE
from .compile import Table, Trace, Traces, helper, kernel
from .curves import PRICE_MARGIN, Costs, rate_for, slot_profit
from .sums import BLOCK, SHORTFALL_TOLERANCE, add, beyond, total
from .water_fill import at

# Rows of the table of epochs. `pull_string` leaves the spending per slot in the row of rates,
# and the battery's level at the epoch's end in the row of prices.
END, RATE, PRICE = 0, 1, 2
EPOCH_ROWS, WALL_ROWS = 3, 4


@helper
def _find_corners(
    energy: Trace, initial: float, capacity: Trace, walls: Table, epochs: Table
) -> int:
    upper_slots, upper_energy, lower_slots, lower_energy = walls[0], walls[1], walls[2], walls[3]
    upper_first, upper_stop, lower_first, lower_stop = 0, 0, 0, 0
    count, corner, last_capacity, checksum = 0, 0.0, 0.0, 0.0
    for slot in range(energy.size):
        if not energy[slot] >= 0.0:
            return BAD_VALUE
        harvest = energy[slot] + (initial if slot == 0 else 0.0)
        checksum += harvest

        length, rise = 1.0, harvest
        while upper_stop > upper_first and (
            rise * upper_slots[upper_stop - 1] <= upper_energy[upper_stop - 1] * length
        ):
            upper_stop -= 1
            length += upper_slots[upper_stop]
            rise += upper_energy[upper_stop]
        if upper_stop == upper_first:
            while lower_stop > lower_first and (
                rise * lower_slots[lower_first] < lower_energy[lower_first] * length
            ):
                corner += lower_slots[lower_first]
                length -= lower_slots[lower_first]
                rise -= lower_energy[lower_first]
                lower_first += 1
                epochs[END, count], epochs[PRICE, count] = corner, at(capacity, int(corner) - 1)
                count += 1
            # Starting again from the front keeps the hull in the cache.
            upper_first, upper_stop = 0, 0
        upper_slots[upper_stop], upper_energy[upper_stop] = length, rise
        upper_stop += 1
        if slot == energy.size - 1:
            break

        length, rise = 1.0, harvest + (last_capacity - at(capacity, slot))
        last_capacity = at(capacity, slot)
        while lower_stop > lower_first and (
            rise * lower_slots[lower_stop - 1] >= lower_energy[lower_stop - 1] * length
        ):
            lower_stop -= 1
            length += lower_slots[lower_stop]
            rise += lower_energy[lower_stop]
        if lower_stop == lower_first:
            while upper_stop > upper_first + 1 and (
                rise * upper_slots[upper_first] > upper_energy[upper_first] * length
            ):
                corner += upper_slots[upper_first]
                length -= upper_slots[upper_first]
                rise -= upper_energy[upper_first]
                upper_first += 1
                epochs[END, count], epochs[PRICE, count] = corner, 0.0
                count += 1
            lower_first, lower_stop = 0, 0
        lower_slots[lower_stop], lower_energy[lower_stop] = length, rise
        lower_stop += 1

    for segment in range(upper_first, upper_stop):
        corner += upper_slots[segment]
        epochs[END, count], epochs[PRICE, count] = corner, 0.0
        count += 1
    return count if checksum < math.inf else BAD_VALUE


@kernel
def pull_string(energy: Trace, initial: float, capacity: Trace, walls: Table, epochs: Table) -> int:
    """Find the epochs of even spending, and return their count. `walls` is scratch space."""
    count = _find_corners(energy, initial, capacity, walls, epochs)
    start, stored = 0, initial
    for epoch in range(count):
        stop = int(epochs[END, epoch])
        harvest = 0.0
        if stop - start > BLOCK:
            harvest = total(energy[start:stop])
        else:
            for slot in range(start, stop):
                harvest += energy[slot]
        spending = harvest + (stored - epochs[PRICE, epoch])
        epochs[RATE, epoch] = max(spending, 0.0) / (stop - start)
        start, stored = stop, epochs[PRICE, epoch]
    return count


@kernel
def taut_string(
    energy: Trace,
    initial: float,
    capacity: Trace,
    costs: Costs,
    pieces: Traces,
    scale: float,
    walls: Table,
    epochs: Table,
) -> tuple[int, float, float]:
    """Fill `epochs` for a node that pays `costs[0]`; return their count, objective and bound."""
    count = pull_string(energy, initial, capacity, walls, epochs)
    cost = costs[0]
    objective, objective_low, bound, bound_low, next_price = 0.0, 0.0, 0.0, 0.0, 0.0
    for epoch in range(count - 1, -1, -1):
        if epochs[RATE, epoch] < cost.idle * (1.0 - 2 * SHORTFALL_TOLERANCE):
            return INFEASIBLE, 0.0, 0.0
        length = epochs[END, epoch] - (epochs[END, epoch - 1] if epoch else 0.0)
        spending = beyond(epochs[RATE, epoch], cost.idle)
        rate, slope = rate_for(cost, pieces, spending)
        room, stored = at(capacity, int(epochs[END, epoch]) - 1), epochs[PRICE, epoch]
        # Only rounding lets a price rise past an empty battery, and it would be charged for.
        price = max(PRICE_MARGIN / slope, next_price if stored < room else 0.0)
        # Σ price·energy, with each epoch's energy written as its spending plus the change in store.
        worth = price * length * spending + stored * (price - next_price)
        worth += room * max(next_price - price, 0.0)
        worth += length * slot_profit(rate, price * spending, price * slope)
        bound, bound_low = add(bound, bound_low, worth)
        objective, objective_low = add(objective, objective_low, length * rate)
        epochs[RATE, epoch], epochs[PRICE, epoch], next_price = scale * rate, scale * price, price
    return count, scale * (objective + objective_low), scale * (bound + bound_low)
