"""Makes training photos more like a field camera's: soft, dark, thermal, or with a banner."""

import string
from typing import Any

import numpy as np
from PIL import Image, ImageDraw, ImageFilter

from encoder_node.picture.pixels import Pixels

SOFT_SHARE, NIGHT_SHARE, BANNER_SHARE = 0.5, 0.25, 0.5  # of field scenes
FIELD_SHARE, THERMAL_SHARE, GREY_SHARE = 0.3, 0.03, 0.4  # of training scenes
SCENE_SIDE = 400


def training_scene(pixels: Pixels, random: np.random.Generator) -> Pixels:
    """A crop of a photo as it is, or of a field camera's picture that a node has shrunk."""
    picture = Image.fromarray(pixels)
    kind = random.random()
    if kind < FIELD_SHARE:
        picture = Image.fromarray(field_scene(pixels, random)).reduce(int(random.integers(1, 5)))
    elif kind < FIELD_SHARE + THERMAL_SHARE:
        picture = as_thermal(picture, random)
    elif random.random() < 0.5:  # which also hides the photo's own JPEG blocks
        gain = random.uniform(0.55, 0.9)
        size = [max(round(gain * side), 1) for side in picture.size]
        picture = picture.resize(size, Image.Resampling.LANCZOS)
    scene = np.asarray(picture.convert("L") if random.random() < GREY_SHARE else picture)
    spare = np.subtract(scene.shape[:2], SCENE_SIDE).clip(min=0)
    top = spare[0] if kind < FIELD_SHARE else random.integers(spare[0] + 1)  # keeps a banner
    scene = scene[top:, random.integers(spare[1] + 1) :][:SCENE_SIDE, :SCENE_SIDE]
    # A bit depth gives whole octaves of the step only, so a gain fills in between them.
    return np.rint((scene - 128.0) * random.uniform(0.7, 1) + 128).astype(np.uint8)


def as_thermal(picture: Image.Image, random: np.random.Generator) -> Image.Image:
    """Grey and soft, with a few warm things, and the stripes of a sensor's columns."""
    soft = picture.convert("L").filter(ImageFilter.GaussianBlur(random.uniform(1.5, 4)))
    warmth = (np.asarray(soft.reduce(2)) / 255) ** random.uniform(1, 3)
    noise = random.normal(0, 1.5, warmth.shape) + random.normal(0, 1, warmth.shape[1])
    grey = 30 + 210 * warmth / max(warmth.max(), 1e-3) + noise
    return Image.fromarray(grey.clip(0, 255).astype(np.uint8)).convert(picture.mode)


def field_scene(pixels: Pixels, random: np.random.Generator) -> Pixels:
    picture = Image.fromarray(pixels)
    if random.random() < SOFT_SHARE:  # few lenses are as sharp as a photo that was reduced
        gain = random.uniform(1.2, 2)
        size = round(gain * picture.width), round(gain * picture.height)
        picture = picture.resize(size, Image.Resampling.BICUBIC)
    if random.random() < NIGHT_SHARE:
        picture = by_flash(picture, random)
    if random.random() < BANNER_SHARE:
        picture = with_banner(picture, random)
    return np.asarray(picture)


def by_flash(picture: Image.Image, random: np.random.Generator) -> Image.Image:
    """Grey, noisy, and dark away from one spot."""
    y, x = np.ogrid[0 : 1 : 1j * picture.height, 0 : 1 : 1j * picture.width]
    top, left = random.uniform(0.2, 0.9, 2)
    light = np.exp(-((y - top) ** 2 + (x - left) ** 2) / random.uniform(0.05, 0.4))
    grey = np.asarray(picture.convert("L")) * (0.05 + light) + random.normal(8, 2, light.shape)
    return Image.fromarray(grey.clip(0, 255).astype(np.uint8)).convert(picture.mode)


def with_banner(
    picture: Image.Image, random: np.random.Generator, at_top: bool = False
) -> Image.Image:
    """A bar with a name on the left, readings in the middle and a time on the right."""
    height = max(round(picture.height * random.uniform(0.025, 0.08)), 4)
    paper, ink = ("white", "black") if random.random() < 0.5 else ("black", "white")
    bar = Image.new(picture.mode, (picture.width, height), paper)
    name = "".join(random.choice(list(string.ascii_uppercase + "0123 "), random.integers(4, 12)))
    readings = "M {}/3   {}F {}C".format(*random.integers(1, [4, 99, 38]))
    time = "{:02}-{:02}-20{:02}  {:02}:{:02}:{:02}".format(
        *random.integers(1, [13, 32, 40, 24, 60, 60])
    )
    style: dict[str, Any] = {
        "font_size": random.uniform(0.6, 0.95) * height,
        "stroke_width": height // int(random.integers(12, 40)),
    }
    for text, share, anchor in (name, 0.005, "lm"), (readings, 0.4, "mm"), (time, 0.995, "rm"):
        ImageDraw.Draw(bar).text((share * bar.width, height / 2), text, ink, anchor=anchor, **style)
    picture = picture.copy()
    picture.paste(bar, (0, 0 if at_top else picture.height - height))
    return picture
