"""What a kernel returns in place of a count when it cannot finish. Kernels never raise."""

BAD_VALUE = -1
INFEASIBLE = -2
UNBOUNDED = -3
BAD_SHAPE = -4
NO_ROOM = -5
