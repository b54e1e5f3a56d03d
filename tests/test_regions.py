import itertools
import math
import pickle

import numpy as np
import pytest

import ehfast as eh
from ehfast.solver import horizon

ACCESS = ([0.5, 1, 2], [1, 2, 0.5], [1.5, 2, 0.5])
RECEIVERS = [
    (None, None),
    ([4, 5, 6], [1, 2, 3]),
    ([3, 4, 5], [1, 1.5, 2]),
    ([2, 3, 4], [0.5, 1, 1.5]),
]


def strictly_inside(inner, outer):
    return all(
        outer.contains(point, certain=True) for point in inner.points * (1 - 2e-4)
    ) and not all(point in inner for point in outer.points)


def test_the_regions_of_the_paper_nest():
    joint, successive = (
        eh.multiple_access_region(*ACCESS, receiver=name, scale=1)
        for name in ("simultaneous", "successive")
    )
    assert strictly_inside(joint, successive)
    regions = [eh.broadcast_region([5, 6, 7], *pair, gains=(1, 0.5), scale=1) for pair in RECEIVERS]
    assert all(strictly_inside(inner, outer) for outer, inner in itertools.pairwise(regions))


def test_one_slot_gives_the_pentagon_exactly():
    region = eh.multiple_access_region([3], [1], scale=1)
    np.testing.assert_allclose(region.points, np.log([[4, 5 / 4], [5 / 2, 2]]), rtol=1e-9)
    np.testing.assert_allclose(region.boundary[[0, -1]], np.diag(np.log([4, 2])), rtol=1e-9)
    assert (math.log(4), math.log(1.25)) in region and (0, 0) in region
    assert (1.2, 0.42) not in region and (1.39, 0) not in region


@pytest.mark.parametrize("tolerance", [1e-2, 1e-4])
@pytest.mark.parametrize(
    "name, options", [("multiple_access", {}), ("broadcast", {"gains": (1, 0.3)})]
)
def test_the_stated_tolerance_holds_at_all_weights(name, options, tolerance):
    nodes = np.random.default_rng(1).exponential(size=(3, 30)) * [[2], [3], [4]]
    region = getattr(eh, f"{name}_region")(*nodes, tolerance=tolerance, **options)
    most = region.points.max(axis=0)
    assert region.error <= tolerance
    for angle in np.linspace(0, math.pi / 2, 41):
        weights = np.array([math.cos(angle), math.sin(angle)]) / most
        solution = getattr(eh, name)(*nodes, weights=weights, **options)
        assert -1e-7 < solution.objective - (region.points @ weights).max() <= region.error + 1e-7
        assert (
            solution.throughput in region
            and solution.throughput + 2 * tolerance * most not in region
        )
    for point, weights, solution in zip(
        region.points, region.weights, region.solutions, strict=True
    ):
        np.testing.assert_allclose(solution.rates.sum(axis=1), point)
        assert solution.objective == pytest.approx(weights @ point)


def test_the_successive_region_shares_time_between_the_orders():
    region = eh.multiple_access_region([10], [1], [4], receiver="successive", scale=1)
    assert (region.points @ [1, 0.9]).max() == pytest.approx(2.010127, abs=1e-6)
    one_order = eh.multiple_access_region(
        [10], [1], [4], receiver="successive", decode_last=0, scale=1
    )
    assert (one_order.points @ [1, 0.9]).max() < 1.75


def test_traces_are_scanned_once(monkeypatch):
    scans, scan = [], horizon.lower_hull
    monkeypatch.setattr(
        horizon, "lower_hull", lambda *arguments: scans.append(1) or scan(*arguments)
    )
    assert len(eh.multiple_access_region(*np.random.default_rng(0).random((2, 500))).points) > 1
    assert len(scans) == 2


@pytest.mark.parametrize("nodes", [([0, 0], [1, 2]), ([0], [0]), ([], [])])
def test_regions_without_an_interior(nodes):
    region = pickle.loads(pickle.dumps(eh.multiple_access_region(*nodes)))
    assert len(region.points) == 1 and region.points[0] in region and (1e-3, 0) not in region
    assert "points=1" in repr(region) and not region.points.flags.writeable
