"""Short clips to train on: parts of real ones, and scenes made from a photo, which may show one."""

from fractions import Fraction
from functools import cache
from itertools import islice
from pathlib import Path

import numpy as np
from PIL import Image

from encoder_node.errors import MotecamError
from encoder_node.inputs.photo import ReadOptions
from encoder_node.inputs.readers.choosing import read_film
from encoder_node.picture.pixels import Pixels

FPS = Fraction(25)
SIDE = 192
MARGIN = 40
MOST_FRAMES = 100  # of a real clip; later ones are not read
REAL_SHARE, WINDOW_SHARE, DRIFT_SHARE = 0.3, 0.6, 0.2


@cache
def load_clip(file: Path) -> list[Image.Image]:
    """Its luma."""
    with file.open("rb") as opened:
        photos = list(islice(read_film(opened, ReadOptions(path=file), True).photos, MOST_FRAMES))
    if len(photos) < 2:
        raise MotecamError(f"{file} is no clip: it has only one frame")
    width, height = photos[0].layout.width, photos[0].layout.height
    planes = (p.pixels if p.pixels.ndim > 1 else p.pixels[: width * height] for p in photos)
    return [Image.fromarray(p.reshape(height, width, *p.shape[2:])).convert("L") for p in planes]


def training_clip(
    photo: Pixels, clips: list[Path], frames: int, random: np.random.Generator
) -> list[Pixels]:
    """Most are of a camera that stands still: things cross its scene, and there is noise."""
    if clips and random.random() < REAL_SHARE:
        return list(map(np.asarray, _real_frames(clips, frames, SIDE, random)))
    whole = SIDE + 2 * MARGIN
    scene = Image.fromarray(photo)
    scene = scene.resize((whole, whole), box=_square(scene.size, random.uniform(0.5, 1), random))
    drift = _velocity(0.05, 3, random) * (random.random() < DRIFT_SHARE)
    shown = [_window(scene, MARGIN + drift * time, SIDE) for time in range(frames)]
    if clips and random.random() < WINDOW_SHARE:
        side = int(random.integers(32, SIDE * 2 // 3))
        left, top = random.integers(SIDE - side, size=2).tolist()
        for frame, part in zip(shown, _real_frames(clips, frames, side, random), strict=True):
            frame.paste(part, (left, top))
    for _ in range(random.integers(1, 3)):
        speed, side = _velocity(0.05, 6, random), int(random.integers(16, SIDE // 3))
        corner, place = random.uniform(MARGIN, SIDE - side, (2, 2))
        for time, frame in enumerate(shown):
            now = (place + speed * time) % (SIDE - side)
            frame.paste(_window(scene, corner - now % 1, side), (int(now[0]), int(now[1])))
    deviation = 0.3 * 10 ** random.random()
    noises = random.normal(0, deviation, (frames, *(SIDE, SIDE, 1)[: photo.ndim]))
    return list(np.rint((np.array(shown) + noises).clip(0, 255)).astype(np.uint8))


def _real_frames(
    clips: list[Path], frames: int, side: int, random: np.random.Generator
) -> list[Image.Image]:
    """A clip that is too short plays there and back."""
    clip = load_clip(clips[random.integers(len(clips))])
    first, loop = random.integers(len(clip)), clip + clip[-2:0:-1]
    box = _square(clip[0].size, random.uniform(0.5, 1), random)
    return [loop[(first + n) % len(loop)].resize((side, side), box=box) for n in range(frames)]


def _square(
    size: tuple[int, int], share: float, random: np.random.Generator
) -> tuple[float, float, float, float]:
    side = min(size) * share
    left, top = (random.uniform(0, length - side) for length in size)
    return left, top, left + side, top + side


def _velocity(slowest: float, fastest: float, random: np.random.Generator) -> np.ndarray:
    angle = random.uniform(0, 2 * np.pi)
    return (
        slowest * (fastest / slowest) ** random.random() * np.array([np.cos(angle), np.sin(angle)])
    )


def _window(scene: Image.Image, corner: np.ndarray, side: int) -> Image.Image:
    left, top = corner.clip(0, scene.width - side)
    return scene.resize((side, side), box=(left, top, left + side, top + side))
