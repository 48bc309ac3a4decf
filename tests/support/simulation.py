"""Nodes and the real server's intake on a fake clock, with no socket and no process."""

import asyncio
import errno
import heapq
import itertools
import random
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from unittest.mock import patch

import numpy as np
from skimage import data

from decoder_server.service.downlinks.queues import Downlinks
from decoder_server.service.downlinks.ways import DIRECT, WayBack
from decoder_server.service.intake.admission import SizeLimit
from decoder_server.service.intake.pipeline import Intake
from decoder_server.service.intake.storing import stored_picture
from decoder_server.service.links.sessions import Session
from decoder_server.service.status import Status
from decoder_server.service.store.folder import Folder
from decoder_server.service.store.names import key_of
from decoder_server.service.store.survey import survey
from encoder_node import MotecamError
from encoder_node.coding.bundle import Bundle
from encoder_node.coding.camera import Camera
from encoder_node.coding.options import Options
from encoder_node.link.address import parse_address
from encoder_node.link.route import Route
from encoder_node.sending.delivery import Delivery
from encoder_node.sending.spool import Spool
from encoder_node.wire.messages import Kind, parse_message
from encoder_node.wire.packets import Deframer, frame, parse_packet

HOUR = 3600
TIMEOUT = 10
PACKET = 51
LOSS = 0.2
RADIO = "radio"  # one serial port, which several nodes share
BUNDLE = Bundle()
PHOTO = data.camera()


def scene(number, sky=0):
    top, left = 100 + 37 * number % 300, 61 * number % 400
    pixels = PHOTO[top : top + 80, left : left + 96].astype(int)
    pixels += np.random.default_rng(number).integers(-12, 12, pixels.shape)
    pixels[:sky] = 255
    return pixels.clip(0, 255).astype(np.uint8)


@cache
def picture(number, wrapping=0, budget=700):
    options = Options(budget=budget, packet_size=PACKET, wrapping=wrapping, scale=1)
    return tuple(Deframer().feed(Camera(options, BUNDLE).encode(scene(number), number)))


@cache
def twin(number, **options):
    """From firmware that wakes with counter 0 under a white sky, so that all have one key."""
    options = {"budget": 700, "packet_size": PACKET, "one_pass": True, "scale": 1} | options
    with patch("encoder_node.coding.runner.picture_id", lambda *_: 0):
        stream = Camera(Options(**options), BUNDLE).encode(scene(number, sky=32))
    return tuple(Deframer().feed(stream))


@contextmanager
def hasty_disk():
    """It is not flushed, nor written from threads, which would take most of a simulation's time."""

    async def at_once(function, *arguments, **options):
        return function(*arguments, **options)

    with patch("os.fsync", lambda _: None), patch("asyncio.to_thread", at_once):
        yield


class Disk(Folder):
    is_full = False

    def names(self, node, suffix):
        return sorted(
            file.name.removesuffix(suffix) for file in (self.root / node).glob(f"2*{suffix}")
        )

    def check(self):
        if self.is_full:
            raise OSError(errno.ENOSPC, "No space left on device")


def _unless_full(write):
    return lambda disk, *arguments, **options: disk.check() or write(disk, *arguments, **options)


for _name in "journal", "store", "keep_arrivals", "keep_waiting", "add_source":
    setattr(Disk, _name, _unless_full(getattr(Folder, _name)))


class Server:
    def __init__(self, root, downlinks=10, timeout=TIMEOUT):
        self.root, self.now, self.decodes, self.daily = root, 0.0, [], downlinks
        self.said, self.timeout = [], timeout
        self.start()

    def start(self, is_full=False):
        self.disk, self.status = Disk(self.root), Status()
        self.disk.is_full = is_full
        parts = self.disk, self.status, self.timeout, SizeLimit(1 << 24, True), BUNDLE
        self.downlinks = Downlinks(self.disk, self.status, self.daily, clock=lambda: self.now)
        self.intake = Intake(*parts, self.decode, self.downlinks, lambda: self.now)
        self.intake.resume()
        list(survey(self.disk))
        self.intake.take_up_found()
        self.radio = Session(self.intake, "serial", RADIO, None, WayBack(DIRECT, self.said.append))

    def decode(self, node, name):
        self.decodes.append(name)

    async def restart(self):
        """As if it were killed."""
        await self.run_to(self.now)
        self.disk.close()
        self.start(self.disk.is_full)

    async def run_to(self, time):
        self.now = max(self.now, time)
        await asyncio.gather(*self.intake.tick())

    async def take(self, source, datagram, link="udp", way_back=None, keys=None):
        """Gives the last thing that it says, unless that goes by `way_back`."""
        self.said.clear()
        session = Session(self.intake, link, source, keys, way_back or self.radio.way_back)
        session = self.radio if source == RADIO else session
        if question := session.take(datagram):
            await session.answer(question)
        return self.said[-1] if self.said else None

    def pictures(self):
        return [
            (node, stored_picture(self.disk, node, name))
            for node in self.disk.nodes()
            for name in self.disk.names(node, ".mote")
        ]

    def is_whole(self, node, packets):
        key = parse_packet(packets[0]).key
        names = (name for name in self.disk.names(node, ".mote") if key_of(name) == key)
        return any(stored_picture(self.disk, node, n).packets.keys() >= set(packets) for n in names)


@dataclass
class Sent:
    node: str
    packets: tuple
    arrived: set = field(default_factory=set)
    excused: bool = False  # the server stopped with a full disk, and said what that cost


class World:
    """A node is a generator that yields the seconds for which it sleeps."""

    def __init__(self, root, seed):
        self.random = random.Random(seed)
        self.root, self.server = root, Server(root / "out")
        self.sent = []
        self._events, self._order = [], itertools.count()

    def add_node(self, life):
        async def step():
            with suppress(StopIteration):
                self._after(next(life), step)

        self._after(self.random.uniform(0, HOUR), step)

    async def run(self):
        for _ in range(40):
            self._after(self.random.uniform(0, 6 * HOUR), self._restart)
        for _ in range(2):
            start = self.random.uniform(0, 5 * HOUR)
            self._after(start, lambda: self._fill_disk(True))
            self._after(start + HOUR / 3, lambda: self._fill_disk(False))
        while self._events:
            time, _, event = heapq.heappop(self._events)
            await self.server.run_to(time)
            await event()
        await self.server.run_to(self.server.now + HOUR)
        await self.server.intake.close()

    def named_node(self, name, source, numbers, confirm):
        route = Route(parse_address("udp://:1"), name, limit=PACKET, confirm=confirm)
        pictures = [self._note(name, picture(number, route.wrapping)) for number in numbers]
        spool = Spool(self.root / name, 1 << 20)
        for sent in pictures:
            spool.add(b"".join(map(frame, sent.packets)), live=False)
        while spool:  # each turn is a boot, which only the spool survives
            assert self.server.now < 24 * HOUR, "a picture was never confirmed"
            yield from self._deliver(route, source, spool, pictures)
            spool.close()
            spool = Spool(self.root / name, 1 << 20)
        spool.close()
        is_whole = [self.server.is_whole(name, sent.packets) for sent in pictures]
        assert all(is_whole) or not confirm, "what was confirmed is not whole"

    def forgetful_node(self, source, numbers):
        """Its link keeps the packets' order; its battery may fail in any picture."""
        for number in numbers:
            sent = self._note(source, twin(number))
            is_cut = self.random.random() < 0.5
            for raw in sent.packets[: self.random.randint(6, 10) if is_cut else None]:
                self._after(0, self._arrival(source, sent, raw, raw))
                yield 120
            yield HOUR

    def unlucky_node(self, source, number):
        """Every packet that has the description is lost."""
        sent = self._note(source, picture(number))
        bare = [raw for raw in sent.packets if not parse_packet(raw).description]
        yield from self._send(Route(parse_address("udp://:1")), source, sent, bare)

    def check(self):
        stored = self.server.pictures()
        waiting = {raw for d in self.server.disk.waiting().values() for raw in Deframer().feed(d)}
        for node, found in stored:
            owners = [s for s in self.sent if found.packets.keys() <= set(s.packets)]
            if not (owners or found.complete):
                # The stated limit: what a reported loss left of two with one key does not overlap.
                parts = [s for s in self.sent if found.packets.keys() & set(s.packets)]
                owners = parts if any(sent.excused for sent in parts) else []
            assert owners, "two pictures were mixed"
            assert node in [sent.node for sent in owners], "a picture is under the wrong node"
        for sent in self.sent:
            shared = {raw for other in self.sent if other is not sent for raw in other.packets}
            own = set(sent.packets) - shared
            copies = [found.packets.keys() for _, found in stored if own & found.packets.keys()]
            assert len(copies) <= 1, "a picture was stored twice"
            missing = (sent.arrived & own) - set(*copies)
            assert missing <= waiting or sent.excused, "packets were lost in silence"
        assert self.server.intake.waiting.count() == len(waiting), "a loss is not shown"

    def _note(self, node, packets):
        self.sent.append(Sent(node, packets))
        return self.sent[-1]

    def _after(self, seconds, event):
        heapq.heappush(self._events, (self.server.now + seconds, next(self._order), event))

    def _happens(self, chance):
        return self.random.random() < chance

    def _carry(self, datagram, event):
        assert len(datagram) <= PACKET
        for _ in range(1 + self._happens(0.05)):
            if self.random.random() >= LOSS:
                self._after(self.random.uniform(0, 3 * HOUR) if self._happens(0.05) else 1, event)

    def _arrival(self, source, sent, raw, datagram):
        async def arrive():
            sent.arrived.add(raw)
            await self.server.take(source, datagram)

        return arrive

    def _send(self, route, source, sent, packets):
        for raw in packets:
            for datagram in route.datagrams_of(raw):
                self._carry(datagram, self._arrival(source, sent, raw, datagram))
                yield 120

    def _deliver(self, route, source, spool, pictures):
        delivery, answers = Delivery(route, spool, self.server.now, None), []
        spool.finish()

        async def ask(question):
            async def hear():
                answers.append(parse_message(answer).payload)

            if answer := await self.server.take(source, question):
                self._carry(answer, hear)

        while not self._happens(0.03):
            while answers:
                delivery.hear(answers.pop(0), self.server.now)
            if not (message := delivery.next(self.server.now)):
                return
            delivery.note_sent(self.server.now)
            if message[0] == Kind.WHAT:
                (question,) = route.telling(*message)
                self._carry(question, lambda question=question: ask(question))
                yield 120
            else:
                sent = next(sent for sent in pictures if message[1] in sent.packets)
                yield from self._send(route, source, sent, [message[1]])

    async def _fill_disk(self, is_full):
        self.server.disk.is_full = is_full

    async def _restart(self):
        if self.server.disk.is_full:
            try:
                await self.server.intake.close()
            except MotecamError:
                self._excuse_what_is_in_memory()
        await self.server.restart()

    def _excuse_what_is_in_memory(self):
        intake = self.server.intake
        held = {entry.picture.key for entry in intake.journal.entries()}
        for sent in self.sent:
            key = parse_packet(sent.packets[0]).key
            waits = any(intake.waiting.peek(room, key) for room in intake.waiting.unsaved)
            sent.excused |= key in held or waits
