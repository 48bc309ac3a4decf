"""The table of parsers, by scheme, and the one way into them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from decoder_server.sensing.measurements import Measurements
from decoder_server.stream.bodies import Bodies, Kernel
from decoder_server.stream.description import Description, parse_description
from decoder_server.stream.schemes import (
    abcs,
    diagonal_packet,
    diagonals,
    gaussian,
    learned,
    multiscale,
    ordered,
    ordered_packet,
    rrcvs,
)
from encoder_node.coding.bundle import Bundle, Codebook
from encoder_node.errors import MotecamError
from encoder_node.kernels.format.packets import lane_of_block

if TYPE_CHECKING:  # a picture parses itself, to tell whether it is complete
    from decoder_server.stream.collecting.received import Received


class Parser(NamedTuple):
    parse: Callable[[Description, Bodies], list[Measurements]]
    plan: Callable[[Description], dict[str, float]]
    kernel: Kernel


_ORDERED = Parser(ordered.parse_ordered, ordered.ordered_plan, ordered_packet.parse_packet)
_DIAGONAL = Parser(diagonals.parse_diagonals, ordered.ordered_plan, diagonal_packet.parse_packet)
_GAUSSIAN = Parser(gaussian.parse_gaussian, gaussian.gaussian_plan, gaussian.parse_packet)
PARSERS = {
    "ordered": _ORDERED,
    "ordered-effort1": _DIAGONAL,
    "ordered-effort2": _DIAGONAL,
    "uniform": _GAUSSIAN,
    "dpcm": _GAUSSIAN,
    "multiscale": Parser(
        multiscale.parse_multiscale, multiscale.multiscale_plan, multiscale.parse_packet
    ),
    "learned": Parser(learned.parse_learned, learned.learned_plan, learned.parse_packet),
    "abcs": Parser(abcs.parse_abcs, abcs.abcs_plan, abcs.parse_packet),
    "rrcvs": Parser(rrcvs.parse_rrcvs, rrcvs.rrcvs_plan, rrcvs.parse_packet),
    "ordered-video": _ORDERED,
    "ordered-video-effort1": _DIAGONAL,
    "ordered-video-effort2": _DIAGONAL,
}
UNITS = 1 << 10  # more than any block has


@dataclass(frozen=True)
class Parsed:
    description: Description
    planes: list[Measurements]
    tally: NDArray[np.int32]  # how often each table gave each symbol

    @property
    def share_missing(self) -> float:
        """Of the blocks, those that lack any of their measurements."""
        return float(np.mean(np.concatenate([~plane.whole.ravel() for plane in self.planes])))


def describe(picture: "Received") -> Description:
    assert picture.description is not None
    return parse_description(picture.description)


def parse_picture(picture: "Received", model: Bundle | Codebook) -> Parsed:
    return parse_bodies(describe(picture), picture.bodies(), model)


def parse_bodies(description: Description, bodies: list[bytes], model: Bundle | Codebook) -> Parsed:
    planes, read = _read(description, bodies, model)
    return Parsed(description, planes, read.tally)


class Extent(NamedTuple):
    """What a packet holds of its lane: from `start`, and before `end`. Each is a block's number
    times UNITS, plus a unit's."""

    lane: int
    start: int
    end: int


def extents_of(description: Description, bodies: list[bytes], bundle: Bundle) -> list[Extent]:
    _, read = _read(description, bodies, bundle)
    starts, ends = (read.extents.reshape(-1, 2, 2) @ np.array([UNITS, 1])).T
    order = description.block_order()
    _, strips, columns = order[np.minimum(starts // UNITS, len(order) - 1)].T
    lanes = lane_of_block(description.lanes, strips, columns)
    return list(map(Extent, np.asarray(lanes).tolist(), starts.tolist(), ends.tolist()))


def _read(
    description: Description, bodies: list[bytes], model: Bundle | Codebook
) -> tuple[list[Measurements], Bodies]:
    codebook = _find_codebook(description, model) if isinstance(model, Bundle) else model
    read = Bodies(description, bodies, codebook)
    return PARSERS[description.scheme.stem].parse(description, read), read


def _find_codebook(description: Description, bundle: Bundle) -> Codebook:
    for codebook in bundle.codebooks(description.scheme):
        if codebook.identity == description.tables:
            return codebook
    raise MotecamError(
        f"the stream was coded with tables {description.tables:04x}, which this bundle "
        "lacks; give the encoder's bundle with --model"
    )
