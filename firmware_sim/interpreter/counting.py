"""Counts the arithmetic that the kernels do, stage by stage.

Subtractions count as additions, divisions as multiplications, and min, max and abs as
comparisons. Shifts, masks, constants, addresses and the counters of `for` loops are not counted.
"""

import ast
from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

from firmware_sim.interpreter.machine import Machine

# The stage that a module's kernels belong to. Any other kernel counts towards its caller.
STAGE_OF_MODULE = {
    "pixels.rows": "input",
    "reading": "input",
    "probe": "probe",
    "planning": "planning",
    "survey": "planning",
    "distortion": "planning",
    "forecast": "planning",
    "depths": "planning",
    "adaptation": "planning",
    "modes": "planning",
    "sampling": "sampling",
    "rounding": "sampling",
    "searching": "sampling",
    "slopes": "sampling",
    "trellis": "quantize and code",
    "coding.rows": "quantize and code",
    "coding.diagonals": "quantize and code",
    "wavelet": "sampling",
    "matrix": "matrix",
    "matrices": "matrix",
    "steering": "correction",
    "correction": "correction",
    "coding": "quantize and code",
    "quantizer": "quantize and code",
    "framing": "packets",
    "parity": "packets",
}
CONTROL = "control"
ADD, MULTIPLY, COMPARE = range(3)
OPERATORS = {ast.Add: ADD, ast.Sub: ADD, ast.USub: ADD}
OPERATORS |= {ast.Mult: MULTIPLY, ast.FloorDiv: MULTIPLY, ast.Mod: MULTIPLY}
CALLS = {"min": COMPARE, "max": COMPARE, "abs": COMPARE, "mul_shift": MULTIPLY}


class Operations(NamedTuple):
    additions: int
    multiplications: int
    comparisons: int


class CountingMachine(Machine):
    def __init__(self) -> None:
        super().__init__({"_tally": self._tally})
        self._counts: dict[tuple[str, int], list[int]] = defaultdict(lambda: [0, 0, 0])
        self._stage = CONTROL
        self._current = self._counts[CONTROL, 0]

    def stages(self) -> dict[str, Operations]:
        """What is sampled in a first pass, before there is a plan, is the probe."""
        planned = any(stage == "planning" for stage, _ in self._counts)
        totals: dict[str, list[list[int]]] = defaultdict(list)
        for (stage, number), counts in self._counts.items():
            probe = stage == "sampling" and number == 1 and self.passes > 1 and planned
            totals["probe" if probe else stage].append(counts)
        order = dict.fromkeys([*STAGE_OF_MODULE.values(), CONTROL])
        return {
            s: Operations(*map(sum, zip(*totals[s], strict=True))) for s in order if s in totals
        }

    def rewrite(self, definition: ast.FunctionDef) -> ast.AST:
        for statement in list(ast.walk(definition)):
            for field in "value", "test", "iter":
                expression = getattr(statement, field, None)
                if isinstance(statement, ast.stmt) and expression is not None:
                    counts = [0, 0, 0]
                    if isinstance(statement, ast.AugAssign) and type(statement.op) in OPERATORS:
                        counts[OPERATORS[type(statement.op)]] += 1
                    setattr(statement, field, _counted(expression, counts))
        return definition

    def wrap(self, kernel: Any, function: Callable[..., Any]) -> Callable[..., Any]:
        *_, folder, module = f".{kernel.__module__}".split(".")
        stage = STAGE_OF_MODULE.get(f"{folder}.{module}", STAGE_OF_MODULE.get(module))

        def staged(*arguments: Any) -> Any:
            outer = self._stage, self._current
            # Rehearsals, and the planner's helpers, stay with the stage that asked for them.
            if self._stage not in ("correction", "planning"):
                self._stage, self._current = str(stage), self._counts[str(stage), self.passes]
            result = function(*arguments)
            self._stage, self._current = outer
            return result

        return staged if stage else function

    def _tally(self, additions: int, multiplications: int, comparisons: int) -> None:
        counts = self._current
        counts[ADD] += additions
        counts[MULTIPLY] += multiplications
        counts[COMPARE] += comparisons


def _counted(expression: ast.expr, counts: list[int]) -> ast.expr:
    """`_tally(...) or expression`, with the parts that may be skipped counted on their own."""
    _add_up(expression, counts)
    if not any(counts):
        return expression
    tally = ast.Call(ast.Name("_tally", ast.Load()), [ast.Constant(count) for count in counts], [])
    return ast.copy_location(ast.BoolOp(ast.Or(), [tally, expression]), expression)


def _add_up(node: ast.AST, counts: list[int]) -> None:
    match node:
        case ast.IfExp():
            _add_up(node.test, counts)
            node.body, node.orelse = (
                _counted(node.body, [0, 0, 0]),
                _counted(node.orelse, [0, 0, 0]),
            )
            return
        case ast.BoolOp():
            node.values = [_counted(value, [0, 0, 0]) for value in node.values]
            return
        case ast.Subscript():
            return
        case ast.BinOp() | ast.UnaryOp() if type(node.op) in OPERATORS and not _is_constant(node):
            counts[OPERATORS[type(node.op)]] += 1
        case ast.Compare():
            counts[COMPARE] += 1
        case ast.Call(ast.Name(name)) if name in CALLS:
            counts[CALLS[name]] += 1
    for child in ast.iter_child_nodes(node):
        _add_up(child, counts)


def _is_constant(node: ast.AST) -> bool:
    names = (part.id for part in ast.walk(node) if isinstance(part, ast.Name))
    return all(name.isupper() for name in names)
