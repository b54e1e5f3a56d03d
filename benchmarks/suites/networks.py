"""The iterative solvers."""

import warnings

import ehfast as eh

from .base import IterativeSuite, Suite
from .workloads import LINEAR, NETWORKS, fading, solve, traces, with_batteries


class Networks(IterativeSuite):
    params = (
        tuple(NETWORKS),
        (("random", 10), ("random", 10**4), ("solar", 10**7), ("ramp", 10**3), ("ramp", 10**4)),
    )
    param_names = ("network", "trace")

    def prepare(self, network, workload):
        nodes = traces(*workload)
        return lambda: solve(network, nodes)


class Hardware(IterativeSuite):
    """Finite batteries and fading."""

    params = (("processing", *NETWORKS), (8760, 87_600))
    param_names = ("network", "slots")

    def prepare(self, network, slots):
        nodes, gain = with_batteries(traces("solar", slots)), fading(slots)
        if network == "processing":
            return lambda: eh.single_link(*nodes[:2], decoding=LINEAR, gain=gain, processing=0.5)
        return lambda: solve(network, nodes, gains=(gain, 0.5))


class WaterFlow(IterativeSuite):
    params = (("two_hop", "simultaneous", "broadcast"), (("random", 20), ("solar", 10**6)))
    param_names = ("network", "trace")

    def prepare(self, network, workload):
        warnings.simplefilter("ignore", eh.ConvergenceWarning)
        nodes = traces(*workload)
        return lambda: solve(network, nodes, method="water_flow", tol=1e-5)


class Regions(Suite):
    params = (10, 10**6)
    param_names = ("slots",)

    def prepare(self, slots):
        nodes = traces("solar", slots)
        return lambda: eh.broadcast_region(*nodes, gains=(1, 0.5))
