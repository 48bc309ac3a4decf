"""The table of parsers, by sensing family, and the one way into them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from decoder_server.measurements import Measurements
from decoder_server.stream.description import Description, parse_description
from decoder_server.stream.gaussian import gaussian_plan, parse_gaussian
from decoder_server.stream.multiscale import multiscale_plan, parse_multiscale
from decoder_server.stream.ordered import ordered_plan, parse_ordered
from decoder_server.stream.received import Received
from encoder_node.bundle import Bundle, identity_of
from encoder_node.errors import MotecamError
from encoder_node.kernels.range_coder import SYMBOLS


class Parser(NamedTuple):
    parse: Callable[..., list[Measurements]]
    plan: Callable[[Description], dict[str, float]]


PARSERS = {
    "dct": Parser(parse_ordered, ordered_plan),
    "gaussian": Parser(parse_gaussian, gaussian_plan),
    "wavelet": Parser(parse_multiscale, multiscale_plan),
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


def parse_picture(picture: Received, tables: Bundle | NDArray[np.uint16]) -> Parsed:
    description = describe(picture)
    entropy = _find_tables(description, tables) if isinstance(tables, Bundle) else tables
    tally = np.zeros((len(entropy), SYMBOLS), np.int64)
    parse = PARSERS[description.scheme.sensing].parse
    return Parsed(description, parse(description, picture.bodies(), entropy, tally), tally)


def _find_tables(description: Description, bundle: Bundle) -> NDArray[np.uint16]:
    for candidate in bundle, Bundle():
        entropy = candidate.entropy(description.scheme)
        if identity_of(entropy) == description.tables:
            return entropy
    raise MotecamError(
        f"the stream was coded with entropy tables {description.tables:04x}, which this bundle "
        "lacks; give the encoder's bundle with --model"
    )
