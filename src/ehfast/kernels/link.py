"""The single link from raw traces to certified epochs in one call, and many links in one call."""

import numpy as np

from .codes import NO_ROOM
from .compile import Cube, Floats, Ints, Table, Trace, Traces, allocating_kernel, helper
from .curves import Costs
from .hull import lower_hull
from .stopping_time import END, PRICES, TANGENT_SIZE, stopping_times
from .sums import BLOCK

TX, RX, DATA = 0, 1, 2
# The rows of a link's table of epochs that its solution needs.
KEPT_ROWS = PRICES + 2


@allocating_kernel
def solve_link(
    tx: Trace,
    rx: Trace,
    data: Trace,
    tx_initial: float,
    rx_initial: float,
    costs: Costs,
    pieces: Traces,
    scale: float,
    hulls: Cube,
    epochs: Table,
) -> tuple[int, float, float]:
    """`stopping_times` on the first `costs.size` traces. An empty trace is no constraint."""
    blocks = np.empty((3, max(tx.size, rx.size, data.size) // BLOCK + 1))
    tangents = np.empty((costs.size, TANGENT_SIZE))
    counts = np.empty(costs.size, np.int64)
    traces, initials = (tx, rx, data), (tx_initial, rx_initial, 0.0)
    for node in range(costs.size):
        counts[node] = lower_hull(traces[node], initials[node], blocks, hulls[node])
        if counts[node] < 0:
            return counts[node], 0.0, 0.0
    return stopping_times(hulls, counts, costs, pieces, scale, tangents, epochs)
