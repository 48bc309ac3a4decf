"""200 nodes on loopback send to one server, beside a silent node and a babbling one."""

import argparse
import random
import select
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil
from common import print_head, print_row
from skimage import data

from encoder_node.coding.bundle import Bundle
from encoder_node.coding.camera import Camera
from encoder_node.coding.options import Options
from encoder_node.kernels.link.sender import STORED
from encoder_node.link.address import parse_address
from encoder_node.link.channels import TcpChannel
from encoder_node.link.route import Route
from encoder_node.sending.sender import HostSender
from encoder_node.wire.messages import Kind
from encoder_node.wire.packets import Deframer, parse_packet

BABBLE_BYTES = 1 << 20  # in each round
PATIENCE = 300


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=20, help="of one picture from each node")
    parser.add_argument("--nodes", type=int, default=200)
    arguments = parser.parse_args()
    rounds, nodes = arguments.rounds, arguments.nodes
    camera = Camera(Options(bpp=0.5, packet_size=222), Bundle())
    photo = data.camera()[::4, ::4]
    with TemporaryDirectory() as folder:
        words = ["serve", "--listen", "tcp://:0", "-o", folder, "--method", "linear"]
        server = subprocess.Popen(
            [sys.executable, "-m", "encoder_node", *words], stdout=subprocess.PIPE
        )
        try:
            address = parse_address(server.stdout.readline().decode().split()[-1])
            channels = [TcpChannel(Route(address, f"node-{number}")) for number in range(nodes)]
            silent, babbler = (
                socket.create_connection((address.host, address.port)) for _ in range(2)
            )
            silent.sendall(b"half a packet")
            print_head("pictures sent", "decoded", "pictures stored per second", "server MB")
            with ThreadPoolExecutor(nodes + 1) as threads:
                for number in range(1, rounds + 1):
                    packets = list(Deframer().feed(camera.encode(photo, number)))
                    start = time.perf_counter()
                    threads.submit(babbler.sendall, random.randbytes(BABBLE_BYTES))
                    list(threads.map(deliver, channels, [packets] * nodes))
                    pace = nodes / (time.perf_counter() - start)
                    if number % max(rounds // 5, 1) == 0:
                        count = wait_for_pictures(Path(folder), number * nodes)
                        megabytes = psutil.Process(server.pid).memory_info().rss / 1e6
                        print_row(number * nodes, count, pace, megabytes, digits=0)
                        assert count == number * nodes
        finally:
            server.terminate()
            server.wait()


def deliver(channel, packets):
    """Returns once the server has said that the picture is on its disk."""
    sender = HostSender(channel.route.question_room, channel.route.answer_room, repeats=1)
    sender.add(0, parse_packet(packets[0]).key, packets, gone=len(packets))
    for raw in packets:
        channel.send_packet(raw)
    channel.tell(Kind.WHAT, sender.question())
    while sender.stage(0) != STORED:
        select.select([channel], [], [], 1)
        channel.listen()
        channel.check_moving()
        while channel.heard:
            sender.take(channel.heard.popleft().payload)


def wait_for_pictures(folder, expected):
    deadline = time.monotonic() + PATIENCE
    while (count := len(list(folder.glob("*/*.png")))) < expected and time.monotonic() < deadline:
        time.sleep(0.5)
    return count


if __name__ == "__main__":
    main()
