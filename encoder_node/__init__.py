"""All that runs on the camera: pixels in, a stream that fits a byte budget out."""

from typing import TYPE_CHECKING, Any

from encoder_node.errors import MotecamError

if TYPE_CHECKING:
    from encoder_node.api import encode

__all__ = ["MotecamError", "encode"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `motecam --help` does not wait for numba.
    if name != "encode":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from encoder_node.api import encode

    return encode
