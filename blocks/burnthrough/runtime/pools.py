"""Where tasks run: on this machine's cores, or on a Dask cluster."""

import itertools
import math
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pkgutil import resolve_name
from threading import Event
from typing import TypeVar

from burnthrough.core.block import status
from burnthrough.errors import InputError, RunError
from burnthrough.runtime.machine import one_blas_thread, usable_cores

Key = TypeVar("Key")
Result = TypeVar("Result")
_RESUME = "The same command resumes the study."
MAX_WORKERS = 1024
_CONNECT_TIMEOUT_S = 5
_CLUSTER_BACKLOG = 64
_LOOK_EVERY_S = 2.0
_FINGERPRINT = "burnthrough.runtime.fingerprint:FINGERPRINT"


@dataclass(frozen=True)
class Workers:
    executor: Executor
    backlog: Callable[[], int]  # how many tasks to have handed out at once
    cure: str = _RESUME  # for the loss of the workers

    def results(
        self, work: Iterable[tuple[Key, Callable[[], Result]]], stopping: Event | None = None
    ) -> Iterator[tuple[Key, Result]]:
        """Each piece of work's key and result, in the order in which they finish."""
        waiting = iter(work)
        running: dict[Future[Result], Key] = {}
        try:
            while not (stopping and stopping.is_set()):
                for key, call in itertools.islice(waiting, max(self.backlog() - len(running), 0)):
                    running[self.executor.submit(call)] = key
                if not running:
                    return
                for future in wait(running, 1.0, FIRST_COMPLETED).done:
                    yield running.pop(future), self.result(future)
        finally:
            for future in running:
                future.cancel()

    def result(self, future: Future[Result]) -> Result:
        try:
            return future.result()
        except (InputError, RunError):
            raise
        except Exception as error:
            raise RunError(f"A worker failed: {error!r}. {self.cure}") from error


def pool_of(workers: int | None, scheduler: str | None) -> AbstractContextManager[Workers]:
    if workers is not None and scheduler:
        raise InputError("A cluster has its own workers. Give --workers or --scheduler, not both.")
    return dask_cluster(scheduler) if scheduler else local_cores(workers)


@contextmanager
def local_cores(count: int | None = None) -> Iterator[Workers]:
    """Threads are enough, because the kernels and NumPy release the GIL."""
    threads = usable_cores() if count is None else count
    if not 1 <= threads <= MAX_WORKERS:
        raise InputError(f"--workers is {count}. Give a number from 1 to {MAX_WORKERS}.")
    with one_blas_thread(), ThreadPoolExecutor(threads, "study") as executor:
        yield Workers(executor, lambda: 2 * threads)


@contextmanager
def dask_cluster(scheduler: str, cure: str = _RESUME) -> Iterator[Workers]:
    """The scheduler gives a dead worker's tasks to another."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install it with: pip install 'burnthrough[dask]'"
        ) from None
    try:
        client = Client(scheduler, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler} ({error}). Start one with "
            "`dask scheduler`, and give the address that it prints, as in tcp://127.0.0.1:8786."
        ) from None

    checked: set[str] = set()
    looked_s, threads = -math.inf, 0

    def backlog() -> int:
        """It also looks, now and then, at the workers that have joined."""
        nonlocal looked_s, threads
        if client.status != "running":
            raise RunError(f"The Dask scheduler has gone. {cure}")
        if time.monotonic() > looked_s + _LOOK_EVERY_S:
            cores, looked_s = client.nthreads(), time.monotonic()
            threads = sum(cores.values())
            if new := sorted(cores.keys() - checked):
                found = client.run(resolve_name, _FINGERPRINT, workers=new, on_error="return")
                for address, answer in found.items():
                    if not isinstance(answer, OSError):  # which means that it has left again
                        _check_code(f"The Dask worker at {address}", answer)
                checked.update(new)
        return max(_CLUSTER_BACKLOG, 2 * threads)

    with client:
        try:
            answer = client.run_on_scheduler(resolve_name, _FINGERPRINT)
        except ImportError as error:
            answer = error
        _check_code("The Dask scheduler", answer)
        backlog()
        if not threads:
            status.info(f"Waiting for workers to join the scheduler at {scheduler}.")
        yield Workers(client.get_executor(pure=False), backlog, cure)


def _check_code(who: str, fingerprint: object) -> None:
    """A host without the package cannot even unpack a task, and the run would wait for ever."""
    if fingerprint != resolve_name(_FINGERPRINT):
        missing = "'burnthrough'" in str(fingerprint)
        fault = "does not have burnthrough" if missing else "has another version of burnthrough"
        raise InputError(f"{who} {fault}. Install the version that runs here, and start it again.")
