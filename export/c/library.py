"""The files of the C library: its source, its header, its manifests and its examples."""

import re
from collections.abc import Collection, Iterator
from importlib.metadata import version
from importlib.resources import files
from importlib.resources.abc import Traversable
from string import Template
from types import ModuleType

from encoder_node.coding.bundle import Bundle
from encoder_node.coding.schemes import Scheme
from encoder_node.kernels.core import state, statuses
from encoder_node.kernels.core.features import FEATURES
from encoder_node.kernels.core.subset import is_kernel
from encoder_node.kernels.format import labels, messages
from encoder_node.kernels.format.blocks.heads import MAX_EFFORT
from encoder_node.kernels.link import messages as message_kernels
from encoder_node.kernels.link import outbox, requests, sender, sums
from encoder_node.kernels.pixels import formats as pixel_formats
from encoder_node.kernels.pixels import geometry
from encoder_node.kernels.pixels.jpeg import reading
from encoder_node.kernels.pixels.jpeg import state as jpeg_state
from encoder_node.kernels.planning import settings
from encoder_node.kernels.schemes.ordered import history
from encoder_node.picture.layout import FORMATS
from encoder_node.wire.requests import Unmet
from export.c.parts import c_name, indented, model_text, part_fields
from export.c.program import Program, struct_lines
from export.c.source import Definition, comment_beside, definition_of

FOLDER = files(__package__)
# The handwritten source may use any kernel or constant of these, by its name.
USED_BY_HAND = (
    pixel_formats,
    geometry,
    jpeg_state,
    reading,
    settings,
    history,
    labels,
    messages,
    message_kernels,
    outbox,
    requests,
    sender,
    sums,
)
STAGES = "EMPTY", "SENDING", "ASKING", "SENT", "STORED", "REFUSED", "DAMAGED"


def library_files(
    schemes: list[Scheme],
    formats: list[str],
    bundle: Bundle,
    without: Collection[str] = (),
    effort: int = MAX_EFFORT,
) -> dict[str, str]:
    """Each file's name and text. Compilers drop the code of the features that are left out."""
    built = {FORMATS[name].number for name in formats}
    numbers = {n: f.number for n, f in FORMATS.items() if f.bits == 16 and f.number in built}
    overrides = {"BUILT_FORMATS": sum(1 << number for number in built), "BUILT_EFFORT": effort}
    program = Program(overrides | {FEATURES[name]: 0 for name in without})
    codings = [coding for scheme in schemes for coding in scheme.efforts[: effort + 1]]
    has = {"jpeg": "jpeg" in numbers, "history": any(s.name == "ordered" for s in schemes)}
    pieces = "prelude", "jpeg", "encoder", "labels", "link", "outbox", "history"
    source = "\n".join(
        (FOLDER / f"source_parts/{n}.c").read_text() for n in pieces if has.get(n, True)
    )
    _add_what_is_named(source, program)
    states = dict.fromkeys(scheme.state.__name__ for scheme in schemes)
    fields = part_fields(program, codings, numbers) | _header_fields(schemes, numbers)
    fields |= {
        "models": model_text(codings, bundle, "scale" not in without),
        "states": indented([f"{name} {name.lower()};" for name in states], 2),
        "reader": f"{'JpegState' if has['jpeg'] else 'int32_t'} reader",
        "scheme_mask": hex(sum(1 << scheme.number for scheme in schemes)),
        "errors": indented(
            [
                f'case MOTECAM_{name}: return "{_comment_on(statuses, name)}";'
                for name in _statuses()
            ]
        ),
        "structs": program.structs(),
        "kernels": program.text(),
    }
    texts = {"motecam.c": source} | dict(_texts_in(FOLDER / "templates"))
    library = {name: Template(text).safe_substitute(fields) for name, text in texts.items()}
    return library | dict(_texts_in(FOLDER / "examples", "examples/"))


def _add_what_is_named(source: str, program: Program) -> None:
    code = re.sub(r"/\*.*?\*/", "", source, flags=re.DOTALL)
    for name in dict.fromkeys(re.findall(r"(?<![\w.>$])([a-z_]+(?=\()|[A-Z_]+\b)", code)):
        for module in USED_BY_HAND:
            if definition_of(module, name) == (definition := Definition(module, name)):
                is_code = is_kernel(definition.value)
                given = program.add(definition.value) if is_code else program.constant(definition)
                assert given == name


def _header_fields(schemes: list[Scheme], formats: dict[str, int]) -> dict[str, str]:
    major, minor, patch = map(int, re.findall(r"\d+", version("motecam"))[:3])
    return {
        "version": f"{major}.{minor}.{patch}",
        "version_number": str(10000 * major + 100 * minor + patch),
        "schemes": _defines({scheme.name: scheme.number for scheme in schemes}),
        "pixel_formats": _defines(formats),
        "statuses": _defines(_statuses()),
        "stages": "\n".join(
            f"{_defines({f'OUTBOX_{n}': getattr(sender, n)})} /* {_comment_on(sender, n)} */"
            for n in STAGES
        ),
        "reasons": _defines({reason.name: reason.value for reason in Unmet}),
        "settings": "\n".join(struct_lines(state.Settings, "motecam_settings")),
        "scale_auto": str(geometry.SCALE_AUTO),
        "jpeg": str(pixel_formats.JPEG),
        "history_head": str(history.LEVELS_AT),
        "outbox_head": str(outbox.FIRST_PACKET),
    }


def _statuses() -> dict[str, int]:
    return {name: value for name, value in vars(statuses).items() if name.isupper() and value}


def _comment_on(module: ModuleType, name: str) -> str:
    return comment_beside(module, Definition(module, name).statement.lineno).strip(" /*")


def _defines(values: dict[str, int]) -> str:
    return "\n".join(
        f"#define MOTECAM_{c_name(name).upper()} {value if value >= 0 else f'({value})'}"
        for name, value in values.items()
    )


def _texts_in(folder: Traversable, prefix: str = "") -> Iterator[tuple[str, str]]:
    for entry in folder.iterdir():
        if entry.is_dir():
            yield from _texts_in(entry, f"{prefix}{entry.name}/")
        else:
            yield prefix + entry.name, entry.read_text()
