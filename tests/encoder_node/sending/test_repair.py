"""Real senders and servers, with a relay between them that loses, slows or cuts."""

import random
import select
import socket
import threading
import time
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from decoder_server.service.intake.answers import Holding, Inquiry, Standing
from encoder_node import encode
from encoder_node.kernels.link.sender import IGNORED, REFUSED, SENT, STORED, TAKEN_IN
from encoder_node.link import channels
from encoder_node.link.address import parse_address
from encoder_node.link.route import Route
from encoder_node.sending.originals import Originals
from encoder_node.sending.sender import HostSender
from encoder_node.sending.spool import Spool
from encoder_node.sending.transmitter import Transmitter
from encoder_node.wire.packets import parse_packet
from encoder_node.wire.pieces import Joiner, cut
from tests.support.pictures import frames_of, gray_photo, moving_square, y4m_file
from tests.support.processes import COMMAND, decoded, stored, wait_for
from tests.support.simulation import picture

KEY = "0123456789abcdef"


class Relay:
    def __init__(self, server, kind, loss=0, chunk=1 << 16, pause=0, most=None, passes=bool):
        self.up, self.down, self.open, self.passes = [], [], True, passes
        self.server, self.kind, self.most = server, kind, most
        self.loss, self.chunk, self.pause = loss, chunk, pause
        self.port = socket.socket(type=socket.SOCK_DGRAM if kind == "udp" else socket.SOCK_STREAM)
        self.port.bind(("127.0.0.1", 0))
        self.url = f"{kind}://127.0.0.1:{self.port.getsockname()[1]}"
        if kind == "tcp":
            self.port.listen()
        self.thread = threading.Thread(target=self.run, daemon=True)
        self.thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.open = False
        self.thread.join(5)
        self.port.close()

    def run(self):
        chance = random.Random(0)
        near = self.port if self.kind == "udp" else self.port.accept()[0]
        with near, self.server.connect(self.kind) as far, suppress(OSError):
            while self.open:
                ready = select.select([near, far], [], [], 0.05)[0]
                if near in ready:
                    data, peer = near.recvfrom(self.chunk)
                    is_cut = self.most is not None and sum(map(len, self.up)) >= self.most
                    self.up.append(data)
                    if chance.random() >= self.loss and not is_cut and self.passes(data):
                        far.sendall(data)
                    time.sleep(self.pause if data else 0.05)
                if far in ready:
                    self.down.append(far.recv(1 << 16))
                    if chance.random() >= self.loss:
                        near.sendto(self.down[-1], peer) if peer else near.sendall(self.down[-1])


def sender_of(pictures, room=45):
    """Every packet has gone once."""
    sender = HostSender(45, room, 20)
    for number, packets in enumerate(pictures):
        sender.add(number, parse_packet(packets[0]).key, list(packets), gone=len(packets))
    sender.ask(1)
    return sender


def answer_to(question, held, states=()):
    asked = Inquiry.parse(question)
    own = (tuple(raw for raw in held if parse_packet(raw).key == key) for key in asked.keys)
    return asked.answer(
        [
            Holding(s, p, "why" * (s == Standing.NEVER))
            for p, s in zip(own, [*states, *[Standing.PART] * 16], strict=False)
        ]
    )


def resent_by(sender):
    packets = []
    while found := sender.packet():
        packets.append(found[1])
        sender.note_sent()
    return packets


@given(st.integers(0, 1 << 30), st.sampled_from([14, 45]), st.sampled_from([1, 3]))
def test_the_node_sends_just_what_the_server_lacks(seed, room, count):
    chance, pictures = random.Random(seed), [picture(n, budget=3000 // count) for n in range(count)]
    packets = {raw: None for own in pictures for raw in own}
    held = {raw for raw in packets if chance.random() > 0.2}
    lacked, sent, sender = len(packets) - len(held), [], sender_of(pictures, room)
    while sender.is_asking:
        answer = answer_to(sender.question(), held)
        assert len(answer) <= room and sender.take(answer) == TAKEN_IN
        sent += resent_by(sender)
        assert sender.take(answer) == IGNORED  # a repeated answer is not acted on
        held |= set(sent)
    assert held == set(packets) and (len(sent) <= lacked + 1 or room == 14)
    assert [sender.stage(number) for number in range(count)] == [STORED] * count


def test_one_answer_ends_several_pictures_each_in_its_way_even_if_it_comes_late():
    whole, _, short, later = pictures = [picture(number) for number in range(4)]
    question = sender_of(pictures[:3]).question()
    sender = sender_of(pictures)
    sender.take(answer_to(question, [*whole, *short[1:]], [Standing.WHOLE, Standing.NEVER]))
    assert resent_by(sender) == [short[0]] and sender.reason == "why"
    assert [sender.stage(0), sender.stage(1)] == [STORED, REFUSED]
    assert Inquiry.parse(sender.question()).keys == [parse_packet(p[0]).key for p in (short, later)]


def test_a_server_that_has_lost_what_it_had_gets_it_again():
    sender, held = sender_of([packets := picture(0)]), set()
    sender.take(answer_to(sender.question(), packets[1:]))
    while sender.stage(0) not in (STORED, SENT):
        held |= set(resent_by(sender))
        sender.take(answer_to(sender.question(), held))
    assert sender.stage(0) == STORED and held == set(packets)


@given(st.binary(min_size=1, max_size=600), st.randoms(use_true_random=False))
def test_pieces_fit_the_link_and_join_in_any_order(tail, chance):
    joiner, whole = Joiner(), b"\x80" + tail
    pieces = cut(whole, 51)
    chance.shuffle(pieces)
    assert max(map(len, pieces)) <= 51
    assert [joiner.take("host", piece) for piece in pieces] == [None] * (len(pieces) - 1) + [whole]


def test_confirm_delivers_all_through_a_fifth_lost_each_way(run):
    streams = [encode(gray_photo(), budget=3000 + n, packet_size=115) for n in range(12)]
    Path("many.mote").write_bytes(b"".join(streams))
    with Relay(run.serve("--listen", "udp://:0"), "udp", loss=0.2) as relay:
        assert run.send("many.mote", "--to", relay.url, "--confirm").finish() == 0
    found = [set(frames_of(file.read_bytes())) for file in stored(".mote")]
    assert found == [set(frames_of(stream)) for stream in streams]
    assert sum(map(len, relay.up + relay.down)) <= 1.4 * sum(map(len, streams))


def test_confirm_works_on_serial_and_keeps_what_is_not_confirmed(run, new_pty):
    (near, node_port), (far, server_port) = new_pty(), new_pty()
    flags = "--to", f"serial://{node_port}", "--confirm", "--node", "gate", "--spool", "spool"
    sender = run.send("photo.png", "--packet-size", 100, *flags)
    heard = b""
    while b"\x80\x09" not in heard:  # all of it is lost, up to the first question
        heard += near.read(4096)
    assert list(Path("spool").glob("*.mote"))
    run.serve("--listen", f"serial://{server_port}")
    while sender.poll() is None:
        for end in select.select([near, far], [], [], 0.05)[0]:
            (far if end is near else near).write(end.read(4096))
    assert sender.finish() == 0 and decoded(1, "gate")[0]["complete"]
    assert not list(Path("spool").glob("*.mote"))


@pytest.mark.parametrize("keyed", [False, True])
@pytest.mark.parametrize("source", ["photo.png", "clip.y4m", "large.mote"])
def test_no_datagram_exceeds_the_packet_size(run, source, keyed):
    Path("keys").write_text(f"gate {KEY}\n")
    Path("clip.y4m").write_bytes(y4m_file(moving_square(4, 192, 200), "F2:1 Cmono"))
    Path("large.mote").write_bytes(encode(gray_photo()))
    keys = ["--keys", "keys"] * keyed
    flags = ["--packet-size", 51, "--node", "gate", "--confirm", *keys]
    flags += ["--scheme", "rrcvs", "--bpp", 0.5] * (source == "clip.y4m")
    with Relay(run.serve("--listen", "udp://:0", *keys), "udp") as relay:
        assert run.send(source, "--to", relay.url, *flags).finish() == 0
        assert all(record["complete"] for record in decoded(1, "gate"))
        if source == "clip.y4m":
            wait_for(lambda: any(message[1] & 0x7F == 7 for message in relay.down))
    assert max(map(len, relay.up + relay.down)) <= 51


def test_tcp_times_out_only_when_nothing_moves(run, monkeypatch):
    """The picture takes three times the time-out to cross."""
    monkeypatch.setattr(channels, "TIMEOUT_SECONDS", 2)
    quick = "from decoder_server.service import limits; limits.MOVING_SECONDS = 0.1"
    code = f"{quick}; import sys; from encoder_node.cli import main; sys.exit(main(sys.argv[1:]))"
    monkeypatch.setattr("tests.support.processes.COMMAND", [COMMAND[0], "-c", code])
    server = run.serve("--listen", "tcp://:0")
    spool = Spool(Path("spool"), 1 << 20)
    spool.add(encode(gray_photo(), budget=6000), live=False)
    spool.finish()
    run.send("photo.png", "--to", server.urls["tcp"]).finish()  # the server loads its kernels

    def send(**faults):
        with Relay(server, "tcp", **faults) as relay:
            route, originals = Route(parse_address(relay.url)), Originals(Path(), None, 0, None)
            assert Transmitter(route, spool, 0, originals).run()

    monkeypatch.setattr(Transmitter, "_recover_from", lambda _, error, __: pytest.fail(str(error)))
    with pytest.raises(pytest.fail.Exception, match="nothing has moved"):
        send(most=0)
    send(chunk=50, pause=0.05)
    assert len(stored(".mote")) == 2


def test_a_killed_sender_goes_on_where_it_was_with_no_way_back(run):
    Path("a.mote").write_bytes(stream := encode(gray_photo(), budget=3000, packet_size=100))
    Path("empty").mkdir()
    with Relay(run.serve("--listen", "udp://:0"), "udp") as relay:
        flags = "--to", relay.url, "--spool", "spool"
        sender = run.send("a.mote", *flags, "--link-kbps", 16)
        wait_for(lambda: len(relay.up) >= 10)
        sender.kill()
        sender.wait()
        assert run.send("empty", "--once", *flags).finish() == 0
        assert wait_for(lambda: decoded(1)[0]["complete"])
    assert len(relay.up) <= len(frames_of(stream)) + 1


def test_a_killed_sender_sends_only_the_rest(run):
    stream = encode(gray_photo(), budget=8000, packet_size=200)
    Path("a.mote").write_bytes(stream)
    Path("empty").mkdir()
    server = run.serve("--listen", "tcp://:0")
    with Relay(server, "tcp", chunk=500, most=6000) as relay:
        sender = run.send("a.mote", "--to", relay.url, "--spool", "spool")
        wait_for(lambda: sum(map(len, relay.up)) >= len(stream))
        sender.kill()
        sender.wait()
    with Relay(server, "tcp") as relay:
        assert run.send("empty", "--once", "--to", relay.url, "--spool", "spool").finish() == 0
    assert sum(map(len, relay.up)) < 2500
    assert [set(frames_of(f.read_bytes())) for f in stored(".mote")] == [set(frames_of(stream))]
