"""What can be said of a picture without reconstructing it."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from decoder_server.stream.claims import check_memory
from decoder_server.stream.collecting.received import Received
from decoder_server.stream.collecting.sequence import Sequence
from decoder_server.stream.labels import detail_in, note_in, source_in, stretch_in, taken_in
from decoder_server.stream.parsers import PARSERS, describe, parse_picture
from encoder_node.coding.bundle import Bundle
from encoder_node.errors import MotecamError
from encoder_node.link.presets import Preset, cost_in_words


def summarise(picture: Received) -> dict[str, Any]:
    description = describe(picture)
    frame = description.frame
    size = len(picture.stream())
    width, height = description.original
    labels = picture.labels()
    taken = taken_in(labels)
    return {
        "format_version": description.version,
        "scheme": description.scheme.name,
        "effort": description.scheme.effort,
        "width": width,
        "height": height,
        "scale": description.scale,
        "coded_width": description.width,
        "coded_height": description.height,
        "taken": taken and taken.isoformat(),
        "source": source_in(labels),
        "note": note_in(labels),
        "stretch": (stretch := stretch_in(labels)) and list(stretch),
        "detail": (detail := detail_in(labels)) and detail._asdict() | {"key": f"{detail.key:06x}"},
        "colour": description.planes == 3 or description.is_neutral,
        "block": description.block,
        "frame": frame and {"clip": frame.clip, "number": frame.number, "key": frame.is_key},
        "fps": description.fps and float(description.fps),
        "tables": f"{description.tables:04x}",
        "plan": PARSERS[description.scheme.stem].plan(description),
        "bytes": size,
        "bpp": 8 * size / (width * height),
        "packets": len(picture.packets),
        "packets_sent": picture.count,  # unknown if the last one was lost; parity apart
        "packets_lost": picture.lost,  # whether or not parity restored them
        "complete": picture.complete,
    }


def summarise_stream(
    chunks: Iterable[bytes], bundle: Bundle, link: Preset | None = None
) -> dict[str, Any]:
    sequence = Sequence(chunks, bundle)
    pictures = [
        summarise(p)
        | {"blocks_unsent": share_unsent(p, bundle)}
        | (link.cost_of(p.packets) if link else {})
        for p in sequence
    ]
    return {
        "bytes": sequence.size,
        "unreadable_pictures": sequence.unreadable,
        "pictures": pictures,
    }


def share_unsent(picture: Received, bundle: Bundle) -> float | None:
    """Of the blocks, those that the node had no bytes for. None where that cannot be told."""
    # It takes every packet, the stream's tables, and for `learned` the server's install.
    with suppress(MotecamError, ModuleNotFoundError):
        check_memory(describe(picture))
        return parse_picture(picture, bundle).share_missing if picture.complete else None
    return None


def plan_in_words(plan: dict[str, float]) -> str:
    return ", ".join(f"{name.replace('_', ' ')} {value:.3g}" for name, value in plan.items())


def unsent_in_words(share: float) -> str:
    return (
        f"the node's budget ran out, and {max(share, 0.001):.1%} of the blocks were not sent whole"
    )


def in_words(summary: dict[str, Any]) -> str:
    packets = f"{summary['packets']} packet{'s' * (summary['packets'] != 1)}"
    if summary["packets_lost"] is None:
        packets += ", the last missing"
    elif summary["packets_lost"]:
        packets += f", {summary['packets_lost']} lost" + " but restored" * summary["complete"]
    frame = summary["frame"]
    place = f"{'key ' * frame['key']}frame {frame['number']}: " if frame else ""
    shrunk = f"sent as {summary['coded_width']}x{summary['coded_height']}, " * (
        summary["scale"] > 1
    )
    remarks = [f"taken {summary['taken']}"] * bool(summary["taken"])
    remarks += [f"{name} {summary[name]!r}" for name in ("source", "note") if summary[name]]
    if summary["stretch"]:
        remarks.append("black to white is {:.9g} to {:.9g}".format(*summary["stretch"]))
    if summary["detail"]:
        remarks.append("a detail of picture {key}, at +{left}+{top}".format(**summary["detail"]))
    if "airtime_seconds" in summary:
        remarks.append(cost_in_words(summary))
    if summary.get("blocks_unsent"):
        remarks.append(unsent_in_words(summary["blocks_unsent"]))
    return (
        f"{place}{summary['width']}x{summary['height']} "
        f"{'colour' if summary['colour'] else 'grey'}, {shrunk}"
        f"scheme {summary['scheme']} ({plan_in_words(summary['plan'])}), "
        f"{summary['bytes']} bytes ({summary['bpp']:.3g} bpp) in {packets}"
    ) + "".join(f"; {remark}" for remark in remarks)
