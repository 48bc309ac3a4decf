"""Fits `ordered-video`, which has entropy tables and no planner."""

from dataclasses import replace

import numpy as np

from encoder_node.bundle import Bundle
from encoder_node.kernels.format.ordered import ORDERED_TABLES
from encoder_node.kernels.format.ordered_video import MODE_TABLES
from encoder_node.options import Options
from encoder_node.schemes import Scheme
from export.fitting import ordered
from export.fitting.clips import FPS
from export.fitting.planner import Planner
from export.fitting.samples import Collector, Samples

MODES = 3
RAREST_MODE = 0.003  # real clips are more varied than those made from photos


def draw_options(scheme: Scheme, packet_size: int, random: np.random.Generator) -> Options:
    return replace(ordered.draw_options(scheme, packet_size, random), fps=FPS)


def complete_counts(counts: Samples) -> None:
    for first in 0, ORDERED_TABLES:
        ordered.complete_counts(counts[first:])
    modes = counts[MODE_TABLES:]
    modes[:, MODES:] = 0
    modes[:, :MODES] += RAREST_MODE * modes.sum(1, keepdims=True)


def fit_planner(collector: Collector, scheme: Scheme, block: int, bundle: Bundle) -> Planner:
    return Planner(None, None, {})
