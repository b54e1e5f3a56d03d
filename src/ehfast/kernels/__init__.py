"""Numba kernels on contiguous arrays. Rates are in nats. Nothing here imports from above."""
