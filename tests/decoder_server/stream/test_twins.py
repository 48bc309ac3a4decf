"""Version 0.2 could send one packet twice, and count both. It wrote the golden `twins` streams."""

import asyncio

import numpy as np
import pytest
from PIL import Image

from decoder_server import Receiver, decode, decode_all, info
from decoder_server.evaluation.quality import psnr
from decoder_server.service.intake.answers import Standing
from decoder_server.service.intake.holdings import holding
from decoder_server.service.intake.roster import Origin
from decoder_server.stream.collecting.received import Received
from decoder_server.stream.labels import note_in, source_in
from encoder_node import encode
from encoder_node.coding.bundle import Bundle
from encoder_node.wire.messages import Kind, pack_message, parse_message
from encoder_node.wire.packets import Deframer, packets_in, parse_packet
from tests.support.pictures import extremes, frames_of
from tests.support.simulation import Server
from tests.support.tools import GOLDEN

NAME = "heron-at-the-pond-01.png"
MODELS = {"twins": None, "twins-clip": None, "twins-bundle": GOLDEN / "bundle"}
each_golden = pytest.mark.parametrize(("name", "model"), MODELS.items(), ids=MODELS)


def golden(name):
    stream = (GOLDEN / f"{name}.mote").read_bytes()
    assert len(set(frames_of(stream))) < len(frames_of(stream))
    return stream


def crowded(**labels):
    """Its first unit fits beside no head that is full of text."""
    stream = encode(extremes(48, 64)["noise"], effort=0, packet_size=51, **labels)
    return list(packets_in([stream]))


def serve(folder, packets, model=None):
    """Gives the server, what it holds of each picture, and what it tells a sender of 0.2."""
    server = Server(folder)
    server.intake.journal.bundle = Bundle(model)
    keys = list(dict.fromkeys(parse_packet(raw).key for raw in packets))

    async def run():
        for raw in packets:
            await server.take("host", raw, "tcp")
            await server.run_to(server.now + 0.01)
        held = [(await holding(server.intake, Origin("tcp", "host"), key)).state for key in keys]
        questions = (pack_message(Kind.ASK, key.to_bytes(3) + bytes(8)) for key in keys)
        said = [parse_message(await server.take("host", raw, "tcp")).kind for raw in questions]
        await server.run_to(server.now + 60)
        return held, said

    try:
        return server.pictures, *asyncio.run(run())
    finally:
        server.disk.close()


def test_the_golden_stream_shows_what_it_did():
    assert (
        psnr(np.asarray(Image.open(GOLDEN / "twins.png")), decode(golden("twins"), "linear")) > 45
    )


@each_golden
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("keep", [list, dict.fromkeys], ids=["as sent", "as stored"])
def test_a_picture_with_twins_is_complete(name, model, keep):
    stream = b"".join(keep(frames_of(golden(name))))
    summaries = info(stream, model=model)["pictures"]
    assert {(s["complete"], s["packets_lost"]) for s in summaries} == {(True, 0)}
    assert all(summary["source"].endswith("pond-01.png") for summary in summaries)
    assert len(list(decode_all(stream, "linear", model=model))) == len(summaries)
    given = Receiver("linear", model=model).feed(stream)
    assert [picture.complete for picture in given] == [True] * len(summaries)


@each_golden
def test_the_server_confirms_a_picture_with_twins_at_once(tmp_path, name, model):
    _, held, said = serve(tmp_path, list(Deframer().feed(golden(name))), model)
    assert (set(held), set(said)) == ({Standing.WHOLE}, {Kind.STORED})


def test_a_repeat_does_not_make_up_for_a_lost_packet():
    packets = list(packets_in([golden("twins")]))
    for lost in set(packets):
        rest = [packet for packet in packets if packet != lost]
        assert not Received.of(lost.key, rest * 2).complete


@pytest.mark.parametrize("budget", [1000, 2400])
@pytest.mark.parametrize("lengths", [(24, 24), (24, 5), (48, 0), (0, 48), (69, 40)], ids=str)
def test_a_lost_text_is_not_taken_for_a_twin(budget, lengths):
    source, note = (letter * length or None for letter, length in zip("sn", lengths, strict=True))
    packets = crowded(budget=budget, source=source, note=note)
    heads = [packet for packet in packets if not packet.body]
    assert heads
    for lost in [{one, other} for one in heads for other in heads]:
        rest = [packet for packet in packets if packet not in lost]
        picture = Received.of(packets[0].key, rest)
        labels = picture.labels()
        assert not picture.complete or (source_in(labels), note_in(labels)) == (source, note)


def test_a_numbered_head_that_comes_last_is_no_new_picture(tmp_path):
    first, again, *others = crowded(budget=2400, source=NAME)
    assert again.content == first.content
    packets = [packet.raw for packet in (first, *others, again)]
    receiver = Receiver("linear")
    given = [picture for raw in packets for picture in receiver.add_packet(raw)]
    assert [picture.complete for picture in given + receiver.flush()] == [True]
    pictures, held, _ = serve(tmp_path, packets)
    assert (len(pictures()), held) == (1, [Standing.WHOLE])
