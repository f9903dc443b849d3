"""Large arrays whose memory is used again, because fresh pages cost more than the maths."""

import ctypes
import math
import threading
import weakref

import numpy as np
from numpy.typing import DTypeLike

from burnthrough.maths.arrays import Array

_ALIGNMENT = 64
_SMALLEST_POOLED_BYTES = 2**16
_MAX_IDLE_BYTES = 128 * 2**20
_idle: list[memoryview] = []
_lent: dict[int, tuple[weakref.ref[Array], memoryview]] = {}  # by the id of the reference
_lock = threading.RLock()


def empty(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Like `np.empty`, aligned to a cache line. The memory returns when its last view dies."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if size < _SMALLEST_POOLED_BYTES:
        return np.frombuffer(_aligned(size), dtype).reshape(shape)
    store = _take(size)
    # Through a memoryview, so that views keep `owner` alive and not just the store.
    owner = np.frombuffer(store[:size], dtype)
    watch = weakref.ref(owner, _give_back)
    _lent[id(watch)] = watch, store
    return owner.reshape(shape)


def copy_of(array: Array) -> Array:
    if array.nbytes < _SMALLEST_POOLED_BYTES or array.dtype.hasobject:
        return array.copy()
    copy = empty(array.shape, array.dtype)
    copy[...] = array
    return copy


def _aligned(size: int) -> memoryview:
    store = np.empty(size + _ALIGNMENT, np.uint8).data
    start = -ctypes.addressof(ctypes.c_char.from_buffer(store)) % _ALIGNMENT
    return store[start : start + size]


def _take(size: int) -> memoryview:
    with _lock:
        for index in reversed(range(len(_idle))):  # the last one back is the warmest
            if size <= len(_idle[index]) <= 2 * size:
                return _idle.pop(index)
    return _aligned(size)


def _give_back(watch: weakref.ref[Array]) -> None:
    with _lock:
        _idle.append(_lent.pop(id(watch))[1])
        while sum(map(len, _idle)) > _MAX_IDLE_BYTES:
            del _idle[0]
