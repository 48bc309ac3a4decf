"""One node's clips, through the real intake, backlog and gallery, with no socket and no process."""

import io
import random
import warnings
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache, partial
from unittest.mock import patch

import numpy as np
from PIL import Image

from decoder_server import decode_all
from decoder_server.service.decoding.backlog import Backlog
from decoder_server.service.decoding.gallery import Gallery
from decoder_server.service.decoding.notices import Notices
from decoder_server.service.decoding.workers import Workers
from decoder_server.service.downlinks.queues import Downlinks
from decoder_server.service.intake.admission import SizeLimit
from decoder_server.service.intake.pipeline import Intake
from decoder_server.service.intake.roster import Origin
from decoder_server.service.status import Status
from decoder_server.service.store.folder import Folder
from decoder_server.service.store.retention import Retention
from decoder_server.service.store.survey import survey
from encoder_node import encode
from encoder_node.coding.bundle import Bundle
from encoder_node.wire.packets import Deframer, frame, parse_packet
from tests.support.pictures import encode_clip, gray_photo

NODE = "gate"
TIMEOUT = 10
YEAR = 365 * 24 * 3600
BUNDLE = Bundle()
# What happens between packets. A number is a wait, in seconds.
WORK = "the server does all that is due"
TURN = "it takes one turn"
KILL = "it is killed, and started again"
CRASH = "it is killed while it writes the next record, after the pictures"
CLOCK_BACK = "its clock is set back by a day"
VIEW = "someone looks at every picture"


@cache
def clip(scheme, count, gop, number=7, look=0, packet_size=60):
    """Each frame's packets. `look` makes another scene."""
    # A fine texture under some noise: each frame adds to the last, and has several packets.
    chance, noise = np.random.default_rng(look), 12 if scheme == "ordered" else 40
    scene = gray_photo(32, 48) / 3 + chance.integers(40, 120, (32, 48))
    frames = (scene + chance.integers(-noise, noise + 1, (count, 32, 48))).astype(np.uint8)
    options = {"scheme": scheme, "gop": gop, "budget": 300, "packet_size": packet_size, "scale": 1}
    with patch("encoder_node.coding.runner.picture_id", lambda *_: number << 16):
        streams = encode_clip(frames, effort=0, **options)
    return tuple(tuple(Deframer().feed(stream)) for stream in streams)


@cache
def still(number):
    pixels = np.roll(gray_photo(32, 48), number, 0)
    return tuple(Deframer().feed(encode(pixels, budget=200, packet_size=60, effort=0)))


def shown(packets):
    with warnings.catch_warnings(action="ignore"):
        return list(decode_all(b"".join(map(frame, packets)), "linear"))


@cache
def _faultless(frames):
    return shown(raw for packets in frames for raw in packets)


@dataclass(frozen=True)
class Case:
    """`script` is given a `random.Random` and the clips, and gives packets and events."""

    script: object
    clips: tuple = ((12, 6),)  # the arguments of `clip` for each, after the scheme
    keep_pictures: int | None = None
    is_late_for_decode: bool = False  # a whole frame comes later than `decode` would wait for


class Yesterday(datetime):
    @classmethod
    def now(cls, zone):
        return datetime.now(zone) - timedelta(days=1)


class Killed(BaseException):
    pass


class CountingWorkers(Workers):
    def __init__(self, status, costs):
        super().__init__(status, partial(ThreadPoolExecutor, 1), "linear", BUNDLE, False)
        self.costs = costs

    async def decode(self, stream, past, **options):
        self.costs.update(decoded=1, replayed=len(past) if isinstance(past, list) else 0)
        return await super().decode(stream, past, **options)


class Rig:
    def __init__(self, root, keep_pictures=None):
        self.root, self.keep_pictures, self.now = root, keep_pictures, 0.0
        self.costs, self.feedback = Counter(), []
        self._patches = ExitStack()
        self._start()

    def _start(self):
        self.folder, status, clock = Folder(self.root), Status(), lambda: self.now
        self.workers = CountingWorkers(status, self.costs)
        retention = Retention(self.folder, self.keep_pictures, None)
        self.gallery = Gallery(self.folder, self.workers, retention)
        notices = Notices(self.folder, status, [])
        self.backlog = Backlog(self.gallery, notices, self._feed_back, clock)
        parts = self.folder, status, TIMEOUT, SizeLimit(1 << 24, True), BUNDLE
        self.intake = Intake(*parts, self.backlog.add, Downlinks(self.folder, status), clock)
        self.intake.resume()
        list(survey(self.folder))
        self.intake.take_up_found()

    def _feed_back(self, _, payloads):
        self.feedback += payloads

    def close(self):
        self._patches.close()
        self._stop()

    def _stop(self):
        self.workers.close()
        self.folder.close()

    async def play(self, events):
        for event in events:
            if isinstance(event, bytes):
                self.intake.receive(Origin("udp", NODE), parse_packet(event))
            elif not isinstance(event, str):
                self.now += event
            for task in self.intake.tick():
                await task
            if event == TURN:
                await self.backlog.step()
            elif event == WORK:
                while await self.backlog.step():
                    pass
            elif event == VIEW:
                await self.pictures(self.names())
            elif event == CLOCK_BACK:
                self._patches.enter_context(
                    patch("decoder_server.service.store.names.datetime", Yesterday)
                )
            elif event in (KILL, CRASH):
                await self._kill(event == CRASH)

    async def _kill(self, is_writing):
        if is_writing:
            with patch.object(self.folder, "keep_note", side_effect=Killed), suppress(Killed):
                await self.backlog.step()
        self._stop()
        self._start()

    async def come_to_rest(self):
        await self.play([2 * TIMEOUT, WORK, YEAR, WORK])
        assert self.backlog.size == 0, "the server never came to rest"

    def names(self):
        return sorted(file.stem for file in (self.root / NODE).glob("*.mote"))

    def packets(self, name):
        return list(Deframer().feed(self.folder.stream(NODE, name)))

    async def pictures(self, names):
        files = [await self.gallery.file(NODE, name, ".png") for name in names]
        return [np.asarray(Image.open(io.BytesIO(file))) for file in files]

    def names_of(self, frames):
        """What each frame is stored as, by its number. Twins may share their first packet."""
        stored = {name: set(self.packets(name)) for name in self.names()}
        owners = {raw: name for name, packets in stored.items() for raw in packets}
        found = ((n, [owners.get(raw) for raw in own]) for n, own in enumerate(frames))
        return {
            number: name
            for number, names in found
            for name in filter(None, names)
            if stored[name] <= set(frames[number])
        }

    async def check(self, case, clips, seed):
        """Each clip is compared with `decode` of its own packets, which needs no telling apart."""
        everything = []
        for frames in clips:
            names = self.names_of(frames)
            assert len(names) > len(frames) / 2, "frames were not stored"
            expected = shown(raw for name in names.values() for raw in self.packets(name))
            faultless = _faultless(frames)
            numbers = list(names)
            if case.keep_pictures:  # each is decoded on demand, so in no helpful order
                numbers = [*random.Random(seed).sample(numbers, 2), *numbers[-2:]]
            pictures = await self.pictures([names[number] for number in numbers])
            for number, picture in zip(numbers, pictures, strict=True):
                is_right = np.array_equal(picture, expected[number - min(names)])
                assert is_right, f"frame {number} is not what decode gives"
            is_intact = True
            for number in range(len(frames)):
                record = self.folder.record(NODE, names[number]) if number in names else None
                if record and is_intact:
                    assert not record["reference_damage"], f"frame {number} claims damage"
                elif record and record["complete"] and not record["reference_damage"]:
                    is_right = np.array_equal(expected[number - min(names)], faultless[number])
                    assert is_right, f"frame {number} hides its damage"
                is_intact &= bool(record and record["complete"])
            everything += pictures
        if not case.is_late_for_decode:
            at_once = shown(raw for name in self.names() for raw in self.packets(name))
            lacking = {p.tobytes() for p in everything} - {p.tobytes() for p in at_once}
            assert not lacking, "decode of the node's whole stream gives other pictures"


async def simulate(root, case, scheme, seed):
    clips, rig = [clip(scheme, *own) for own in case.clips], Rig(root, case.keep_pictures)
    try:
        await rig.play(case.script(random.Random(seed), *clips))
        await rig.come_to_rest()
        rig.costs_at_rest = rig.costs.copy()
        await rig.check(case, clips, seed)
    finally:
        rig.close()
    return rig
