"""Check a solution against the model's definition alone, in extended precision."""

import math

import numpy as np

OVERDRAW = 1e-10


def follow_battery(source, spent):
    """The carry and the overflow, one slot at a time."""
    carry, levels, overflows = np.longdouble(source.initial), [], []
    for energy, spending in zip(source.energy, spent, strict=True):
        held = carry + energy - (0 if source.clip_arrivals else spending)
        carry = min(held, source.capacity) - (spending if source.clip_arrivals else 0)
        levels.append(carry)
        overflows.append(max(held - source.capacity, 0))
    return np.array(levels, dtype=float), np.array(overflows, dtype=float)


def _lowest_carry(source, spent):
    if source.capacity < math.inf:
        return follow_battery(source, spent)[0].min(initial=0)
    return (source.initial + np.cumsum(source.energy - spent.astype(np.longdouble))).min(initial=0)


def _within(rate, received, scale):
    assert np.all(rate <= scale * np.log1p(received) * (1 + 1e-11)), "a rate is above capacity"


def _causal(sent, received):
    waiting = np.cumsum(np.asarray(received, np.longdouble) - sent)
    assert waiting.min(initial=0) >= -OVERDRAW * np.sum(received), "data is sent before it arrives"


def _received(gain, power):
    return np.where(gain > 0, power, 0.0) * gain


def _chain(problem, solution):
    rates, powers = np.atleast_2d(solution.rates), np.atleast_2d(solution.powers)
    options, spent = problem.options, np.zeros((len(problem.nodes), problem.slots))
    awake = np.ones(problem.slots) if options.get("processing") is None else solution.awake
    assert np.all((awake >= 0) & (awake <= 1))
    assert not rates[:, awake == 0].any()
    for hop, (rate, power) in enumerate(zip(rates, powers, strict=True)):
        while_on = rate / np.where(awake > 0, awake, 1.0)
        _within(while_on, _received(problem.gains[hop], power), problem.scale)
        spent[hop] += awake * (power + (options.get("processing") or 0))
        if problem.call != "water_fill":
            spent[hop + 1] += awake * problem.decoding(hop, while_on)
        if hop:
            _causal(rate, rates[hop - 1])
            assert rates[hop - 1].sum() <= rate.sum() * (1 + 1e-9), "data is sent in vain"
            assert options.get("buffer", True) or np.array_equal(rate, rates[hop - 1])
    if options.get("data") is not None:
        _causal(rates[0], options["data"])
    assert np.all(powers >= np.asarray(options.get("min_power", 0.0)))
    assert np.all(powers <= np.asarray(options.get("max_power", math.inf)))
    return spent


def _multiple_access(problem, solution):
    rates, received = solution.rates, _received(problem.gains, solution.powers)
    _within(rates, received, problem.scale)
    _within(rates.sum(axis=0), received.sum(axis=0), problem.scale)
    decoding = problem.decoding(0, rates.sum(axis=0))
    if problem.options.get("receiver") == "successive":
        last = problem.options.get("decode_last")
        last = int(problem.weights[1] > problem.weights[0]) if last is None else last
        _within(rates[1 - last], received[1 - last] / (1 + received[last]), problem.scale)
        decoding = problem.decoding(0, rates).sum(axis=0)
    return np.vstack([solution.powers, decoding])


def _broadcast(problem, solution):
    rates, powers, gains = solution.rates, solution.powers, problem.gains
    stronger = np.array([gains[0] >= gains[1], gains[1] > gains[0]])
    noise = 1 + np.where(stronger, 0.0, _received(gains, powers[::-1]))
    finite = np.isfinite(powers).all(axis=0)
    _within(rates[:, finite], _received(gains, powers)[:, finite] / noise[:, finite], problem.scale)
    decoded = np.where(stronger, rates.sum(axis=0), rates)
    return np.vstack([powers.sum(axis=0), *(problem.decoding(u, decoded[u]) for u in range(2))])


def check_feasible(problem, solution):
    """Assert that the policy is feasible, and that the solution reports it truly."""
    assert np.isfinite(solution.rates).all() and np.all(solution.rates >= 0)
    assert np.all(solution.powers >= 0) and np.all(solution.prices >= 0)
    model = {"multiple_access": _multiple_access, "broadcast": _broadcast}.get(problem.call, _chain)
    with np.errstate(over="ignore"):
        spent = model(problem, solution)
    # Just past a kink, a cost is a small difference that carries the rounding of the rate.
    rounding = 1e-15 * solution.rates.max(initial=0) * ("Convex" in str(problem.options))
    np.testing.assert_allclose(solution.spent, spent, rtol=1e-10, atol=rounding)
    assert solution.prices.shape == spent.shape
    for node, (source, spending) in enumerate(zip(problem.sources, spent, strict=True)):
        if source is None:
            assert not solution.prices[node].any()
        else:
            allowed = OVERDRAW * (source.energy.sum() + source.initial)
            assert _lowest_carry(source, spending) >= -allowed, f"node {node} overdraws"
    totals = np.atleast_2d(solution.rates).sum(axis=1, dtype=np.longdouble).astype(float)
    throughput = totals[-1] if model is _chain else totals
    objective = throughput if model is _chain else problem.weights @ totals
    np.testing.assert_allclose(solution.throughput, throughput, rtol=1e-12)
    np.testing.assert_allclose(solution.objective, objective, rtol=1e-12)
    assert solution.upper_bound >= solution.objective
    breaks = solution.breaks
    assert breaks[0] == 0 and breaks[-1] == problem.slots and np.all(np.diff(breaks) > 0)
