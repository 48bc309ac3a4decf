"""The `motecam` command. Each package adds its subcommands through entry points.

A subcommand is a module with a docstring, `add_arguments(parser)` and `run(arguments)`. Its
`EXTRA` names the extra that installs what it imports.
"""

import argparse
import logging
import os
import sys
from importlib.metadata import entry_points, version
from typing import NoReturn

from encoder_node.errors import MotecamError, explain
from encoder_node.log import show_log

INTERRUPTED = 130
log = logging.getLogger(__name__)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}; see {self.prog} --help\n")


def build_parser(first_word: str | None = None) -> argparse.ArgumentParser:
    """If that word is a command, the others are not loaded."""
    parser = _Parser(
        prog="motecam", description="A picture and video codec for camera sensor nodes."
    )
    parser.add_argument("--version", action="version", version=version("motecam"))
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    entries = entry_points(group="motecam.commands")
    for entry in entries.select(name=first_word) if first_word in entries.names else entries:
        module = entry.load()
        command = commands.add_parser(
            entry.name,
            help=module.__doc__.splitlines()[0],
            description=module.__doc__,
            allow_abbrev=False,  # an abbreviation would break when a later flag shares it
        )
        module.add_arguments(command)
        command.set_defaults(command=module)
    return parser


def _joined(words: list[str]) -> list[str]:
    """argparse would take a value such as -10:10 for a flag."""
    joined: list[str] = []
    for word in words:
        if joined[-1:] == ["--levels"] and word.startswith("-") and ":" in word:
            word = f"{joined.pop()}={word}"
        joined.append(word)
    return joined


def main(words: list[str] | None = None) -> int:
    words = sys.argv[1:] if words is None else words
    arguments = build_parser(next(iter(words), None)).parse_args(_joined(words))
    show_log()
    try:
        return arguments.command.run(arguments) or 0
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (MotecamError, OSError, MemoryError) as error:
        log.error(explain(error))
    except ModuleNotFoundError as error:
        extra = getattr(arguments.command, "EXTRA", None)
        if extra is None:
            raise
        log.error(f"this command needs {error.name}; install motecam with its extra [{extra}]")
    except KeyboardInterrupt:
        return INTERRUPTED
    return 1
