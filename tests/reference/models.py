"""cvxpy models of every network, with all slots and all constraints written out."""

import math

import cvxpy as cp
import numpy as np

from .problem import CONVEX


def _decoding(problem, receiver, rate):
    match problem.cost(receiver):
        case None:
            return cp.exp(rate / problem.scale) - 1
        case ["Linear", a, b]:
            return a * rate + b
        case ["Exponential", c, d, e]:
            return c * cp.exp(d * math.log(2) * rate) + e
        case ["Convex", name]:
            return CONVEX[name](rate, cp.maximum)


def _shared_decoding(problem, rate, awake):
    """awake·φ(rate/awake), and the constraints that define it."""
    match problem.cost(0):
        case ["Linear", a, b]:
            return a * rate + b * awake, []
        case ["Convex", "idle"]:
            square = cp.Variable(problem.slots)
            cone = cp.SOC(square + awake, cp.vstack([2 * rate, square - awake]))
            return square + rate + 0.05 * awake, [cone]
        case ["Convex", "kinked"]:
            return cp.maximum(0.5 * rate, 2 * rate - 0.45 * awake, 5 * rate - 3 * awake), []
        case ["Exponential", c, d, e]:
            pass
        case None:
            c, d, e = 1.0, 1 / (problem.scale * math.log(2)), -1.0
    grown = cp.Variable(problem.slots)
    return c * grown + e * awake, [cp.ExpCone(d * math.log(2) * rate, awake, grown)]


def _battery(source, spent):
    if source is None:
        return []
    carry = cp.Variable(len(source.energy), nonneg=True)
    before = (
        cp.hstack([np.array([source.initial]), carry[:-1]]) if carry.size > 1 else source.initial
    )
    constraints = [carry + spent <= before + source.energy]
    if source.capacity < math.inf:
        constraints.append((carry + spent if source.clip_arrivals else carry) <= source.capacity)
    return constraints


def _capacity(problem, received):
    return problem.scale * cp.log(1 + received)


def _chain(problem):
    hops, options = len(problem.nodes) - 1, problem.options
    rates = [cp.Variable(problem.slots, nonneg=True) for _ in range(hops)]
    powers = [cp.Variable(problem.slots, nonneg=True) for _ in range(hops)]
    spent, constraints = [*powers, 0], []
    if options.get("data") is not None:
        constraints.append(cp.cumsum(rates[0]) <= np.cumsum(options["data"]))
    if options.get("processing") is not None:
        awake = cp.Variable(problem.slots, nonneg=True)
        heard = awake + cp.multiply(problem.gains[0], powers[0])
        decoding, cones = _shared_decoding(problem, rates[0], awake)
        constraints += [awake <= 1, rates[0] <= -problem.scale * cp.rel_entr(awake, heard), *cones]
        return cp.sum(rates[0]), [powers[0] + options["processing"] * awake, decoding], constraints
    for hop in range(hops):
        received = cp.multiply(problem.gains[hop], powers[hop])
        constraints.append(rates[hop] <= _capacity(problem, received))
        spent[hop + 1] = spent[hop + 1] + _decoding(problem, hop, rates[hop])
        if hop and options.get("buffer", True):
            constraints.append(cp.cumsum(rates[hop]) <= cp.cumsum(rates[hop - 1]))
        elif hop:
            constraints.append(rates[hop] == rates[hop - 1])
    return cp.sum(rates[-1]), spent, constraints


def _water_fill(problem):
    power = cp.Variable(problem.slots)
    most = np.broadcast_to(problem.options.get("max_power", math.inf), problem.slots)
    constraints = [power >= np.broadcast_to(problem.options.get("min_power", 0.0), problem.slots)]
    constraints.append(power <= np.minimum(most, problem.sources[0].energy.sum() + 1e3))
    return cp.sum(_capacity(problem, cp.multiply(problem.gains[0], power))), [power], constraints


def _multiple_access(problem):
    rates = [cp.Variable(problem.slots, nonneg=True) for _ in range(2)]
    powers = [cp.Variable(problem.slots, nonneg=True) for _ in range(2)]
    received = [cp.multiply(*pair) for pair in zip(problem.gains, powers, strict=True)]
    constraints = [rates[0] + rates[1] <= _capacity(problem, received[0] + received[1])]
    if problem.options.get("receiver") == "successive":
        last = int(problem.weights[1] > problem.weights[0])
        constraints.append(rates[last] <= _capacity(problem, received[last]))
        decoding = received[last] + _decoding(problem, 0, rates[1 - last])
    else:
        constraints += [rates[user] <= _capacity(problem, received[user]) for user in range(2)]
        decoding = _decoding(problem, 0, rates[0] + rates[1])
    return cp.hstack([cp.sum(rate) for rate in rates]), [*powers, decoding], constraints


def _broadcast(problem):
    rates = [cp.Variable(problem.slots, nonneg=True) for _ in range(2)]
    gains = problem.gains
    first = (gains[0] >= gains[1]).astype(float)
    weak_rate = cp.multiply(1 - first, rates[0]) + cp.multiply(first, rates[1])
    strong, weak = gains.max(axis=0), gains.min(axis=0)
    strong = np.where(strong > 0, strong, 1.0)
    extra = 1 / np.where(weak > 0, weak, strong) - 1 / strong
    power = cp.multiply(1 / strong, cp.exp((rates[0] + rates[1]) / problem.scale) - 1)
    power = power + cp.multiply(extra, cp.exp(weak_rate / problem.scale) - 1)
    spent = [
        power,
        _decoding(problem, 0, rates[0] + cp.multiply(first, rates[1])),
        _decoding(problem, 1, rates[1] + cp.multiply(1 - first, rates[0])),
    ]
    outages = [rates[user][gains[user] == 0] == 0 for user in range(2) if not gains[user].all()]
    return cp.hstack([cp.sum(rate) for rate in rates]), spent, outages


_MODELS = {"water_fill": _water_fill, "multiple_access": _multiple_access, "broadcast": _broadcast}


def optimum(problem, *, at_least=None, weights=None):
    """The optimal objective, by Clarabel.

    For two users, `at_least` is a lower limit on each throughput, and `weights` replaces the
    problem's own in the objective alone.
    """
    throughput, spent, constraints = _MODELS.get(problem.call, _chain)(problem)
    for source, spending in zip(problem.sources, spent, strict=True):
        constraints += _battery(source, spending)
    objective = throughput
    if throughput.ndim:
        objective = (problem.weights if weights is None else np.asarray(weights)) @ throughput
    if at_least is not None:
        constraints.append(throughput >= np.asarray(at_least))
    return cp.Problem(cp.Maximize(objective), constraints).solve(solver=cp.CLARABEL)
