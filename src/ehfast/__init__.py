"""Certified optimal schedules for energy harvesting networks with decoding costs."""

from .model.costs import BITS, NATS, Convex, Exponential, Linear
from .model.errors import ConvergenceWarning, InfeasibleError
from .model.nodes import Node, battery
from .model.solution import Solution
from .networks.broadcast import broadcast
from .networks.link import single_link
from .networks.multiple_access import multiple_access
from .networks.relay import multi_hop, two_hop
from .networks.water_filling import water_fill
from .solver.control import Progress

__version__ = "0.1.0"
