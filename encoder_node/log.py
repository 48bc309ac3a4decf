"""Library code logs, and this is how a command shows that: one line each, on standard error."""

import logging
import sys
import time
from contextlib import suppress

PACKAGES = "encoder_node", "decoder_server", "export", "firmware_sim"
PLAIN = "motecam: %(message)s"
TIMED = "%(asctime)s.%(msecs)03dZ %(levelname)s motecam: %(message)s"


class _Lines(logging.Handler):
    style = PLAIN

    def emit(self, record: logging.LogRecord) -> None:
        """One line, whatever characters a file's name holds. A closed stream stops nothing."""
        formatter = logging.Formatter(self.style, "%Y-%m-%dT%H:%M:%S")
        formatter.converter = time.gmtime
        text = "".join(c if c.isprintable() else repr(c)[1:-1] for c in formatter.format(record))
        with suppress(OSError):
            print(text, file=sys.stderr, flush=True)  # noqa: T201


_LINES = _Lines()


def show_log(style: str = PLAIN) -> None:
    _LINES.style = style
    for logger in map(logging.getLogger, PACKAGES):
        logger.addHandler(_LINES)
        logger.setLevel(logging.INFO)


def log_style() -> str:
    return _LINES.style
