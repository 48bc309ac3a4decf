"""How long a real server takes from its start until it has answered, by its number of nodes.

Each node has three pictures and a queue of downlinks, and belongs to a device. One in ten has given
its name on a shared link, and one in a hundred is half way through the pieces of a packet.
"""

import argparse
import asyncio
import json
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from common import print_head, print_row
from serving import Server
from skimage import data

from decoder_server.service.downlinks import queues as downlinks
from decoder_server.service.intake import devices
from decoder_server.service.links.gateway import PIECES_FOLDER
from decoder_server.service.store.folder import INDEX_FILE, SOURCES_FILE
from encoder_node import encode
from encoder_node.wire.packets import Deframer, frame
from encoder_node.wire.pieces import cut

PICTURES, RUNS = 3, 3


def packets_of(number):
    picture = data.camera()[number::8, ::8]
    return list(Deframer().feed(encode(picture, budget=300, packet_size=222, effort=0)))


async def first_node(folder):
    async with Server(folder) as server:
        for number in range(PICTURES):
            for packet in packets_of(number):
                await server.post("api/uplinks/raw/n0", packet)
        while len(list(folder.glob("n0/*.json"))) < PICTURES:
            await asyncio.sleep(0.1)


def copy_node(folder, count):
    queue = {"sent": [time.time()], "way": "network", "asks": True, "items": []}
    (folder / "n0" / downlinks.FILE).write_text(json.dumps(queue))
    piece = frame(next(iter(cut(packets_of(0)[0], 51))))
    files = [(file.name, file.read_bytes()) for file in (folder / "n0").iterdir()]
    for name in devices.FOLDER, PIECES_FOLDER:
        (folder / name).mkdir(exist_ok=True)
    for number in range(1, count):
        (node := folder / f"n{number}").mkdir()
        for name, content in files:
            (node / name).write_bytes(content)
        (folder / devices.FOLDER / node.name).write_text(json.dumps({"ttn": node.name}))
        if number % 10 == 0:
            (node / SOURCES_FILE).write_text("radio")
        if number % 100 == 1:
            (folder / PIECES_FOLDER / node.name).write_bytes(piece)


async def restart(folder, packet):
    """Seconds until it has given the overview and stored a packet, and until it has surveyed."""
    began = time.perf_counter()
    async with Server(folder) as server:
        await server.get("api/overview")
        await server.post("api/uplinks/raw/n1", packet)
        answered = time.perf_counter() - began
        await server.until_indexed()
        return answered, time.perf_counter() - began


async def measure(folder, count):
    await first_node(folder)
    copy_node(folder, count)
    for file in folder.glob(f"{INDEX_FILE}*"):
        file.unlink()
    packet = packets_of(PICTURES)[0]
    without = await restart(folder, packet)
    runs = [await restart(folder, packet) for _ in range(RUNS)]
    return *map(median, zip(*runs, strict=True)), *without


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, nargs="+", default=[100, 10_000])
    heads = "answers, s", "has compared all files, s", "answers with no index, s", "has built it, s"
    rows = []
    print_head("nodes", *heads)
    for count in parser.parse_args().nodes:
        with TemporaryDirectory() as folder:
            rows.append(asyncio.run(measure(Path(folder), count)))
        print_row(count, *rows[-1])
    print_row("ratio", *(last / first for first, last in zip(rows[0], rows[-1], strict=True)))


if __name__ == "__main__":
    main()
