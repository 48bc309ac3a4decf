"""Many nodes each deliver a 128x128 picture: half by a real mosquitto, and half by a webhook."""

import argparse
import asyncio
import json
import socket
import subprocess
import sys
import time
from base64 import b64encode
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil
from common import print_head, print_row
from paho.mqtt.client import CallbackAPIVersion, Client
from serving import Server
from skimage import data

from encoder_node import encode
from encoder_node.wire.packets import Deframer

ROUNDS = 5
AT_ONCE = 50  # requests to the webhook


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def start(stack, *words):
    process = subprocess.Popen(list(map(str, words)), stderr=subprocess.DEVNULL)
    stack.callback(process.wait)
    stack.callback(process.terminate)


def event_of(node, packet):
    message = {
        "f_port": 1,
        "frm_payload": b64encode(packet).decode(),
        "rx_metadata": [{"rssi": -99}],
    }
    return json.dumps({"end_device_ids": {"device_id": node}, "uplink_message": message})


async def deliver(server, client, nodes, packets):
    turns = asyncio.Semaphore(AT_ONCE)

    async def post(node):
        async with turns:
            for packet in packets:
                await server.post("api/uplinks/ttn", event_of(node, packet))

    for node in nodes[::2]:
        for packet in packets:
            client.publish(f"v3/app/devices/{node}/up", event_of(node, packet), 1)
    await asyncio.gather(*map(post, nodes[1::2]))


async def measure(folder, count, port, flags):
    packets = list(Deframer().feed(encode(data.astronaut()[::4, ::4], budget=500, packet_size=222)))
    async with Server(folder, "--listen", f"mqtt://:{port}/v3/+/devices/+/up", *flags) as server:
        client = Client(CallbackAPIVersion.VERSION2)
        client.connect("127.0.0.1", port)
        client.loop_start()
        print_head("nodes", "stored a second", "stored and decoded a second", "server MB")
        for done in range(count // ROUNDS, count + 1, count // ROUNDS):
            began, nodes = (
                time.perf_counter(),
                [f"n{n}" for n in range(done - count // ROUNDS, done)],
            )
            await deliver(server, client, nodes, packets)
            paces = []
            for is_over in lambda o, done=done: o["pictures"] >= done, lambda o: not o["backlog"]:
                while not is_over(await server.overview()):
                    await asyncio.sleep(0.2)
                paces.append(len(nodes) / (time.perf_counter() - began))
            print_row(
                done, *paces, psutil.Process(server.process.pid).memory_info().rss / 1e6, digits=0
            )
        await asyncio.sleep(1)
        records = [json.loads(file.read_text()) for file in folder.glob("*/*.json")]
        assert len(records) == count and all(r["complete"] and "error" not in r for r in records)
        listing = await server.get("api/overview")
        latest = ((node["name"], node["latest"]["name"]) for node in json.loads(listing)["nodes"])
        paths = [f"pictures/{node}/{name}.thumb.webp" for node, name in latest]
        page = Path(__file__).parent.parent / "decoder_server/service/site/page"
        size = len(listing) + sum(file.stat().st_size for file in page.iterdir())
        size += sum([len(await server.get(path)) for path in paths])
        print(
            f"\nAll {count} are whole. The overview, with its page and thumbnails, is {size} bytes."
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=10_000)
    parser.add_argument("--dask", type=int, default=0, metavar="WORKERS")
    parser.add_argument("--method", default="linear")
    arguments = parser.parse_args()
    with ExitStack() as stack:
        folder, port = Path(stack.enter_context(TemporaryDirectory())), free_port()
        lines = f"listener {port} 127.0.0.1", "allow_anonymous true", "max_queued_messages 0"
        (folder / "broker.conf").write_text("\n".join(lines))
        start(stack, "mosquitto", "-c", folder / "broker.conf")
        flags = ["--method", arguments.method]
        if arguments.dask:
            dask, scheduler = (sys.executable, "-m", "dask"), f"tcp://127.0.0.1:{free_port()}"
            quiet = "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
            start(stack, *dask, "scheduler", "--host", scheduler, *quiet)
            for _ in range(arguments.dask):
                start(stack, *dask, "worker", scheduler, "--nthreads", 1, "--no-nanny", *quiet)
            flags += ["--scheduler", scheduler, "--jobs", 2 * arguments.dask]
        time.sleep(1)
        asyncio.run(measure(folder / "out", arguments.nodes, port, flags))


if __name__ == "__main__":
    main()
