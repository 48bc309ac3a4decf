"""Tells what is in a file that should be a stream."""

from encoder_node.errors import MotecamError
from encoder_node.files.kinds import Role, kind_of
from encoder_node.wire.packets import Packet, frame, packets_in

NOT_A_STREAM = "not a motecam stream, or none of its packets is whole"


def not_a_stream(start: bytes) -> MotecamError:
    """It says what the bytes are instead, if that can be told."""
    if kind := kind_of(start):
        is_media = kind.role in (Role.PICTURE, Role.VIDEO)
        cure = "; motecam encode makes a stream of it" * is_media
        return MotecamError(f"not a motecam stream, but {kind.name}{cure}")
    if start.count(b"\r\n") == start.count(b"\n") > 2:
        return MotecamError(f"{NOT_A_STREAM}; it seems to have been copied as text, not as binary")
    return MotecamError(NOT_A_STREAM if start else "the stream is empty")


def split_pictures(stream: bytes) -> list[bytes]:
    """Each picture's packets. In a long clip a key comes round again, with another description."""
    groups: list[list[Packet]] = []
    latest: dict[int, tuple[list[Packet], bytes | None]] = {}
    for packet in packets_in([stream]):
        group, description = latest.get(packet.key, ([], None))
        if not group or (description and (packet.description or description) != description):
            groups.append(group := [])
        group.append(packet)
        latest[packet.key] = group, packet.description or description
    pictures = [group for group in groups if any(packet.description for packet in group)]
    if not pictures:
        raise not_a_stream(stream)
    return [b"".join(frame(packet.raw) for packet in group) for group in pictures]
