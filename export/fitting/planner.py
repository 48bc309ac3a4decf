"""What fitting a planner gives."""

from dataclasses import dataclass

from export.fitting.mlp import Mlp
from export.fitting.samples import Samples

PLANNER_PHOTOS = 200  # a planner has about a hundred numbers; more photos add only time


@dataclass(frozen=True)
class Planner:
    rate: Samples | None  # the weights of a linear model, one column for each of its outputs
    network: Mlp | None
    scores: dict[str, float]  # on the photos held back


@dataclass(frozen=True)
class Sizer:
    network: Mlp
    usual_bits: int  # for each luma block, where the picture cannot be surveyed
    scores: dict[str, float]
