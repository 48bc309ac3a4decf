"""Pictures and clips for the tests: scikit-image's photos, and generated extremes."""

import io
import struct
from fractions import Fraction
from functools import cache

import numpy as np
from PIL import ExifTags, Image, ImageDraw
from skimage import data

from decoder_server.stream.collecting.sequence import split_stream
from decoder_server.stream.parsers import parse_picture
from decoder_server.stream.summary import summarise
from encoder_node.coding.bundle import Bundle
from encoder_node.coding.camera import Camera
from encoder_node.coding.options import Options
from encoder_node.coding.schemes import SCHEMES
from encoder_node.wire.packets import Deframer, checksum, frame, parse_packet


@cache
def _bundled(name):
    return getattr(data, name)()


def gray_photo(height=160, width=200):
    return _bundled("camera")[60 : 60 + height, 140 : 140 + width].copy()


def colour_photo(height=160, width=200):
    return _bundled("astronaut")[30 : 30 + height, 130 : 130 + width].copy()


def big_photo(width=1600, height=1200):
    """As soft as a camera's, which is what shrinking is for."""
    return np.asarray(Image.fromarray(_bundled("coffee")).resize((width, height), Image.BICUBIC))


def with_time_burnt_in(pixels):
    """A camera trap's banner, whose time lies in the blocks that are coded last."""
    picture = Image.fromarray(pixels)
    draw = ImageDraw.Draw(picture)
    draw.rectangle((0, picture.height - 16, picture.width, picture.height), "white")
    corner = picture.width - 2, picture.height - 8
    draw.text(corner, "08-23-2010  11:20:43", "black", anchor="rm", font_size=13, stroke_width=0.4)
    return np.asarray(picture)


def save_jpeg(pixels, path, taken=None, zone=None, orientation=None):
    exif, tags = Image.Exif(), ExifTags.Base
    details = {tags.DateTimeOriginal: taken, tags.OffsetTimeOriginal: zone}
    exif.get_ifd(ExifTags.IFD.Exif).update({tag: v for tag, v in details.items() if v})
    exif.get_ifd(ExifTags.IFD.GPSInfo)[ExifTags.GPS.GPSLatitude] = (2, 20, 0)
    exif[tags.Orientation] = orientation or 1
    Image.fromarray(pixels).save(path, "JPEG", quality=92, exif=exif)


def saved(picture, format="PNG", **settings):
    file = io.BytesIO()
    picture.save(file, format, **settings)
    return file.getvalue()


def jpeg_with_odd_exif(picture):
    """Turned, and with its resolution as text, which Pillow cannot write back."""
    tags = struct.pack("<HHHIIHHI4sI", 2, 0x112, 3, 1, 6, 0x11A, 2, 3, b"72", 0)
    return saved(picture, "JPEG", quality=95, exif=b"Exif\0\0II*\0\x08\0\0\0" + tags)


def celsius():
    """Ground at 15 to 20 degrees, and an animal."""
    y, x = np.indices((60, 80))
    return (15 + y / 12 + 15 * np.exp(-((np.hypot(x - 40, y - 30) / 12) ** 4))).astype(np.float32)


def summary_of(stream):
    return summarise(split_stream(stream)[0][0])


def moving_square(count, height=96, width=128, colour=False):
    """A clip: a noisy still scene, and a square that crosses it."""
    random = np.random.default_rng(0)
    scene = (colour_photo if colour else gray_photo)(height, width)
    for time in range(count):
        pixels = scene + random.normal(0, 1, scene.shape)
        left = 3 * time % max(width - 16, 1)
        pixels[height // 3 : height // 3 + 16, left : left + 16] = 230
        yield pixels.clip(0, 255).astype(np.uint8)


def encode_clip(frames, **options):
    frames, camera = list(frames), Camera(Options(**{"fps": Fraction(25)} | options), Bundle())
    return [camera.encode(pixels, closing=len(frames) - n) for n, pixels in enumerate(frames)]


def y4m_file(frames, tags="F30:1 Cmono"):
    frames = list(frames)
    height, width = frames[0].shape
    chroma = b"" if "mono" in tags else b"\x70" * (2 * -(-height // 2) * -(-width // 2))
    body = b"".join(b"FRAME\n" + pixels.tobytes() + chroma for pixels in frames)
    return f"YUV4MPEG2 W{width} H{height} {tags}\n".encode() + body


def extremes(height, width):
    y, x = np.indices((height, width))
    random = np.random.default_rng(0)
    text = Image.new("L", (width, height), 255)
    for top in range(0, height, 10):
        ImageDraw.Draw(text).text((0, top), "meter 0123456789 kWh " * (width // 80 + 1), 0)
    pictures = {
        "black": 0 * x,
        "white": 0 * x + 255,
        "noise": random.integers(0, 256, x.shape),
        "binary noise": 255 * random.integers(0, 2, x.shape),
        "checkerboard": 255 * ((x + y) % 2),
        "stripes": 255 * (y % 2),
        "half blocks": 255 * ((x // 8 + y // 8) % 2),
        "whole blocks": 255 * ((x // 16 + y // 16) % 2),
        "noise under sky": random.integers(0, 256, x.shape) * (y > height // 2),
        "text": np.asarray(text),
        "colour noise": 255 * random.integers(0, 2, (height, width, 3)),
        "blue and yellow": np.where((x // 16 % 2 == 0)[..., None], (0, 0, 255), (255, 255, 0)),
    }
    return {name: picture.astype(np.uint8) for name, picture in pictures.items()}


def depth_for(scheme, wanted):
    """The nearest bit depth that the scheme has."""
    return min(SCHEMES[scheme].bit_depths, key=lambda depth: abs(depth - wanted))


def frames_of(stream):
    return [text + b"\0" for text in stream.split(b"\0") if text]


def parsed(stream):
    (picture,), _ = split_stream(stream)
    return parse_picture(picture, Bundle())


def forge(stream, description=None, body=None):
    """One packet with a valid check, made from the stream's first."""
    packet = parse_packet(next(Deframer().feed(stream)))
    text = bytearray(packet.description)
    for index, value in (description or {}).items():
        text[index] = value
    content = bytes(text) + (packet.body if body is None else body)
    return frame(content + (checksum(content) ^ checksum(text)).to_bytes(3))
