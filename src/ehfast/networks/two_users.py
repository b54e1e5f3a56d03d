"""What multiple access and broadcast share: weights, and serving a user whose weight is zero."""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..model.checks import Array
from ..model.costs import Curve, DecodingCost
from ..model.errors import UnboundedError
from ..model.schedule import Schedule
from ..model.solution import Solution, Status
from ..solver.assembly import Stages
from ..solver.control import Control
from ..solver.horizon import Horizon, Policy
from ..solver.interior import Outcome, solve_stages
from ..solver.slot import Slot

Weights = tuple[float, float]


@dataclass
class TwoUsers(ABC):
    """A network with two rates. `lead` is the user that is served first; rates are in nats."""

    horizon: Horizon
    gains: Sequence[float | Array]
    costs: Sequence[DecodingCost]
    curves: Sequence[Curve]
    scale: float

    @abstractmethod
    def describe(self, weights: Weights, lead: int, alone: bool) -> Slot:
        """The slot. If `alone`, only the lead user may send."""

    @abstractmethod
    def recover(self, stages: Stages, points: Array, lead: int) -> Array:
        """The two users' rates in a real policy that is as good as the slot's `points`."""

    @abstractmethod
    def given(self, rates: Array, lead: int) -> dict[int, Array]:
        """The values of the slot's variables that fix the lead user's rates."""

    @abstractmethod
    def energies(self, rates: Array, lead: int) -> tuple[Array, Array]:
        """The two users' powers, and what the three nodes spend."""

    def has_ties(self, lead: int) -> bool:
        """Whether the lead user's best policies can differ in what they leave for the other."""
        return False

    def policy(
        self,
        stages: Stages,
        weights: Weights,
        lead: int,
        rates: Array,
        prices: Array,
        bound: float,
        otherwise: Status,
    ) -> Policy:
        """The policy with these rates, from prices and a bound for weights whose largest is 1."""
        powers, spent = self.energies(rates, lead)
        rates, unit = self.scale * rates, self.scale * max(weights)
        schedule = Schedule(self.horizon.slots, stages.ends, rates, powers, spent, unit * prices)
        throughput = (rates * stages.lengths).sum(axis=1)
        objective = float(weights[0] * throughput[0] + weights[1] * throughput[1])
        return Policy(schedule, throughput, objective, unit * bound, otherwise)

    def solve(
        self, weights: Weights, lead: int, control: Control, polish: bool = False
    ) -> Solution:
        if self.horizon.slots == 0:
            return self.horizon.nothing(2, np.zeros(2), control)
        policy = self.optimum(weights, lead, control, polish)
        return self.horizon.solution(policy, control, "interior_point")

    def optimum(
        self, weights: Weights, lead: int, control: Control, polish: bool = False
    ) -> Policy:
        shares = normalised(weights)
        alone = shares[1 - lead] == 0

        def solve(stages: Stages) -> Policy:
            slot = self.describe(shares, lead, alone)
            outcome = solve_stages(slot, stages, control, polish=polish or alone)
            rates = self.recover(stages, outcome.points, lead)
            if alone:
                # A weightless user whose rate nothing limits has no best rate, and stays silent.
                with contextlib.suppress(UnboundedError):
                    rates = self._serve_other(stages, rates, lead, outcome, control)
            return self.policy(
                stages, weights, lead, rates, outcome.prices, outcome.bound, outcome.otherwise
            )

        return self.horizon.refine(solve, control.tol)

    def _serve_other(
        self, stages: Stages, rates: Array, lead: int, outcome: Outcome, control: Control
    ) -> Array:
        """Give the other user the most that leaves the lead user's throughput as it is."""

        def around(fixed: Array) -> Array:
            values = self.given(fixed[lead], lead)
            slot = self.describe(_pair(0.0, 1.0, lead), lead, False).pinned(values)
            points = solve_stages(slot, stages, control, polish=True).points
            for variable, value in values.items():
                points[variable] = value
            return self.recover(stages, points, lead)

        best = around(rates)
        if not self.has_ties(lead):
            return best
        # A slight weight picks, among the lead user's optima, the one that suits the other.
        totals = best @ stages.lengths
        slight = 1e-5 * min(1.0, totals[lead] / totals[1 - lead] if totals[1 - lead] else 1.0)
        for weight in (slight, 0.01 * slight) if slight else ():
            slot = self.describe(_pair(1.0, weight, lead), lead, False)
            points = solve_stages(slot, stages, control, polish=True).points
            rival = around(self.recover(stages, points, lead))
            if rival[lead] @ stages.lengths >= outcome.bound / (1 + 0.1 * control.tol):
                return rival if rival[1 - lead] @ stages.lengths > totals[1 - lead] else best
        return best


def _pair(own: float, other: float, lead: int) -> Weights:
    return (other, own) if lead else (own, other)


def heavier(weights: Weights) -> int:
    """The user with the larger weight, and user 0 on a tie."""
    return int(weights[1] > weights[0])


def normalised(weights: Weights) -> Weights:
    """The weights over the larger of them. If both are zero, the users count the same."""
    largest = max(weights)
    return (weights[0] / largest, weights[1] / largest) if largest else (1.0, 1.0)
