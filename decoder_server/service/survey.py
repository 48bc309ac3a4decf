"""Brings the index into line with the folder, a little at a time, while the server works.

It runs at every start, so that nothing needs a hand after a crash, after files were removed, or
after another release has used the folder.
"""

import os
from collections.abc import Iterator
from contextlib import suppress

from decoder_server.service import limits
from decoder_server.service.folder import SOURCES_FILE, Folder
from decoder_server.service.index import entries
from decoder_server.service.names import PICTURE_NAME, time_of
from encoder_node.files.writing import UNFINISHED
from encoder_node.link.address import NODE_NAME

BATCH = 20  # pictures; more build faster, and keep packets waiting longer
PAGE = 2000
PART, STREAM, PNG = 1, 2, 4
MARKS = {"part": PART, "mote": STREAM, "png": PNG, "detailed.png": PNG}
RECORD_SHIFT = 3  # a picture's marks, with its record's size above them, show any change


def find_nodes(folder: Folder) -> None:
    """It takes no longer for more pictures."""
    index = folder.index
    known = {row[0] for row in index.rows("SELECT name FROM nodes WHERE is_read != 2")}
    for node in set(folder.nodes()) - known:
        with index.together():
            entries.add_nodes(index, [node])
            index.rows("UPDATE nodes SET is_read = 0 WHERE name = ?", node)
            _read_sources(folder, node)


def read_latest(folder: Folder, node: str) -> None:
    """Those of its pictures that a packet may yet belong to, unless the index has them."""
    if folder.index.value("SELECT is_read FROM nodes WHERE name = ?", node) != 1:
        for _ in _index_latest(folder, node, _marks_on_disk(folder, node, with_records=False)):
            pass


def survey(folder: Folder) -> Iterator[None]:
    """Each step is short."""
    index = folder.index
    index.check()
    find_nodes(folder)
    for node, is_read in index.rows("SELECT name, is_read FROM nodes WHERE is_read != 2"):
        on_disk = _marks_on_disk(folder, node, with_records=True)
        yield
        _read_sources(folder, node)
        if not is_read:
            yield from _index_latest(folder, node, on_disk)
        indexed = _marks_in_index(folder, node)
        names = on_disk.keys() | indexed.keys()
        yield from _index(
            folder, node, sorted(n for n in names if on_disk.get(n) != indexed.get(n))
        )
        if not (folder.root / node).is_dir():
            index.rows("DELETE FROM nodes WHERE name = ? AND pictures = 0", node)


def _index_latest(folder: Folder, node: str, on_disk: dict[str, int]) -> Iterator[None]:
    latest = sorted(on_disk)[-limits.RECENT - limits.SHORT :]
    yield from _index(folder, node, sorted({*latest, *(n for n in on_disk if on_disk[n] & PART)}))
    folder.index.rows("UPDATE nodes SET is_read = 1 WHERE name = ?", node)


def _index(folder: Folder, node: str, names: list[str]) -> Iterator[None]:
    for start in range(0, len(names), BATCH):
        folder.found.extend(folder.reindex(node, *names[start : start + BATCH]))
        yield


def _read_sources(folder: Folder, node: str) -> None:
    text = folder.read(node, SOURCES_FILE, "").decode(errors="replace")
    for source in set(filter(NODE_NAME.fullmatch, text.split())) - {node}:
        folder.index.rows("INSERT OR IGNORE INTO sources VALUES (?, ?)", source, node)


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
        ORDER BY name LIMIT {PAGE}"""
    marks: dict[str, int] = {}
    while rows := folder.index.rows(sql, node, next(reversed(marks), "")):
        marks.update(map(tuple, rows))
    return marks
