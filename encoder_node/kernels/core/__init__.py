"""The subset of Python that kernels are written in, its arithmetic, and the shared state."""
