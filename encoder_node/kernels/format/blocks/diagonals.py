"""Efforts 1 and 2 send a block diagonal by diagonal. A small network picks each level's table.

It sees the levels around this one, and those of the packet's previous block. At effort 1 it has
one unit and five inputs, so it is a weighted sum. The network is a matrix: a row for each thing
that can be true of a diagonal or a place, then the weights for each partition, and the output's.
A row has a column for each unit, and a last one for the flag that ends a block.
"""

import math

from encoder_node.kernels.core.arithmetic import clamp
from encoder_node.kernels.core.subset import (
    I32,
    U8,
    ConstI32,
    ConstU8,
    ConstU16,
    Struct,
    Table,
    as_i32,
    inline,
    kernel,
    unrolled,
    vector,
)
from encoder_node.kernels.format.blocks.heads import FLAG_CLASSES, FLAG_TABLES, LEVEL_TABLES, Past
from encoder_node.kernels.format.blocks.partitions import HALVINGS_ACROSS, HALVINGS_DOWN, PARTITIONS
from encoder_node.kernels.format.blocks.steps import SIDE

LAST_DIAGONAL = 2 * SIDE - 2
LARGEST_MAGNITUDE = 63  # as a neighbour
MARGIN = 8  # of zeros, above the grid and beside it
GRID_STRIDE = SIDE + MARGIN
GRID_START = MARGIN * GRID_STRIDE + MARGIN
GRID_BYTES = GRID_START + (SIDE + MARGIN // 2) * GRID_STRIDE

# Trellis-coded quantization. In an even state, level k stands for 2k units, and in an odd state
# for 2k - 1. The state follows from the one before, and whether its level was odd.
STATES = 8
NEXT_STATE = Table(ConstU8, (0, 2, 7, 5, 1, 3, 6, 4, 2, 0, 5, 7, 3, 1, 4, 6))
UNIT_EIGHTHS = 5  # of the step

SIMPLE_UNITS, SIMPLE_INPUTS = 1, 5
RICH_UNITS, RICH_INPUTS = 16, 20
OWN_INPUTS = 15  # of those, from the block itself
FRACTION_BITS = 8  # of the matrix
LARGEST_UNIT = (256 << FRACTION_BITS) - 1
SCALE_BITS = 2 * FRACTION_BITS - 1
LARGEST_SCALE = 511
CLASS_OF_SCALE = Table(
    ConstU8, (round(4.4 * math.log2(1 + scale / 4)) for scale in range(LARGEST_SCALE + 1))
)
LEVEL_CLASSES = 32
MOST_QUIET = 3
MOST_LEAD = 6

# The first row of each group.
TRAITS = 6  # of a diagonal; they are the first groups
PARTITION_ROWS = 0
SITUATION_ROWS = PARTITION_ROWS + PARTITIONS
DIAGONAL_ROWS = SITUATION_ROWS + 6
RECENT_ROWS = DIAGONAL_ROWS + LAST_DIAGONAL + 1
QUIET_ROWS = RECENT_ROWS + LEVEL_CLASSES // 2
LEAD_ROWS = QUIET_ROWS + MOST_QUIET + 1
DOWN_ROWS = LEAD_ROWS + 2 * MOST_LEAD + 1
ACROSS_ROWS = DOWN_ROWS + 3 * SIDE
OUTPUT_ROW = ACROSS_ROWS + 3 * SIDE
WEIGHT_ROWS = OUTPUT_ROW + 1

# A packet that starts inside a block is told one of these, for the diagonals that it lacks.
HINTS = 5
HINTED_MAGNITUDES = Table(ConstU8, (0, 0, 1, 3, 8))
HINTED_RECENTS = Table(ConstU8, (2, 6, 16, 48, 128))  # in sixteenths


class Contexts(Struct):
    network: ConstI32
    units: int
    grid: U8  # the block's magnitudes so far, from GRID_START
    previous: ConstU8  # those of the block before it, as `Past` keeps them
    previous_end: int
    traits: I32  # the rows that hold for this diagonal
    sums: I32  # of those rows
    inputs: I32
    partition: int
    diagonal: int
    total: int  # of its magnitudes
    recent_q6: int  # the mean magnitude of the latest diagonals
    quiet: int  # empty diagonals since the last that was not
    state: int  # of the trellis


def network_length(units: int, inputs: int) -> int:
    return (WEIGHT_ROWS + PARTITIONS * inputs) * (units + 1)


@inline
def first_row_of(diagonal: int) -> int:
    return max(diagonal - SIDE + 1, 0)


@inline
def end_row_of(diagonal: int) -> int:
    return min(diagonal + 1, SIDE)


@inline
def grid_place(row: int, column: int) -> int:
    return GRID_START + row * GRID_STRIDE + column


@inline
def units_of(level: int, state: int) -> int:
    """For a level that is not negative, at effort 2."""
    return max(2 * level - (state & 1), 0)


@kernel
def start_block(contexts: Contexts, past: Past, partition: int, lane_count: int) -> None:
    """The grid still has the latest block, as far as its last diagonal."""
    for row in range(end_row_of(contexts.diagonal)):
        line = as_i32(contexts.grid[GRID_START + row * GRID_STRIDE :])
        for word in unrolled(SIDE // 4):
            line[word] = 0
    distance = 0 if past.end < 0 else 1 if lane_count == 1 else 2
    contexts.traits[0] = PARTITION_ROWS + partition
    contexts.traits[1] = SITUATION_ROWS + 3 * min(past.plane, 1) + distance
    contexts.previous = past.magnitudes
    contexts.previous_end = past.end
    contexts.partition = partition
    contexts.diagonal = 0
    contexts.recent_q6 = 0
    contexts.quiet = 0
    contexts.state = 0


@kernel
def resume_block(contexts: Contexts, diagonal: int, hint: int, state: int) -> None:
    """After `start_block`, in a packet that starts at that diagonal."""
    for row in range(min(diagonal, SIDE)):
        for column in range(min(diagonal - row, SIDE)):
            contexts.grid[GRID_START + row * GRID_STRIDE + column] = HINTED_MAGNITUDES[hint]
    contexts.recent_q6 = 4 * HINTED_RECENTS[hint]
    contexts.state = state


@inline
def open_diagonal(contexts: Contexts, diagonal: int, effort: int) -> int:
    """Gives the table of the flag that says whether the block reaches it."""
    lead = clamp(contexts.previous_end - diagonal, -MOST_LEAD, MOST_LEAD)
    lead = LEAD_ROWS + MOST_LEAD + (lead if contexts.previous_end >= 0 else 0)
    recent = RECENT_ROWS + (CLASS_OF_SCALE[min(contexts.recent_q6, LARGEST_SCALE)] >> 1)
    quiet = QUIET_ROWS + contexts.quiet
    contexts.diagonal = diagonal
    contexts.total = 0
    units = SIMPLE_UNITS if effort == 1 else RICH_UNITS
    traits = contexts.traits
    traits[2] = DIAGONAL_ROWS + diagonal
    traits[3] = recent
    traits[4] = quiet
    traits[5] = lead
    for unit in unrolled(units + 1):
        column = contexts.network[unit:]
        total = column[traits[0] * (units + 1)] + column[traits[1] * (units + 1)]
        total += column[(DIAGONAL_ROWS + diagonal) * (units + 1)] + column[recent * (units + 1)]
        contexts.sums[unit] = total + column[quiet * (units + 1)] + column[lead * (units + 1)]
    return flag_table(contexts, units) if quiet == QUIET_ROWS else FLAG_TABLES


@inline
def flag_table(contexts: Contexts, units: int) -> int:
    """The first table is for a flag after an empty diagonal, where a block all but never ends."""
    return FLAG_TABLES + clamp(contexts.sums[units] >> FRACTION_BITS, 1, FLAG_CLASSES - 1)


@inline
def close_diagonal(contexts: Contexts) -> None:
    count = end_row_of(contexts.diagonal) - first_row_of(contexts.diagonal)
    mean_q6 = (contexts.total << 6) // count
    contexts.recent_q6 = mean_q6 if contexts.diagonal == 1 else contexts.recent_q6 + mean_q6 >> 1
    contexts.quiet = 0 if contexts.total != 0 else min(contexts.quiet + 1, MOST_QUIET)


@inline
def simple_input(grid: ConstU8, previous: ConstU8, partition: int, index: int) -> int:
    """`grid` and `previous` are moved on to the place's row and column."""
    left = 1 << HALVINGS_ACROSS[partition]
    up = GRID_STRIDE << HALVINGS_DOWN[partition]
    if index < 2:
        return grid[GRID_START - (index + 1) * left] + grid[GRID_START - (index + 1) * up]
    if index == 2:
        return grid[GRID_START - up - left] + grid[GRID_START - up + left]
    return previous[SIDE] if index == 3 else previous[SIDE + 1] + previous[2 * SIDE]


@inline
def simple_class(
    network: ConstI32,
    unit: int,
    grid: ConstU8,
    previous: ConstU8,
    row: int,
    column: int,
    partition: int,
) -> int:
    """`unit` is the first of the diagonal's sums."""
    grid = grid[row * GRID_STRIDE + column :]
    previous = previous[row * SIDE + column :]
    unit += network[2 * (DOWN_ROWS + HALVINGS_DOWN[partition] * SIDE + row)]
    unit += network[2 * (ACROSS_ROWS + HALVINGS_ACROSS[partition] * SIDE + column)]
    for index in unrolled(SIMPLE_INPUTS):
        weight = network[2 * (WEIGHT_ROWS + partition * SIMPLE_INPUTS + index)]
        unit += weight * simple_input(grid, previous, partition, index)
    return CLASS_OF_SCALE[clamp(unit >> (SCALE_BITS - FRACTION_BITS), 0, LARGEST_SCALE)]


@vector
def run_units(
    sums: ConstI32,
    down: ConstI32,
    across: ConstI32,
    weights: ConstI32,
    inputs: ConstI32,
    output: ConstI32,
    units: int,
) -> int:
    """`units` is a variable, so that compilers vectorise and do not unroll."""
    total = 0
    for unit in range(units):
        value = sums[unit] + down[unit] + across[unit]
        for index in unrolled(RICH_INPUTS):
            value = value + weights[index * (RICH_UNITS + 1) + unit] * inputs[index]
        total = total + clamp(value, 0, LARGEST_UNIT) * output[unit]
    return total


def _taps(partition: int) -> list[int]:
    """Ten neighbours in the same part; then those beside it, or in a whole block further ones."""
    down, across = 1 << HALVINGS_DOWN[partition], 1 << HALVINGS_ACROSS[partition]
    own = (0, 1), (1, 0), (1, 1), (0, 2), (2, 0), (1, -1), (1, 2), (2, 1), (2, -1), (-1, 2)
    steps = [(up * down, left * across) for up, left in own]
    others = (
        (0, 1),
        (1, 0),
        (1, -1),
        (1, 1),
        (0, 2),
        (2, 0),
        (0, 3),
        (3, 0),
        (2, -2),
        (0, 4),
        (4, 0),
    )
    steps += [step for step in others if step not in steps]
    return [GRID_START - up * GRID_STRIDE - left for up, left in steps[:OWN_INPUTS]]


TAPS = Table(ConstU16, (tap for partition in range(PARTITIONS) for tap in _taps(partition)))


@inline
def rich_class(contexts: Contexts, row: int, column: int) -> int:
    partition = contexts.partition
    grid = contexts.grid[row * GRID_STRIDE + column :]
    inputs = contexts.inputs
    for index in unrolled(OWN_INPUTS):
        inputs[index] = grid[TAPS[partition * OWN_INPUTS + index]]
    above = contexts.previous[row * SIDE + column :]
    inputs[OWN_INPUTS] = above[0]
    inputs[OWN_INPUTS + 1] = above[SIDE - 1]
    inputs[OWN_INPUTS + 2] = above[SIDE]
    inputs[OWN_INPUTS + 3] = above[SIDE + 1]
    inputs[OWN_INPUTS + 4] = above[2 * SIDE]
    network = contexts.network
    width = RICH_UNITS + 1
    total = run_units(
        contexts.sums,
        network[(DOWN_ROWS + HALVINGS_DOWN[partition] * SIDE + row) * width :],
        network[(ACROSS_ROWS + HALVINGS_ACROSS[partition] * SIDE + column) * width :],
        network[(WEIGHT_ROWS + partition * RICH_INPUTS) * width :],
        inputs,
        network[OUTPUT_ROW * width :],
        contexts.units,
    )
    return CLASS_OF_SCALE[clamp(total >> SCALE_BITS, 0, LARGEST_SCALE)]


@inline
def rich_table(level_class: int, state: int) -> int:
    return LEVEL_TABLES + 2 * level_class + (state & 1)


@inline
def note_magnitude(contexts: Contexts, row: int, column: int, magnitude: int) -> None:
    magnitude = min(magnitude, LARGEST_MAGNITUDE)
    contexts.grid[GRID_START + row * GRID_STRIDE + column] = magnitude
    contexts.total += magnitude


@kernel
def remember_block(contexts: Contexts, past: Past, end: int) -> None:
    """`end` is its last diagonal."""
    for row in range(end_row_of(max(end, past.end))):
        line = as_i32(contexts.grid[GRID_START + row * GRID_STRIDE :])
        kept = as_i32(past.magnitudes[(row + 1) * SIDE :])
        for word in unrolled(SIDE // 4):
            kept[word] = line[word]
    past.end = end
    past.partition = contexts.partition
