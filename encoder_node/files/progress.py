"""Says how far a long batch has come."""

import logging
import time
from collections.abc import Iterator, Sequence
from typing import TypeVar

Item = TypeVar("Item")
LONG_BATCH = 50  # files; so many are reported by tenths, however fast they go
FIRST_SECONDS = 3.0  # until any batch is reported; each later wait is longer, to keep a log short
log = logging.getLogger(__name__)


def with_progress(items: Sequence[Item]) -> Iterator[Item]:
    started = time.monotonic()
    due, total = FIRST_SECONDS, len(items)
    for done, item in enumerate(items, 1):
        yield item
        taken = time.monotonic() - started
        is_tenth = total >= LONG_BATCH and 10 * done // total != 10 * (done - 1) // total
        if is_tenth or (taken >= due and 2 < done < total):
            left = taken * (total - done) / done
            log.info(f"{done} of {total} files" + f", about {left:.0f} s to go" * (left >= 1))
            due = taken + min(FIRST_SECONDS + taken / 2, 60)
