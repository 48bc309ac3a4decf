import os
import subprocess
import sys

import cv2
import numpy as np
from PIL import Image

from decoder_server import Receiver
from decoder_server.evaluation.quality import psnr
from tests.support.pictures import big_photo, moving_square
from tests.support.tools import ROOT

EXAMPLES = ROOT / "examples"
STAND_IN = """
from tests.support.pictures import big_photo

class Picamera2:
    def create_still_configuration(self, main):
        return main
    def configure(self, main):
        self.pixels = big_photo(*main["size"])[..., :: {"BGR888": 1, "RGB888": -1}[main["format"]]]
    def start(self):
        self.capture_array = lambda: self.pixels
    def stop(self):
        del self.capture_array
"""


def example(name, *words):
    return [sys.executable, EXAMPLES / name, *map(str, words)]


def test_the_picamera2_loop_against_a_stand_in(tmp_path):
    (tmp_path / "picamera2.py").write_text(STAND_IN)
    environment = os.environ | {"PYTHONPATH": f"{tmp_path}{os.pathsep}{EXAMPLES.parent}"}
    words = example("picamera2_loop.py", "--pictures", 2, "--seconds", 0)
    pictures = Receiver("linear").feed(subprocess.check_output(words, env=environment))
    assert len(pictures) == 2
    assert all(p.taken and psnr(big_photo(1280, 960), p.pixels) > 22 for p in pictures)


def test_the_webcam_reaches_the_receiver(tmp_path):
    frames, clip = list(moving_square(4, colour=True)), str(tmp_path / "clip.avi")
    writer = cv2.VideoWriter(clip, cv2.VideoWriter_fourcc(*"MJPG"), 10, (128, 96))
    for frame in frames:
        writer.write(frame[..., ::-1].copy())
    writer.release()
    words = example("receiver.py", tmp_path / "out", "--port", 0)
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as receiver:
        try:
            port = receiver.stdout.readline().split()[-1]
            subprocess.run(
                example("opencv_webcam.py", "--camera", clip, "--port", port), check=True
            )
            lines = [receiver.stdout.readline() for _ in frames]
        finally:
            receiver.kill()
    for line, frame in zip(lines, frames, strict=True):
        assert psnr(frame, np.asarray(Image.open(line.split(": ")[0]))) > 28
