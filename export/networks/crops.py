"""Random training crops: photos at four scales, a field camera's shrunken pictures, and text."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFilter, ImageFont

from encoder_node.picture.pixels import Pixels
from export.fitting.samples import load_photo, random_crop
from export.fitting.scenes import NIGHT_SHARE, as_thermal, by_flash, field_scene, with_banner

SCALES = {1.0: 0.44, 0.65: 0.2, 0.4: 0.1, 1.5: 0.05}  # each with its share of the crops
FIELD_SHARE, BANNER_SHARE, THERMAL_SHARE = 0.1, 0.08, 0.02  # the rest is text
JPEG_BLOCK = 8
ALIGNED_SHARE = 0.3  # many inputs were JPEG files once, and their blocks line up with ours
TEXT_PICTURES = 40
BANNER_ROWS = 98
LETTERS = list("01234567890123456789.:-/ ABCDEFGHJKLMNPRSTUVWXYZabcdefghikmnoprstuvwy")


class Crops:
    def __init__(self, photos: list[Path], seed: int) -> None:
        originals = [Image.fromarray(load_photo(path)) for path in photos]
        random = np.random.default_rng(seed)
        self.groups = [[_scaled(photo, scale) for photo in originals] for scale in SCALES]
        self.groups.append([_field(photo, random) for photo in originals])
        self.groups.append([_banner(photo, random) for photo in originals for _ in range(4)])
        self.groups.append([np.asarray(as_thermal(photo, random)) for photo in originals])
        self.groups.append([_text(random) for _ in range(TEXT_PICTURES)])
        self.shares = [*SCALES.values(), FIELD_SHARE, BANNER_SHARE, THERMAL_SHARE]
        self.shares.append(1 - sum(self.shares))
        self.upright = self.groups[len(SCALES) + 1]

    def draw(self, side: int, random: np.random.Generator) -> Pixels:
        """One RGB square, randomly turned, mirrored and dimmed."""
        group = self.groups[random.choice(len(self.groups), p=self.shares)]
        photo = group[random.integers(len(group))]
        grid = JPEG_BLOCK if random.random() < ALIGNED_SHARE else 1
        crop = random_crop(photo, side, random, grid)
        if group is not self.upright:
            crop = np.rot90(crop, int(random.integers(4)))[:, :: random.choice([-1, 1])]
        if random.random() < 0.25:
            gain = random.uniform(0.5, 1)
            crop = (crop * gain + random.uniform(0, 255 * (1 - gain))).astype(np.uint8)
        return np.ascontiguousarray(crop)


def _scaled(photo: Image.Image, scale: float) -> Pixels:
    size = (max(1, round(photo.width * scale)), max(1, round(photo.height * scale)))
    return np.asarray(photo.resize(size, Image.Resampling.LANCZOS))


def _field(photo: Image.Image, random: np.random.Generator) -> Pixels:
    scene = Image.fromarray(field_scene(np.asarray(photo), random))
    return np.asarray(scene.reduce(int(random.integers(1, 4))))


def _banner(photo: Image.Image, random: np.random.Generator) -> Pixels:
    """The rows around one, so that every crop has it. It lies at the bottom or at the top."""
    scene = by_flash(photo, random) if random.random() < NIGHT_SHARE else photo
    gain = int(random.integers(2, 5))
    large = scene.resize((gain * scene.width // 2 + 1, gain * scene.height // 2 + 1))
    at_top = random.random() < 0.3
    shrunk = np.asarray(with_banner(large, random, at_top).reduce(gain))
    return shrunk[:BANNER_ROWS] if at_top else shrunk[-BANNER_ROWS:]


def _text(random: np.random.Generator) -> Pixels:
    paper, ink = random.permutation([random.integers(0, 90, 3), random.integers(150, 256, 3)])
    page = Image.new("RGB", (384, 384), tuple(paper.tolist()))
    top = 0
    while top < page.height:
        size = int(random.integers(9, 48))
        line = "".join(random.choice(LETTERS, 70))
        ImageDraw.Draw(page).text((0, top), line, tuple(ink.tolist()), ImageFont.load_default(size))
        top += size * 3 // 2
    return np.asarray(page.filter(ImageFilter.GaussianBlur(random.uniform(0, 1))))
