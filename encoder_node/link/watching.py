"""New pictures in a folder, each once, even across restarts."""

import json
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from encoder_node.files.writing import write_output
from encoder_node.inputs.pictures import pictures_in

POLL_SECONDS = 0.5
Stamps = dict[str, list[int]]


def watch(folder: Path, memory: Path, once: bool) -> Iterator[Path]:
    """A file is given once it has stopped changing, and remembered when the next is asked for."""
    seen: Stamps = {}
    with suppress(FileNotFoundError):
        for line in memory.read_text().splitlines():
            with suppress(ValueError):  # a power cut may have torn the last line
                seen |= json.loads(line)
    before = _stamps(folder)
    while True:
        time.sleep(POLL_SECONDS)
        now = _stamps(folder)
        for name, stamp in now.items():
            if stamp == before.get(name) != seen.get(name):
                yield Path(name)
                seen[name] = stamp
                with memory.open("a") as file:
                    file.write("\n" + json.dumps({name: stamp}))
        # An empty listing may be a card that is unplugged, not pictures that were deleted.
        gone = [name for name in seen if name not in now and Path(name).is_relative_to(folder)]
        if now and len(gone) > len(now):
            seen = {name: seen[name] for name in seen.keys() - gone}
            write_output(memory, json.dumps(seen).encode())
        if once and now == before:
            return
        before = now


def _stamps(folder: Path) -> Stamps:
    stamps = {}
    for path in pictures_in(folder):
        with suppress(FileNotFoundError):
            status = path.stat()
            stamps[str(path)] = [status.st_size, status.st_mtime_ns]
    return stamps
