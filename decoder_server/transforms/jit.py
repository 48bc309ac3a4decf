"""numba, as the floating-point loops of the methods want it."""

from typing import Any

from encoder_node.jit.dispatch import cached_jit


def fast_jit(function: Any) -> Any:
    return cached_jit(function, fastmath=True, error_model="numpy")
