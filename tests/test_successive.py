"""Successive approximation, and the order that decodes the lighter user last."""

import numpy as np
import pytest
from scipy.optimize import minimize

import ehfast as eh

from .problems import random_problem, solve
from .reference.feasibility import check_feasible
from .reference.literal import dual_bound
from .reference.problem import Problem


def multistart(energies, weights, last):
    """The best that a general-purpose local search finds on the problem as the paper writes it."""
    slots, rng, best = energies.shape[1], np.random.default_rng(0), 0.0

    def carries(point):
        own, other = point.reshape(2, slots)
        spent = {last: own, 1 - last: (1 + own) * other, 2: own + other}
        return np.cumsum(energies - [spent[node] for node in range(3)], axis=1).ravel()

    worths = np.repeat([weights[last], weights[1 - last]], slots)
    for _ in range(12):
        found = minimize(
            lambda point: -worths @ np.log1p(point),
            rng.exponential(0.5, 2 * slots),
            method="SLSQP",
            bounds=[(0, None)] * (2 * slots),
            constraints={"type": "ineq", "fun": carries},
            tol=1e-12,
        )
        best = max(best, -found.fun if carries(found.x).min() > -1e-9 else 0.0)
    return best


def test_sca_reaches_the_global_optimum_with_the_heavier_user_last():
    silent = 0
    for seed in range(120):
        problem = random_problem("successive", seed, most_slots=20, wild=seed % 4 == 3)
        solution, best = solve(problem, method="sca"), solve(problem)
        check_feasible(problem, solution)
        assert solution.objective >= (1 - 1e-4) * best.objective, seed
        assert solution.method == "sca" and np.all(np.diff(solution.history) >= 0)
        silent += (best.rates == 0).any()
    assert silent > 30


def test_decoding_the_lighter_user_last_can_win():
    options = {"weights": (1, 0.9), "receiver": "successive", "scale": eh.NATS}
    assert eh.multiple_access([10], [1], [4], **options).objective == pytest.approx(
        1.737399, abs=1e-6
    )
    lighter = eh.multiple_access([10], [1], [4], decode_last=1, **options)
    assert lighter.objective == pytest.approx(2.010127, abs=1e-6)


@pytest.mark.parametrize("seed", range(25))
def test_both_orders_against_a_multistart_search(seed):
    rng = np.random.default_rng(seed)
    energies, weights = rng.exponential(3, (3, 1 + seed % 4)), (1.0, rng.uniform(0.4, 1))
    for last in range(2):
        options = {"weights": weights, "receiver": "successive", "decode_last": last, "scale": 1.0}
        problem = Problem("multiple_access", list(energies), options)
        solution, searched = solve(problem), multistart(energies, weights, last)
        check_feasible(problem, solution)
        assert solution.upper_bound >= searched - 1e-7
        assert solution.objective >= searched * (1 - 1e-6)
        assert solution.status == ("optimal" if solution.gap <= 1e-8 else "local")
        assert dual_bound(problem, solution.prices) <= solution.upper_bound + 1e-7


@pytest.mark.parametrize("hardware", [False, True])
def test_the_lighter_order_is_feasible_on_every_model(hardware):
    for seed in range(25):
        problem = random_problem(
            "successive", seed, hardware=hardware, wild=seed % 2, most_slots=150
        )
        problem = problem.but(decode_last=int(problem.weights[1] <= problem.weights[0]))
        solution = solve(problem)
        check_feasible(problem, solution)
        assert solution.status in ("optimal", "local")
