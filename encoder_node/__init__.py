"""All that runs on the camera: pixels in, a stream that fits a byte budget out."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from encoder_node.errors import MotecamError

if TYPE_CHECKING:
    from encoder_node.api.frames import Encoder
    from encoder_node.api.stills import encode

_MODULES = {"encode": "api.stills", "Encoder": "api.frames"}
__all__ = ["Encoder", "MotecamError", "encode"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `motecam --help` does not wait for numba.
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
