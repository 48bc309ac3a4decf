"""Fuzzes one target with atheris: python -m tests.fuzz streams|framing|clips CORPUS [its flags]."""

import sys
from pathlib import Path

import atheris

from decoder_server.stream import bodies
from tests.fuzz import targets
from tests.support import checked_parsers

name, corpus, *flags = sys.argv[1:]
bodies.run_parser = checked_parsers.run_parser
checked_parsers.MACHINE.wrap = lambda _, function: atheris.instrument_func(function)
# The methods' loops are numba's, which cannot compile instrumented bytecode.
PLAIN = [f"decoder_server.stream.{m}" for m in ("assembly", "description", "received", "sequence")]
PLAIN += ["decoder_server.pictures.player", "decoder_server.video", "encoder_node.wire"]
PLAIN += ["encoder_node.inputs.readers.y4m", "encoder_node.picture.layout"]
for module in [m for key, m in sys.modules.items() if key.startswith(tuple(PLAIN))]:
    for value in [*vars(module).values()]:
        own = getattr(value, "__module__", None) == module.__name__
        for function in vars(value).values() if own and isinstance(value, type) else [value] * own:
            if hasattr(function, "__code__"):
                atheris.instrument_func(function)

target = getattr(targets, name)
Path(corpus).mkdir(exist_ok=True)
for number, seed in enumerate(targets.seeds()[target]):
    target(seed)
    Path(corpus, f"seed-{number}").write_bytes(seed)
atheris.Setup([name, corpus, f"-artifact_prefix={corpus}-", *flags], target)
atheris.Fuzz()
