"""Makes training photos more like a field camera's: soft, dark, or with a banner."""

import numpy as np
from PIL import Image, ImageDraw

from encoder_node.encoder import Pixels

SOFT_SHARE, NIGHT_SHARE, BANNER_SHARE = 0.5, 0.25, 0.5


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


def with_banner(picture: Image.Image, random: np.random.Generator) -> Image.Image:
    """A bar along the bottom, with a name on the left and a time on the right."""
    picture = picture.copy()
    height = max(round(picture.height * random.uniform(0.03, 0.08)), 4)
    paper, ink = ("white", "black") if random.random() < 0.5 else ("black", "white")
    draw = ImageDraw.Draw(picture)
    draw.rectangle((0, picture.height - height, picture.width, picture.height), paper)
    time = "{:02}-{:02}-20{:02}  {:02}:{:02}:{:02}".format(*random.integers(1, 29, 6))
    middle = picture.height - height / 2
    for text, x, anchor in ("CAMERA 7", 2, "lm"), (time, picture.width - 2, "rm"):
        draw.text(
            (x, middle), text, ink, anchor=anchor, font_size=0.8 * height, stroke_width=height // 24
        )
    return picture
