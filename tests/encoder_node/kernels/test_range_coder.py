"""The node's coder, under range checks, against the server's decoder."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from decoder_server.stream import range_decoder as decoder
from encoder_node.coding.bundle import cumulative
from encoder_node.kernels.core.state import Lane, Mark
from encoder_node.kernels.stream import range_coder as coder
from export.fitting.entropy import frequencies_from
from firmware_sim.interpreter.checking import CheckingMachine
from firmware_sim.interpreter.machine import new_struct
from tests.support.checked_parsers import fill

TABLES = cumulative(frequencies_from(np.array([[0.01], [0.6], [1], [50]]) ** np.arange(20)))
STOP_BITS = 7
UNIFORM, BITS = len(TABLES), len(TABLES) + 1
load = CheckingMachine().load
values = st.integers(-13, 13) | st.integers(-8447, 8447)
units = st.lists(st.tuples(st.integers(0, BITS), values), min_size=1, max_size=200)


def put(lane, kind, value):
    if kind == UNIFORM:
        load(coder.put_uniform)(lane, abs(value), 8448)
    elif kind == BITS:
        load(coder.put_bits)(lane, abs(value), 14)
    else:
        load(coder.put_signed)(lane, TABLES[kind].data, abs(value), value)


def write(items, abandoned=()):
    lane, mark = new_struct(Lane), new_struct(Mark)
    lane.capacity = 4096
    lane.packet = memoryview(bytearray(lane.capacity))
    load(coder.start_coder)(lane)
    for index, item in enumerate(items):
        load(coder.set_mark)(lane, mark)
        for other in abandoned:
            put(lane, *other)
        load(coder.return_to_mark)(lane, mark)
        if index:
            load(coder.put_go_on)(lane, STOP_BITS)
        put(lane, *item)
    load(coder.finish_coder)(lane, STOP_BITS)
    return bytes(lane.packet[: lane.length])


def read(body, kinds):
    arrays = {"starts": [0, len(body)], "extents": [0] * 4, "tally": [0] * TABLES.size}
    fields = {name: np.array(values, np.int32) for name, values in arrays.items()}
    fields |= {"bodies": np.frombuffer(body, np.uint8), "entropy": TABLES}
    reader = fill(new_struct(decoder.Reader), fields | {"stop_bits": STOP_BITS, "blocks": 1})
    load(decoder.open_packet)(reader, 0)  # with one block, its address takes no bits
    found = []
    for kind in kinds:
        if kind == UNIFORM:
            found.append(load(decoder.get_uniform)(reader, 8448))
        elif kind == BITS:
            found.append(load(decoder.get_bits)(reader, 14))
        else:
            found.append(load(decoder.get_signed)(reader, kind))
        if not load(decoder.goes_on)(reader, 0, len(found), len(kinds)):
            break
    return found


@settings(max_examples=300)
@given(units)
def test_values_round_trip_and_the_reader_stops_at_the_last(items):
    found = read(write(items), [kind for kind, _ in items] + [0, 0])
    assert found == [value if kind < UNIFORM else abs(value) for kind, value in items]


@given(units, units)
def test_taking_units_back_leaves_no_trace(items, abandoned):
    assert write(items, abandoned[:4]) == write(items)


def test_the_length_is_near_the_entropy():
    shares = np.diff(TABLES[1].astype(int)) / 32768
    symbols = np.random.default_rng(0).choice(12, 5000, p=shares[:12] / shares[:12].sum())
    ideal = np.sum(-np.log2(shares[symbols] * (1 - 2**-STOP_BITS)) + (symbols > 0)) / 8
    assert ideal <= len(write([(1, int(symbol)) for symbol in symbols])) <= ideal * 1.002 + 3
