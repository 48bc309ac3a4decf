"""A client of an MQTT broker, for a node and for a server."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from encoder_node.errors import MotecamError
from encoder_node.files.texts import read_text
from encoder_node.link.address import Address
from encoder_node.link.tls import client_context

DOWN = "/down"  # after a topic of bare packets, for what the server says
AT_LEAST_ONCE = 1
KEEP_ALIVE_SECONDS = 60
LONGEST_PAUSE = 5  # seconds, between tries to connect


@dataclass(frozen=True)
class Login:
    user: str | None = None
    password: str | None = field(default=None, repr=False)
    authority: Path | None = None  # a certificate to trust


NO_LOGIN = Login()


def read_login(file: Path | None, authority: Path | None) -> Login:
    """The file has the user and then the password, on one line or two."""
    if file is None:
        user, password = (os.environ.get(f"MOTECAM_MQTT_{name}") for name in ("USER", "PASSWORD"))
        return Login(user or None, password, authority)
    lines = (line for line in read_text(file).splitlines() if not line.lstrip().startswith("# "))
    words = [word.strip() for word in "\n".join(lines).split(None, 1)]
    if len(words) != 2 or "\n" in words[1]:
        raise MotecamError(f"{file} must hold the broker's user, and then its password")
    user, password = (w[1:-1] if w[0] == w[-1] and w[0] in "'\"" else w for w in words)
    return Login(user, password, authority)


def new_client(address: Address, login: Login, session: str = "") -> Any:
    """It is not yet connected. The broker keeps a `session`'s messages until they are acked."""
    from paho.mqtt.client import Client
    from paho.mqtt.enums import CallbackAPIVersion

    client = Client(CallbackAPIVersion.VERSION2, session, not session, manual_ack=bool(session))
    client.username_pw_set(login.user, login.password if login.user else None)
    client.reconnect_delay_set(1, LONGEST_PAUSE)
    if address.kind == "mqtts":
        client.tls_set_context(client_context(login.authority))
    return client


def check_plain_topic(address: Address) -> None:
    if "+" in address.topic or "#" in address.topic or address.f_port:
        raise MotecamError(
            f"cannot publish to {address}; give a topic with no + or #, and no f_port"
        )
