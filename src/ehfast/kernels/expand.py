"""From one value an epoch to one value a slot."""

from .compile import Floats, Trace, kernel


@kernel
def expand(ends: Trace, values: Trace, out: Floats) -> None:
    """Repeat each value up to its epoch's end."""
    start = 0
    for epoch in range(ends.size):
        stop = int(ends[epoch])
        run, value = out[start:stop], values[epoch]
        for slot in range(run.size):
            run[slot] = value
        start = stop
