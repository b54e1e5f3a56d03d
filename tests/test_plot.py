import matplotlib.pyplot as plt
import numpy as np
import pytest

import ehfast as eh


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize("slots", [5, 10**6])
def test_a_schedule_shows_each_nodes_totals_in_few_points(slots):
    energy = np.random.default_rng(0).random(slots)
    nodes = [eh.Node(energy, initial=1), None]
    solution = eh.single_link(*nodes)
    ax = eh.plot.schedule(solution, nodes, names=["tx", "rx"])
    ends = {line.get_label(): line.get_ydata()[-1] for line in ax.lines}
    total = energy.sum() + 1
    assert ends == pytest.approx({"tx spent": total, "tx harvested": total, "rx spent": total})
    assert max(len(line.get_xdata()) for line in ax.lines) <= 2001


def test_the_water_filling_picture_has_floors_and_levels():
    ax, gain = plt.subplots()[1], [1, 1 / 2, 1 / 8, 0]
    assert eh.plot.water_filling(eh.water_fill([3, 0, 0, 0], gain=gain), gain, ax=ax) is ax
    drawn = {patch.get_label(): patch.get_data().values for patch in ax.patches}
    np.testing.assert_allclose(drawn["floor (1 / gain)"], [1, 2, 3.75, 3.75])
    np.testing.assert_allclose(drawn["power"][:2], 3)
    np.testing.assert_allclose(drawn["water level"], [3, 3, 8, np.nan])


def test_regions_share_axes_that_start_at_zero():
    small, large = (eh.multiple_access_region([size], [1]) for size in (1, 30))
    ax = eh.plot.region(large, ax=eh.plot.region(small, label="small"))
    np.testing.assert_array_equal(ax.lines[2].get_xydata(), large.boundary)
    assert ax.get_xlim()[0] == 0 and ax.get_xlim()[1] > large.points[0, 0]
