"""Where tasks run: on this machine's cores, or on a Dask cluster."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from threading import Event
from typing import TypeVar

from threadpoolctl import threadpool_limits

from burnthrough.core.block import status
from burnthrough.errors import InputError, RunError
from burnthrough.runtime.machine import usable_cores

Key = TypeVar("Key")
Result = TypeVar("Result")
_RESUME = "The same command resumes the study."
MAX_WORKERS = 1024
_CONNECT_TIMEOUT_S = 5
_CLUSTER_BACKLOG = 64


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
                    yield running.pop(future), _result(future, self.cure)
        finally:
            for future in running:
                future.cancel()


def _result(future: Future[Result], cure: str) -> Result:
    try:
        return future.result()
    except (InputError, RunError):
        raise
    except Exception as error:
        raise RunError(f"A worker failed: {error!r}. {cure}") from error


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
    with threadpool_limits(1), ThreadPoolExecutor(threads, "study") as executor:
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

    def backlog() -> int:
        if client.status != "running":
            raise RunError(f"The Dask scheduler has gone. {cure}")
        return max(_CLUSTER_BACKLOG, 2 * threads)

    with client:
        if not (threads := sum(client.nthreads().values())):
            status.info(f"Waiting for workers to join the scheduler at {scheduler}.")
        yield Workers(client.get_executor(pure=False), backlog, cure)
