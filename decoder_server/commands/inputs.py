"""The inputs of `decode` and `info`, among which the files of single packets make one stream."""

from pathlib import Path

from decoder_server.uplinks.files import SUFFIXES, is_one_packet
from encoder_node.errors import MotecamError
from encoder_node.files.listing import list_folder


class Inputs:
    def __init__(self, given: list[str]) -> None:
        singles = [name for name in given if is_one_packet(Path(name))]
        self.names = [name for name in given if name not in singles[1:]]
        self._groups = {singles[0]: singles} if singles else {}
        for name in self.names:
            if Path(name).is_dir() and not _files_in(Path(name), {".mote"}):
                self._groups[name] = list(map(str, _files_in(Path(name), SUFFIXES)))

    def files_of(self, name: str) -> list[str]:
        """Those that make its stream."""
        if Path(name).is_dir() and not self._groups.get(name):
            streams = _files_in(Path(name), {".mote"})
            if not streams:
                raise MotecamError("the folder has no .mote files, and no packets")
            return list(map(str, streams))
        return self._groups.get(name, [name])

    def streams_in(self, folder: Path) -> list[Path] | None:
        """None for a folder of packets, which is one stream."""
        return _files_in(folder, {".mote"}) or None


def _files_in(folder: Path, suffixes: set[str]) -> list[Path]:
    listing = list_folder(folder, suffixes)
    if listing.errors:
        raise listing.errors[0]
    return listing.files
