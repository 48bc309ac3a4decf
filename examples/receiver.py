"""Takes one node's bare packets from UDP, and saves its pictures in a folder.

    python examples/receiver.py pictures

For many nodes, restarts and keys, use `motecam serve`.
"""

import argparse
import socket
from itertools import count
from pathlib import Path

from PIL import Image

from decoder_server import Receiver

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder", type=Path)
parser.add_argument("--host", default="127.0.0.1")
parser.add_argument("--port", type=int, default=7070)
parser.add_argument("--patience", type=float, default=10, help="seconds to wait for lost packets")
arguments = parser.parse_args()

arguments.folder.mkdir(parents=True, exist_ok=True)
names = (name for n in count(1) if not (name := arguments.folder / f"{n:06}.png").exists())
receiver = Receiver()
with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as link:
    link.bind((arguments.host, arguments.port))
    link.settimeout(arguments.patience)
    print("listening on port", link.getsockname()[1], flush=True)
    while True:
        try:
            packet, node = link.recvfrom(16384)
            pictures = receiver.add_packet(packet)
        except TimeoutError:
            pictures = receiver.flush()
        for picture, name in zip(pictures, names, strict=False):
            for message in picture.feedback:
                link.sendto(message, node)
            Image.fromarray(picture.pixels).save(name)
            print(f"{name}: taken {picture.taken}, {picture.loss:.0%} lost", flush=True)
