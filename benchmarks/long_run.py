"""A server with 100,000 pictures from one node, beside one with 1,000; and viewers beside none."""

import argparse
import asyncio
import statistics
import sys
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import aiohttp
from common import print_head, print_row
from serving import Server
from skimage import data

from encoder_node import encode
from encoder_node.wire.packets import Deframer

sys.path.append(str(Path(__file__).parent.parent))
from tests.support.folders import fill_folder

APART = timedelta(minutes=5)
VIEWERS = 8
VIEW = "api/overview", "api/nodes/gate", "api/nodes/gate/items", "api/nodes/gate/series"


async def median_ms(call, rounds):
    times = []
    for number in range(rounds):
        start = time.perf_counter()
        await call(number)
        times.append(1000 * (time.perf_counter() - start))
        await asyncio.sleep(0.02)
    return statistics.median(times)


async def view(server):
    """As a page does, but of both views, and whichever node has changed."""
    async with aiohttp.ClientSession(server.url) as session, session.get("api/events") as events:
        async for line in events.content:
            for path in VIEW * line.startswith(b"data"):
                await (await session.get(path)).read()


async def measure(folder, count, most):
    starts, early, reads, writes = (min(rounds, most) for rounds in (3, 20, 60, 150))
    now = datetime.now(UTC)
    fill_folder(folder, "gate", count, now, APART)
    pictures = (
        encode(data.camera()[::8, ::8] // 2 + n // 4, 1 + n % 4 / 8)
        for n in range(early + starts + 2 * writes)
    )
    packets = (next(Deframer().feed(stream)) for stream in pictures)
    packets, figures = iter(list(packets)), {}

    def intake(_):
        return server.post("api/uplinks/raw/gate", next(packets))

    start = time.perf_counter()
    async with Server(folder) as server:
        figures["intake while it is first indexed, ms"] = await median_ms(intake, early)
        await server.until_indexed()
        figures["first indexing, s"] = time.perf_counter() - start
    restarts = []
    for _ in range(starts):
        start = time.perf_counter()
        async with Server(folder) as server:
            await server.get("api/nodes/gate/pictures")
            await intake(0)
            restarts.append(time.perf_counter() - start)
    figures["restart, until it has listed and taken a picture, s"] = statistics.median(restarts)
    async with Server(folder) as server:
        await server.until_indexed()
        middle = f"api/nodes/gate/items?date={(now - count * APART / 2).date()}"
        figures["listing, ms"] = await median_ms(
            lambda _: server.get("api/nodes/gate/pictures"), reads
        )
        figures["date jump, ms"] = await median_ms(lambda _: server.get(middle), reads)
        figures["intake, ms"] = await median_ms(intake, writes)
        viewers = [asyncio.create_task(view(server)) for _ in range(VIEWERS)]
        figures[f"intake with {VIEWERS} viewers, ms"] = await median_ms(intake, writes)
        assert not any(viewer.done() for viewer in viewers)
        for viewer in viewers:
            viewer.cancel()
    return figures


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pictures", type=int, nargs=2, default=[1000, 100_000])
    parser.add_argument("--rounds", type=int, default=150, help="the most that time one thing")
    arguments = parser.parse_args()
    results = []
    for count in arguments.pictures:
        with TemporaryDirectory() as folder:
            results.append(asyncio.run(measure(Path(folder), count, arguments.rounds)))
    print_head("", *(f"{count:,} pictures" for count in arguments.pictures), "ratio")
    for name, few in results[0].items():
        print_row(name, few, results[1][name], results[1][name] / few)


if __name__ == "__main__":
    main()
