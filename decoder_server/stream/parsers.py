"""The table of parsers, by scheme, and the one way into them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from decoder_server.measurements import Measurements
from decoder_server.stream.abcs import abcs_plan, parse_abcs
from decoder_server.stream.description import Description, parse_description
from decoder_server.stream.gaussian import gaussian_plan, parse_gaussian
from decoder_server.stream.learned import learned_plan, parse_learned
from decoder_server.stream.multiscale import multiscale_plan, parse_multiscale
from decoder_server.stream.ordered import ordered_plan, parse_ordered
from decoder_server.stream.range_decoder import END, START, UNITS, Reader, open_reader
from decoder_server.stream.received import Received
from decoder_server.stream.rrcvs import parse_rrcvs, rrcvs_plan
from encoder_node.bundle import Bundle, Codebook
from encoder_node.errors import MotecamError
from encoder_node.kernels.packets import lane_of_block
from encoder_node.kernels.range_coder import SYMBOLS


class Parser(NamedTuple):
    parse: Callable[..., list[Measurements]]
    plan: Callable[[Description], dict[str, float]]


PARSERS = {
    "ordered": Parser(parse_ordered, ordered_plan),
    "uniform": Parser(parse_gaussian, gaussian_plan),
    "dpcm": Parser(parse_gaussian, gaussian_plan),
    "multiscale": Parser(parse_multiscale, multiscale_plan),
    "learned": Parser(parse_learned, learned_plan),
    "abcs": Parser(parse_abcs, abcs_plan),
    "rrcvs": Parser(parse_rrcvs, rrcvs_plan),
    "ordered-video": Parser(parse_ordered, ordered_plan),
}


@dataclass(frozen=True)
class Parsed:
    description: Description
    planes: list[Measurements]
    tally: NDArray[np.int64]  # how often each table gave each symbol

    @property
    def share_missing(self) -> float:
        """Of the blocks, those that lack any of their measurements."""
        return float(np.mean(np.concatenate([~plane.whole.ravel() for plane in self.planes])))


def describe(picture: Received) -> Description:
    assert picture.description is not None
    return parse_description(picture.description)


def parse_picture(picture: Received, model: Bundle | Codebook) -> Parsed:
    description = describe(picture)
    planes, _, tally = _read(description, picture.bodies(), model)
    return Parsed(description, planes, tally)


class Extent(NamedTuple):
    """The units that a packet holds: those of its lane from `start`, and before `end`."""

    lane: int
    start: int
    end: int


def extents_of(description: Description, bodies: list[bytes], bundle: Bundle) -> list[Extent]:
    _, readers, _ = _read(description, bodies, bundle)
    starts, ends = np.array([reader[0][[START, END]] for reader in readers]).T
    order = description.block_order()
    _, strips, columns = order[np.minimum(starts // UNITS, len(order) - 1)].T
    lanes = lane_of_block(description.lanes, strips, columns)
    return list(map(Extent, np.asarray(lanes).tolist(), starts.tolist(), ends.tolist()))


def _read(
    description: Description, bodies: list[bytes], model: Bundle | Codebook
) -> tuple[list[Measurements], list[Reader], NDArray[np.int64]]:
    codebook = _find_codebook(description, model) if isinstance(model, Bundle) else model
    tally = np.zeros((len(codebook.entropy), SYMBOLS), np.int64)
    readers = [open_reader(body, codebook.entropy, tally) for body in bodies]
    return PARSERS[description.scheme.name].parse(description, readers, codebook), readers, tally


def _find_codebook(description: Description, bundle: Bundle) -> Codebook:
    for candidate in bundle, Bundle():
        codebook = candidate.codebook(description.scheme)
        if codebook.identity == description.tables:
            return codebook
    raise MotecamError(
        f"the stream was coded with tables {description.tables:04x}, which this bundle "
        "lacks; give the encoder's bundle with --model"
    )
