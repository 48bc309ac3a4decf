"""The objects that a Python program gives and gets."""

import io
import json
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from decoder_server import DamageWarning, Receiver, decode, decode_all, info, register_pillow
from decoder_server.evaluation.quality import psnr
from encoder_node import Encoder, MotecamError, encode
from encoder_node.wire.packets import Deframer, frame
from tests.support.pictures import (
    celsius,
    colour_photo,
    forge,
    gray_photo,
    moving_square,
    save_jpeg,
)

PHOTO, GREY = colour_photo(64, 80), gray_photo(64, 80)
OPAQUE = np.full((64, 80), 255, np.uint8)
NOON = datetime(2024, 5, 1, 12, tzinfo=UTC)


@pytest.mark.parametrize(
    ("given", "same", "options"),
    [
        (Image.fromarray(PHOTO), PHOTO, {}),
        (Image.fromarray(GREY).convert("LA"), GREY, {}),
        (GREY[..., None], GREY, {}),
        (np.dstack([PHOTO, OPAQUE]), PHOTO, {}),
        (np.dstack([PHOTO, 0 * OPAQUE]), PHOTO, {}),
        (PHOTO[..., ::-1], PHOTO, {"bgr": True}),
        (np.dstack([PHOTO[..., ::-1], OPAQUE]), PHOTO, {"bgr": True}),
        (GREY, GREY, {"bgr": True}),
        (PHOTO / 255, PHOTO, {}),
        (PHOTO.astype(np.float32), PHOTO, {}),
        (PHOTO.astype(">u2") * 257, PHOTO, {}),
        (GREY.astype(int), GREY, {}),
        (GREY > 99, (GREY > 99) * np.uint8(255), {}),
    ],
)
def test_every_form_of_a_picture_gives_its_stream(given, same, options):
    assert encode(given, 1, **options) == encode(same, 1)


def test_grey_floats_from_0_to_1_keep_their_brightness():
    assert psnr(GREY // 2, decode(encode(GREY // 2 / 255, 4), "linear")) > 40


def test_transparency_in_an_array_is_laid_on_white():
    alpha = OPAQUE * (np.arange(80) < 32).astype(np.uint8)
    assert decode(encode(np.dstack([PHOTO, alpha]), 3), "linear")[:, 48:].min() > 245


@pytest.mark.parametrize("kind", [str, Path])
def test_a_path_is_read_as_the_command_reads_it(motecam, kind):
    save_jpeg(PHOTO, "a.jpg", "2024:05:01 03:04:05", orientation=6)
    motecam("encode", "a.jpg", "-o", "a.mote", "--bytes", 900)
    assert encode(kind("a.jpg"), budget=900) == Path("a.mote").read_bytes()
    (summary,) = info(encode(kind("a.jpg"), budget=900, taken=NOON, source="x"))["pictures"]
    assert (summary["taken"], summary["source"], summary["width"]) == (NOON.isoformat(), "x", 64)
    Path("a.jpg").write_bytes(Path("a.jpg").read_bytes()[:-300])
    with pytest.warns(UserWarning, match="cut short"):
        encode(kind("a.jpg"), budget=900)


def test_info_is_what_the_command_prints(motecam):
    Path("a.mote").write_bytes(stream := encode(celsius(), 1, note="n") + encode(PHOTO, 1))
    assert info(stream) == json.loads(motecam("info", "a.mote", "--json")[1])


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"fps": "25"}, "number"), ({"gop": 9}, "give fps"), ({"levels": "1:2"}, "two numbers")],
)
def test_an_encoders_bad_arguments_are_named(options, cause):
    with pytest.raises(MotecamError, match=cause):
        Encoder(**options)


def test_a_receiver_gives_each_picture_once_when_its_last_packet_comes():
    encoder, receiver = Encoder(budget=900, packet_size=100), Receiver("linear")
    for _ in range(2):  # equal pictures stay apart
        first, *others = encoder.packets(PHOTO, taken=NOON, note="hello")
        assert max(map(len, others)) <= 100
        assert not any(receiver.add_packet(p) for p in [*others[::-1], b"junk", others[0]])
        (picture,) = receiver.add_packet(first)
        assert (picture.taken, picture.note, picture.loss, picture.complete) == (
            NOON,
            "hello",
            0,
            True,
        )
        assert np.array_equal(
            picture.pixels, decode(b"".join(map(frame, [first, *others])), "linear")
        )
        assert not any(map(receiver.add_packet, [first, *others]))
    assert receiver.flush() == []


def test_a_receiver_takes_bytes_however_they_are_cut():
    stream, receiver = encode(PHOTO, 1) + encode(celsius(), 1), Receiver("linear")
    photo, thermal = (p for n in range(0, len(stream), 7) for p in receiver.feed(stream[n : n + 7]))
    assert photo.values is None and np.abs(thermal.values - celsius()).max() < 0.5


def test_a_picture_that_lacks_a_packet_is_given_on_request_and_again_when_it_comes():
    packets, receiver = Encoder(budget=900, packet_size=100).packets(PHOTO), Receiver("linear")
    late = packets.pop(4)
    assert not any(map(receiver.add_packet, packets))
    (damaged,) = receiver.flush()
    assert 0 < damaged.loss < 0.5 and damaged.packets_lost == 1 and not damaged.complete
    assert receiver.add_packet(packets[0]) == receiver.flush() == []
    assert [picture.loss for picture in receiver.add_packet(late)] == [0]


def test_parity_that_comes_after_a_whole_picture_starts_no_other():
    receiver = Receiver("linear")
    packets = Encoder(budget=2000, packet_size=100, expect_loss=0.3).packets(PHOTO)
    late = packets.pop(3)
    pictures = [picture for packet in [*packets, late] for picture in receiver.add_packet(packet)]
    assert [(p.complete, p.packets_lost) for p in pictures + receiver.flush()] == [(True, 1)]


def test_a_picture_that_cannot_be_decoded_stops_no_other():
    stream = encode(PHOTO, 1)
    receiver = Receiver("linear")
    with pytest.warns(DamageWarning, match="skipped"):
        assert len(receiver.feed(forge(stream, {1: 0xE0}) + stream) + receiver.flush()) == 1


@pytest.mark.parametrize("form", [None, bytes, frame])
def test_feedback_heals_a_clip_long_before_its_refresh(form):
    encoder, receiver = Encoder(2, fps=12.5, gop=500, packet_size=100), Receiver("linear")
    pictures = []
    for number, pixels in enumerate(moving_square(8)):
        packets = encoder.packets(pixels)
        for packet in packets[:4] + packets[6:] if number == 0 else packets:
            for picture in receiver.add_packet(packet):
                pictures.append(picture)
                for message in picture.feedback if form else ():
                    encoder.feedback(form(message))
    assert [picture.frame for picture in pictures] == list(range(8))
    assert pictures[0].loss > 0 and (pictures[-1].loss == 0) == bool(form)


def test_bare_packets_are_the_streams():
    packets = Encoder(1, packet_size=51).packets(PHOTO)
    assert list(Deframer().feed(b"".join(map(frame, packets)))) == packets


def test_pillow_saves_and_opens(tmp_path):
    register_pillow()
    register_pillow()
    Image.fromarray(PHOTO).save(tmp_path / "a.mote", budget=900, taken=NOON, note="n")
    stream = (tmp_path / "a.mote").read_bytes()
    assert 800 < len(stream) <= 900
    for file in tmp_path / "a.mote", io.BytesIO(b"boot text\0" + stream):
        with Image.open(file) as picture:
            assert (picture.format, picture.size, picture.mode) == ("MOTE", (80, 64), "RGB")
            assert picture.info["taken"] == NOON and np.array_equal(picture, decode(stream))
            picture.thumbnail((40, 40))
            picture.putpixel((0, 0), (1, 2, 3))
            assert picture.size == (40, 32) and picture.getpixel((0, 0)) == (1, 2, 3)
    with pytest.raises(MotecamError, match="no setting quality"):
        Image.fromarray(PHOTO).save(tmp_path / "b.mote", quality=90)
    with pytest.raises(Image.UnidentifiedImageError):
        Image.open(io.BytesIO(np.random.default_rng(0).bytes(9999)))


def test_pillow_seeks_among_a_streams_pictures():
    register_pillow()
    encoder = Encoder(2, fps=5)
    stream = b"".join(map(encoder.encode, moving_square(3))) + encode(PHOTO, 1)
    picture, expected = Image.open(io.BytesIO(stream)), list(decode_all(stream))
    for number in 2, 0, 3, 1:
        picture.seek(number)
        assert np.array_equal(picture, expected[number])
    with pytest.raises(EOFError):
        picture.seek(4)
