"""What can be said of a picture without reconstructing it."""

from typing import Any

from decoder_server.stream.parsers import PARSERS, describe
from decoder_server.stream.received import Received
from encoder_node.kernels.description import FORMAT_VERSION


def summarise(picture: Received) -> dict[str, Any]:
    description = describe(picture)
    frame = description.frame
    size = len(picture.stream())
    return {
        "format_version": FORMAT_VERSION,
        "scheme": description.scheme.name,
        "width": description.width,
        "height": description.height,
        "colour": description.planes == 3,
        "block": description.block,
        "frame": frame and {"clip": frame.clip, "number": frame.number, "key": frame.is_key},
        "fps": description.fps and float(description.fps),
        "tables": f"{description.tables:04x}",
        "plan": PARSERS[description.scheme.name].plan(description),
        "bytes": size,
        "bpp": 8 * size / (description.width * description.height),
        "packets": len(picture.packets),
        "packets_sent": picture.count,  # unknown if the last one was lost; parity apart
        "packets_lost": picture.lost,  # whether or not parity restored them
        "complete": picture.complete,
    }


def plan_in_words(plan: dict[str, float]) -> str:
    return ", ".join(f"{name.replace('_', ' ')} {value:.3g}" for name, value in plan.items())


def in_words(summary: dict[str, Any]) -> str:
    packets = f"{summary['packets']} packet{'s' * (summary['packets'] != 1)}"
    if summary["packets_lost"] is None:
        packets += ", the last missing"
    elif summary["packets_lost"]:
        packets += f", {summary['packets_lost']} lost" + " but restored" * summary["complete"]
    frame = summary["frame"]
    place = f"{'key ' * frame['key']}frame {frame['number']}: " if frame else ""
    return (
        f"{place}{summary['width']}x{summary['height']} "
        f"{'colour' if summary['colour'] else 'grey'}, "
        f"scheme {summary['scheme']} ({plan_in_words(summary['plan'])}), "
        f"{summary['bytes']} bytes ({summary['bpp']:.3f} bpp) in {packets}"
    )
