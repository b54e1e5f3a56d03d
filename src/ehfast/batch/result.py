"""The stacked solutions of a batch."""

import math
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ..model.checks import Array
from ..model.errors import InfeasibleError
from ..model.solution import Frozen, Solution, lazy, read_only


class Store(Protocol):
    """Where a batch keeps its answers."""

    def stack(self, name: str) -> NDArray[Any]:
        """One attribute of all the solutions, with NaN for a row that failed."""

    def solution(self, row: int) -> Solution:
        """The solution of a row that did not fail."""


class SolutionList:
    def __init__(self, solutions: Sequence[Any], empty: Solution, slots: int) -> None:
        self.solutions, self.empty, self.slots = solutions, empty, slots

    def stack(self, name: str) -> NDArray[Any]:
        if name == "status":
            return np.array([getattr(each, name, "") for each in self.solutions], "U15")
        shape = np.shape(getattr(self.empty, name))
        shape = (*shape[:-1], self.slots) if shape[-1:] == (0,) else shape
        stacked = np.full((len(self.solutions), *shape), math.nan)
        for row, solution in enumerate(self.solutions):
            if solution is not None:
                stacked[row] = getattr(solution, name)
        return stacked

    def solution(self, row: int) -> Solution:
        return self.solutions[row]


def _stacked(name: str) -> lazy[Array]:
    def stack(batch: "BatchSolution") -> Array:
        return read_only(batch._store.stack(name))

    stack.__name__, stack.__doc__ = name, f"`Solution.{name}`, with a leading axis of problems."
    return lazy(stack)


class BatchSolution(Frozen):
    """The attributes of `Solution`, stacked. `batch[row]` is that row's own `Solution`.

    With `on_error="keep"`, `errors` maps each failed row to its exception. Such a row holds NaN,
    and has the status "infeasible" or "invalid".
    """

    _store: Store
    _errors: dict[int, ValueError]
    _rows: int
    _sleeps: bool

    rates = _stacked("rates")
    powers = _stacked("powers")
    spent = _stacked("spent")
    prices = _stacked("prices")
    throughput = _stacked("throughput")
    objective = _stacked("objective")
    upper_bound = _stacked("upper_bound")
    gap = _stacked("gap")

    def __init__(
        self, store: Store, errors: dict[int, ValueError], rows: int, sleeps: bool
    ) -> None:
        self.__setstate__({"_store": store, "_errors": errors, "_rows": rows, "_sleeps": sleeps})

    @property
    def errors(self) -> dict[int, ValueError]:
        return dict(self._errors)

    @lazy
    def awake(self) -> Array | None:
        return read_only(self._store.stack("awake")) if self._sleeps else None

    @lazy
    def status(self) -> NDArray[np.str_]:
        status = self._store.stack("status")
        for row, error in self._errors.items():
            status[row] = "infeasible" if isinstance(error, InfeasibleError) else "invalid"
        return read_only(status)

    def __len__(self) -> int:
        return self._rows

    def __getitem__(self, row: int) -> Solution:
        """The row's solution; for a failed row its error is raised."""
        row = range(self._rows)[row]
        if row in self._errors:
            raise self._errors[row]
        return self._store.solution(row)

    def __repr__(self) -> str:
        counts = zip(*np.unique(self.status, return_counts=True), strict=True)
        return f"BatchSolution(problems={self._rows}{''.join(f', {s}={n}' for s, n in counts)})"
