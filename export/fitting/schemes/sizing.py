"""Fits the network that chooses a picture's size, on real streams and the real decoder."""

from dataclasses import replace

import numpy as np

from decoder_server.evaluation.quality import psnr
from decoder_server.pictures.player import Player
from decoder_server.stream.collecting.sequence import split_stream
from encoder_node.coding.bundle import Bundle, Tables
from encoder_node.coding.options import Options
from encoder_node.coding.runner import Runner
from encoder_node.coding.schemes import Scheme
from encoder_node.inputs.readers.pictures import to_gray
from encoder_node.jit.loading import Function
from encoder_node.kernels.format.blocks.steps import AREA
from encoder_node.kernels.planning.network import INPUTS
from encoder_node.kernels.planning.sizing import AMPLE_BITS, FEWEST_BITS
from encoder_node.kernels.schemes.ordered.state import TRYING
from encoder_node.picture.layout import Layout
from encoder_node.picture.pixels import Pixels
from export.fitting.mlp import fit_mlp
from export.fitting.planner import Sizer
from export.fitting.samples import Collector, Samples, integers_at, split, spread_over
from export.fitting.scenes import field_scene

BUDGETS = (250, 6000)  # bytes
BUDGETS_PER_PHOTO = 2
GREY_SHARE = 0.15
WORST_LOSS = 1.0  # dB; the network need not tell bad sizes from worse ones
CASE, LOSS = 0, -1  # columns of a sample, with the network's inputs between them


def fit_sizer(collector: Collector, scheme: Scheme, bundle: Bundle) -> Sizer:
    blank = np.zeros(scheme.sizing_length, np.int32)
    tables = replace(bundle.tables(scheme, scheme.blocks[0]), sizing=blank)
    photos = collector.collect("ordered-sizes", _sample_sizes, tables, bundle)
    fitting, held_back = (
        [case for photo in part for case in _cases(photo)] for part in split(photos)
    )
    # Only differences within a case matter, and the network has few weights to spare.
    rows = np.concatenate(fitting)
    gains = np.concatenate([_gains(case) for case in fitting])
    network = fit_mlp(rows[:, 1:LOSS], gains, collector.seed)
    usual = min(range(FEWEST_BITS, AMPLE_BITS), key=lambda bits: _loss_at(fitting, bits))
    chosen = [case[network(case[:, 1:LOSS]).argmax(), LOSS] for case in held_back]
    scores = {"mean_db_lost": np.mean(chosen), "worst_db_lost": np.max(chosen)}
    scores["mean_db_lost_unseen"] = _loss_at(held_back, usual)
    return Sizer(network, usual, {name: round(float(value), 3) for name, value in scores.items()})


def _cases(rows: Samples) -> list[Samples]:
    return [rows[rows[:, CASE] == case] for case in np.unique(rows[:, CASE])]


def _gains(case: Samples) -> Samples:
    losses = case[:, LOSS].clip(0, WORST_LOSS)
    return losses[0] - losses


def _loss_at(cases: list[Samples], bits: int) -> float:
    """Of taking the largest size that gives a luma block so many bits, whatever the picture."""
    enough = (case[:, 1] >= 256 * np.log2(bits) for case in cases)
    ranks = (found.argmax() if found.any() else -1 for found in enough)
    return float(np.mean([case[rank, LOSS] for case, rank in zip(cases, ranks, strict=True)]))


class _Surveyor(Runner):
    def trials_of(self, pixels: Pixels) -> dict[int, list[int]]:
        """The network's inputs at each size. A blank network rules out none."""
        self._trials: dict[int, list[int]] = {}
        self.encode(pixels)
        return self._trials

    def _feeder(self) -> Function:
        return self._feed_and_watch

    def _feed_and_watch(self, *arguments: int) -> int:
        scale, is_trial = self.node.coded.scale, self.state.stage == TRYING
        row = super()._feeder()(*arguments)
        if is_trial:  # the last of a pass is the one that stays
            self._trials[scale] = integers_at(self.state.trials, INPUTS)
        return row


def _sample_sizes(
    pixels: Pixels, random: np.random.Generator, tables: Tables, bundle: Bundle
) -> Samples:
    """For each budget and size: the case, the network's inputs, and the dB behind the best."""
    pixels = field_scene(pixels, random)
    pixels = to_gray(pixels) if random.random() < GREY_SHARE else pixels
    layout = Layout.of(pixels)
    surveyed = AMPLE_BITS / 8 * layout.width * layout.height / AREA
    ends = min(BUDGETS[0], surveyed / 2), min(BUDGETS[1], 0.8 * surveyed)
    rows = []
    for case, budget in enumerate(spread_over(ends, BUDGETS_PER_PHOTO, random)):
        options = Options(budget=max(int(budget), 64))
        own = []
        for scale, signals in _Surveyor(layout, options, tables).trials_of(pixels).items():
            stream = Runner(layout, replace(options, scale=scale), tables).encode(pixels)
            decoded = Player().play(split_stream(stream)[0][0], "auto", bundle)
            own.append([case, *signals, psnr(pixels, decoded.pixels())])
        best = max((row[LOSS] for row in own), default=0)
        rows += [[*row[:LOSS], best - row[LOSS]] for row in own]
    return np.reshape(rows, (-1, INPUTS + 2))
