"""The cost of compiling kernels and finding thresholds, which is no block's work."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class _Preparation(threading.local):
    """The time that this thread has spent on kernels and thresholds."""

    processor_s = wall_s = 0.0

    @contextmanager
    def timed(self) -> Iterator[None]:
        processor_s, wall_s = self.processor_s - time.thread_time(), self.wall_s - time.monotonic()
        try:
            yield
        finally:
            self.processor_s = processor_s + time.thread_time()
            self.wall_s = wall_s + time.monotonic()


preparation = _Preparation()
