"""For long reconstructions: a progress bar, and the use of every core."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from multiprocessing import parent_process
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from decoder_server.methods.cores import thread_count

Item = TypeVar("Item")
QUIET_SECONDS = 2


def with_progress(items: Iterable[Item], name: str) -> Iterable[Item]:
    """Shown on a terminal once the work has proved slow, but not by a pool's workers."""
    return tqdm(
        items, name, leave=False, delay=QUIET_SECONDS, disable=True if parent_process() else None
    )


def in_parallel(function: Callable[[Item], Any], items: Iterable[Item]) -> list[Any]:
    if thread_count() == 1:
        return list(map(function, items))
    with _libraries().limit(limits=1, user_api="blas"), ThreadPoolExecutor(thread_count()) as pool:
        return list(pool.map(function, items))


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()
