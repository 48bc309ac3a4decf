"""Turns the packets that came with one key into stored streams. It runs off the event loop."""

from collections.abc import Callable
from typing import NamedTuple

from decoder_server.service.store.folder import Folder
from decoder_server.service.store.names import key_of
from decoder_server.stream.collecting.assembly import packets_of
from decoder_server.stream.collecting.received import Received
from decoder_server.stream.collecting.separation import separate
from encoder_node.coding.bundle import Bundle

TWINS_COMPARED = 4  # of the earlier pictures with the same key


class Sorted(NamedTuple):
    name: str | None  # None if it is not stored: it lacks a description, or is a repeat
    picture: Received
    changed: bool = False


def store_sorted(
    folder: Folder,
    bundle: Bundle,
    node: str,
    name: str,
    mixed: Received,
    twins: list[str],
    new_name: Callable[[], str],
) -> list[Sorted]:
    """The first picture keeps `name`. Raises OSError, and may then be run again."""
    others = [twin for twin in twins if twin != name][-TWINS_COMPARED:]
    earlier = [stored_picture(folder, node, twin) for twin in others]
    found: list[Sorted] = []
    for picture in separate(mixed, bundle):
        is_first = not any(item.name for item in found)
        is_stored = is_first and name in twins
        if not picture.description or (not is_stored and any(e.includes(picture) for e in earlier)):
            found.append(Sorted(None, picture))
        elif (
            is_stored
            and picture.packets.keys() == stored_picture(folder, node, name).packets.keys()
        ):
            found.append(Sorted(name, picture))
        else:
            found.append(Sorted(name if is_first else new_name(), picture, changed=True))
    stored = [item for item in found if item.name and item.changed]
    # The first goes last, since its journal is the only copy of the others until they are stored.
    for own_name, picture, _ in stored[::-1]:
        folder.store(node, str(own_name), picture.stream())
    return found


def stored_picture(folder: Folder, node: str, name: str) -> Received:
    return Received.of(key_of(name), packets_of(folder.stream(node, name), key_of(name)))


def all_that_came(folder: Folder, node: str, name: str) -> Received:
    """In the order of arrival, as far as the disk has it."""
    key = key_of(name)
    ordered = folder.read(node, name, ".again")
    journal = packets_of(ordered + b"\0" + folder.read(node, name, ".part"), key)
    stored = packets_of(folder.stream(node, name), key)
    again = {packet.raw for packet in packets_of(ordered, key)}
    return Received.of(key, [*(packet for packet in stored if packet.raw not in again), *journal])


def may_begin_again(picture: Received) -> bool:
    """Whether some of its packets came twice in a way that could be another picture's start."""
    seen: set[bytes] = set()
    again: set[bytes] = set()
    for packet in picture.arrivals:
        if packet.raw in seen and (again or packet.description):
            again.add(packet.raw)
        seen.add(packet.raw)
    return bool(again) and not (picture.complete and again == seen)
