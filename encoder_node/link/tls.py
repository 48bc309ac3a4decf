"""TLS, for a client."""

import ssl
from pathlib import Path

from encoder_node.errors import MotecamError
from encoder_node.files.texts import read_text


def client_context(authority: Path | None) -> ssl.SSLContext:
    try:
        text = authority and read_text(authority).encode("ascii", "ignore").decode()
        return ssl.create_default_context(cadata=None if authority is None else text or " ")
    except (OSError, ValueError):
        raise MotecamError(f"{authority} is not a readable PEM certificate") from None
