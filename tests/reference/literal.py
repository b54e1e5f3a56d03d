"""The paper's algorithms and the dual bound, as they read, however slow."""

import math

import numpy as np
from scipy.optimize import brentq, minimize, minimize_scalar


def theorem_1(energies, costs):
    """Rates by rescanning the horizon for each epoch. `costs` are increasing functions."""
    slots, rates = len(energies[0]), []

    def inverse(cost, energy):
        if energy <= cost(0.0):
            return 0.0
        high = 1.0
        while cost(high) < energy:
            high *= 2
        return brentq(lambda rate: cost(rate) - energy, 0, high, xtol=1e-300, rtol=1e-15)

    while (now := len(rates)) < slots:
        choices = []
        for energy, cost in zip(energies, costs, strict=True):
            spent = math.fsum(cost(rate) for rate in rates)
            shares = (np.cumsum(energy)[now:] - spent) / np.arange(1, slots - now + 1)
            choices.append((inverse(cost, shares.min()), 1 + int(shares.argmin())))
        rate, length = min(choices)
        rates += [rate] * length
    return np.array(rates)


def water_fill(energy, gain, least, most):
    """Powers by finding, from each epoch's start, the highest level that overdraws no slot."""
    gain, least, most = (np.broadcast_to(x, len(energy)) for x in (gain, least, most))
    with np.errstate(divide="ignore"):
        floor = 1 / gain
    powers, now = np.zeros(len(energy)), 0
    while now < len(energy):

        def carries(level, now=now):
            powers[now:] = np.clip(level - floor, least, most)[now:]
            return np.cumsum(energy - powers)[now:]

        low, high = 0.0, 1e7
        for _ in range(120):
            middle = (low + high) / 2
            low, high = (middle, high) if carries(middle).min() >= -1e-13 else (low, middle)
        overdrawn = carries(high) < -1e-13
        carries(low)
        now += 1 + int(overdrawn.argmax()) if overdrawn.any() else len(energy)
    return powers


def taut_string(energy, capacity):
    """Even spending by narrowing, from each corner, the cone of slopes that fit the tunnel."""
    upper = np.cumsum(energy)
    lower = np.append(upper[:-1] - capacity, upper[-1])
    spending, height = [], 0.0
    while (now := len(spending)) < len(energy):
        steepest, flattest = (math.inf, 0), (-math.inf, 0)
        for length in range(1, len(energy) - now + 1):
            top = (upper[now + length - 1] - height) / length
            bottom = (lower[now + length - 1] - height) / length
            if top < flattest[0] or bottom > steepest[0]:
                slope, run = flattest if top < flattest[0] else steepest
                break
            steepest, flattest = min(steepest, (top, length)), max(flattest, (bottom, length))
            slope, run = top, length
        spending += [slope] * run
        height += slope * run
    return np.array(spending)


def _slot_costs(problem, slot, point):
    """The objective and each node's cost at a link's rate, or at two users' rates or powers."""
    gains, scale = problem.gains[:, slot], problem.scale
    if problem.call == "single_link":
        return point[0], [np.expm1(point[0] / scale) / gains[0], problem.decoding(0, point[0])]
    if problem.call == "broadcast":
        strong = int(gains[1] > gains[0])
        weak = 1 - strong
        layer = np.expm1(point[strong] / scale) / gains[strong]
        power = layer + np.expm1(point[weak] / scale) * (1 / gains[weak] + layer)
        decoded = [point.sum() if user == strong else point[user] for user in range(2)]
        return problem.weights @ point, [power, *map(problem.decoding, range(2), decoded)]
    last = problem.options.get("decode_last", int(problem.weights[1] > problem.weights[0]))
    received = np.expm1(point / scale)
    received[1 - last] *= 1 + received[last]
    decoding = problem.decoding(0, point.sum())
    if problem.options.get("receiver") == "successive":
        decoding = problem.decoding(0, point).sum()
    return problem.weights @ point, [*(received / gains), decoding]


def dual_bound(problem, prices):
    """The Lagrangian bound of some prices, with each slot's maximum found by search."""
    bound = 0.0
    for source, price in zip(problem.sources, prices, strict=True):
        if source is not None:
            bound += price @ source.energy + price[0] * source.initial
            rises = np.maximum(np.diff(price), 0).sum()
            bound += source.capacity * rises if rises else 0.0
    for slot in range(problem.slots):

        def loss(point, slot=slot):
            objective, costs = _slot_costs(problem, slot, np.atleast_1d(point))
            return prices[:, slot] @ costs - objective

        if problem.call == "single_link":
            found = minimize_scalar(loss, bounds=(0, 12), options={"xatol": 1e-12}).fun
            bound -= min(found, loss(0.0))
        else:
            starts = ([0.0, 0.0], [1.5, 0.0], [0.0, 1.5], [0.5, 0.5])
            bound -= min(minimize(loss, x, bounds=[(0, 8)] * 2, tol=1e-14).fun for x in starts)
    return bound
