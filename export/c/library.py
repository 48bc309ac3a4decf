"""The files of the C library: the kernels, a bundle's tables, the header and the examples."""

from collections.abc import Collection
from dataclasses import replace
from importlib.resources import files
from string import Template

from encoder_node.bundle import NOTHING, Bundle
from encoder_node.kernels.core import state
from encoder_node.kernels.core.features import FEATURES
from encoder_node.kernels.format.heads import MAX_EFFORT
from encoder_node.kernels.format.labels import MAX_TEXT
from encoder_node.kernels.pixels.geometry import SCALE_AUTO
from encoder_node.kernels.planning import settings
from encoder_node.kernels.stream.messages import open_feedback
from encoder_node.layout import PIXEL_FORMATS
from encoder_node.schemes import Scheme
from export.c.functions import INDENT
from export.c.program import Program, array_lines, struct_lines

TEMPLATES = files(__package__) / "templates"
EXAMPLES = files(__package__) / "examples"


def library_files(
    schemes: list[Scheme],
    formats: list[str],
    bundle: Bundle,
    without: Collection[str] = (),
    effort: int = MAX_EFFORT,
) -> dict[str, str]:
    """Each file's name and text. Compilers drop the code of the formats, features and higher
    efforts that are left out."""
    mask = sum({1 << PIXEL_FORMATS[name].number for name in formats})
    built = {"BUILT_FORMATS": mask, "BUILT_EFFORT": effort}
    program = Program(built | {FEATURES[name]: 0 for name in without})
    variants = [variant for scheme in schemes for variant in scheme.efforts[: effort + 1]]

    def cases(step: str, call: str) -> str:
        kernels = ((_constant(s.name), getattr(s, step)) for s in schemes)
        return f"\n{INDENT}".join(
            f"case MOTECAM_{name}: " + call.format(program.add(kernel), f"&encoder->{name.lower()}")
            for name, kernel in kernels
            if kernel
        )

    statuses = {n: v for n, v in vars(settings).items() if type(v) is int and v < 0 and n.isupper()}
    del statuses["SCALE_AUTO"]
    fields = {
        "schemes": _defines({_constant(scheme.name): scheme.number for scheme in schemes}),
        "pixel_formats": _defines(
            {n.upper(): f.number for n, f in PIXEL_FORMATS.items() if f.bits == 16}
        ),
        "statuses": _defines(statuses),
        "settings": "\n".join(struct_lines(state.Settings, "motecam_settings")),
        "models": _models(variants, bundle, "scale" not in without),
        "states": f"\n{INDENT}".join(
            f"{s.state.__name__} {_constant(s.name).lower()};" for s in schemes
        ),
        "prepare": cases("prepare", "return {}({});"),
        "begin": cases("begin", "return {}({});"),
        "feed": cases("feed", "return {}({}, rows, stride);"),
        "feedback": cases("take_feedback", "{}({}, message, payload); break;"),
        "open_feedback": program.add(open_feedback),
        "check_shot": program.add(settings.check_shot),
        "scale_auto": SCALE_AUTO,
        "max_text": MAX_TEXT,
    }
    fields["kernels"] = program.text()
    library = {f.name: Template(f.read_text()).safe_substitute(fields) for f in TEMPLATES.iterdir()}
    return library | {f"examples/{file.name}": file.read_text() for file in EXAMPLES.iterdir()}


def _defines(values: dict[str, int]) -> str:
    return "\n".join(f"#define MOTECAM_{n} {v if v >= 0 else f'({v})'}" for n, v in values.items())


def _models(schemes: list[Scheme], bundle: Bundle, scales: bool) -> str:
    lines, rows = [], []
    names = {b"": "NULL"}  # by content, so that a scheme's block sizes share their codebook
    for scheme in schemes:
        for block in scheme.blocks:
            tables = bundle.tables(scheme, block)
            tables = tables if scales else replace(tables, sizing=NOTHING)
            model = [f"{tables.codebook.identity:#06x}", str(tables.codebook.version)]
            for part, table in tables.arrays().items():
                if table.tobytes() not in names:
                    name = names[table.tobytes()] = (
                        f"{_constant(scheme.stem)}_{block}_{part.upper()}"
                    )
                    lines += array_lines(table.dtype.char, name, table.tolist())
                model.append(names[table.tobytes()])
            choice = f"MOTECAM_{_constant(scheme.name)}, {scheme.effort}, {block}"
            rows.append(f"{INDENT}{{{choice}, {{{', '.join(model)}}}}},")
    return "\n".join([*lines, "", "static const Choice CHOICES[] = {", *rows, "};"])


def _constant(name: str) -> str:
    return name.upper().replace("-", "_")
