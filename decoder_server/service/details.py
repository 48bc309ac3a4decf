"""Lays the details that were asked for over their first picture. It runs off the event loop."""

import io

from PIL import Image

from decoder_server.service.folder import Folder, Record, key_of
from encoder_node.files.writing import write_output

DETAILED = ".detailed.png"


def first_picture_of(folder: Folder, node: str, record: Record) -> str | None:
    """The latest before a detail that has the key that it names."""
    key = int(record["detail"]["key"], 16)
    names = (
        n for n in folder.names(node, ".mote")[::-1] if n < record["name"] and key_of(n) == key
    )
    return next(names, None)


def details_of(folder: Folder, node: str, name: str) -> list[str]:
    return folder.note(node, name, ".details") or []


def lay_over(folder: Folder, node: str, first: Record, names: list[str]) -> None:
    """Finer ones go on top. One that lacks packets is left out, since its gaps were guessed."""
    records = (folder.record(node, name) for name in names)
    details = [r for r in records if r and r.get("complete") and "error" not in r]
    with Image.open(folder.path(node, first["name"], ".png")) as opened:
        exif = opened.getexif()
        picture = _fitted(opened, first)
    for detail in sorted(details, key=lambda record: record["bpp"]):
        if detail["bpp"] > first["bpp"] or not first["complete"]:
            with Image.open(folder.path(node, detail["name"], ".png")) as part:
                picture = picture.convert("RGB") if part.mode == "RGB" else picture
                picture.paste(
                    _fitted(part, detail), (detail["detail"]["left"], detail["detail"]["top"])
                )
    file = io.BytesIO()
    picture.save(file, "PNG", compress_level=3, exif=exif)
    write_output(folder.path(node, first["name"], DETAILED), file.getvalue())


def _fitted(picture: Image.Image, record: Record) -> Image.Image:
    """A server with --as-sent keeps smaller ones."""
    return picture.resize((record["width"], record["height"]), Image.Resampling.LANCZOS)
