"""All that runs on the server: packets in, pictures out."""

import os
from typing import TYPE_CHECKING, Any

from decoder_server.errors import DamageWarning
from encoder_node.errors import MotecamError

if TYPE_CHECKING:
    from decoder_server.api import decode, decode_all

# onnxruntime reads this when it is imported. Otherwise its official builds call Microsoft.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

__all__ = ["DamageWarning", "MotecamError", "decode", "decode_all"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that the bare install can list this package's commands.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from decoder_server import api

    return getattr(api, name)
