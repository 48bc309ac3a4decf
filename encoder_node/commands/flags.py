"""The flags of `encode`, which other commands share."""

import argparse
from dataclasses import fields

from encoder_node.kernels.settings import DEFAULT_PACKET, MAX_PACKET, MIN_PACKET
from encoder_node.options import DEFAULT_BPP, Options
from encoder_node.schemes import DEFAULT_SCHEME, SCHEMES


def add_model_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--model", metavar="DIR", help="a bundle from motecam train")


def add_encode_flags(parser: argparse.ArgumentParser) -> None:
    budget = parser.add_mutually_exclusive_group()
    budget.add_argument(
        "--bpp", type=float, metavar="R", help=f"budget in bits per pixel (default {DEFAULT_BPP})"
    )
    budget.add_argument("--bytes", type=int, metavar="N", dest="budget", help="budget in bytes")
    add_coding_flags(parser)
    papers = parser.add_argument_group("for experiments")
    papers.add_argument(
        "--subrate",
        type=float,
        metavar="S",
        help="measurements per pixel; with --bit-depth, no planner",
    )
    papers.add_argument("--bit-depth", type=int, metavar="B", help="bits of the quantizer")
    papers.add_argument(
        "--open-loop", action="store_true", help="trust the rate model: the budget is no cap"
    )


def add_coding_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--scheme", choices=SCHEMES, default=DEFAULT_SCHEME, help="(default %(default)s)"
    )
    parser.add_argument("--gray", action="store_true", help="drop the colour")
    parser.add_argument(
        "--packet-size",
        type=int,
        default=DEFAULT_PACKET,
        metavar="N",
        help=f"bytes before framing, {MIN_PACKET} to {MAX_PACKET} (default %(default)s)",
    )
    parser.add_argument("--block", type=int, metavar="N", help="side of a sensing block")
    parser.add_argument(
        "--one-pass",
        action="store_true",
        help="read each row once, and plan from the previous picture",
    )
    add_model_flag(parser)


def options_from(arguments: argparse.Namespace) -> Options:
    names = (field.name for field in fields(Options))
    return Options(**{name: getattr(arguments, name) for name in names if name in arguments})
