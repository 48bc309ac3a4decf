"""The table of schemes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from encoder_node.errors import MotecamError
from encoder_node.kernels.gaussian import coding as gaussian_coding
from encoder_node.kernels.gaussian import passes as gaussian
from encoder_node.kernels.gaussian import planning as gaussian_planning
from encoder_node.kernels.multiscale import passes as multiscale
from encoder_node.kernels.multiscale import planning as multiscale_planning
from encoder_node.kernels.ordered import contexts as ordered_contexts
from encoder_node.kernels.ordered import passes as ordered
from encoder_node.kernels.ordered import rate_model as ordered_rate


@dataclass(frozen=True)
class Scheme:
    """`prepare` runs once for a size of picture. `begin` and `feed` return the next row wanted."""

    name: str
    number: int  # in the stream
    sensing: str  # the family, which decides the parser and the methods that fit
    blocks: tuple[int, ...]  # the default comes first
    entropy_tables: int
    rate_length: int
    prepare: Callable[[Any], int]
    begin: Callable[[Any], int]
    feed: Callable[[Any, Any, int], int]
    encode_measured: Callable[[Any, Any, int], None] | None = None  # for compressive sensors

    @property
    def state(self) -> Any:
        return self.prepare.__annotations__["state"]


def _gaussian(name: str, number: int, blocks: tuple[int, ...], prepare: Any) -> Scheme:
    return Scheme(
        name,
        number,
        "gaussian",
        blocks,
        gaussian_coding.GAUSSIAN_TABLES,
        gaussian_planning.RATE_LENGTH,
        prepare,
        gaussian.begin_gaussian,
        gaussian.feed_gaussian,
        gaussian.encode_measured,
    )


SCHEMES = {
    scheme.name: scheme
    for scheme in (
        Scheme(
            "ordered",
            0,
            "dct",
            (16,),
            ordered_contexts.ORDERED_TABLES,
            ordered_rate.ZONE_COUNT * ordered_rate.KNOTS,
            ordered.prepare_ordered,
            ordered.begin_ordered,
            ordered.feed_ordered,
        ),
        _gaussian("uniform", 1, (32, 16, 8), gaussian.prepare_uniform),
        _gaussian("dpcm", 2, (16, 32, 8), gaussian.prepare_dpcm),
        Scheme(
            "multiscale",
            3,
            "wavelet",
            (16,),
            gaussian_coding.GAUSSIAN_TABLES,
            multiscale_planning.RATE_LENGTH,
            multiscale.prepare_multiscale,
            multiscale.begin_multiscale,
            multiscale.feed_multiscale,
        ),
    )
}
DEFAULT_SCHEME = "ordered"


def scheme_named(name: str) -> Scheme:
    if name not in SCHEMES:
        raise MotecamError(f"there is no scheme {name!r}; choose from {', '.join(SCHEMES)}")
    return SCHEMES[name]
