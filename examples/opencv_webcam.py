"""Sends a webcam's video over UDP, one bare packet in each datagram, and heals what was lost.

    python examples/receiver.py pictures &
    python examples/opencv_webcam.py

`motecam serve --listen udp://:7070` takes it too. The tests give OpenCV a video file, not a camera.
"""

import argparse
import select
import socket

import cv2

from encoder_node import Encoder

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--camera", default="0", help="its number, or a file or an address")
parser.add_argument("--host", default="127.0.0.1")
parser.add_argument("--port", type=int, default=7070)
arguments = parser.parse_args()

camera = cv2.VideoCapture(int(arguments.camera) if arguments.camera.isdigit() else arguments.camera)
if not camera.isOpened():
    parser.exit(1, f"cannot open the camera {arguments.camera}\n")
encoder = Encoder(kbps=200, fps=camera.get(cv2.CAP_PROP_FPS) or 25, packet_size=512, bgr=True)
with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as link:
    while (frame := camera.read()[1]) is not None:
        for packet in encoder.packets(frame):
            link.sendto(packet, (arguments.host, arguments.port))
        while select.select([link], [], [], 0)[0]:
            encoder.feedback(link.recv(2048))
camera.release()
