"""Running tasks here, on this machine's cores, or on Dask."""

import concurrent.futures as futures
import itertools
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator, Iterator
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from bellroute.plugins import describe
from bellroute.sweeps.trials import Row, Task, run_task
from router import OptionError


def cores() -> int:
    """Return the number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def on_processes(tasks: Iterator[Task], workers: int) -> Generator[list[Row]]:
    """Yield each task's rows as it finishes.

    When a worker dies, the tasks that were under way are run again one algorithm at a time. The
    one that kills its worker then too is reported as failed.
    """
    while (first := next(tasks, None)) is not None:
        lost: list[Task] = []
        yield from _pooled(itertools.chain([first], tasks), workers, lost)
        suspects = (suspect for task in lost for suspect in task.singly())
        while (suspect := next(suspects, None)) is not None:
            guilty: list[Task] = []
            yield from _pooled(itertools.chain([suspect], suspects), 1, guilty, window=1)
            for task in guilty:
                yield task.failure(BrokenProcessPool("the worker process died"))


def on_dask(tasks: Iterator[Task], address: str) -> Generator[list[Row]]:
    """Yield each task's rows as it finishes.

    Dask gives a dead worker's tasks to the others, but in the end blames all that were queued
    there. So those are run again at the end, one algorithm at a time, with nothing else under way.
    """
    try:
        import distributed
    except ImportError:
        raise OptionError(
            '--scheduler needs the "dask" extra: pip install ".[dask]" in a clone'
        ) from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OptionError(
            f"cannot reach a Dask scheduler at {address}: {describe(error)}"
        ) from None
    with client:
        executor = client.get_executor(pure=False)

        def run(queue: Iterator[Task], window: Callable[[], int]) -> Iterator[tuple[Task, Any]]:
            for task, done in _windowed(executor, queue, window):
                try:
                    yield task, done.result()
                except distributed.KilledWorker:
                    yield task, None
                except Exception as error:  # not the trial's fault: resuming retries it
                    why = error if isinstance(error, OptionError) else describe(error)
                    raise OptionError(
                        f"the Dask cluster failed, but finished rows are saved: {why}"
                    ) from None

        suspects: list[Task] = []
        for task, rows in run(tasks, lambda: 8 + 4 * sum(client.nthreads().values())):
            if rows is None:
                suspects += task.singly()
            else:
                yield rows
        for task, rows in run(iter(suspects), lambda: 1):
            yield rows or task.failure(BrokenProcessPool("the worker process died"))


def _pooled(
    tasks: Iterator[Task], workers: int, lost: list[Task], window: int = 0
) -> Generator[list[Row]]:
    """Run tasks on one pool until they end or it breaks. Those under way then go to `lost`."""
    # A process that has used Qiskit hangs after a fork.
    pool = futures.ProcessPoolExecutor(
        workers, multiprocessing.get_context("spawn"), _follow_parent
    )
    others = set(multiprocessing.active_children())
    try:
        try:
            _start(pool, workers)
        except BrokenProcessPool:
            raise OptionError(
                'workers cannot start: in a script, call sweep under `if __name__ == "__main__":`, '
                "or give workers=1"
            ) from None
        until_broken = iter(lambda: None if lost else next(tasks, None), None)
        for task, done in _windowed(pool, until_broken, lambda: window or 4 * workers):
            if isinstance(done.exception(), BrokenProcessPool):
                lost.append(task)
            else:
                yield done.result()
    finally:
        for worker in set(multiprocessing.active_children()) - others:
            worker.kill()
        pool.shutdown(cancel_futures=True)


def _start(pool: futures.Executor, workers: int) -> None:
    """Start the workers deaf to Ctrl-C, which the parent answers for all of them."""
    is_main = threading.current_thread() is threading.main_thread()
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN) if is_main else None
    try:
        started = [pool.submit(int) for _ in range(workers)]
    finally:
        if is_main:
            signal.signal(signal.SIGINT, handler)
    for each in started:
        each.result()


def _windowed(
    executor: futures.Executor, tasks: Iterator[Task], window: Callable[[], int]
) -> Iterator[tuple[Task, futures.Future[list[Row]]]]:
    """Yield tasks with their finished futures, keeping only a few under way."""
    running: dict[futures.Future[list[Row]], Task] = {}
    while True:
        for task in itertools.islice(tasks, max(0, window() - len(running))):
            try:
                future = executor.submit(run_task, task)
            except BrokenProcessPool as error:
                future = futures.Future()
                future.set_exception(error)
            running[future] = task
        if not running:
            return
        for done in futures.wait(running, return_when=futures.FIRST_COMPLETED).done:
            yield running.pop(done), done


def _follow_parent() -> None:
    """End this worker when its parent ends, even by a kill that gives it no time to tidy up."""

    def watch() -> None:
        parent = multiprocessing.parent_process()
        if parent:
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
