"""Compiles the kernels with numba. Nothing else in the node imports numba."""
