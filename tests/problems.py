"""Seeded random problems, and the bridge from a plain-data problem to ehfast."""

import functools
import math

import numpy as np

import ehfast as eh

from .reference.problem import CONVEX, Problem

NETWORKS = (
    "single_link",
    "two_hop",
    "multi_hop",
    "simultaneous",
    "successive",
    "broadcast",
)
SHAPES = ("random", "sparse", "tied", "integer", "rising", "falling", "zero", "dark", "solar")


def as_cost(cost):
    if isinstance(cost, tuple):
        return [as_cost(each) for each in cost]
    if cost is None:
        return None
    if cost[0] == "Convex":
        return eh.Convex(functools.partial(CONVEX[cost[1]], maximum=max))
    return getattr(eh, cost[0])(*cost[1:])


def arguments(problem):
    nodes = [eh.Node(**node) if isinstance(node, dict) else node for node in problem.nodes]
    options = dict(problem.options)
    if "decoding" in options:
        options["decoding"] = as_cost(options["decoding"])
    return ([nodes] if problem.call == "multi_hop" else nodes), options


def solve(problem, **more):
    nodes, options = arguments(problem)
    return getattr(eh, problem.call)(*nodes, **options | more)


def trace(rng, slots, shape=None):
    """Energy of about 1 a slot."""
    shape = shape or rng.choice(SHAPES, p=[0.2, 0.14, 0.1, 0.12, 0.1, 0.08, 0.02, 0.12, 0.12])
    energy = rng.exponential(size=slots)
    match shape:
        case "sparse":
            energy *= rng.random(slots) < rng.choice([0.02, 0.1, 0.4])
        case "tied":
            energy = rng.choice(rng.choice([0.1, 0.5, 1.0, 2.0], rng.integers(1, 3)), slots)
        case "integer":
            energy = rng.integers(0, 4, slots).astype(float)
        case "rising":
            energy.sort()
        case "falling":
            energy = np.sort(energy)[::-1].copy()
        case "zero":
            energy[:] = 0
        case "dark":
            energy[: rng.integers(1, slots + 1)] = 0
        case "solar":
            sun = -np.cos(2 * np.pi * np.arange(slots) / rng.choice([8, 24, 288]))
            energy = 3 * np.maximum(sun, 0) * rng.uniform(rng.choice([0.2, 1.0]), 1, slots)
    return energy


def _cost(rng, level, convex):
    kind = rng.integers(0, 4 if convex else 3)
    unit = level if rng.random() < 0.5 else 1.0
    idle = level * rng.uniform(0, 0.3) * (rng.random() < 0.3)
    if kind == 1:
        return ["Linear", unit * rng.choice([1.0, rng.uniform(0.2, 3)]), idle]
    if kind == 2:
        size = unit * rng.uniform(0.2, 2)
        return ["Exponential", size, rng.uniform(0.5, 3), idle - size]
    return ["Convex", str(rng.choice(list(CONVEX)))] if kind == 3 else None


def _gain(rng, slots, fading, wild):
    gain = rng.choice([1.0, rng.uniform(0.3, 3), 10 ** rng.uniform(-2, 2) if wild else 0.5])
    if not fading or rng.random() < 0.3:
        return float(gain)
    gains = rng.exponential(size=slots) if rng.random() < 0.7 else rng.choice([0.5, 2.0], slots)
    return gain * gains * (rng.random(slots) >= rng.choice([0, 0, 0.3]))


def _node(rng, energy, size, idle, batteries):
    """A node that can pay `idle`: in each slot, or, if it has the room, from a first lump."""
    if not batteries or rng.random() < 0.25:
        lump = np.arange(len(energy)) == 0
        return energy + (idle * len(energy) * lump if rng.random() < 0.3 else idle)
    capacity = size * rng.choice([0.0, 0.1, 1.0, 3.0, 10 ** rng.uniform(-2, 2), math.inf])
    initial = min(capacity, 5 * size) * rng.choice([0.0, 0.0, rng.random(), 1.0])
    clip = bool(rng.random() < 0.2 and capacity >= idle)
    return {
        "energy": energy + idle,
        "capacity": capacity,
        "initial": initial,
        "clip_arrivals": clip,
    }


def random_problem(network, seed, *, hardware=False, wild=False, most_slots=12, convex=True):
    """A feasible, bounded problem.

    `hardware` adds finite batteries, fading and processing costs. `wild` spreads the overall
    level from 1e-9 to 1e9, and the nodes over a factor of 1e4.
    """
    rng = np.random.default_rng([seed, NETWORKS.index(network), hardware, wild])
    slots = int(math.exp(rng.uniform(0, math.log(most_slots + 1))))
    call = "multiple_access" if network in ("simultaneous", "successive") else network
    count = {"single_link": 2, "multi_hop": rng.integers(2, 7)}.get(network, 3)
    level = 10 ** rng.uniform(-9, 9) if wild else 1.0
    spread = rng.choice([0, 0.5, 2]) if wild else 0.3
    sizes = level * 10 ** rng.uniform(-spread, spread, count)
    batteries, fading = (rng.random() < 0.8, rng.random() < 0.6) if hardware else (False, False)
    gains = [_gain(rng, slots, fading, wild) for _ in range(count - 1)]
    options = {"scale": float(rng.choice([1.0, eh.BITS]))}
    options |= {"gain": gains[0]} if call == "single_link" else {"gains": gains}

    receivers = [2] if call == "multiple_access" else list(range(1, count))
    convex = convex and rng.random() < 0.3
    costs = [None if network == "successive" else _cost(rng, sizes[r], convex) for r in receivers]
    if call in ("two_hop", "multi_hop"):
        options["buffer"] = bool(rng.random() < 0.75)
    if call == "multiple_access":
        options["receiver"] = network
    if call in ("multiple_access", "broadcast"):
        choices = [(1, 1), (1, 0), (0, 1), (1, 0.999), (1e-3, 1), *rng.random((6, 2))]
        options["weights"] = tuple(map(float, choices[rng.integers(len(choices))]))
    if call == "single_link" and rng.random() < 0.25:
        options["data"] = trace(rng, slots) * math.log1p(level)
    if call == "single_link" and hardware and rng.random() < 0.4:
        options["processing"] = float(sizes[0] * rng.choice([0, 0.1, 1, rng.uniform(0, 5)]))
        if costs[0] and costs[0][0] == "Convex":
            costs = [["Convex", str(rng.choice(["idle", "kinked"]))]]
    options["decoding"] = costs[0] if len(costs) == 1 else tuple(costs)

    blank = Problem(call, [], options)
    idles = np.zeros(count)
    if options.get("processing") is None:
        idles[receivers] = [blank.decoding(index, np.zeros(1))[0] for index in range(len(costs))]
    shared = trace(rng, slots) if rng.random() < 0.15 else None
    nodes = [
        _node(rng, size * (trace(rng, slots) if shared is None else shared), size, idle, batteries)
        for size, idle in zip(sizes, idles, strict=True)
    ]
    if rng.random() < 0.25:
        nodes[rng.integers(count)] = None
    return Problem(call, nodes, options)
