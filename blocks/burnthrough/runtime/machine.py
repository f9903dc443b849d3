"""What this machine lets a process have: cores, BLAS threads and open files."""

import math
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache
from pathlib import Path

from threadpoolctl import ThreadpoolController

from burnthrough.errors import InputError


def usable_cores(root: Path = Path("/")) -> int:
    """The cores that the process may run on, or its container's quota if that is less."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([cores or 1, *map(math.ceil, _quotas(root))])


def _quotas(root: Path) -> Iterator[float]:
    """The limit in cores of each Linux control group, of version 1 or 2, above this process."""
    try:
        lines = (root / "proc/self/cgroup").read_text(errors="replace").splitlines()
    except OSError:
        return
    for line in lines:
        controllers, _, path = line.partition(":")[2].partition(":")
        if controllers and "cpu" not in controllers.split(","):
            continue
        files = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
        mount, group = (
            root / "sys/fs/cgroup" / ("cpu" if controllers else ""),
            Path(path.strip("/")),
        )
        # A container often has its own group mounted as the top, under the host's name for it.
        for each in group, *group.parents:
            with suppress(OSError, ValueError):  # "max" stands for no limit, and so does -1
                words = " ".join((mount / each / file).read_text() for file in files).split()
                quota_us, period_us = map(int, words)
                if quota_us > 0 and period_us > 0:
                    yield quota_us / period_us


class _BlasLimit:
    """The limit belongs to the whole process, so the last of the jobs that overlap lifts it."""

    def __init__(self) -> None:
        self.lock, self.jobs, self.limits = threading.Lock(), 0, ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self.lock:
            if not self.jobs:
                self.limits.enter_context(_libraries(len(sys.modules)).limit(limits=1))
            self.jobs += 1
        try:
            yield
        finally:
            with self.lock:
                self.jobs -= 1
                if not self.jobs:
                    self.limits.close()


# Workers are the parallelism. BLAS threads on top of them would only fight for the cores.
one_blas_thread = _BlasLimit()


@lru_cache(maxsize=1)
def _libraries(modules: int) -> ThreadpoolController:
    """Finding them is slow and leaks, so it is done again only when the count of modules grows."""
    return ThreadpoolController().select(user_api="blas")


def allow_open_files(more: int) -> None:
    """Raise the limit on open files if need be, since ZeroMQ aborts when it runs out."""
    if sys.platform == "win32":
        return
    import resource

    wanted = more + _open_files()
    limit, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    # With room to spare for what users' blocks open, where the system allows that.
    for raised in (2 * wanted, most) if 0 <= limit < 2 * wanted else ():
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (raised, most))
            limit = raised
            break
    if 0 <= limit < wanted:
        raise InputError(
            f"This run needs about {wanted:,} open files, and the system allows {limit:,}. "
            f"Raise that with `ulimit -n {2 * wanted}`, or use fewer workers."
        )


def _open_files() -> int:
    try:
        return sum(1 for _ in Path("/dev/fd").iterdir())
    except OSError:
        return 3
