import numpy as np

from burnthrough.maths import buffers


def test_memory_is_used_again_only_once_its_last_view_is_gone():
    first = buffers.empty((1234, 100), np.float32)
    address, view = first.ctypes.data, first[5:].T
    del first
    second = buffers.empty((1234, 100), np.float32)
    assert not np.shares_memory(view, second)
    del view
    assert buffers.empty((1234, 100), np.float32).ctypes.data == address
    assert address % 64 == 0
