"""Effort 2's quantizer: the Viterbi search for the levels with the least error, once their bits are
paid for (Marcellin and Fischer 1990). Costs are in squared units, with 8 fraction bits.

A level's table depends on the levels before it, which the search has not settled. It takes them
to be those of the best path up to the last diagonal, and within this one rounds them.
"""

from encoder_node.kernels.blocks.state import BlockCoder, Search
from encoder_node.kernels.core.arithmetic import log2_q8
from encoder_node.kernels.core.subset import (
    I16,
    I32,
    ConstI16,
    ConstI32,
    ConstU8,
    Table,
    inline,
    kernel,
    only_at,
    unrolled,
)
from encoder_node.kernels.format.blocks.diagonals import (
    LAST_DIAGONAL,
    LEVEL_CLASSES,
    NEXT_STATE,
    RICH_UNITS,
    STATES,
    Contexts,
    close_diagonal,
    end_row_of,
    first_row_of,
    flag_table,
    note_magnitude,
    open_diagonal,
    rich_class,
    rich_table,
    start_block,
    units_of,
)
from encoder_node.kernels.format.blocks.heads import FLAT, LEVEL_TABLES, Past, head_table
from encoder_node.kernels.format.blocks.steps import AREA, SIDE
from encoder_node.kernels.format.symbols import (
    DIRECT_SYMBOLS,
    PROBABILITY_BITS,
    RANGE_BITS,
    RANGE_STARTS,
    SYMBOLS,
    TABLE_LENGTH,
)

RICH_TABLES = LEVEL_TABLES + 2 * LEVEL_CLASSES
UNREACHED = 1 << 27
LARGEST_DROPPED_Q8 = 16 << 8  # a larger measurement counts as this, since it is never dropped
WORTH_TRYING_Q8 = 330  # units; the search ends with the last diagonal that has one this large
# Bits, in 256ths, charged for a level that is not zero: it makes its later neighbours' zeros
# dearer. Where those are large anyway, it makes them cheaper, and is charged nothing.
LONELY_BITS_Q8 = 128
LONELY_Q8 = 512  # units, in the sum of the two next measurements
# The state from which each one is reached by an even level, and by an odd one.
EARLIER_STATE = Table(
    ConstU8,
    (NEXT_STATE.values[parity::2].index(state) for state in range(STATES) for parity in range(2)),
)
STATE_BITS = 3
LIKELY_Q8 = 320  # units; a larger measurement is expected to be sent, until the search knows
OPTIONS = 4  # at each place: the best even and odd level, for even and for odd states
SEARCH_WORDS = 2 * STATES + OPTIONS


@only_at(2)
@kernel
def count_bits(coder: BlockCoder) -> None:
    """What each symbol of each table takes, with 8 fraction bits."""
    for table in range(RICH_TABLES):
        cumulative = coder.node.model.entropy[table * TABLE_LENGTH :]
        for symbol in range(SYMBOLS):
            log_q8 = log2_q8(cumulative[symbol + 1] - cumulative[symbol])
            coder.search.bits_q8[table * SYMBOLS + symbol] = (PROBABILITY_BITS << 8) - log_q8


@inline
def level_bits_q8(bits_q8: ConstI16, level: int) -> int:
    """For one that is not zero, with its sign."""
    if level < DIRECT_SYMBOLS:
        return bits_q8[level] + 256
    index = 0
    while level >= RANGE_STARTS[index + 1]:
        index += 1
    return bits_q8[DIRECT_SYMBOLS + index] + ((RANGE_BITS[index] + 1) << 8)


@inline
def dropped_cost(size_q8: int) -> int:
    size_q8 = min(size_q8, LARGEST_DROPPED_Q8)
    return size_q8 * size_q8 >> 8


@inline
def weigh_levels(
    size_q8: int, odd: int, bits_q8: ConstI16, price: int, extra_q8: int, costs: I32, levels: I16
) -> None:
    """The best even level and the best odd one, in a state that is `odd` or not."""
    lower = (size_q8 + 256 * odd) >> 9
    costs[0] = dropped_cost(size_q8) + (price * bits_q8[0] >> 8)
    levels[0] = 0
    for above in unrolled(2):
        level = lower + above
        if level != 0:
            error = size_q8 - 256 * (2 * level - odd)
            cost = error * error + price * (level_bits_q8(bits_q8, level) + extra_q8) >> 8
            if level & 1 != 0 or cost < costs[0]:
                costs[level & 1] = cost
                levels[level & 1] = level


@inline
def advance_paths(before: ConstI32, choices: ConstI32, after: I32) -> int:
    """Gives a bit for each state, set if an odd level leads to it."""
    odd_ones = 0
    for target in unrolled(STATES):
        by_even = EARLIER_STATE[2 * target]
        by_odd = EARLIER_STATE[2 * target + 1]
        even_cost = before[by_even] + choices[2 * (by_even & 1)]
        odd_cost = before[by_odd] + choices[2 * (by_odd & 1) + 1]
        after[target] = min(even_cost, odd_cost)
        odd_ones |= (1 if odd_cost < even_cost else 0) << target
    return odd_ones


@inline
def step_back(search: Search, place: int, target: int) -> int:
    """Gives the level that leads to that state, times STATES, plus the state before it."""
    parity = search.turns[place] >> target & 1
    earlier = EARLIER_STATE[2 * target + parity]
    return search.options[OPTIONS * place + 2 * (earlier & 1) + parity] * STATES + earlier


@kernel
def last_worth_trying(sizes: ConstI32) -> int:
    end = 0
    for row in range(SIDE):
        for column in range(SIDE):
            end = max(end, row + column if sizes[row * SIDE + column] >= WORTH_TRYING_Q8 else 0)
    return end


@kernel
def trace_back(search: Search, signs: ConstI32, end: int, target: int, levels: I16) -> int:
    """Gives the last diagonal that is not empty."""
    last = 0
    for back in range(end):
        diagonal = end - back
        first = first_row_of(diagonal)
        for up in range(end_row_of(diagonal) - first):
            row = end_row_of(diagonal) - 1 - up
            place = row * SIDE + diagonal - row
            found = step_back(search, place, target)
            target = found & (STATES - 1)
            levels[place] = found >> STATE_BITS if signs[place] >= 0 else -(found >> STATE_BITS)
            last = max(last, diagonal if found >= STATES else 0)
    return last


@kernel
def classify_diagonal(contexts: Contexts, search: Search, diagonal: int) -> None:
    """No class here waits for another, so a processor can work on several at once."""
    for row in range(first_row_of(diagonal), end_row_of(diagonal)):
        size_q8 = search.sizes[row * SIDE + diagonal - row]
        search.classes[row] = rich_class(contexts, row, diagonal - row)
        expected = (size_q8 + 128) >> 8 if size_q8 > LIKELY_Q8 else 0
        note_magnitude(contexts, row, diagonal - row, expected)


@kernel
def settle_diagonal(contexts: Contexts, search: Search, diagonal: int, costs: ConstI32) -> int:
    """Gives the state with the best path, whose levels it notes."""
    leader = 0
    for other in unrolled(1, STATES):
        leader = other if costs[other] < costs[leader] else leader
    contexts.total = 0
    target = leader
    for up in range(end_row_of(diagonal) - first_row_of(diagonal)):
        row = end_row_of(diagonal) - 1 - up
        found = step_back(search, row * SIDE + diagonal - row, target)
        target = found & (STATES - 1)
        note_magnitude(contexts, row, diagonal - row, units_of(found >> STATE_BITS, found))
    close_diagonal(contexts)
    return leader


@kernel
def search_levels(coder: BlockCoder, past: Past, partition: int, levels: I16) -> int:
    """From `sizes`, which are in units. Gives the cost, and leaves the last diagonal in `end`."""
    contexts = coder.contexts
    search = coder.search
    sizes = search.sizes
    price = search.price
    bits_q8 = search.bits_q8
    before = search.paths
    after = before[STATES:]
    choices = after[STATES:]
    for path in range(STATES):
        before[path] = 0 if path == 0 else UNREACHED
    dropped = 0
    for later in range(1, AREA):
        dropped += dropped_cost(sizes[later])
    head_q8 = bits_q8[head_table(past) * SYMBOLS :]
    best_cost = dropped + (price * head_q8[FLAT] >> 8)
    best_end = 0
    best_state = 0
    flags_q8 = head_q8[1 + partition]
    start_block(contexts, past, partition, coder.node.writer.lane_count)
    open_diagonal(contexts, 1, 2)
    for diagonal in range(1, last_worth_trying(sizes) + 1):
        classify_diagonal(contexts, search, diagonal)
        for row in range(first_row_of(diagonal), end_row_of(diagonal)):
            place = row * SIDE + diagonal - row
            size_q8 = sizes[place]
            dropped -= dropped_cost(size_q8)
            is_lonely = sizes[place + search.right] + sizes[place + search.below] < LONELY_Q8
            extra_q8 = LONELY_BITS_Q8 if is_lonely else 0
            table_q8 = bits_q8[rich_table(search.classes[row], 0) * SYMBOLS :]
            options = search.options[OPTIONS * place :]
            weigh_levels(size_q8, 0, table_q8, price, extra_q8, choices, options)
            weigh_levels(size_q8, 1, table_q8[SYMBOLS:], price, extra_q8, choices[2:], options[2:])
            search.turns[place] = advance_paths(before, choices, after)
            spare = before
            before = after
            after = spare
        leader = settle_diagonal(contexts, search, diagonal, before)
        stop_q8 = 0
        go_on_q8 = 0
        if diagonal < LAST_DIAGONAL:
            go_on_q8 = bits_q8[open_diagonal(contexts, diagonal + 1, 2) * SYMBOLS + 1]
            stop_q8 = bits_q8[flag_table(contexts, RICH_UNITS) * SYMBOLS]
        cost = before[leader] + dropped + (price * (flags_q8 + stop_q8) >> 8)
        if cost < best_cost:
            best_cost = cost
            best_end = diagonal
            best_state = leader
        flags_q8 += go_on_q8
    coder.block.end = trace_back(search, coder.block.coefficients, best_end, best_state, levels)
    return best_cost
