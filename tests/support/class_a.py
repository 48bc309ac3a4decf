"""A camera, a LoRaWAN network of class A and the real server, through days on a fake clock.

The camera is `send`'s own delivery on a real spool, or the C library's outboxes.
"""

import asyncio
import ctypes
import logging
import math
import random
import re
from collections import Counter, defaultdict, deque
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from decoder_server.service.downlinks.ways import NETWORK, WayBack
from decoder_server.service.intake.storing import stored_picture
from decoder_server.service.store.names import key_of
from encoder_node.coding.camera import Camera
from encoder_node.coding.options import Options
from encoder_node.kernels.link.sender import ASKING, EMPTY, SENDING, SENT, STORED
from encoder_node.link.address import parse_address
from encoder_node.link.presets import PRESETS
from encoder_node.link.route import Route
from encoder_node.sending.delivery import Delivery
from encoder_node.sending.spool import Spool
from encoder_node.wire.messages import Kind, parse_message
from encoder_node.wire.packets import Deframer, parse_packet
from tests.export.building import SOURCES, UNOPTIMISED, export, shell
from tests.support.simulation import BUNDLE, HOUR, Server, hasty_disk, scene

DAY = 24 * HOUR
NODE, KEY = "pond", b"0123456789abcdef"
NETWORK_QUEUE = 16  # downlinks for a device, as The Things Stack allows


class Scenario(NamedTuple):
    days: float
    pictures_a_day: int = 30
    budget: int = 500
    link: str = "lorawan-sf10"
    loss: float = 0.2  # each way
    downlinks: int = 10
    timeout: float = 300  # the server's; below the pace of packets, it stores a picture at each
    restarts_a_day: float = 0.5  # of each end
    deaf_days: float = 0  # at the start, in which no downlink arrives
    blocked_days: float = 0  # at the start, in which only link messages arrive
    burst: int = 1  # frames of a clip, for each trigger
    is_signed: bool = False
    runs_once: bool = False  # `send --once` runs for each trigger
    spool_bytes: int = 1 << 26
    outboxes: int = 0  # with any, the camera is the C library
    questions: int = 2  # of its link
    quiet_days: float = 3  # at the end


class Outcome(NamedTuple):
    pictures: int
    whole: float  # the share that the server has whole
    cost: float  # all bytes, both ways, over the pictures' own
    endings: Counter  # as the camera reported them
    longest_wait: float  # hours, until a picture began to go
    downlinks_a_day: float
    requests_heard: float  # the share, of one a week


class Network:
    """A downlink waits for the device's next uplink, and is sent once, heard or not."""

    def __init__(self, scenario, server, chance):
        self.scenario, self.server, self.chance = scenario, server, chance
        self.preset = PRESETS[scenario.link]
        self.queued, self.bytes, self.downlinks, self.first_sent = deque(), 0, [], {}
        self.requests = set()

    def push(self, downlink):
        assert len(self.queued) < NETWORK_QUEUE and len(downlink) <= self.preset.packet_size
        self.downlinks.append(now := self.server.now)
        assert sum(now - t < DAY for t in self.downlinks[-99:]) <= self.scenario.downlinks
        self.queued.append(downlink)
        self.bytes += len(downlink)

    async def uplink(self, datagram):
        """Gives what the device hears, and moves the clock to when it may speak again."""
        scenario, server, downlink = self.scenario, self.server, None
        assert len(datagram) <= self.preset.packet_size
        message = parse_message(datagram)
        is_packet = not message or message.kind == Kind.OWN
        if is_packet:
            self.first_sent.setdefault(message.payload if message else datagram, server.now)
        self.bytes += len(datagram)
        is_blocked = is_packet and server.now < scenario.blocked_days * DAY
        if self.chance.random() >= scenario.loss and not is_blocked:
            downlink = self.queued.popleft() if self.queued else None
            keys = {NODE: KEY} if scenario.is_signed else None
            await server.take(NODE, datagram, "mqtt", WayBack(NETWORK, self.push), keys)
        await server.run_to(server.now + self.preset.seconds_for(len(datagram)))
        if self.chance.random() < scenario.loss or server.now < scenario.deaf_days * DAY:
            return None
        if downlink and (heard := parse_message(downlink)).kind == Kind.MORE:
            self.requests.add(heard.payload)
        return downlink


class SpoolCamera(logging.Handler):
    """How its pictures ended is taken from what it logs, and from what stays in the spool."""

    def __init__(self, scenario, folder, network):
        super().__init__()
        self.scenario, self.folder, self.network = scenario, folder, network
        identity = (NODE, KEY) if scenario.is_signed else ()
        link = {"limit": network.preset.packet_size, "confirm": True, "preset": network.preset}
        self.route = Route(parse_address("udp://:1"), *identity, **link)
        fps = Fraction(1) if scenario.burst > 1 else None
        sizes = {"budget": scenario.budget, "packet_size": self.route.limit, "scale": 1}
        self.options = Options(wrapping=self.route.wrapping, fps=fps, effort=0, **sizes)
        self.spool, self.taken, self.lines = None, 0, []
        logging.getLogger("encoder_node.sending").addHandler(self)
        self.restart()

    def emit(self, record):
        self.lines.append(record.getMessage())

    def restart(self):
        if self.spool is not None:
            self.spool.close()
        self.spool = Spool(self.folder, self.scenario.spool_bytes)
        self.delivery = Delivery(self.route, self.spool, self.network.server.now, None)
        if self.scenario.runs_once:
            self.spool.finish()

    def trigger(self, number):
        if self.scenario.runs_once:
            self.restart()
        camera, pictures = Camera(self.options, BUNDLE), []
        for frame in range(self.scenario.burst):
            stream = camera.encode(np.roll(scene(number), frame, 1), number << 16)
            self.spool.add(stream, live=True)
            pictures.append(list(Deframer().feed(stream)))
        self.taken += len(pictures)
        return pictures

    async def step(self):
        """Gives the time until which it sleeps."""
        server = self.network.server
        if not (message := self.delivery.next(server.now)):
            return math.inf if self.delivery.is_done else self.delivery.due
        is_packet = message[0] == Kind.CARRY
        route = self.route
        (datagram,) = route.datagrams_of(message[1]) if is_packet else route.telling(*message)
        heard = await self.network.uplink(datagram)
        self.delivery.note_sent(server.now)
        if heard and (answer := parse_message(heard)).kind == Kind.HAVE:
            assert route.is_answer(answer)
            self.delivery.hear(answer.payload, server.now)
        return server.now

    def endings(self):
        assert self.spool.oldest() is None, "a picture never went"
        self.delivery.report()
        logging.getLogger("encoder_node.sending").removeHandler(self)
        found = re.search(r"(\d+) picture\(s\) are unconfirmed", "".join(self.lines[-1:]))
        unconfirmed = int(found[1]) if found else 0
        assert unconfirmed == len(list(self.folder.glob("*.mote"))), "a picture is not reported"
        dropped = sum("dropped its oldest unconfirmed" in line for line in self.lines)
        self.spool.close()
        stored = self.taken - unconfirmed - dropped
        return +Counter(stored=stored, unconfirmed=unconfirmed, dropped=dropped)


def c_library(folder):
    export(folder, "--scheme", "ordered", "--effort", "0", "--raw", "gray8")
    sources = folder / "motecam.c", SOURCES / "camera.c"
    shell(
        "gcc",
        UNOPTIMISED,
        "-shared",
        "-fPIC",
        "-I",
        folder,
        *sources,
        "-o",
        folder / "camera.so",
    )
    return ctypes.CDLL(str(folder / "camera.so"))


class OutboxCamera:
    """It has nothing but its outboxes, so each of its steps is a restart."""

    NAMES = {STORED: "stored", SENT: "unconfirmed"}  # noqa: RUF012

    def __init__(self, scenario, library, network):
        self.library, self.network, self.budget = library, network, scenario.budget
        self.size = ctypes.c_size_t(scenario.budget + 56)
        self.memory = (ctypes.c_uint8 * self.size.value * scenario.outboxes)()
        self.order, self.ended = deque(range(scenario.outboxes)), Counter()
        self.shared = self.memory, self.size, scenario.outboxes
        library.link_that_asks.restype = ctypes.c_void_p
        self.link = ctypes.c_void_p(library.link_that_asks(scenario.questions))

    def restart(self):
        pass

    def stage(self, index):
        return self.library.motecam_outbox_stage(self.memory[index], self.size)

    def trigger(self, number):
        """It takes a settled outbox if there is one, and else the oldest."""
        index = min(self.order, key=lambda index: self.stage(index) == SENT)
        self._note_ending(index)
        self.order.remove(index)
        self.order.append(index)
        frame, outbox = scene(number).tobytes(), self.memory[index]
        sizes = self.budget, self.network.preset.packet_size
        assert self.library.take_photo(frame, number, *sizes, outbox, self.size) == 0
        copy, packets = type(outbox).from_buffer_copy(outbox), []
        while packet := self.peek(copy, self.size, 1, None):
            packets.append(packet)
            self.library.motecam_outbox_pop(copy, self.size, None)
        return [packets]

    async def step(self):
        if not (datagram := self.peek(*self.shared, self.link)):
            return math.inf
        heard = await self.network.uplink(datagram) or b""
        self.library.motecam_outboxes_pop(*self.shared, self.link)
        length = ctypes.c_size_t(len(heard))
        self.library.motecam_outboxes_hear(*self.shared, self.link, heard, length)
        return self.network.server.now

    def endings(self):
        for index in self.order:
            self._note_ending(index)
        return self.ended

    def peek(self, *arguments):
        message = ctypes.create_string_buffer(256)
        length = self.library.motecam_outboxes_peek(*arguments, message, ctypes.c_size_t(256))
        assert length >= 0
        return message.raw[:length]

    def _note_ending(self, index):
        stage = self.stage(index)
        assert stage not in (SENDING, ASKING), "a picture never ended"
        self.ended.update([self.NAMES[stage]] if stage != EMPTY else [])


def simulate(root, scenario, seed=0, library=None):
    with hasty_disk():
        return asyncio.run(_simulate(root, scenario, random.Random(seed), library))


async def _simulate(root, scenario, chance, library):
    server = Server(root / "out", scenario.downlinks, scenario.timeout)
    network = Network(scenario, server, chance)
    if scenario.outboxes:
        camera = OutboxCamera(scenario, library, network)
    else:
        camera = SpoolCamera(scenario, root / "spool", network)

    def times(a_day, what):
        count = round(a_day * scenario.days)
        return [(chance.uniform(0, scenario.days * DAY), what) for _ in range(count)]

    events = times(scenario.pictures_a_day / scenario.burst, "trigger") + times(1 / 7, "request")
    events += times(scenario.restarts_a_day, "camera") + times(scenario.restarts_a_day, "server")
    taken, requests = [], 0
    for time, what in sorted([*events, ((scenario.days + scenario.quiet_days) * DAY, "end")]):
        # An outbox and a run of `send --once` each end their picture before they take the next.
        must_end = what == "trigger" and (scenario.outboxes or scenario.runs_once)
        while server.now < time or must_end:
            wakes = await camera.step()
            is_waited_for = must_end and scenario.runs_once and wakes < math.inf
            if wakes > max(time, server.now) and not is_waited_for:
                break
            assert server.now < time + DAY, "the camera has stalled"
            await server.run_to(wakes)
        await server.run_to(time)
        if what == "trigger":
            taken += [(time, packets) for packets in camera.trigger(len(taken))]
        elif what == "request" and server.decodes and scenario.downlinks:
            requests += 1
            server.downlinks.requests.add(NODE, server.decodes[-1], 999, None)
        elif what == "camera":
            camera.restart()
        elif what == "server":
            await server.restart()
    await server.run_to(server.now + HOUR)
    outcome = _outcome_of(taken, camera.endings(), network, requests)
    server.disk.close()
    return outcome


def _outcome_of(taken, endings, network, requests):
    disk, copies = network.server.disk, defaultdict(list)
    for name in disk.names(NODE, ".mote"):
        copies[key_of(name)].append(stored_picture(disk, NODE, name).packets.keys())
    whole = 0
    for _, packets in taken:
        own = [found for found in copies[parse_packet(packets[0]).key] if found & set(packets)]
        assert len(own) <= 1, "a picture was stored twice"
        whole += own == [set(packets)]
    assert endings.total() == len(taken) and endings["stored"] <= whole, "it was lost in silence"
    return Outcome(
        len(taken),
        whole / len(taken),
        network.bytes / sum(len(raw) for _, packets in taken for raw in packets),
        endings,
        max(network.first_sent[packets[0]] - time for time, packets in taken) / HOUR,
        len(network.downlinks) / (network.scenario.days + network.scenario.quiet_days),
        len(network.requests) / requests if requests else math.nan,
    )
