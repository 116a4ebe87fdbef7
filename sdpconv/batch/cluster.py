"""The pool that sends jobs to a Dask cluster. Each Dask thread watches over a worker process, as a local one does."""

import logging
import multiprocessing
import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import Future

from sdpconv.batch.job import Job, Result
from sdpconv.batch.pools import completed
from sdpconv.batch.worker import Worker
from sdpconv.errors import InputError, SdpconvError, printable
from sdpconv.runtime.extras import import_extra
from sdpconv.version import __version__

_LEAST_WINDOW = 1000
"""Enough queued jobs for a cluster that grows during the run."""

_this_thread = threading.local()


class ClusterPool:
    def __init__(self, address: str) -> None:
        self._distributed = import_extra("distributed", "dask", "--scheduler")
        logging.getLogger("distributed.client").disabled = True  # it logs tracebacks of what is raised here anyway
        self._address = printable(address)
        try:
            self._client = self._distributed.Client(address, set_as_default=False)
        except ValueError as error:
            cause = f"{self._address} is not a scheduler's address ({printable(str(error), 200)})"
            raise InputError(f"{cause}.\n  Give one such as tcp://host:8786.") from None
        except Exception as error:  # each transport has its own
            raise self._trouble("cannot reach", error, "Check the address, and that the scheduler runs.") from None
        self._executor = self._client.get_executor(pure=False)
        self.threads: int = sum(self._client.nthreads().values())

    def run(self, jobs: Iterable[Job]) -> Iterator[tuple[Job, Result]]:
        for job, future in completed(jobs, self._submit, max(_LEAST_WINDOW, 4 * self.threads)):
            yield job, self._result(job, future)

    def close(self) -> None:
        self._client.close()

    def _submit(self, job: Job) -> Future[Result]:
        try:
            future: Future[Result] = self._executor.submit(run_on_cluster, job)
        except Exception as error:
            raise self._lost(error) from None
        return future

    def _result(self, job: Job, future: Future[Result]) -> Result:
        if future.cancelled():
            raise self._lost("it dropped its jobs")
        try:
            return future.result()
        except self._distributed.KilledWorker:
            return job.failure(SdpconvError("every Dask worker that ran it died.\n  Try --instance-memory."), None)
        except SdpconvError:
            raise
        except Exception as error:
            remedy = f"The scheduler and its workers all need sdpconv {__version__}, and this Python and Dask."
            raise self._trouble("cannot run jobs on", error, remedy) from None

    def _lost(self, cause: object) -> SdpconvError:
        return self._trouble("lost", cause, "Run the batch again when it is back; finished inputs are kept.")

    def _trouble(self, verb: str, cause: object, remedy: str) -> SdpconvError:
        return SdpconvError(f"{verb} the Dask scheduler at {self._address}: {printable(str(cause), 300)}\n  {remedy}")


def run_on_cluster(job: Job) -> Result:
    """The Dask task: run the job in this Dask thread's own worker."""
    _check_host(job)
    multiprocessing.current_process().daemon = False  # Dask's workers are daemons, which may have no children
    worker: Worker | None = getattr(_this_thread, "worker", None)
    if worker is None or worker.staging != job.staging:
        if worker is not None:
            worker.stop()
        worker = _this_thread.worker = Worker(job.staging)
    return worker.run(job)


def _check_host(job: Job) -> None:
    """Refuse a machine with another sdpconv or without the folders. Machines can join at any time."""
    if job.request.version != __version__:
        cause = f"a Dask worker has sdpconv {__version__}, and this is {job.request.version}"
        raise SdpconvError(f"{cause}.\n  Install the same version everywhere.")
    for folder, label in ((job.staging, job.archive), (job.source.root, job.source.root)):
        if not folder.is_dir():
            cause = printable(f"a Dask worker does not see this run's folder {label}")
            raise SdpconvError(f"{cause}.\n  All machines need the same files at the same paths.")
