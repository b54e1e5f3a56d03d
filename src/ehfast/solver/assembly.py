"""From a slot and its stages to the arrays that the interior-point kernels read."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..kernels.interior.presolve import set_aside
from ..kernels.interior.problem import CURVE, NONE, OBJECTIVE, TERM, Problem
from ..kernels.interior.state import state_bytes
from ..model.checks import Array
from ..model.costs import NO_PIECES
from ..model.memory import require_memory
from .slot import Charge, Slot, Varying


class Stages(NamedTuple):
    """Runs of slots with one set of variables each. A mains-powered node's entries are None."""

    ends: Array
    lengths: Array
    arrivals: list[Array | None]
    initials: list[float]
    capacities: list[Array | None]


class Assembly(NamedTuple):
    problem: Problem
    variables: list[int]  # where each of the slot's variables is in the problem
    nodes: list[int]  # the nodes whose batteries are the problem's first rows
    held: dict[int, Array]  # what a row holds back for later idle costs


class _Tables:
    """Collects terms, and stores each curve and each varying factor once."""

    def __init__(self, place: list[int]) -> None:
        self.place = place
        self.terms: list[tuple[int, int, int, int, float]] = []
        self.curves: dict[Any, tuple[int, tuple[float, int, int, int, int]]] = {}
        self.series: list[Array] = []
        self.pieces = [NO_PIECES]

    def _series(self, values: Varying) -> tuple[int, float]:
        if isinstance(values, float):
            return NONE, values
        self.series.append(values)
        return len(self.series) - 1, 1.0

    def add_linear(self, row: int, variables: tuple[int, ...], factor: Varying) -> None:
        series = self._series(factor)
        self.terms += [(row, self.place[variable], NONE, *series) for variable in variables]

    def add(self, row: int, charge: Charge) -> None:
        shape = charge.shape
        if not shape.exponent and shape.pieces is None:
            return self.add_linear(row, charge.variables, charge.factor)
        key = (charge.variables, shape.exponent, id(shape.pieces), charge.awake)
        if key not in self.curves:
            first = last = sum(map(len, self.pieces))
            if shape.pieces is not None:
                self.pieces.append(shape.pieces)
                last += len(shape.pieces)
            awake = NONE if charge.awake is None else self.place[charge.awake]
            curve = (shape.exponent, first, last, awake, self._series(charge.origin)[0])
            self.curves[key] = (len(self.curves), curve)
        self.terms.append((row, NONE, self.curves[key][0], *self._series(charge.factor)))
        return None


def assemble(slot: Slot, stages: Stages) -> Assembly:
    """Lay out the problem, with idle costs set aside. Raises if solving it would not fit."""
    given = len(slot.worths)
    slot = slot.smoothed()
    nodes = [node for node, arrivals in enumerate(stages.arrivals) if arrivals is not None]
    rows = {row: index for index, row in enumerate([*nodes, *slot.buffers, *slot.limits])}
    stores, size = len(nodes) + len(slot.buffers), stages.lengths.size

    # Suppliers go first: shares of time awake, then the excesses over kinks.
    awake = {charge.awake for charge in slot.charges if charge.awake is not None}
    order = [*awake, *slot.extras, *(index for index in range(given) if index not in awake)]
    tables = _Tables([order.index(variable) for variable in range(len(order))])
    for variable in order:
        tables.add_linear(OBJECTIVE, (variable,), slot.worths[variable])
    for charge in slot.charges:
        if charge.row in rows:
            tables.add(rows[charge.row], charge)

    plain = 3 * len(order) + 4 * len(rows) + stores + len(tables.series) + 8
    working = state_bytes(size, len(order), len(rows), stores, len(tables.curves))
    require_memory(8 * plain * size + working, int(stages.ends[-1]))

    members = np.zeros((len(tables.curves), len(order)), bool)
    for (variables, *_), (index, _) in tables.curves.items():
        for variable in variables:
            members[index, tables.place[variable]] = True
    upper = np.full((len(order), size), math.inf)
    for index, variable in enumerate(order):
        if slot.allowed[variable] is not True:
            upper[index] = np.where(slot.allowed[variable], math.inf, 0.0)

    arrivals, capacities = np.zeros((len(rows), size)), np.full((stores, size), math.inf)
    held = {}
    for index, node in enumerate(nodes):
        arrivals[index], capacities[index] = stages.arrivals[node], stages.capacities[node]
        arrivals[index, 0] += stages.initials[node]
        if not isinstance(idle := slot.idle[node], float) or idle:
            held[index] = np.empty(size)
            idle = np.atleast_1d(idle)
            set_aside(stages.lengths, idle, arrivals[index], capacities[index], held[index])
    for row, allowance in slot.limits.items():
        if not isinstance(allowance, float) or allowance:
            arrivals[rows[row]] = stages.lengths * allowance

    problem = Problem(
        stages.lengths,
        np.array(tables.terms, TERM),
        np.array([curve for _, curve in tables.curves.values()], CURVE),
        members,
        np.array(tables.series).reshape(len(tables.series), size),
        np.concatenate(tables.pieces),
        arrivals,
        capacities,
        upper,
        np.empty_like(arrivals),
    )
    return Assembly(problem, tables.place[:given], nodes, held)
