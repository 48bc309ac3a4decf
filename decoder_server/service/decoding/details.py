"""Lays the details that were asked for over their first picture. It runs off the event loop."""

import io

from PIL import Image

from decoder_server.service.store.folder import DETAILED, Folder, Record
from decoder_server.service.store.index import queries


def first_picture_of(folder: Folder, node: str, record: Record) -> str | None:
    """The latest before a detail that has the key that it names."""
    return queries.latest_with_key(
        folder.index, node, int(record["detail"]["key"], 16), record["name"]
    )


def details_of(folder: Folder, node: str, name: str) -> list[str]:
    return folder.note(node, name, ".details") or []


def lay_over(first: Record, png: bytes, details: list[tuple[Record, bytes]]) -> dict[str, bytes]:
    """Finer ones go on top. One that lacks packets is left out, since its gaps were guessed."""
    with Image.open(io.BytesIO(png)) as opened:
        exif = opened.getexif()
        picture = _fitted(opened, first)
    for detail, own in sorted(details, key=lambda pair: pair[0]["bpp"]):
        if detail["complete"] and (detail["bpp"] > first["bpp"] or not first["complete"]):
            with Image.open(io.BytesIO(own)) as part:
                picture = picture.convert("RGB") if part.mode == "RGB" else picture
                picture.paste(
                    _fitted(part, detail), (detail["detail"]["left"], detail["detail"]["top"])
                )
    file = io.BytesIO()
    picture.save(file, "PNG", compress_level=3, exif=exif)
    return {DETAILED: file.getvalue()}


def _fitted(picture: Image.Image, record: Record) -> Image.Image:
    """A server with --as-sent keeps smaller ones."""
    return picture.resize((record["width"], record["height"]), Image.Resampling.LANCZOS)
