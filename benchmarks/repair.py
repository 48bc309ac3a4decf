"""What `send --confirm` costs over UDP on loopback, with a fifth of the datagrams lost each way."""

import argparse
import random
import select
import socket
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from common import print_head, print_row
from skimage import data

from decoder_server.stream.collecting.sequence import split_stream
from encoder_node import encode
from encoder_node.link.address import parse_address

COMMAND = [sys.executable, "-m", "encoder_node"]
CASES = (340, 51), (1000, 51), (3000, 222), (20000, 1024)  # a picture's bytes, and a packet's
LOSS = 0.2


def relay(near, far, sender):
    """Returns the bytes that each end sent."""
    chance, sent, node = random.Random(0), {near: 0, far: 0}, None
    while sender.poll() is None:
        for end in select.select([near, far], [], [], 0.1)[0]:
            datagram, source = end.recvfrom(1 << 16)
            sent[end] += len(datagram)
            node = source if end is near else node
            if chance.random() >= LOSS:
                far.send(datagram) if end is near else near.sendto(datagram, node)
    return sent[near], sent[far]


def measure(folder, count, budget, size):
    photos = (data.astronaut()[n : n + 400] for n in range(count))
    streams = b"".join(encode(photo, budget=budget, packet_size=size) for photo in photos)
    (folder / "all.mote").write_bytes(streams)
    words = "serve", "--listen", "udp://:0", "-o", folder / "out", "--method", "linear"
    with (
        subprocess.Popen([*COMMAND, *words], stdout=subprocess.PIPE) as server,
        socket.socket(type=socket.SOCK_DGRAM) as near,
        socket.socket(type=socket.SOCK_DGRAM) as far,
    ):
        try:
            address = parse_address(server.stdout.readline().decode().split()[-1])
            far.connect((address.host, address.port))
            near.bind(("127.0.0.1", 0))
            link = f"udp://127.0.0.1:{near.getsockname()[1]}"
            flags = "--to", link, "--confirm", "--packet-size", str(size), "--spool", folder / "s"
            up, down = relay(
                near, far, subprocess.Popen([*COMMAND, "send", folder / "all.mote", *flags])
            )
        finally:
            server.terminate()
    stored = (split_stream(file.read_bytes())[0] for file in folder.glob("out/*/*.mote"))
    whole = sum(picture.complete for (picture,) in stored)
    return f"{whole} of {count}", up / len(streams), (up + down) / len(streams)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pictures", type=int, default=30, help="to a row")
    count = parser.parse_args().pictures
    print_head("bytes, packet size", "whole", "sent over the pictures' bytes", "with the answers")
    for budget, size in CASES:
        with TemporaryDirectory() as folder:
            print_row(f"{budget}, {size}", *measure(Path(folder), count, budget, size))


if __name__ == "__main__":
    main()
