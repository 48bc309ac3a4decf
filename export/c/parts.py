"""The parts that a C program chooses among: a coding for each scheme and effort, and a format.

Each is a constant struct of pointers, which is all that names its code and its tables.
"""

from dataclasses import replace
from typing import Any

from encoder_node.coding.bundle import NOTHING, Bundle
from encoder_node.coding.schemes import Scheme
from encoder_node.kernels.pixels.formats import JPEG
from encoder_node.kernels.pixels.rows import take_rows
from export.c import kinds
from export.c.functions import INDENT
from export.c.program import Program, array_lines

# A scheme's steps, each with its result and what it takes beside its state.
STEPS = {
    "prepare": ("int32_t", ""),
    "begin": ("int32_t", ""),
    "feed": ("int32_t", ", const uint8_t *bytes, int32_t count"),
    "take_feedback": ("void", ", const uint8_t *bytes, int32_t count"),
}
READER = [
    ".reader_size = sizeof(JpegState)",
    *(f".{n} = {n}_reader" for n in ("prepare", "begin", "feed")),
]


def c_name(name: str) -> str:
    return name.replace("-", "_")


def part_fields(program: Program, codings: list[Scheme], formats: dict[str, int]) -> dict[str, str]:
    """Their text, by its place in the templates. `formats` has each one's number."""
    steps: dict[str, str] = {}
    coding_parts = {
        f"motecam_coding_{c_name(scheme.stem)}": _coding(program, scheme, steps)
        for scheme in codings
    }
    format_parts = {
        f"motecam_format_{n}": _format(program, number) for n, number in formats.items()
    }
    tests = [
        *(f"if (scheme == {s.number} && effort == {s.effort}) parts.coding" for s in codings),
        *(f"if (format == {number}) parts.format" for number in formats.values()),
    ]
    names = [*coding_parts, *format_parts]
    own = [f"{result} (*{step})(Node *node{rest});" for step, (result, rest) in STEPS.items()]
    return {
        "coding_fields": indented([*own, *_pointers(program, "coding")]),
        "format_fields": indented(_pointers(program, "format")),
        "codings": "\n\n".join([*steps.values(), *_definitions("coding", coding_parts)]),
        "formats": "\n\n".join(_definitions("format", format_parts)),
        "part_declarations": "\n".join(
            f"extern const struct motecam_{name.split('_')[1]} {name};" for name in names
        ),
        "choose_parts": indented([f"{t} = &{n};" for t, n in zip(tests, names, strict=True)]),
    }


def indented(lines: list[str], depth: int = 1) -> str:
    return f"\n{INDENT * depth}".join(lines)


def _coding(program: Program, scheme: Scheme, steps: dict[str, str]) -> list[str]:
    state = scheme.state.__name__
    fields = [f".state_size = sizeof({state})", f".choices = {_choices_name(scheme)}"]
    fields.append(f".choice_count = {len(scheme.blocks)}")
    kernels = {step: getattr(scheme, step) for step in STEPS if getattr(scheme, step)}
    for step, kernel in kernels.items():
        (result, rest), name = STEPS[step], program.add(kernel)
        state_type = kernel.__annotations__["state"].__name__
        call = f"{name}(({state_type} *)node{', bytes, count' * bool(rest)})"
        body = f"{INDENT}{'return ' * (result != 'void')}{call};"
        steps[name] = f"static {result} call_{name}(Node *node{rest})\n{{\n{body}\n}}"
        fields.append(f".{step} = call_{name}")
    reached = program.detached_from(
        kernels.values(), lambda kernel: scheme.effort in getattr(kernel, "efforts", ())
    )
    return fields + _assignments(program, reached)


def _format(program: Program, number: int) -> list[str]:
    reached = program.detached_from([take_rows], lambda k: bool(k.formats >> number & 1))
    return (READER if number == JPEG else [".reader_size = 0"]) + _assignments(program, reached)


def _assignments(program: Program, kernels: list[Any]) -> list[str]:
    return [f".{kernel.__name__} = {program.add(kernel)}" for kernel in kernels]


def _pointers(program: Program, part: str) -> list[str]:
    lines = []
    for kernel in (kernel for kernel, own in program.detached.items() if own == part):
        *parameters, (_, result) = kernel.__annotations__.items()
        listed = ", ".join(kinds.declare(kind, name) for name, kind in parameters)
        lines.append(f"{kinds.declare(result, f'(*{kernel.__name__})')}({listed});")
    return lines


def _definitions(kind: str, parts: dict[str, list[str]]) -> list[str]:
    bodies = {name: indented([f"{f}," for f in fields]) for name, fields in parts.items()}
    return [f"const struct motecam_{kind} {n} = {{\n{INDENT}{b}\n}};" for n, b in bodies.items()]


def _choices_name(scheme: Scheme) -> str:
    return f"{c_name(scheme.stem).upper()}_CHOICES"


def model_text(codings: list[Scheme], bundle: Bundle, scales: bool) -> str:
    lines = []
    names = {b"": "NULL"}  # by content, so that a scheme's block sizes share their codebook
    for scheme in codings:
        rows = []
        for block in scheme.blocks:
            tables = bundle.tables(scheme, block)
            tables = tables if scales else replace(tables, sizing=NOTHING)
            model = [f"{tables.codebook.identity:#06x}", str(tables.codebook.version)]
            for part, table in tables.arrays().items():
                if table.tobytes() not in names:
                    name = names[table.tobytes()] = c_name(f"{scheme.stem}_{block}_{part}").upper()
                    lines += array_lines(table.dtype.char, name, table.tolist())
                model.append(names[table.tobytes()])
            rows.append(f"{INDENT}{{{block}, {{{', '.join(model)}}}}},")
        lines += [f"static const Choice {_choices_name(scheme)}[] = {{", *rows, "};", ""]
    return "\n".join(lines).rstrip()
