"""A Raspberry Pi camera writes a picture's packets to standard output, once a minute.

    python examples/picamera2_loop.py > /dev/serial0

The tests run this against a stand-in for picamera2. It has not run with a real camera.
"""

import argparse
import sys
import time
from datetime import datetime

from picamera2 import Picamera2

from encoder_node import Encoder

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--pictures", type=int, default=sys.maxsize)
parser.add_argument("--seconds", type=float, default=60)
arguments = parser.parse_args()

camera = Picamera2()
# What picamera2 calls BGR888 has its bytes in the order red, green, blue.
camera.configure(camera.create_still_configuration({"size": (1280, 960), "format": "BGR888"}))
camera.start()
encoder = Encoder(budget=3000, packet_size=222, expect_loss=0.1)
for _ in range(arguments.pictures):
    stream = encoder.encode(camera.capture_array(), taken=datetime.now().astimezone())
    sys.stdout.buffer.write(stream)
    sys.stdout.buffer.flush()
    time.sleep(arguments.seconds)
camera.stop()
