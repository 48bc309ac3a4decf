"""The flags of `encode`, which other commands share."""

import argparse
import re
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING

from encoder_node import typed
from encoder_node.coding.options import AUTO, DEFAULT_BPP, DEFAULT_FPS, Options
from encoder_node.coding.schemes import DEFAULT_SCHEME, SCHEMES
from encoder_node.errors import MotecamError
from encoder_node.inputs.readers.format_names import OTHER_NAMES
from encoder_node.kernels.format.blocks.heads import MAX_EFFORT
from encoder_node.kernels.format.packets import MAX_PACKET, MIN_PACKET
from encoder_node.kernels.planning.settings import DEFAULT_PACKET, LOSSY_PACKET
from encoder_node.link.presets import PRESETS
from encoder_node.picture.boxes import Box, box_from
from encoder_node.picture.labels import Labels
from encoder_node.picture.layout import FORMATS, PIXEL_FORMATS, Layout

if TYPE_CHECKING:
    from encoder_node.inputs.reels import CameraInputs


RAW_FORMATS = ", ".join(name for name in PIXEL_FORMATS if name[:5] != "bayer" or "rggb" in name)
RAW_FORMATS += " (also grbg, gbrg and bggr), or jpeg, read as firmware reads it"


def raw_format(text: str) -> str:
    if (name := typed.one_of(FORMATS, OTHER_NAMES)(text)) not in FORMATS:
        raise argparse.ArgumentTypeError(f"{text!r} is not one of {RAW_FORMATS}")
    return name


def add_model_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--model", metavar="DIR", help="a bundle from motecam train")


def add_link_flag(parser: argparse.ArgumentParser, effect: str) -> None:
    parser.add_argument(
        "--link",
        **typed.choice(PRESETS),
        metavar="NAME",
        help=f"{effect}; one of {', '.join(PRESETS)}",
    )


def add_broker_flags(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--mqtt-login",
        type=Path,
        metavar="FILE",
        help="the broker's user and password (default: MOTECAM_MQTT_USER, MOTECAM_MQTT_PASSWORD)",
    )
    parser.add_argument("--tls-ca", type=Path, metavar="FILE", help="a certificate to trust")


def add_encode_flags(parser: argparse.ArgumentParser) -> None:
    budget = parser.add_mutually_exclusive_group()
    budget.add_argument(
        "--bpp",
        type=typed.real_number,
        metavar="R",
        help=f"budget in bits per pixel (default {DEFAULT_BPP})",
    )
    budget.add_argument(
        "--bytes", type=typed.whole_number, metavar="N", dest="budget", help="budget in bytes"
    )
    budget.add_argument(
        "--kbps", type=typed.real_number, metavar="K", help="budget in kilobits a second"
    )
    budget.add_argument(
        "--packets", type=typed.whole_number, metavar="N", help="budget in packets, parity included"
    )
    add_link_flag(parser, "sets the packet size, and in send the pace")
    add_coding_flags(parser)
    _add_region_flags(parser)
    _add_label_flags(parser)
    video = parser.add_argument_group("for clips, whose budget is the mean over their frames")
    video.add_argument(
        "--buffer",
        type=typed.whole_number,
        default=0,
        metavar="N",
        help="let a frame borrow up to N later frames' budgets, so that a still scene starts sharp",
    )
    video.add_argument(
        "--gop",
        type=typed.whole_number,
        metavar="N",
        help="frames until every block has been sent afresh; 1 means stills only "
        "(default 60, or 2 for rrcvs)",
    )
    video.add_argument(
        "--fps",
        type=typed.frame_rate,
        metavar="R",
        help=f"such as 12.5 or 1/60; makes any input a clip (default: its own, or {DEFAULT_FPS})",
    )
    papers = parser.add_argument_group("for experiments")
    papers.add_argument(
        "--subrate",
        type=typed.share,
        metavar="S",
        help="measurements per pixel; with --bit-depth, no planner",
    )
    papers.add_argument(
        "--bit-depth", type=typed.whole_number, metavar="B", help="bits of the quantizer"
    )
    papers.add_argument(
        "--open-loop", action="store_true", help="trust the rate model: the budget is no cap"
    )


def add_coding_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--scheme", **typed.choice(SCHEMES), default=DEFAULT_SCHEME, help="(default %(default)s)"
    )
    parser.add_argument(
        "--effort",
        type=typed.whole_number,
        choices=range(MAX_EFFORT + 1),
        help=f"of scheme ordered: more time for better pictures (default {MAX_EFFORT})",
    )
    parser.add_argument("--gray", action="store_true", help="drop the colour")
    parser.add_argument(
        "--scale",
        type=_scale,
        metavar="N",
        help=f"shrink each side N times; 1 is never (default for ordered: {AUTO})",
    )
    parser.add_argument(
        "--packet-size",
        type=typed.whole_number,
        metavar="N",
        help=f"bytes before framing, {MIN_PACKET} to {MAX_PACKET} "
        f"(default {DEFAULT_PACKET}, or {LOSSY_PACKET} with --expect-loss)",
    )
    parser.add_argument(
        "--expect-loss",
        type=typed.share,
        default=0,
        metavar="P",
        help="spend part of the budget on parity against this share of packets lost",
    )
    parser.add_argument(
        "--block", type=typed.whole_number, metavar="N", help="side of a sensing block"
    )
    parser.add_argument(
        "--one-pass",
        action="store_true",
        help="read each row once, and plan from the previous picture",
    )
    parser.add_argument(
        "--levels",
        type=typed.levels,
        metavar="LOW:HIGH",
        help="in a deep picture, what becomes black and white (default: from each picture)",
    )
    add_model_flag(parser)


def _add_region_flags(parser: argparse.ArgumentParser) -> None:
    regions = parser.add_argument_group("regions, in the pixels of the upright original")
    regions.add_argument("--crop", type=_box, metavar="WxH+X+Y", help="code only this part")
    regions.add_argument(
        "--focus",
        type=_box,
        action="append",
        default=[],
        metavar="WxH+X+Y",
        help="give this part a finer step; may be repeated",
    )


def _add_label_flags(parser: argparse.ArgumentParser) -> None:
    labels = parser.add_argument_group("labels, which the budget counts")
    labels.add_argument(
        "--time",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="carry when the picture was taken, if that is known (default: yes)",
    )
    labels.add_argument(
        "--source",
        action=argparse.BooleanOptionalAction,
        help="carry the file's path within its folder (default: only in send)",
    )
    labels.add_argument("--note", metavar="TEXT", help="carry this text")


def _scale(text: str) -> int | str:
    if text.lower() != AUTO and not re.fullmatch(r"[0-9]{1,9}", text):
        raise argparse.ArgumentTypeError(f"cannot read {text!r}; write {AUTO} or a whole number")
    return int(text) if text.isdigit() else AUTO


def _box(text: str) -> Box:
    try:
        return box_from(text)
    except MotecamError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def options_from(arguments: argparse.Namespace) -> Options:
    names = (field.name for field in fields(Options))
    given = {name: getattr(arguments, name) for name in names if name in arguments}
    given["focus"] = tuple(given.get("focus", ()))
    if name := getattr(arguments, "link", None):
        most = PRESETS[name].packet_size
        given["packet_size"] = given["packet_size"] or most
        if given["packet_size"] > most:
            raise MotecamError(f"{name} carries {most} bytes at a time; leave out --packet-size")
    return Options(**given)


def add_raw_flags(parser: argparse.ArgumentParser) -> None:
    raw = parser.add_argument_group("for raw frames, one after another")
    raw.add_argument(
        "--raw",
        type=raw_format,
        choices=FORMATS,
        metavar="FORMAT",
        help=f"{RAW_FORMATS}; or ffmpeg's or V4L2's name for one",
    )
    raw.add_argument("--size", metavar="WxH")
    raw.add_argument(
        "--stride", type=typed.whole_number, metavar="BYTES", help="from one row to the next"
    )
    raw.add_argument("--limited-range", action="store_true", help="luma runs from 16 to 235")


def _size_from(arguments: argparse.Namespace) -> tuple[int, int] | None:
    size = typed.size(arguments.size or "")
    if arguments.size is not None and not size:
        raise MotecamError(f"cannot read the size {arguments.size!r}; write it like 640x480")
    return size


def _layout_from(arguments: argparse.Namespace) -> Layout | None:
    if arguments.raw is None and arguments.stride is None and not arguments.limited_range:
        return None
    size = _size_from(arguments)
    if arguments.raw == "jpeg":
        if arguments.stride is not None:
            raise MotecamError("a JPEG has no rows; leave out --stride")
        return Layout.packed("jpeg", 1, 1, arguments.limited_range)  # each says its own size
    if not arguments.raw or not size:
        raise MotecamError("raw frames need --raw and --size, as in --raw gray8 --size 640x480")
    layout = Layout.packed(arguments.raw, *size, arguments.limited_range)
    return layout if arguments.stride is None else replace(layout, stride=arguments.stride)


def inputs_from(arguments: argparse.Namespace, sending: bool = False) -> "CameraInputs":
    from encoder_node.coding.bundle import Bundle
    from encoder_node.inputs.labelling import Labeller
    from encoder_node.inputs.reels import CameraInputs

    options, bundle = options_from(arguments), Bundle(arguments.model)
    names = sending if arguments.source is None else arguments.source
    labeller = Labeller(Labels(note=arguments.note), arguments.time, names, sending)
    return CameraInputs(options, bundle, labeller, _layout_from(arguments), _size_from(arguments))
