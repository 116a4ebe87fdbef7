"""Running jobs side by side, and the pool that does so on this machine."""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Protocol

from sdpconv.batch.job import Job, Result
from sdpconv.batch.worker import Worker
from sdpconv.runtime.background import LONGEST_WAIT


class Pool(Protocol):
    def run(self, jobs: Iterable[Job]) -> Iterator[tuple[Job, Result]]:
        """Each job with its result, as they finish."""

    def close(self) -> None:
        """Give up all unfinished jobs."""


class LocalPool:
    """Runs `size` jobs at once, each in a worker that a thread of this process watches over."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._threads = ThreadPoolExecutor(size)
        self._workers: dict[int, Worker] = {}
        self._closed = threading.Event()

    def run(self, jobs: Iterable[Job]) -> Iterator[tuple[Job, Result]]:
        for job, future in completed(jobs, lambda job: self._threads.submit(self._run, job), 4 * self._size):
            yield job, future.result()

    def close(self) -> None:
        self._closed.set()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._workers.values():
            worker.stop()

    def _run(self, job: Job) -> Result:
        thread = threading.get_ident()
        if thread not in self._workers:
            self._workers[thread] = Worker(job.staging, self._closed)
        return self._workers[thread].run(job)


def completed(
    jobs: Iterable[Job], submit: Callable[[Job], Future[Result]], window: int
) -> Iterator[tuple[Job, Future[Result]]]:
    """Jobs as they finish. At most `window` are under way, so that memory does not grow with their number."""
    running: dict[Future[Result], Job] = {}
    finished: SimpleQueue[Future[Result]] = SimpleQueue()

    def drain(until: int) -> Iterator[tuple[Job, Future[Result]]]:
        while len(running) > until or not finished.empty():
            with suppress(Empty):
                future = finished.get(timeout=LONGEST_WAIT)
                yield running.pop(future), future

    for job in jobs:
        future = submit(job)
        running[future] = job
        future.add_done_callback(finished.put)
        yield from drain(window - 1)
    yield from drain(0)
