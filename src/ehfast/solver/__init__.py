"""Drives the kernels for any network: epochs, the interior-point method, and refinement."""
