"""Fits the small network that picks each level's table, to the symbols of real streams."""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn import functional

from decoder_server.stream.schemes.diagonal_packet import (
    FIRST_INPUT,
    FIRST_TRAIT,
    PLACE,
    STATE,
    SYMBOL,
)
from encoder_node.kernels.format.blocks import diagonals
from encoder_node.kernels.format.blocks.diagonals import (
    LARGEST_SCALE,
    LEVEL_CLASSES,
    OUTPUT_ROW,
    WEIGHT_ROWS,
)
from encoder_node.kernels.format.blocks.heads import FLAG_CLASSES
from encoder_node.kernels.format.blocks.partitions import HALVINGS_ACROSS, HALVINGS_DOWN, PARTITIONS
from encoder_node.kernels.format.blocks.steps import SIDE
from encoder_node.kernels.format.symbols import DIRECT_SYMBOLS, RANGE_STARTS, SYMBOLS
from export.fitting.samples import Samples

BATCH = 4096
PEAK_RATE = 0.06
ROW_GAIN = 1.5  # the rows' values are about this many times those of the weights
KNOTS = 12  # between which the tables are interpolated, so that rare classes stay sensible
EVEN_FLAG = 8  # the class of a flag that is as likely to be set as not
Lines = NDArray[np.int16]  # of the parser's trace


class ContextNetwork(nn.Module):
    """The kernels' arithmetic in floating point, with classes that need not be whole."""

    def __init__(self, units: int, inputs: int, quantizers: int) -> None:
        super().__init__()
        near = 0.6 ** torch.arange(inputs // 2, dtype=torch.float32).repeat_interleave(2)
        near = functional.pad(near, (0, inputs % 2), value=0.2)[:, None]
        spread = 0.5 * (units > 1)
        self.rows = nn.Parameter(0.02 + 0.1 * spread * torch.randn(OUTPUT_ROW, units))
        self.weights = nn.Parameter(near + spread * torch.randn(1, inputs, units) * near.sqrt())
        self.own_weights = nn.Parameter(torch.zeros(PARTITIONS, inputs, units))
        # A quarter of the units count against the scale. Only the units are trained.
        signs = torch.where(torch.arange(units) % 4 == 3, -1.0, 1.0)
        self.output = signs * min(4 / units, 1)
        self.flags = nn.Parameter(torch.zeros(OUTPUT_ROW))
        means = 0.02 * 2 ** torch.linspace(0, 8.5, KNOTS)
        ends = torch.tensor([*range(DIRECT_SYMBOLS), *RANGE_STARTS.values[:-1]])
        falling = -torch.log1p(1 / means)[:, None] * ends
        self.tables = nn.Parameter(falling.clamp(min=-12).repeat(quantizers, 1, 1))

    def level_classes(self, lines: Tensor) -> Tensor:
        partitions = lines[:, FIRST_TRAIT] - diagonals.PARTITION_ROWS
        inputs = lines[:, FIRST_INPUT : FIRST_INPUT + self.weights.shape[1]].float()
        every = inputs @ (self.weights + self.own_weights).permute(1, 0, 2).flatten(1)
        weighed = every.unflatten(1, (PARTITIONS, -1))[torch.arange(len(lines)), partitions]
        units = weighed + ROW_GAIN * functional.embedding_bag(rows_of(lines), self.rows, mode="sum")
        # One unit is a plain sum, whose clamp is the scale's own.
        hidden = units.clamp(0, 256) if len(self.output) > 1 else units
        scales = functional.softplus(2 * hidden @ self.output).clamp(max=LARGEST_SCALE)
        return 4.4 * torch.log2(1 + scales / 4)

    def level_logits(self, classes: Tensor, states: Tensor) -> Tensor:
        places = classes[:, None] * (KNOTS - 1) / (LEVEL_CLASSES - 1)
        shares = (1 - (places - torch.arange(KNOTS)).abs()).clamp(min=0)
        return (shares @ self.tables)[states % len(self.tables), torch.arange(len(classes))]

    def flag_classes(self, lines: Tensor) -> Tensor:
        return EVEN_FLAG + self.flags[lines[:, FIRST_TRAIT:FIRST_INPUT]].sum(1)

    def bits(self, levels: Tensor, flags: Tensor) -> tuple[Tensor, Tensor]:
        logits = self.level_logits(self.level_classes(levels), levels[:, STATE])
        odds = (self.flag_classes(flags) - EVEN_FLAG) / 2
        return (
            functional.cross_entropy(logits, symbols_of(levels)) / np.log(2),
            functional.binary_cross_entropy_with_logits(odds, flags[:, SYMBOL].float()) / np.log(2),
        )

    @torch.no_grad()
    def matrix(self) -> Samples:
        """As encoder_node.kernels.format.blocks.diagonals lays it out."""
        weights = (self.weights + self.own_weights).flatten(0, 1)
        units = torch.cat([ROW_GAIN * self.rows, self.output[None], weights])
        flags = torch.zeros(len(units))
        flags[:OUTPUT_ROW] = self.flags
        flags[diagonals.SITUATION_ROWS : diagonals.DIAGONAL_ROWS] += EVEN_FLAG
        # The trellis asks what a flag would cost had a quiet diagonal not been so.
        flags[diagonals.QUIET_ROWS : diagonals.LEAD_ROWS] = self.flags[diagonals.QUIET_ROWS]
        assert len(units) == WEIGHT_ROWS + len(weights)
        return torch.column_stack([units, flags]).double().numpy()

    @torch.no_grad()
    def shares(self) -> Samples:
        """Of each symbol, in the flags' tables and then the levels'."""
        flags = torch.zeros(FLAG_CLASSES, SYMBOLS)
        flags[:, 1] = torch.sigmoid((torch.arange(FLAG_CLASSES) + 0.5 - EVEN_FLAG) / 2)
        flags[0, 1] = 0.998
        flags[:, 0] = 1 - flags[:, 1]
        tables = torch.arange(LEVEL_CLASSES * len(self.tables))
        levels = self.level_logits(tables // len(self.tables), tables).softmax(1)
        return torch.cat([flags, levels]).double().numpy()


def rows_of(lines: Tensor) -> Tensor:
    partitions, places = lines[:, FIRST_TRAIT] - diagonals.PARTITION_ROWS, lines[:, PLACE]
    down, across = (torch.tensor(t.values)[partitions] for t in (HALVINGS_DOWN, HALVINGS_ACROSS))
    own = (
        diagonals.DOWN_ROWS + SIDE * down + places // SIDE,
        diagonals.ACROSS_ROWS + SIDE * across + places % SIDE,
    )
    return torch.column_stack([lines[:, FIRST_TRAIT:FIRST_INPUT], *own])


def symbols_of(lines: Tensor) -> Tensor:
    starts = torch.tensor([*range(1, DIRECT_SYMBOLS), *RANGE_STARTS.values[:-1]])
    return torch.bucketize(lines[:, SYMBOL].contiguous(), starts, right=True)


def fit_contexts(network: ContextNetwork, lines: Lines, steps: int) -> None:
    levels, flags = (torch.from_numpy(own) for own in _by_kind(lines))
    optimizer = torch.optim.Adam(network.parameters(), PEAK_RATE, betas=(0.9, 0.99))
    schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1, 0, steps)
    for _ in range(steps):
        optimizer.zero_grad()
        batches = (own[torch.randint(len(own), (BATCH,))].long() for own in (levels, flags))
        level_bits, flag_bits = network.bits(*batches)
        (level_bits + flag_bits).backward()
        optimizer.step()
        schedule.step()


@torch.no_grad()
def bits_of(network: ContextNetwork, lines: Lines) -> list[float]:
    """For each level's magnitude, and for each flag."""
    batches = (torch.from_numpy(own).long() for own in _by_kind(lines))
    return [round(float(bits), 4) for bits in network.bits(*batches)]


def _by_kind(lines: Lines) -> tuple[Lines, Lines]:
    return lines[lines[:, PLACE] != 0], lines[lines[:, PLACE] == 0]
