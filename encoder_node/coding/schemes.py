"""The table of schemes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from encoder_node.errors import MotecamError
from encoder_node.kernels.format.blocks import diagonals
from encoder_node.kernels.format.blocks.rows import ORDERED_TABLES
from encoder_node.kernels.format.schemes.abcs import ABCS_TABLES
from encoder_node.kernels.format.schemes.learned import FIRST_DEPTH, LAST_DEPTH, QUANTIZER_LENGTH
from encoder_node.kernels.format.schemes.ordered_video import MODE_TABLES, tables_in_set
from encoder_node.kernels.format.schemes.residuals import RESIDUAL_TABLES
from encoder_node.kernels.format.schemes.rrcvs import RRCVS_TABLES
from encoder_node.kernels.planning.network import NETWORK_LENGTH
from encoder_node.kernels.planning.settings import MAX_BIT_DEPTH, MIN_BIT_DEPTH
from encoder_node.kernels.schemes.abcs import passes as abcs
from encoder_node.kernels.schemes.abcs import planning as abcs_planning
from encoder_node.kernels.schemes.compressive.passes import begin_compressive
from encoder_node.kernels.schemes.gaussian import passes as gaussian
from encoder_node.kernels.schemes.gaussian import planning as gaussian_planning
from encoder_node.kernels.schemes.learned import passes as learned
from encoder_node.kernels.schemes.multiscale import passes as multiscale
from encoder_node.kernels.schemes.multiscale import planning as multiscale_planning
from encoder_node.kernels.schemes.ordered import passes as ordered
from encoder_node.kernels.schemes.ordered import rate_model as ordered_rate
from encoder_node.kernels.schemes.ordered import survey as ordered_survey
from encoder_node.kernels.schemes.ordered_video import passes as ordered_video
from encoder_node.kernels.schemes.rrcvs import passes as rrcvs
from encoder_node.kernels.schemes.rrcvs import planning as rrcvs_planning


@dataclass(frozen=True)
class Scheme:
    """`prepare` runs once for a size of picture. `begin` and `feed` return the next row wanted."""

    name: str
    number: int  # in the stream
    sensing: str  # the family, which decides the methods that fit
    blocks: tuple[int, ...]  # the default comes first
    prepare: Callable[[Any], int]
    begin: Callable[[Any], int]
    feed: Callable[[Any, Any, int], int]
    encode_measured: Callable[[Any, Any, int], None] | None = None  # for compressive sensors
    bit_depths: range = range(MIN_BIT_DEPTH, MAX_BIT_DEPTH + 1)
    video: str | None = None  # the scheme that takes its place in a clip
    take_feedback: Callable[[Any, Any, int], None] | None = None  # if frames depend on others
    adapts: bool = False  # it can choose its size, and give boxes a finer step
    effort: int = 0
    # The sizes of its tables in a model bundle.
    entropy_tables: int = 0
    quantizer_length: int = 0
    rate_length: int = 0
    network_length: int = NETWORK_LENGTH
    sizing_length: int = 0

    @property
    def stem(self) -> str:
        """Names its files in a bundle, and its rows in other tables."""
        return f"{self.name}-effort{self.effort}" if self.effort else self.name

    @property
    def efforts(self) -> list["Scheme"]:
        """The scheme at each, from 0."""
        return [SCHEMES[self.name], *HIGHER_EFFORTS.get(self.name, ())]

    @property
    def state(self) -> Any:
        return self.prepare.__annotations__["state"]

    @property
    def kernels(self) -> list[Any]:
        steps = self.prepare, self.begin, self.feed, self.encode_measured, self.take_feedback
        return [step for step in steps if step]


def _gaussian(name: str, number: int, blocks: tuple[int, ...], prepare: Any) -> Scheme:
    return Scheme(
        name,
        number,
        "gaussian",
        blocks,
        prepare,
        begin_compressive,
        gaussian.feed_gaussian,
        gaussian.encode_measured,
        entropy_tables=RESIDUAL_TABLES,
        rate_length=gaussian_planning.RATE_LENGTH,
    )


SCHEMES = {
    scheme.name: scheme
    for scheme in (
        Scheme(
            "ordered",
            0,
            "dct",
            (16,),
            ordered.prepare_ordered,
            ordered.begin_ordered,
            ordered.feed_ordered,
            video="ordered-video",
            adapts=True,
            entropy_tables=ORDERED_TABLES,
            rate_length=ordered_rate.ZONE_COUNT * ordered_rate.KNOTS,
            sizing_length=ordered_survey.SIZING_LENGTH,
        ),
        _gaussian("uniform", 1, (32, 16, 8), gaussian.prepare_uniform),
        replace(_gaussian("dpcm", 2, (16, 32, 8), gaussian.prepare_dpcm), network_length=0),
        Scheme(
            "multiscale",
            3,
            "wavelet",
            (16,),
            multiscale.prepare_multiscale,
            multiscale.begin_multiscale,
            multiscale.feed_multiscale,
            entropy_tables=RESIDUAL_TABLES,
            rate_length=multiscale_planning.RATE_LENGTH,
        ),
        Scheme(
            "learned",
            4,
            "gaussian",
            (16,),
            learned.prepare_learned,
            learned.begin_learned,
            learned.feed_learned,
            learned.encode_learned_measured,
            bit_depths=range(FIRST_DEPTH, LAST_DEPTH + 1),
            quantizer_length=QUANTIZER_LENGTH,
        ),
        Scheme(
            "abcs",
            5,
            "toeplitz",
            (8,),
            abcs.prepare_abcs,
            abcs.begin_abcs,
            abcs.feed_abcs,
            entropy_tables=ABCS_TABLES,
            rate_length=abcs_planning.RATE_LENGTH,
            network_length=0,
        ),
        Scheme(
            "rrcvs",
            6,
            "hadamard",
            (16,),
            rrcvs.prepare_rrcvs,
            rrcvs.begin_rrcvs,
            rrcvs.feed_rrcvs,
            bit_depths=range(MIN_BIT_DEPTH, rrcvs.QP_CLASSES + 1),
            take_feedback=rrcvs.take_variances,
            entropy_tables=RRCVS_TABLES,
            rate_length=rrcvs_planning.RATE_LENGTH,
            network_length=0,
        ),
        Scheme(
            "ordered-video",
            7,
            "dct",
            (16,),
            ordered_video.prepare_ordered_video,
            ordered_video.begin_ordered_video,
            ordered_video.feed_ordered_video,
            take_feedback=ordered_video.take_requests,
            adapts=True,
            entropy_tables=2 * tables_in_set(0) + MODE_TABLES,
            network_length=0,
        ),
    )
}
DEFAULT_SCHEME = "ordered"
HIGHER_EFFORTS = {
    name: [
        replace(
            SCHEMES[name],
            effort=effort,
            entropy_tables=sets * tables_in_set(effort) + modes,
            quantizer_length=diagonals.network_length(units, inputs),
            network_length=0,
        )
        for effort, units, inputs in (
            (1, diagonals.SIMPLE_UNITS, diagonals.SIMPLE_INPUTS),
            (2, diagonals.RICH_UNITS, diagonals.RICH_INPUTS),
        )
    ]
    for name, sets, modes in (("ordered", 1, 0), ("ordered-video", 2, MODE_TABLES))
}
VARIANTS = {variant.stem: variant for scheme in SCHEMES.values() for variant in scheme.efforts}


def scheme_named(name: str) -> Scheme:
    if not isinstance(name, str) or name not in SCHEMES:
        raise MotecamError(f"there is no scheme {name!r}; choose from {', '.join(SCHEMES)}")
    return SCHEMES[name]
