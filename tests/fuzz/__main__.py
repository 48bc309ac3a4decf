"""Fuzzes one target with atheris: python -m tests.fuzz streams|framing|clips CORPUS [its flags].

numba checks every index here, and so keeps its code apart, in CORPUS-numba.
"""

import os
import sys
from pathlib import Path

name, corpus, *flags = sys.argv[1:]
os.environ |= {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": f"{corpus}-numba"}

import atheris  # noqa: E402

from tests.fuzz import targets  # noqa: E402

# numba cannot compile instrumented bytecode, so only these modules guide the search.
PLAIN = [f"decoder_server.stream.{m}" for m in ("assembly", "description", "received", "sequence")]
PLAIN += ["decoder_server.player", "decoder_server.video", "encoder_node.wire"]
PLAIN += ["encoder_node.inputs.y4m", "encoder_node.layout", "encoder_node.link.messages"]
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
