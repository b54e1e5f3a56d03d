"""A problem as plain data: the function to call, its nodes and its keyword arguments.

A node is None, a sequence, or a mapping of `Node`'s arguments. A cost is None, or a list such as
["Linear", a, b] or ["Convex", name]; a tuple holds one cost for each receiver.
"""

import math
from typing import NamedTuple

import numpy as np

BITS = 1 / (2 * math.log(2))

# Each takes a rate and the `maximum` function that suits it, so that cvxpy can use them too.
CONVEX = {
    "quadratic": lambda r, maximum: 0.7 * r**2 + 0.2 * r,
    "square": lambda r, maximum: r**2,
    "power": lambda r, maximum: r**1.5,
    "kinked": lambda r, maximum: maximum(maximum(0.5 * r, 2 * r - 0.45), 5 * r - 3.0),
    "curved kink": lambda r, maximum: 0.3 * r + r**2 + 2 * maximum(r - 0.4, 0),
    "free start": lambda r, maximum: 2 * maximum(r - 0.25, 0),
    "idle": lambda r, maximum: r**2 + r + 0.05,
}


class Source(NamedTuple):
    energy: np.ndarray
    capacity: float = math.inf
    initial: float = 0.0
    clip_arrivals: bool = False


class Problem(NamedTuple):
    call: str
    nodes: list
    options: dict

    @property
    def sources(self):
        def read(node):
            fields = node if isinstance(node, dict) else {"energy": node}
            return Source(**fields | {"energy": np.asarray(fields["energy"], dtype=float)})

        return [None if node is None else read(node) for node in self.nodes]

    @property
    def slots(self):
        traces = [source.energy for source in self.sources if source is not None]
        return len(traces[0] if traces else self.options["data"])

    @property
    def scale(self):
        return self.options.get("scale", BITS)

    @property
    def weights(self):
        return np.asarray(self.options.get("weights", (1, 1)), dtype=float)

    @property
    def gains(self):
        """A row for each link."""
        if self.call in ("single_link", "water_fill"):
            gains = [self.options.get("gain", 1.0)]
        else:
            gains = self.options.get("gains", [1.0] * (len(self.nodes) - 1))
        return np.array([np.broadcast_to(gain, self.slots) for gain in gains], dtype=float)

    def cost(self, receiver):
        decoding = self.options.get("decoding")
        return decoding[receiver] if isinstance(decoding, tuple) else decoding

    def decoding(self, receiver, rate):
        """What a receiver pays for an array of rates."""
        match self.cost(receiver):
            case None:
                return np.expm1(rate / self.scale)
            case ["Linear", a, b]:
                return a * rate + b
            case ["Exponential", c, d, e]:
                return c * np.expm1(d * math.log(2) * rate) + (c + e)
            case ["Convex", name]:
                return CONVEX[name](rate, np.maximum)

    def but(self, **options):
        return self._replace(options=self.options | options)
