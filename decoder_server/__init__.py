"""All that runs on the server: packets in, pictures out."""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from decoder_server.errors import DamageWarning
from encoder_node.errors import MotecamError

if TYPE_CHECKING:
    from decoder_server.api import decode, decode_all, info
    from decoder_server.plugin import register_pillow
    from decoder_server.receiver import Picture, Receiver

# onnxruntime reads this when it is imported. Otherwise its official builds call Microsoft.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

__all__ = [
    "DamageWarning",
    "MotecamError",
    "Picture",
    "Receiver",
    "decode",
    "decode_all",
    "info",
    "register_pillow",
]
_MODULES = {"Picture": "receiver", "Receiver": "receiver", "register_pillow": "plugin"}


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that the bare install can list this package's commands.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES.get(name, 'api')}"), name)
