"""A pool of processes for the commands that use every core."""

import multiprocessing
import os
import signal
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def worker_pool(processes: int) -> Iterator[ProcessPoolExecutor]:
    """Single-threaded workers; on leaving, work that has not started is dropped."""
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(variable, "1")  # The workers already fill the cores.
    pool = ProcessPoolExecutor(
        processes, multiprocessing.get_context("spawn"), initializer=_die_quietly_on_ctrl_c
    )
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def _die_quietly_on_ctrl_c() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
