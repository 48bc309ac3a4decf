"""All that runs on the server: packets in, pictures out."""

from typing import TYPE_CHECKING, Any

from decoder_server.errors import DamageWarning
from encoder_node.errors import MotecamError

if TYPE_CHECKING:
    from decoder_server.api import decode, decode_all

__all__ = ["DamageWarning", "MotecamError", "decode", "decode_all"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that the bare install can list this package's commands.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from decoder_server import api

    return getattr(api, name)
