"""The traces and calls that every benchmark uses."""

import numpy as np

import ehfast as eh

SHAPES = ("random", "solar", "ramp")
# Each network as the function to call and its keyword arguments.
NETWORKS = {
    "two_hop": ("two_hop", {}),
    "simultaneous": ("multiple_access", {"weights": (1, 0.6)}),
    "successive": ("multiple_access", {"weights": (1, 0.6), "receiver": "successive"}),
    "broadcast": ("broadcast", {"weights": (1, 1.5), "gains": (1, 0.5)}),
}
LINEAR = eh.Linear(1.5)


def trace(shape, slots, node=0):
    """About one unit of energy a slot. Solar is one year from midnight, with daily clouds."""
    rng = np.random.default_rng([node, slots])
    if shape == "random":
        energy = rng.standard_exponential(slots)
        energy *= 1 + 0.1 * node
        return energy
    if shape == "ramp":
        return np.linspace(0.2 + 0.3 * node, 2.0 + 0.4 * (-1) ** node * node, slots)
    days = min(365, max(slots // 24, 1))
    time = np.arange(slots) * (days / slots)
    sun = np.maximum(-np.cos(2 * np.pi * time) - 0.3 * np.cos(2 * np.pi * time / 365), 0)
    clouds = rng.uniform(0.2, 1, days)[time.astype(int)]
    return 6 * sun * clouds * rng.uniform(0.7, 1, slots)


def traces(shape, slots, count=3):
    return [trace(shape, slots, node) for node in range(count)]


def with_batteries(energies, capacity=8.0):
    return [eh.Node(energy, capacity) for energy in energies]


def fading(slots):
    return np.random.default_rng(slots).standard_exponential(slots)


def solve(network, nodes, **more):
    call, options = NETWORKS[network]
    return getattr(eh, call)(*nodes, **options | more)
