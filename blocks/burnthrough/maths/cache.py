"""Where kernels and simulated thresholds are kept between runs, and what making them costs."""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from platformdirs import user_cache_path


def cache_dir() -> Path:
    return Path(os.environ.get("BURNTHROUGH_CACHE") or user_cache_path("burnthrough"))


class _Preparation(threading.local):
    """The time that this thread has spent on kernels and thresholds, which is no block's work."""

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
