"""Where kernels and simulated thresholds are kept between runs."""

import os
import shutil
import time
from contextlib import suppress
from pathlib import Path

from platformdirs import user_cache_path

MAX_CACHE_BYTES = 256 * 2**20
_KEPT_S = 30 * 24 * 3600
_BLOCK_BYTES = 4096  # the least that a file takes on a disk
_HEX = "[0-9a-f]"
_ENTRIES = (f"kernels/{_HEX * 16}/*", f"thresholds*/{_HEX * 32}.*")


def cache_dir() -> Path:
    return Path(os.environ.get("BURNTHROUGH_CACHE") or user_cache_path("burnthrough"))


def prune_cache() -> None:
    """Remove what has long been unused, and then the least recently used while there is too much.

    Only names of our own making are touched, since the folder may be one of the user's.
    """
    entries = []
    for pattern in _ENTRIES:
        for path in cache_dir().glob(pattern):
            with suppress(OSError):  # another run may be pruning too
                sizes = [
                    max(each.stat().st_size, _BLOCK_BYTES) for each in (path, *path.rglob("*"))
                ]
                entries.append((path.stat().st_mtime, sum(sizes), path))
    total_bytes = 0
    for used_s, size_bytes, path in sorted(entries, reverse=True):
        total_bytes += size_bytes
        if total_bytes > MAX_CACHE_BYTES or time.time() - used_s > _KEPT_S:
            with suppress(OSError):
                shutil.rmtree(path) if path.is_dir() else path.unlink()
                path.parent.rmdir()  # if that was its last
