"""The server's folder, which is its only database.

A picture is `<node>/<time>-<key>`: `.part` while packets arrive, `.mote` once they are safe,
`.png` once decoded, and last `.json`, which says that nothing is left to do.
"""

import json
import os
import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from encoder_node.errors import MotecamError
from encoder_node.files.folders import lock_folder, sync_folder
from encoder_node.files.writing import UNFINISHED, write_output
from encoder_node.link.address import NODE_NAME

FOLDER_FORMAT = b"1\n"
FORMAT_FILE = ".motecam-format"
PICTURE_NAME = re.compile(r"\d{8}T\d{6}\.\d{6}Z-[0-9a-f]{6}")
STAMP = "%Y%m%dT%H%M%S.%fZ"
Record = dict[str, Any]


class Folder:
    def __init__(self, root: Path) -> None:
        self.root = root
        self._lock = lock_folder(root)
        marker = root / FORMAT_FILE
        if not marker.exists():
            write_output(marker, FOLDER_FORMAT, durable=True)
        elif marker.read_bytes() != FOLDER_FORMAT:
            raise MotecamError(f"{root} was written by a newer release; upgrade motecam")

    def nodes(self) -> list[str]:
        return sorted(
            p.name for p in self.root.iterdir() if p.is_dir() and NODE_NAME.fullmatch(p.name)
        )

    def names(self, node: str, suffix: str) -> list[str]:
        """Oldest first."""
        with suppress(FileNotFoundError), os.scandir(self.root / node) as entries:
            stems = (
                entry.name.removesuffix(suffix) for entry in entries if entry.name.endswith(suffix)
            )
            return sorted(filter(PICTURE_NAME.fullmatch, stems))
        return []

    def tidy(self, node: str) -> None:
        """Remove the temporary files of writes that were cut short."""
        for file in (self.root / node).glob(f".*{UNFINISHED}"):
            file.unlink()

    def path(self, node: str, name: str, suffix: str) -> Path:
        return self.root / node / (name + suffix)

    def journal(self, node: str, name: str, frames: bytes) -> None:
        """The leading zero ends any frame that a crash or a full disk left torn."""
        if not (self.root / node).is_dir():
            (self.root / node).mkdir(parents=True)
            sync_folder(self.root)
        with self.path(node, name, ".part").open("ab") as file:
            file.write(b"\0" + frames)

    def stream(self, node: str, name: str) -> bytes:
        """All that the disk has of a picture."""
        parts = []
        for suffix in ".mote", ".part":
            with suppress(FileNotFoundError):
                parts.append(self.path(node, name, suffix).read_bytes())
        return b"\0".join(parts)

    def store(self, node: str, name: str, stream: bytes) -> None:
        self.path(node, name, ".json").unlink(missing_ok=True)
        write_output(self.path(node, name, ".mote"), stream, durable=True)
        self.drop_journal(node, name)

    def drop_journal(self, node: str, name: str) -> None:
        self.path(node, name, ".part").unlink(missing_ok=True)

    def store_decoded(self, node: str, name: str, png: bytes | None, record: Record) -> None:
        if png is not None:
            write_output(self.path(node, name, ".png"), png, durable=True)
        write_output(self.path(node, name, ".json"), json.dumps(record).encode())

    def record(self, node: str, name: str) -> Record | None:
        """None until the picture has been decoded."""
        try:
            return json.loads(self.path(node, name, ".json").read_bytes())
        except (OSError, ValueError):
            return None

    def close(self) -> None:
        self._lock.close()


def new_name(key: int, after: str | None) -> str:
    """Later than the node's last name, even if the clock has been set back."""
    now = datetime.now(UTC)
    if after is not None:
        now = max(now, time_of(after) + timedelta(microseconds=1))
    return f"{now.strftime(STAMP)}-{key:06x}"


def time_of(name: str) -> datetime:
    return datetime.strptime(name.partition("-")[0], STAMP).replace(tzinfo=UTC)


def key_of(name: str) -> int:
    return int(name[-6:], 16)
