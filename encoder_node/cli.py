"""The `motecam` command. Each package adds its subcommands through entry points.

A subcommand is a module with a docstring, `add_arguments(parser)` and `run(arguments)`. Its
`EXTRA` names the extra that installs what it imports.
"""

import argparse
import os
import sys
from importlib.metadata import entry_points, version
from typing import NoReturn

from encoder_node.errors import MotecamError

INTERRUPTED = 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}; see {self.prog} --help\n")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="motecam", description="A picture and video codec for camera sensor nodes."
    )
    parser.add_argument("--version", action="version", version=version("motecam"))
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for entry in entry_points(group="motecam.commands"):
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


def report(message: object) -> None:
    """One line on standard error, whatever characters a file name holds."""
    text = "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(message))
    print(f"motecam: {text}", file=sys.stderr, flush=True)


def explain(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error) or "out of memory"


def main(words: list[str] | None = None) -> int:
    arguments = build_parser().parse_args(words)
    try:
        return arguments.command.run(arguments) or 0
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (MotecamError, OSError, MemoryError) as error:
        report(explain(error))
    except ModuleNotFoundError as error:
        extra = getattr(arguments.command, "EXTRA", None)
        if extra is None:
            raise
        report(f"this command needs {error.name}; install motecam with its extra [{extra}]")
    except KeyboardInterrupt:
        return INTERRUPTED
    return 1
