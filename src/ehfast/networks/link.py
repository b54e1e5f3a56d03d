"""The single link: read the arguments, and choose the cheapest kernel that is exact for them."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..kernels import codes, stopping_time, taut_string
from ..kernels.gap import TOLERANCE
from ..kernels.link import solve_link
from ..kernels.slotwise import decoding_prices, power_caps
from ..kernels.sums import CHUNK
from ..model.checks import Array, as_gain, as_number, as_trace
from ..model.costs import (
    BITS,
    FREE,
    Curve,
    DecodingCost,
    check_cost,
    decoding_curve,
    pack_costs,
)
from ..model.errors import UnboundedError
from ..model.fitting import FIT_ERROR
from ..model.memory import require_memory
from ..model.nodes import UNLIMITED, Node, NodeLike, Supply, diagnose, read_nodes
from ..model.schedule import ChainSchedule, per_slot
from ..model.solution import Solution, certified
from ..solver.control import MAX_ITER, Control, ProgressCallback, interruptible
from ..solver.horizon import Horizon, rooms
from .chain import NOTHING_PAID, Chain
from .water_filling import fill

NO_TRACE = np.empty(0)
# With sleep, a node can spend a whole horizon's energy in a sliver of a slot.
_BURST = 1e9


# Every call builds these two, and a named tuple is slower to build.
@dataclass(slots=True)
class Link:
    """A single link's checked arguments. `supplies` are tx, rx and, if there are any, the data."""

    supplies: Sequence[Supply | None]
    slots: int
    gain: Any
    cost: DecodingCost
    curve: Curve
    scale: float


@dataclass(slots=True)
class Direct:
    """What a direct kernel found."""

    ends: Array
    rates: Array
    prices: Array
    objective: float
    bound: float
    method: str


def single_link(
    tx: NodeLike,
    rx: NodeLike = None,
    *,
    decoding: DecodingCost = None,
    gain: ArrayLike = 1.0,
    scale: float = BITS,
    data: ArrayLike | None = None,
    processing: float | None = None,
    tol: float = TOLERANCE,
    max_iter: int = MAX_ITER,
    progress: ProgressCallback = None,
) -> Solution:
    """Maximise the data that one transmitter delivers to one receiver.

    Args:
        tx, rx: Each the energy harvested in each slot, a `Node`, or None for mains power.
        decoding: What the receiver pays for a rate; by default `exp(rate / scale) - 1`.
        gain: A number, or a value for each slot.
        scale: The rate at power p is `scale * ln(1 + gain * p)`.
        data: The data that reaches the transmitter in each slot; by default there is no limit.
        processing: The transmitter's circuit power. With any value, 0 included, the link may
            sleep for part of a slot, and pays this and the idle decoding cost only while awake.
        tol: The largest gap that counts as optimal.
        max_iter: The most steps in each run of an iterative method.
        progress: Called with a `Progress` after each step, and at the end.

    Raises:
        InfeasibleError: If the receiver cannot pay its idle cost.
    """
    control = Control(tol, max_iter, progress)
    link = read_link(tx, rx, decoding, gain, scale, data, processing is not None)
    if processing is not None:
        processing = as_number(processing, "processing")
    # Sleep is of use only if it saves a harvesting node something.
    sleeps = processing is not None and bool(link.curve.idle or (processing and tx is not None))
    direct = None if sleeps and link.slots else _solve_directly(link)
    gains, costs = (link.gain,), (link.cost,)
    if direct is None:
        idle_costs = (0.0, 0.0 if sleeps else link.curve.idle, 0.0)
        horizon = Horizon(link.supplies, link.slots, idle_costs, gains)
        chain = Chain(horizon, gains, costs, (link.curve,), link.scale)
        policy = chain.solve_link(control, processing if sleeps else None)
        if processing is not None and not sleeps:
            old = policy.schedule
            schedule = _schedule(link, old.ends, old.rates, old.prices(), processing)
            policy = policy._replace(schedule=schedule)
        return horizon.solution(policy, control, "interior_point")

    schedule = _schedule(link, direct.ends, direct.rates, direct.prices, processing)
    if type(tx) is Node or type(rx) is Node:
        schedule.charge_clipping(link.supplies)
    bound = direct.bound if link.curve.pieces is None else direct.bound * (1 + FIT_ERROR)
    solution = certified(schedule, direct.objective, bound, control.tol, direct.method)
    if progress is not None:
        control.report(solution.gap)
    return solution


def read_link(
    tx: NodeLike,
    rx: NodeLike,
    decoding: DecodingCost,
    gain: ArrayLike,
    scale: float,
    data: ArrayLike | None = None,
    may_sleep: bool = False,
) -> Link:
    nodes = (tx, rx) if data is None else (tx, rx, as_trace(data, "data"))
    supplies, slots = read_nodes(nodes, ("tx", "rx", "data"))
    scale, cost = as_number(scale, "scale", positive=True), check_cost(decoding)
    link_gain = as_gain(gain, "gain", slots)
    senders = ((supplies[0], link_gain),)
    curve = decoding_curve(cost, scale, supplies[1], senders, _BURST if may_sleep else 1.0)
    return Link(supplies, slots, link_gain, cost, curve, scale)


def _schedule(
    link: Link, ends: Array | None, rates: Array, prices: Array, processing: float | None
) -> ChainSchedule:
    """The schedule of a link that is on for the whole of each slot in which it sends."""
    awake = None if processing is None else (rates > 0).astype(float)
    schedule = ChainSchedule(
        link.slots, ends, rates, prices, (link.gain,), (link.cost,), link.scale, awake
    )
    if processing:
        schedule.processing = processing
    return schedule


def _solve_directly(link: Link) -> Direct | None:
    """The answer of a direct kernel, or None if the link needs the interior-point method."""
    if link.slots == 0:
        return Direct(NO_TRACE, np.empty(0), np.empty((2, 0)), 0.0, 0.0, "none")
    tx, rx = link.supplies[0], link.supplies[1]
    steady, no_data = type(link.gain) is float and link.gain > 0, len(link.supplies) == 2
    if rx is not None and link.curve.factor == 0:
        # Once its idle cost is paid, this receiver limits nothing.
        diagnose(link.supplies, (0.0, link.curve.idle))
        if tx is None and no_data:
            raise UnboundedError(NOTHING_PAID)
        link, rx = replace(link, supplies=[tx, None, *link.supplies[2:]]), None
    for node, supply in ((0, tx), (1, rx)):
        if supply is not None and supply.capacity is not UNLIMITED:
            if steady and no_data and (tx is None or rx is None):
                return _by_taut_string(link, supply, node)
            supply.drop_idle_capacity()
    if tx is not None and tx.capacity is not UNLIMITED:
        return None
    if steady and (rx is None or rx.capacity is UNLIMITED):
        return _by_stopping_times(link)
    if no_data and tx is not None and (rx is None or not rx.has_battery):
        return _by_water_filling(link, tx, rx)
    return None


def link_costs(curve: Curve, gain: float, scale: float, count: int) -> tuple[NDArray[Any], Array]:
    """The kernel's costs for the first `count` of tx, rx and the data."""
    return pack_costs((FREE, curve, Curve(factor=scale))[:count], (1 / gain, 0.0, 0.0)[:count])


_remembered_costs: Any = functools.lru_cache(maxsize=64)(link_costs)


def _by_stopping_times(link: Link) -> Direct:
    supplies, slots, curve, scale = link.supplies, link.slots, link.curve, link.scale
    count, tx, rx = len(supplies), supplies[0], supplies[1]
    find_costs = _remembered_costs if curve.pieces is None else link_costs
    costs, pieces = find_costs(curve, link.gain, scale, count)
    data = supplies[2] if count == 3 else None
    rows = stopping_time.PRICES + count
    for room in rooms(slots, 8 * (rows + 2 * count + 2)):
        epochs = np.empty((rows, room))
        found, objective, bound = interruptible(
            slots // 2,
            solve_link,
            NO_TRACE if tx is None else tx.energy,
            NO_TRACE if rx is None else rx.energy,
            NO_TRACE if data is None else data.energy,
            0.0 if tx is None else tx.initial,
            0.0 if rx is None else rx.initial,
            costs,
            pieces,
            scale,
            np.empty((count, 2, room)),
            epochs,
        )
        if found != codes.NO_ROOM:
            break
    if found < 0:
        diagnose(supplies, (0.0, curve.idle))
        raise UnboundedError(NOTHING_PAID)
    epochs = _trimmed(epochs[: stopping_time.PRICES + 2], found)
    ends, rates = epochs[stopping_time.END], epochs[stopping_time.RATE]
    return Direct(ends, rates, epochs[stopping_time.PRICES :], objective, bound, "stopping_time")


def _trimmed(epochs: Array, count: int) -> Array:
    """The columns in use, copied if a view would keep much more than them alive."""
    used = epochs[:, :count]
    return used.copy() if epochs.shape[1] > 4 * count + 64 else used


def _by_taut_string(link: Link, supply: Supply, node: int) -> Direct:
    costs, pieces = link_costs(link.curve, link.gain, link.scale, 2)
    require_memory(40 * link.slots, link.slots)
    walls = np.empty((taut_string.WALL_ROWS, link.slots))
    epochs = np.empty((taut_string.EPOCH_ROWS, link.slots))
    found, objective, bound = interruptible(
        link.slots,
        taut_string.taut_string,
        *(supply.energy, supply.initial, supply.capacity, costs[node:], pieces, link.scale),
        *(walls, np.empty((taut_string.WORK_ROWS, CHUNK)), epochs),
    )
    if found < 0:
        diagnose(link.supplies, (0.0, link.curve.idle))
    ends, rates, own_prices = _trimmed(epochs, found)
    prices = np.zeros((2, found))
    prices[node] = own_prices
    return Direct(ends, rates, prices, objective, bound, "taut_string")


def _by_water_filling(link: Link, tx: Supply, rx: Supply | None) -> Direct:
    """A receiver without a battery is a cap on each slot's power."""
    gain, most = np.atleast_1d(link.gain), UNLIMITED
    costs, pieces = pack_costs([link.curve], [0.0])
    diagnose([tx, rx], (0.0, link.curve.idle))
    if rx is not None:
        most = np.empty(link.slots)
        interruptible(link.slots, power_caps, rx.energy, gain, costs, pieces, most)
    filling = fill(tx, gain, np.zeros(1), most, link.scale)
    prices = np.zeros((2, link.slots))
    prices[0] = per_slot(filling.prices, filling.ends, link.slots)
    if rx is not None:
        arguments = (filling.powers, most, gain, costs, pieces, link.scale, prices)
        interruptible(link.slots, decoding_prices, *arguments)
    # The rate follows the gain and the cap, so it can change in every slot.
    ends = (
        np.flatnonzero(np.append(filling.rates[1:] != filling.rates[:-1], True)).astype(float) + 1
    )
    return Direct(ends, filling.rates, prices, filling.objective, filling.bound, "water_fill")
