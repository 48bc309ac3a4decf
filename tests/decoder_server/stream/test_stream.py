import contextlib
import random
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from decoder_server import DamageWarning, MotecamError, decode, decode_all
from decoder_server.evaluation.quality import psnr
from decoder_server.stream.collecting.assembly import Assembler
from decoder_server.stream.collecting.sequence import split_stream
from decoder_server.transforms.colour import pad_to
from encoder_node import encode
from encoder_node.coding.schemes import SCHEMES
from encoder_node.kernels.format.blocks.heads import EFFORT_SHIFT
from encoder_node.wire.packets import Deframer, frame, parse_packet
from tests.support.pictures import colour_photo, extremes, forge, frames_of, gray_photo, parsed


@settings(max_examples=60)
@given(
    scheme=st.sampled_from([name for name in SCHEMES if name != "learned"]),  # it has none
    height=st.integers(1, 100),
    width=st.integers(1, 100),
    source=st.sampled_from(["photo", "noise", "text", "half blocks"]),
    bit_depth=st.integers(1, 9),
    packet_size=st.integers(51, 60) | st.integers(51, 1500),
)
def test_every_measurement_comes_back_within_its_interval(
    scheme, height, width, source, bit_depth, packet_size
):
    picture = (extremes(height, width) | {"photo": gray_photo(height, width)})[source]
    stream = encode(
        picture, scheme=scheme, subrate=0.3, bit_depth=bit_depth, packet_size=packet_size
    )
    (plane,) = parsed(stream).planes
    padded = pad_to(picture.astype(np.float32), plane.per_pixel(plane.whole).shape)
    truth = plane.sensing.forward(padded - plane.offset)
    lowest, highest = plane.intervals()
    # The integer transforms round as they go; the Gaussian products are exact.
    slack = 0.2 if plane.offset == 0 else 2.5 + 0.04 * plane.step.max()
    assert plane.whole.all()
    assert (lowest - slack <= truth).all() and (truth <= highest + slack).all()


@pytest.mark.parametrize("scheme", SCHEMES)
def test_packets_are_the_same_fed_whole_or_byte_by_byte(scheme):
    stream = encode(colour_photo(), 0.5, scheme, packet_size=60)
    deframer = Deframer()
    singly = [raw for byte in stream for raw in deframer.feed(bytes([byte]))]
    assert singly == list(Deframer().feed(stream))
    assert b"".join(map(frame, singly)) == stream


@pytest.mark.parametrize("scheme", SCHEMES)
def test_order_duplicates_and_junk_change_nothing(scheme):
    stream = encode(colour_photo(), 0.5, scheme, packet_size=80)
    generator = random.Random(0)
    frames = frames_of(stream)[1:] * 2 + [generator.randbytes(90) + b"\0" for _ in range(50)]
    generator.shuffle(frames)
    capture = (
        b"ets Jun  8 2016 rst:0x1 (POWERON_RESET)\r\n" + frames_of(stream)[0] + b"".join(frames)
    )
    assert np.array_equal(decode(capture, "linear"), decode(stream, "linear"))


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("packet_size", [51, 1024])
def test_any_one_packet_may_be_lost(scheme, packet_size):
    frames = frames_of(encode(gray_photo(), 0.6, scheme, packet_size=packet_size))
    whole = parsed(b"".join(frames)).planes[0]
    for lost in range(len(frames)):
        plane = parsed(b"".join(frames[:lost] + frames[lost + 1 :])).planes[0]
        if scheme == "learned":  # whose correction reads the neighbours
            assert (
                np.abs(plane.values - whole.values * plane.received).mean() < plane.step.max() / 8
            )
        else:
            sent = whole.values[..., : plane.values.shape[2]]  # the longest block may be lost
            assert np.array_equal(plane.values, sent * plane.received)
        assert (~plane.whole).mean() < 5 / len(frames)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_cut_or_damaged_file_decodes_with_a_warning(scheme):
    stream = encode(gray_photo(), 1, scheme, packet_size=100)
    flipped = bytearray(stream)
    flipped[len(stream) // 2] ^= 4
    for damaged in stream[: len(stream) * 9 // 10], stream[150:], bytes(flipped):
        with pytest.warns(DamageWarning, match="missing or damaged"):
            assert psnr(gray_photo(), decode(damaged)) > 18


def test_small_packets_scatter_neighbouring_blocks():
    frames = frames_of(encode(gray_photo(256, 256), 0.5, packet_size=222))
    for lost in range(len(frames)):
        holes = ~parsed(b"".join(frames[:lost] + frames[lost + 1 :])).planes[0].whole
        assert not (holes[1:] & holes[:-1]).any() and not (holes[:, 1:] & holes[:, :-1]).any()


def test_concatenated_pictures_stay_apart_even_when_nearly_equal():
    first, second = gray_photo(), gray_photo()
    second[100:120, 100:120] = 0
    streams = [encode(picture, 0.5, packet_size=60) for picture in (first, second)]
    together = list(decode_all(b"".join(streams), "linear"))
    assert np.array_equal(together, [decode(stream, "linear") for stream in streams])
    with pytest.warns(UserWarning, match="2 pictures"):
        decode(b"".join(streams), "linear")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({1: 3 << 5}, "format version 3.*upgrade"),
        ({1: 1 << 5 | 31}, "scheme 31.*upgrade"),
        ({2: 0xC4}, "newer type of frame"),
        ({4: 255, 6: 255}, "outside the limits"),
        ({8: 0, 9: 0}, "--model"),
        ({14: 2 << EFFORT_SHIFT}, "not valid"),
    ],
)
def test_a_stream_that_cannot_be_read_says_why(change, cause):
    with pytest.raises(MotecamError, match=cause):
        decode(forge(encode(gray_photo()), change))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (random.Random(0).randbytes(200000), "not a motecam stream"),
        ("a.mote", "must be bytes"),
    ],
    ids=["empty", "random", "text"],
)
def test_a_foreign_file_is_refused(data, cause):
    with pytest.raises(MotecamError, match=cause):
        decode(data)


@settings(max_examples=300)
@given(
    scheme=st.sampled_from(list(SCHEMES)),
    body=st.binary(max_size=300),
    description=st.dictionaries(
        st.sampled_from([2, 3, 5, 7, 13, 14]), st.integers(0, 255), max_size=1
    ),
)
def test_nonsense_with_a_valid_check_gives_a_picture_or_a_refusal(scheme, body, description):
    stream = forge(encode(colour_photo(40, 50), 1, scheme), description, body)
    with (
        contextlib.suppress(MotecamError),
        warnings.catch_warnings(action="ignore", category=DamageWarning),
    ):
        assert decode(stream, "linear").dtype == np.uint8


def test_junk_waits_in_bounded_space_and_does_not_block_a_picture():
    assembler = Assembler(waiting_bytes=20000)
    generator = random.Random(0)
    stream = encode(gray_photo(), packet_size=60)
    raws = list(Deframer().feed(stream))
    assembler.add_packet(parse_packet(raws[2]))
    for raw in [b"\1" + generator.randbytes(200) for _ in range(500)] + raws[:2] + raws[3:]:
        assembler.add_packet(parse_packet(raw))
    (picture,) = assembler.pictures.values()
    assert not picture.complete  # the junk pushed the early packet out
    assembler.add_packet(parse_packet(raws[2]))
    assert picture.complete and picture.packets.keys() == split_stream(stream)[0][0].packets.keys()
