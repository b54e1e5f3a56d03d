"""The single link from raw traces to certified epochs in one call, and many links in one call."""

import numpy as np

from .compile import Cube, Table, Trace, Traces, allocating_kernel
from .curves import Costs
from .hull import lower_hull
from .stopping_time import WORK_ROWS, stopping_times
from .sums import BLOCK, CHUNK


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
    work = np.empty((costs.size + 1, WORK_ROWS, CHUNK))
    counts = np.empty(costs.size, np.int64)
    traces, initials = (tx, rx, data), (tx_initial, rx_initial, 0.0)
    for node in range(costs.size):
        counts[node] = lower_hull(traces[node], initials[node], blocks, hulls[node])
        if counts[node] < 0:
            return counts[node], 0.0, 0.0
    return stopping_times(hulls, counts, costs, pieces, scale, work, epochs)
