"""A year of one-minute solar slots on every network, from midnight with empty batteries."""

import time

import numpy as np
from weather import harvest

import ehfast as eh

sunny, shaded, small = harvest(1e-4, 60), harvest(2e-4, 60, "dhi"), harvest(0.5e-4, 60)
near, scale = eh.units.link_budget(bandwidth=125e3, slot_length=60, path_loss_db=120)
far = near / 4
radio = {"gains": (near, far), "scale": scale}
decoding = eh.Linear(3e-9)

networks = {
    "single link": lambda: eh.single_link(sunny, small, decoding=decoding, gain=near, scale=scale),
    "two hops": lambda: eh.two_hop(sunny, shaded, small, decoding=decoding, **radio),
    "multiple access, simultaneous": lambda: eh.multiple_access(
        sunny, shaded, small, weights=(1, 1.2), decoding=decoding, **radio
    ),
    # This receiver has only the default cost, which is not in joules, so it is on mains power.
    "multiple access, successive": lambda: eh.multiple_access(
        sunny, shaded, weights=(1, 1.2), receiver="successive", **radio
    ),
    "broadcast": lambda: eh.broadcast(
        sunny, shaded, small, weights=(1, 1.6), decoding=decoding, **radio
    ),
}
for name, solve in networks.items():
    solve()  # The first call compiles.
    began = time.perf_counter()
    solution = solve()
    seconds = time.perf_counter() - began
    delivered = " + ".join(f"{bits / 8e9:.0f}" for bits in np.atleast_1d(solution.throughput))
    print(
        f"{name:30} {delivered:>10} GB  {solution.status}, gap {solution.gap:.0e}, "
        f"{solution.breaks.size - 1} epochs, {1e3 * seconds:.1f} ms"
    )
