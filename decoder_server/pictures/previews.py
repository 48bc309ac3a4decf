"""Small files for a page: a thumbnail, and a mark over the blocks that were guessed."""

import io

from PIL import Image

from decoder_server.pictures.reconstruction import Decoded

THUMBNAIL_SIZE = 320, 320
THUMBNAIL_BYTES = 6000  # so that a page of them loads on a thin link
MARK = 255, 64, 160, 130  # red, green, blue and opacity


def thumbnail_of(picture: Image.Image) -> bytes:
    small = picture.copy()
    small.thumbnail(THUMBNAIL_SIZE)
    for quality, shrink in (70, 1), (40, 1), (40, 2), (10, 2):
        file = io.BytesIO()
        small.reduce(shrink).save(file, "WEBP", quality=quality, method=2)
        if file.tell() <= THUMBNAIL_BYTES:
            break
    return file.getvalue()


def gaps_of(decoded: Decoded) -> bytes:
    """A PNG of the coded size, which is clear but for the marks."""
    assert decoded.gaps is not None
    description, file = decoded.description, io.BytesIO()
    blocks = Image.fromarray(decoded.gaps.astype("uint8"))
    (width, height), side = description.size(as_sent=True), description.block
    covered = 0, 0, min(width / side, blocks.width), min(height / side, blocks.height)
    marks = blocks.resize((width, height), Image.Resampling.NEAREST, covered)
    marks.putpalette([0, 0, 0, 0, *MARK], "RGBA")
    marks.save(file, "PNG")
    return file.getvalue()
