"""The errors that bad input raises, and its warnings."""

from collections.abc import Callable

Warn = Callable[[str], None]


class MotecamError(ValueError):
    """The input or the settings cannot be used. The message names the cause and the cure."""


class BadPicture(MotecamError):
    """The file itself is at fault, whatever the settings."""


def explain(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, MotecamError | OSError | MemoryError):
        return str(error) or "out of memory"
    return f"{type(error).__name__}: {error}"
