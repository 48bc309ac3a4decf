"""Where heavy work runs: in this process, in local processes, or on a Dask cluster."""

import argparse
import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any
from weakref import WeakKeyDictionary

from decoder_server.methods.cores import cores
from encoder_node import typed
from encoder_node.errors import MotecamError
from encoder_node.log import log_style, show_log

CONNECT_SECONDS = 10
NO_WORKERS = "the Dask scheduler has no workers; nothing is decoded until one joins"
_CLIENTS: WeakKeyDictionary[Executor, Any] = WeakKeyDictionary()
log = logging.getLogger(__name__)


def add_pool_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--jobs", type=typed.whole_number, metavar="N", help="processes (default: one per core)"
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="use this Dask scheduler instead")


def job_count(jobs: int | None) -> int:
    if jobs is not None and jobs < 1:
        raise MotecamError(f"--jobs must be at least 1, not {jobs}")
    return jobs or cores()


def process_pool(jobs: int) -> Executor:
    context = multiprocessing.get_context("spawn")  # forking is unsafe beside threads
    return ProcessPoolExecutor(jobs, context, _start_worker, (max(cores() // jobs, 1), log_style()))


@contextmanager
def open_pool(jobs: int, scheduler: str | None = None) -> Iterator[Executor]:
    if scheduler is not None:
        with cluster_pool(scheduler) as pool:
            if lacks_workers(pool):
                log.warning(NO_WORKERS)
            yield pool
        return
    pool = ThreadPoolExecutor(1) if jobs == 1 else process_pool(jobs)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def cluster_pool(scheduler: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ModuleNotFoundError:
        raise MotecamError("--scheduler needs Dask; install motecam's extra [cluster]") from None
    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise MotecamError(f"no Dask scheduler answers at {scheduler}: {error}") from None
    with client:
        pool = client.get_executor(pure=False)
        _CLIENTS[pool] = client
        yield pool


def lacks_workers(pool: Executor) -> bool:
    """A scheduler that has gone is another fault, which its tasks report."""
    with suppress(Exception):
        return pool in _CLIENTS and not _CLIENTS[pool].nthreads()
    return False


def _start_worker(threads: int, style: str) -> None:
    from threadpoolctl import threadpool_limits

    show_log(style)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # BLAS's threads spin while they wait for each other: with one core busy, ten times as long.
    os.environ |= {"OMP_NUM_THREADS": str(threads), "OPENBLAS_NUM_THREADS": "1"}
    threadpool_limits({"openmp": threads, "blas": 1})
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
