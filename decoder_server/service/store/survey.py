"""Brings the index into line with the folder, a little at a time, while the server works.

It runs at every start, so that nothing needs a hand after a crash, after files were removed, or
after another release has used the folder.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, TypeVar

from decoder_server.service import limits
from decoder_server.service.store.folder import SOURCES_FILE, Folder
from decoder_server.service.store.index import entries, queries
from decoder_server.service.store.index.schema import SOUND
from decoder_server.service.store.names import PICTURE_NAME, time_of
from encoder_node.files.writing import UNFINISHED
from encoder_node.link.address import NODE_NAME

BATCH = 20  # pictures; more build faster, and keep packets waiting longer
NODE_BATCH = 200
PAGE = 500
PART, STREAM, PNG = 1, 2, 4
MARKS = {"part": PART, "mote": STREAM, "png": PNG, "detailed.png": PNG}
RECORD_SHIFT = 3  # a picture's marks, with its record's size above them, show any change
Answer = TypeVar("Answer")


def find_nodes(folder: Folder) -> None:
    """Once for each new index. It takes no longer for more pictures."""
    index = folder.index
    while folder.listed_at != (restarts := index.restarts):
        # A damaged name matches no folder, so these need no seal.
        read = {row[0] for row in index.rows("SELECT name FROM nodes WHERE is_read = 1")}
        unread = [node for node in folder.nodes() if node not in read]
        for start in range(0, len(unread), NODE_BATCH):
            with index.together():
                for node in unread[start : start + NODE_BATCH]:
                    entries.note_unread(index, node)
                    _read_sources(folder, node)
        folder.listed_at = restarts


def is_known(folder: Folder, node: str) -> bool:
    """If it is, the index has its latest pictures from now on."""
    if (folder.root / node).is_dir():
        _from_one_index(folder, lambda: _read_latest(folder, node))
        return True
    return bool(folder.index.value("SELECT last_heard FROM nodes WHERE name = ?", node))


def welcome(folder: Folder, node: str) -> None:
    """Before its first picture, which a later reading would take for one that was left undone."""
    entries.note_unread(folder.index, node)
    _read_latest(folder, node)


def recent_pictures(folder: Folder, node: str) -> list[Any]:
    """Right even while the index is being built, as is the next."""

    def ask() -> list[Any]:
        _read_latest(folder, node)
        return queries.recent(folder.index, node, limits.RECENT + limits.SHORT)

    return _from_one_index(folder, ask)


def owner_on(folder: Folder, source: str, key: int) -> str | None:
    def ask() -> str | None:
        find_nodes(folder)
        for node in queries.unread_nodes_on(folder.index, source):
            _read_latest(folder, node)
        return queries.owner_of(folder.index, source, key)

    return _from_one_index(folder, ask)


def survey(folder: Folder) -> Iterator[None]:
    """Each step is short, but for the first."""
    index = folder.index
    index.check()
    find_nodes(folder)
    for node in _nodes_in_index(folder):
        on_disk = _marks_on_disk(folder, node, with_records=True)
        yield
        _read_sources(folder, node)
        if not _is_read(folder, node):
            yield from _index_latest(folder, node, on_disk)
        indexed = _marks_in_index(folder, node)
        names = on_disk.keys() | indexed.keys()
        yield from _index(
            folder, node, sorted(n for n in names if on_disk.get(n) != indexed.get(n))
        )
        if not (folder.root / node).is_dir():
            index.rows("DELETE FROM nodes WHERE name = ? AND pictures = 0", node)


def _read_latest(folder: Folder, node: str) -> None:
    """Those of its pictures that a packet may yet belong to, unless the index has them."""
    if not _is_read(folder, node):
        for _ in _index_latest(folder, node, _marks_on_disk(folder, node, with_records=False)):
            pass


def _from_one_index(folder: Folder, ask: Callable[[], Answer]) -> Answer:
    """Asks again if the asking finds the index damaged."""
    while True:
        restarts, answer = folder.index.restarts, ask()
        if restarts == folder.index.restarts:
            return answer


def _nodes_in_index(folder: Folder) -> Iterator[str]:
    sql = f"""SELECT name FROM nodes WHERE name > ? AND is_read != 2 AND {SOUND["nodes"]}
        ORDER BY name LIMIT {PAGE}"""
    names = [""]
    while names := [row[0] for row in folder.index.rows(sql, names[-1])]:
        yield from names


def _is_read(folder: Folder, node: str) -> bool:
    sql = f"SELECT is_read FROM nodes WHERE name = ? AND {SOUND['nodes']}"
    return folder.index.value(sql, node) == 1


def _index_latest(folder: Folder, node: str, on_disk: dict[str, int]) -> Iterator[None]:
    latest, restarts = sorted(on_disk)[-limits.RECENT - limits.SHORT :], folder.index.restarts
    yield from _index(folder, node, sorted({*latest, *(n for n in on_disk if on_disk[n] & PART)}))
    with folder.index.together():
        if restarts == folder.index.restarts:
            entries.note_read(folder.index, node)


def _index(folder: Folder, node: str, names: list[str]) -> Iterator[None]:
    for start in range(0, len(names), BATCH):
        folder.found.extend(folder.reindex(node, *names[start : start + BATCH]))
        yield


def _read_sources(folder: Folder, node: str) -> None:
    text = folder.read(node, SOURCES_FILE, "").decode(errors="replace")
    for source in set(filter(NODE_NAME.fullmatch, text.split())) - {node}:
        entries.add_source(folder.index, node, source)


def _marks_on_disk(folder: Folder, node: str, with_records: bool) -> dict[str, int]:
    """It also removes what an earlier run was writing when it died."""
    marks: dict[str, int] = {}
    with suppress(FileNotFoundError, NotADirectoryError), os.scandir(folder.root / node) as files:
        for file in files:
            name, ending = file.name[:30], file.name[31:]
            with suppress(FileNotFoundError):
                if ending in MARKS:
                    marks[name] = marks.get(name, 0) | MARKS[ending]
                elif ending == "json" and with_records:
                    marks[name] = marks.get(name, 0) | file.stat().st_size << RECORD_SHIFT
                elif file.name.endswith(UNFINISHED) and file.stat().st_mtime < folder.opened - 1:
                    os.unlink(file)  # noqa: PTH108
    return {n: mark for n, mark in marks.items() if mark & (PART | STREAM) and _is_name(n)}


def _is_name(name: str) -> bool:
    with suppress(ValueError):
        return bool(PICTURE_NAME.fullmatch(name) and time_of(name))
    return False


def _marks_in_index(folder: Folder, node: str) -> dict[str, int]:
    sql = f"""SELECT name, is_open * {PART} + is_stored * {STREAM} + (png_bytes > 0) * {PNG}
        + (record_bytes << {RECORD_SHIFT}) FROM pictures WHERE node = ? AND name > ?
        AND {SOUND["pictures"]} ORDER BY name LIMIT {PAGE}"""
    marks: dict[str, int] = {}
    while rows := folder.index.rows(sql, node, next(reversed(marks), "")):
        marks.update(map(tuple, rows))
    return marks
