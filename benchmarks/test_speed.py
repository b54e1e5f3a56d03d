"""A quick look with pytest-benchmark: `pytest benchmarks`. It is no part of the default run."""

import pytest

import ehfast as eh

from .suites.workloads import LINEAR, NETWORKS, SHAPES, fading, solve, trace, traces, with_batteries


def measure(benchmark, call):
    call()
    assert benchmark(call).status == "optimal"


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("slots", [5, 10**6])
def test_single_link(benchmark, shape, slots):
    tx, rx = traces(shape, slots, 2)
    measure(benchmark, lambda: eh.single_link(tx, rx, decoding=LINEAR))


def test_water_fill(benchmark):
    energy, gain = trace("random", 10**6), fading(10**6)
    measure(benchmark, lambda: eh.water_fill(energy, gain=gain))


@pytest.mark.parametrize("network", NETWORKS)
@pytest.mark.parametrize("batteries", [False, True])
def test_network(benchmark, network, batteries):
    nodes = with_batteries(traces("solar", 8760)) if batteries else traces("solar", 8760)
    measure(benchmark, lambda: solve(network, nodes))
