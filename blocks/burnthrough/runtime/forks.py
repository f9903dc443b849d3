"""Workers in processes of their own, for long streams of small dwells.

On a small dwell, much of the work is Python's, so threads would queue for the GIL. A fork starts at
once, with its kernels loaded. Frames go in the wire format, with their arrays in shared memory.
"""

import gc
import logging
import mmap
import os
import signal
import sys
import threading
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any, NoReturn

import msgspec
import numpy as np

from burnthrough.core.engine import Output, Work
from burnthrough.core.frame import Frame
from burnthrough.errors import InputError, RunError
from burnthrough.links import wire
from burnthrough.maths import buffers
from burnthrough.runtime.parts import Copy, Part, Remark, portable

_LARGEST_DWELL_BYTES = 2**23  # beyond that the kernels outweigh Python, and memory matters more
_FEWEST_DWELLS = 64  # fewer are done before a fork has paid for itself
_ROOM_BYTES = 2**27  # each way; only the pages that are used take memory
_ALIGNMENT = 64


class _Packed(msgspec.Struct):
    block: str
    header: wire.Data
    parts: list[tuple[int, int] | bytes]  # a span of the shared memory, or else the bytes


class _Reply(msgspec.Struct):
    outputs: list[_Packed]
    remarks: list[Remark]
    counts: dict[str, dict[Any, Any]]
    work: list[Work]
    frames_on: dict[tuple[str, str], int]
    failure: tuple[str, str, bool] | None  # the block, the text, and whether the input is at fault


def is_worth_forking(dwell: Frame) -> bool:
    samples, left = dwell["samples"], (dwell.stream.pulses or 0) - dwell.first_pulse
    return samples.nbytes <= _LARGEST_DWELL_BYTES and left >= _FEWEST_DWELLS * len(samples)


def is_safe_to_fork() -> bool:
    """A fork would wait for ever on a lock that another thread holds, so there must be none.

    The main thread only waits for this one, and a fork never draws the progress bar.
    """
    others = set(threading.enumerate()) - {threading.current_thread(), threading.main_thread()}
    return sys.platform == "linux" and all(type(t).__module__.startswith("rich.") for t in others)


class Fork:
    """Does what its `copy` would do. It ends with the process that made it."""

    def __init__(self, copy: Copy, siblings: Sequence["Fork"]) -> None:
        self._inward, self._outward = (memoryview(mmap.mmap(-1, _ROOM_BYTES)) for _ in range(2))
        self._pipe, theirs = Pipe()
        self._first = copy.running
        with theirs, warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            self._pid = os.fork()
            if not self._pid:
                self._serve(copy, theirs, [self, *siblings])

    def work_on(self, held: list[Frame]) -> Part:
        try:
            self._pipe.send_bytes(wire.encode(_packed([("", held.pop())], self._inward)))
            reply = msgspec.msgpack.decode(self._pipe.recv_bytes(), type=_Reply)
        except (EOFError, OSError):
            return Part(failure=(self._first, RunError("a process that shared it has died")))
        counts = {name: Counter(each) for name, each in reply.counts.items()}
        outputs = list(_unpacked(reply.outputs, self._outward, copied=True))
        part = Part(outputs, reply.remarks, counts, reply.work, reply.frames_on)
        if reply.failure:
            name, text, is_input = reply.failure
            part.failure = name, (InputError if is_input else RunError)(text)
        return part

    def close(self) -> None:
        self._pipe.close()
        with suppress(ProcessLookupError, ChildProcessError):  # if the caller reaps every child
            os.kill(self._pid, signal.SIGKILL)
            os.waitpid(self._pid, 0)

    def _serve(self, copy: Copy, pipe: Connection, forks: Sequence["Fork"]) -> NoReturn:
        try:
            gc.freeze()  # the parent's garbage may own files
            logging.disable()
            for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
                signal.signal(number, signal.SIG_IGN)  # the parent brings the run to its end
            for fork in forks:
                fork._pipe.close()
            copy.__enter__()
            while True:
                given = msgspec.msgpack.decode(pipe.recv_bytes(), type=list[_Packed])
                part = copy.work_on([frame for _, frame in _unpacked(given, self._inward)])
                failure = None
                if part.failure:
                    error = portable(part.failure[1])
                    failure = part.failure[0], str(error), isinstance(error, InputError)
                outputs, counts = _packed(part.outputs, self._outward), dict(part.counts)
                told = part.remarks, counts, part.work, part.frames_on, failure
                pipe.send_bytes(wire.encode(_Reply(outputs, *told)))  # type: ignore[arg-type]
        finally:
            os._exit(0)


def _packed(outputs: Iterable[Output], room: memoryview) -> list[_Packed]:
    packed, start = [], 0
    for name, frame in outputs:
        header, arrays, _ = wire.pack(frame, frame.arrays, remote=False)
        packed.append(_Packed(name, header, []))
        for array in arrays:
            if (end := start + array.nbytes) > len(room):
                packed[-1].parts.append(array.tobytes())
                continue
            np.ndarray(array.shape, array.dtype, room[start:end])[...] = array
            packed[-1].parts.append((start, end))
            start = end + -end % _ALIGNMENT
    return packed


def _unpacked(packed: list[_Packed], room: memoryview, copied: bool = False) -> Iterator[Output]:
    for each in packed:
        parts = [memoryview(p) if isinstance(p, bytes) else room[slice(*p)] for p in each.parts]
        frame = wire.unpack(each.header, parts)
        if copied:  # since the next dwell's results take the same room
            frame = frame.holding({k: buffers.copy_of(a) for k, a in frame.arrays.items()})
        yield each.block, frame
