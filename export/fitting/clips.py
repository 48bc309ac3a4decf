"""Short clips made from a photo, since training has only photos: still, panning, or crossed."""

from fractions import Fraction

import numpy as np
from PIL import Image

from encoder_node.encoder import Pixels

FPS = Fraction(25)
SIDE = 192
MARGIN = 40


def synthetic_clip(photo: Pixels, frames: int, random: np.random.Generator) -> list[Pixels]:
    """A patch moves over the scene, the camera drifts in half of the clips, and there is noise."""
    whole = SIDE + 2 * MARGIN
    scene = Image.fromarray(photo)
    scene = scene.resize((whole, whole), box=_square(scene.size, random.uniform(0.5, 1), random))
    drift = _velocity(0.05, 3, random) * (random.random() < 0.5)
    speed, noise = _velocity(0.3, 6, random), random.uniform(0.3, 2)
    side = int(random.integers(16, SIDE // 2))
    corner, place = random.uniform(MARGIN, SIDE - side, (2, 2))
    clip = []
    for time in range(frames):
        frame = _window(scene, MARGIN + drift * time, SIDE)
        now = (place + speed * time) % (SIDE - side)
        patch = _window(scene, corner - now % 1, side)
        frame.paste(patch, (int(now[0]), int(now[1])))
        noisy = np.asarray(frame) + random.normal(0, noise, (SIDE, SIDE, 1)[: photo.ndim])
        clip.append(np.rint(noisy.clip(0, 255)).astype(np.uint8))
    return clip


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
