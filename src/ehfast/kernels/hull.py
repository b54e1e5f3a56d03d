"""The lower convex hull of cumulative energy, in O(N).

A hull is a list of segments, each a number of slots and the energy that arrives in them, with
rising slopes. Energy [2, 0, 3, 5] has lengths [2, 1, 1] and sums [2, 3, 5]. Segment sums keep
the relative accuracy that differences of a running total would lose.

The hull of the block ends lies on or above the true hull. Cumulative energy never falls, so a
block that starts above that coarse hull's value at the block's end holds no vertex, and is not
read again.
"""

from .codes import BAD_VALUE, NO_ROOM
from .compile import Floats, Table, Trace, helper, inline, kernel
from .sums import BLOCK, block_sums, range_sum

# Slopes that differ only by rounding belong to one segment.
_TIE = 1.0 + 2.0**-47
# Covers the rounding of the coarse hull; it can only add blocks to the scan.
_MARGIN = 1e-9
# A longer segment is summed again, since thousands of merges can lose digits.
_LONG = 4 * BLOCK


@inline
def push(lengths: Floats, sums: Floats, count: int, length: float, energy: float) -> int:
    """Append a segment, merge it leftwards until slopes rise, and return the new count."""
    while count > 0 and energy * lengths[count - 1] <= sums[count - 1] * length * _TIE:
        count -= 1
        length += lengths[count]
        energy += sums[count]
    lengths[count] = length
    sums[count] = energy
    return count + 1


@helper
def _scan(energy: Trace, extra: float, lengths: Floats, sums: Floats, count: int) -> int:
    for slot in range(energy.size):
        count = push(lengths, sums, count, 1.0, energy[slot] + extra)
        extra = 0.0
    return count


@helper
def _sum_again(
    energy: Trace, initial: float, blocks: Trace, lengths: Floats, sums: Floats, count: int
) -> int:
    start, kept = 0, 0
    for segment in range(count):
        length, harvest = lengths[segment], sums[segment]
        stop = start + int(length)
        if length > _LONG:
            harvest = range_sum(energy, blocks, start, stop) + (initial if start == 0 else 0.0)
        elif kept == segment and (segment == 0 or lengths[segment - 1] <= _LONG):
            start, kept = stop, kept + 1
            continue
        start, kept = stop, push(lengths, sums, kept, length, harvest)
    return kept


@kernel
def lower_hull(energy: Trace, initial: float, blocks: Table, hull: Table) -> int:
    """Write the hull's lengths and sums to the two rows of `hull`, and return their count.

    `blocks` has three rows with a place for each block; the first receives the block sums.
    """
    block_energy, coarse_lengths, coarse_sums = blocks[0], blocks[1], blocks[2]
    lengths, sums = hull[0], hull[1]
    slots = energy.size
    if not block_sums(energy, block_energy):
        return BAD_VALUE
    coarse = 0
    for block in range((slots + BLOCK - 1) // BLOCK):
        harvest = block_energy[block] + (initial if block == 0 else 0.0)
        size = float(min(BLOCK, slots - block * BLOCK))
        coarse = push(coarse_lengths, coarse_sums, coarse, size, harvest)

    count, start = 0, 0
    for segment in range(coarse):
        end = start + int(coarse_lengths[segment])
        block_rise = BLOCK * coarse_sums[segment] / coarse_lengths[segment]
        reach = block_rise + _MARGIN * coarse_sums[segment]
        height, skipped_slots, skipped_energy = 0.0, 0.0, 0.0
        while start < end:
            stop = min(start + BLOCK, end)
            extra = initial if start == 0 else 0.0
            harvest = block_energy[start // BLOCK] + extra
            if height > reach and stop < end:
                skipped_slots += BLOCK
                skipped_energy += harvest
            else:
                if lengths.size < min(slots, count + BLOCK + 1):
                    return NO_ROOM
                if skipped_slots > 0.0:
                    count = push(lengths, sums, count, skipped_slots, skipped_energy)
                    skipped_slots, skipped_energy = 0.0, 0.0
                count = _scan(energy[start:stop], extra, lengths, sums, count)
            height += harvest - block_rise
            start = stop
    return _sum_again(energy, initial, block_energy, lengths, sums, count)


@kernel
def even_out(lengths: Trace, values: Floats, hull: Table) -> None:
    """Replace per-slot values, one an epoch, by the slopes of their hull.

    The result rises, has the same total, and by convexity costs no more up to any slot.
    """
    count = 0
    for epoch in range(lengths.size):
        count = push(hull[0], hull[1], count, lengths[epoch], lengths[epoch] * values[epoch])
    epoch = 0
    for segment in range(count):
        left = hull[0, segment]
        while left > 0.0:
            values[epoch] = hull[1, segment] / hull[0, segment]
            left -= lengths[epoch]
            epoch += 1
