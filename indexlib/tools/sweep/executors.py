"""Where the runs take place: a pool of processes or a Dask cluster, both as a `concurrent.futures.Executor`."""

import logging
import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, ProcessPoolExecutor, as_completed

from indexlib.errors import InputError
from indexlib.tools.sweep.task import Answer, Failure, Task, perform, perform_elsewhere

LOST = Failure("failed", "Its process was ended, perhaps for lack of memory. Run the sweep again.")
MOST_ON_WINDOWS = 61
"""Python's process pool takes no more workers there."""
PATIENCE = 30
"""Seconds to wait for a scheduler, and then for its first worker."""


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def on_cores(
    tasks: Sequence[Task], workers: int | None = None, work: Callable[[Task], Answer] = perform
) -> Iterator[tuple[Task, Answer]]:
    """A process that dies takes its pool with it. What was lost runs again by halves, until one task is to blame."""
    pool = ProcessPoolExecutor(
        min(workers or usable_cores(), len(tasks), MOST_ON_WINDOWS if sys.platform == "win32" else len(tasks)),
        multiprocessing.get_context("spawn"),
        initializer=signal.signal,
        initargs=(signal.SIGINT, signal.SIG_DFL),  # Ctrl-C ends a worker at once, and quietly
    )
    lost = []
    try:
        for task, answer in _as_they_finish(pool, work, tasks):
            if answer is LOST and len(tasks) > 1:
                lost.append(task)
            else:
                yield task, answer
    finally:
        pool.shutdown(cancel_futures=True)
    for half in filter(None, (lost[::2], lost[1::2])):
        yield from on_cores(half, workers, work)


def on_cluster(tasks: Sequence[Task], scheduler: str) -> Iterator[tuple[Task, Answer]]:
    """Dask itself gives the tasks of a lost worker to another."""
    try:
        from distributed import Client
        from distributed.client import ClosedClientError
    except ImportError:
        raise InputError("--scheduler needs Dask. Install indexlib with its extra `cluster`.") from None
    try:
        client = Client(scheduler, timeout=PATIENCE, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"No Dask scheduler answers at {scheduler}. Give the address that `dask scheduler` prints, as tcp://HOST:PORT."
        ) from None
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # it logs a lost scheduler as tracebacks
    with client:
        try:
            client.wait_for_workers(1, timeout=PATIENCE)
        except TimeoutError:
            raise InputError(f"The scheduler has no worker. Start some with `dask worker {scheduler}`.") from None
        lost = f"The Dask scheduler at {scheduler} was lost. Finished runs are kept: start it, and run the sweep again."
        try:
            for task, answer in _as_they_finish(client.get_executor(pure=False), perform_elsewhere, tasks):
                if isinstance(answer, Failure) and client.status != "running":
                    raise InputError(lost)
                yield task, answer
        except (CancelledError, OSError, ClosedClientError):
            raise InputError(lost) from None


def _as_they_finish(
    executor: Executor, work: Callable[[Task], Answer], tasks: Sequence[Task]
) -> Iterator[tuple[Task, Answer]]:
    waiting = {}
    for task in tasks:
        try:
            waiting[executor.submit(work, task)] = task
        except BrokenExecutor:
            yield task, LOST
    for future in as_completed(waiting):
        answer: Answer
        try:
            answer = future.result()
        except BrokenExecutor:
            answer = LOST
        except CancelledError:
            raise
        except Exception as error:  # whatever one run meets must not cost the others
            answer = Failure("failed", f"{type(error).__name__}: {error}".removesuffix(": "))
        yield waiting.pop(future), answer
