"""Gives each device that a service or a topic speaks for a node of its own.

Their names need not be unique, and those that a folder cannot have are made to fit. So the first
device to use a name keeps it, and any other has a digest of its identity added.
"""

import hashlib
import json
from collections import OrderedDict
from contextlib import suppress

from decoder_server.service import limits
from decoder_server.service.store.folder import Folder
from encoder_node.files.writing import write_output

FOLDER = ".devices"
DIGEST_LETTERS = 8
Identity = tuple[str, str]  # a kind of source, and what tells its devices apart


class Devices:
    """Kinds are not compared, so a camera that moves to another service keeps its node."""

    def __init__(self, folder: Folder) -> None:
        self._place = folder.root / FOLDER
        self._owners: OrderedDict[str, dict[str, str]] = OrderedDict()

    def node_of(self, name: str, identity: Identity | None) -> str:
        if identity is None or self._owners_of(name).get(identity[0], identity[1]) == identity[1]:
            return name
        digest = hashlib.sha256(ascii(identity).encode()).hexdigest()[:DIGEST_LETTERS]
        return f"{name[: 63 - DIGEST_LETTERS]}-{digest}"

    def claim(self, name: str, identity: Identity | None) -> None:
        """Once it has sent something sound. Raises OSError."""
        owners = self._owners_of(name) if identity else {}
        if identity and identity[0] not in owners:
            write_output(self._place / name, json.dumps(owners | dict([identity])).encode(), True)
            owners.update([identity])

    def _owners_of(self, name: str) -> dict[str, str]:
        if (owners := self._owners.get(name)) is None:
            owners = {}
            with suppress(OSError, ValueError, TypeError):
                owners.update(json.loads((self._place / name).read_bytes()))
        return limits.keep_latest(self._owners, name, owners, limits.NODES_IN_MEMORY)
