"""Large arrays whose memory is used again, because fresh pages cost more than the maths."""

import math
import threading
import weakref

import numpy as np
from numpy.typing import DTypeLike

from burnthrough.maths.arrays import Array

_ALIGNMENT = 64
_SMALLEST_POOLED_BYTES = 2**16
_MAX_IDLE_BYTES = 128 * 2**20
_idle: list[Array] = []
_lock = threading.RLock()


def empty(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Like `np.empty`, aligned to a cache line. The memory returns when its last view dies."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    pooled = size >= _SMALLEST_POOLED_BYTES
    store = _take(size + _ALIGNMENT) if pooled else np.empty(size + _ALIGNMENT, np.uint8)
    start = -store.__array_interface__["data"][0] % _ALIGNMENT
    # Through a memoryview, so that views keep `owner` alive and not just `store`.
    owner = np.frombuffer(store.data[start : start + size], dtype)
    if pooled:
        weakref.finalize(owner, _give_back, store).atexit = False
    return owner.reshape(shape)


def copy_of(array: Array) -> Array:
    if array.nbytes < _SMALLEST_POOLED_BYTES or array.dtype.hasobject:
        return array.copy()
    copy = empty(array.shape, array.dtype)
    copy[...] = array
    return copy


def _take(size: int) -> Array:
    with _lock:
        for index in reversed(range(len(_idle))):  # the last one back is the warmest
            if size <= _idle[index].size <= 2 * size:
                return _idle.pop(index)
    return np.empty(size, np.uint8)


def _give_back(store: Array) -> None:
    with _lock:
        _idle.append(store)
        while sum(map(len, _idle)) > _MAX_IDLE_BYTES:
            del _idle[0]
