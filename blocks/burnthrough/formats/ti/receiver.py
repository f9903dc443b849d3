"""The process that receives a DCA1000's packets and puts them together as frames.

A thread would lose packets whenever another held Python's lock. This file is run as a script, so
it imports only the standard library. It reads its `Task` as a line of JSON, and writes lines of
JSON, each followed by a frame's bytes if it names a frame. If its input closes, the program that
started it has died, so it stops the card.
"""

import json
import math
import os
import queue
import socket
import struct
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, Any, NamedTuple

COUNTS = "packets", "lost_packets", "late_packets", "repeated_packets", "refused_packets"

_HEADER = struct.Struct("<IIH")  # the packet's number, and the 48 bits of the bytes before it
_RECORDED_HEADER = struct.Struct("<IIIH")  # TI's recorder adds the length
_PAYLOAD_BYTES, _MOST_PAYLOAD_BYTES = 1456, 9000
_LATEST_PACKETS = 256  # A frame waits for a missing packet until so many later ones have come.
_REMEMBERED_PACKETS = 2**16
_MOST_REPEATS = 1024  # More in a row mean that the card counts from 1 again.
_NEWS_S = 0.05


class Task(NamedTuple):
    own_ip: str
    data_port: int
    card_ip: str
    command_port: int
    stop_hex: str  # the datagram that stops the card
    pulse_bytes: int
    frame_bytes: int
    frames: int  # 0 for no end
    wait_s: float  # for the first packet
    idle_s: float  # for each later one
    buffer_bytes: int
    record: str | None


class Assembler:
    """Places each packet by its count of bytes, so that no loss can shift a frame."""

    def __init__(self, pulse_bytes: int, frame_bytes: int) -> None:
        self.pulse_bytes, self.frame_bytes = pulse_bytes, frame_bytes
        self.counts = dict.fromkeys(COUNTS, 0)
        self.open: dict[int, tuple[bytearray, list[list[int]]]] = {}  # with the runs that arrived
        self.missing: set[int] = set()
        self.newest = self.reach = 0  # the highest packet number, and the bytes up to its end
        self.next_frame = self.repeats = 0

    def add(self, packet: memoryview) -> bool:
        """Returns whether the packet is well formed."""
        size = len(packet) - _HEADER.size
        number, low, high = _HEADER.unpack_from(packet) if size > 0 else (0, 0, 0)
        number = self.newest + (number - self.newest + 2**31) % 2**32 - 2**31  # it wraps at 2³²
        sent = high << 32 | low
        earlier = number - 1
        if size <= 0 or not 0 <= earlier <= sent <= earlier * _MOST_PAYLOAD_BYTES:
            self.counts["refused_packets"] += 1
            return False
        if number > self.newest:
            self._skip_to(number)
            self.reach = sent + size
        elif number in self.missing:
            self.missing.remove(number)
            self.counts["lost_packets"] -= 1
            self.counts["late_packets"] += 1
        else:
            self.counts["repeated_packets"] += 1
            self.repeats += 1
            return True
        self.counts["packets"] += 1
        self.repeats = 0
        self._place(sent, packet[_HEADER.size :])
        return True

    def ready(self, *, ended: bool = False) -> Iterator[tuple[int, bytearray, bool]]:
        """Each frame that is due: its number, its bytes, and whether it is whole."""
        while self.open:
            number = min(self.open)
            data, runs = self.open[number]
            whole = sum(stop - start for start, stop in runs) >= self.frame_bytes
            # A whole frame waits too, if all of the one before it may yet come.
            end = (number + (not whole)) * self.frame_bytes
            overdue = self.reach >= end + _LATEST_PACKETS * _PAYLOAD_BYTES
            if not (ended or overdue or (whole and number == self.next_frame)):
                return
            del self.open[number]
            self.next_frame = number + 1
            if not whole:
                self._blank_broken_pulses(data, runs)
            yield number, data, whole

    def count_last_losses(self) -> None:
        """No later packet shows those that are missing from the end of the last frame."""
        self.counts["lost_packets"] += math.ceil(-self.reach % self.frame_bytes / _PAYLOAD_BYTES)

    def _skip_to(self, number: int) -> None:
        if skipped := number - self.newest - 1:
            self.counts["lost_packets"] += skipped
            oldest = number - _REMEMBERED_PACKETS
            if len(self.missing) > _REMEMBERED_PACKETS:
                self.missing = {each for each in self.missing if each > oldest}
            self.missing.update(range(max(self.newest + 1, oldest), number))
        self.newest = number

    def _place(self, sent: int, payload: memoryview) -> None:
        while payload:
            number, start = divmod(sent, self.frame_bytes)
            stop = min(start + len(payload), self.frame_bytes)
            if number >= self.next_frame:
                if number not in self.open:
                    self.open[number] = bytearray(self.frame_bytes), []
                data, runs = self.open[number]
                data[start:stop] = payload[: stop - start]
                if runs and runs[-1][1] == start:
                    runs[-1][1] = stop
                else:
                    runs.append([start, stop])
            sent, payload = sent + stop - start, payload[stop - start :]

    def _blank_broken_pulses(self, data: bytearray, runs: list[list[int]]) -> None:
        """The chain leaves out a pulse of zeros. Zeros in part of one would smear its echoes."""
        covered, step = 0, self.pulse_bytes
        for start, stop in [*sorted(runs), [len(data), len(data)]]:
            if start > covered:
                first, end = covered // step * step, -(-start // step) * step
                data[first:end] = bytes(end - first)
            covered = max(covered, stop)


class _Outlet(threading.Thread):
    """Writes in a thread of its own, so that a slow reader or disk never holds up the packets."""

    def __init__(self, file: IO[bytes]) -> None:
        super().__init__(daemon=True)
        self.file, self.failure = file, ""
        self.waiting: queue.SimpleQueue[bytes | bytearray | None] = queue.SimpleQueue()
        self.given_bytes = self.written_bytes = 0
        self.start()

    @property
    def backlog_bytes(self) -> int:
        return self.given_bytes - self.written_bytes

    def put(self, data: bytes | bytearray) -> None:
        self.given_bytes += len(data)
        self.waiting.put(data)

    def run(self) -> None:
        try:
            while (data := self.waiting.get()) is not None:
                self.file.write(data)
                self.file.flush()
                self.written_bytes += len(data)
        except OSError as error:
            self.failure = str(error.strerror)

    def drain(self) -> None:
        self.waiting.put(None)
        self.join()


class _Receiver:
    def __init__(self, task: Task, inlet: socket.socket, record: IO[bytes] | None) -> None:
        self.task, self.inlet = task, inlet
        self.assembler = Assembler(task.pulse_bytes, task.frame_bytes)
        self.output, self.record = _Outlet(sys.stdout.buffer), record and _Outlet(record)
        self.recorded = bytearray()
        self.totals = {"frames": 0, "damaged_frames": 0, "dropped_frames": 0}
        self.record_failure = ""
        self.stopping = threading.Event()

    def run(self) -> None:
        self._tell({"listening": True})
        threading.Thread(target=self._watch_input, daemon=True).start()
        ending = self._receive()
        if ending == "idle":
            self.assembler.count_last_losses()
            self._pass_frames(ended=True)
        if self.record:
            self._pass_record()
            self.record.drain()
        failure = self.record_failure or (self.record and self.record.failure)
        self._tell({"ending": ending, "record_failure": failure})
        self.output.drain()
        self.stopping.wait()  # The card is still running, so the watch goes on.

    def _watch_input(self) -> None:
        """A byte says that the card has been stopped. The end of the input says that it has not."""
        if not os.read(sys.stdin.fileno(), 1):
            card = self.task.card_ip, self.task.command_port
            with suppress(OSError):
                self.inlet.sendto(bytes.fromhex(self.task.stop_hex), card)
        self.stopping.set()

    def _receive(self) -> str:
        task, assembler = self.task, self.assembler
        buffer = memoryview(bytearray(_HEADER.size + _MOST_PAYLOAD_BYTES))
        any_sender = task.own_ip.startswith("127.")  # A stand-in may send from any local address.
        silent_at_s, news_at_s = time.monotonic() + task.wait_s, 0.0
        while not self.stopping.is_set():
            try:
                size, (sender, _) = self.inlet.recvfrom_into(buffer)
            except OSError:
                size = 0
            now_s = time.monotonic()
            if size and (any_sender or sender == task.card_ip) and assembler.add(buffer[:size]):
                silent_at_s = now_s + task.idle_s
                if assembler.repeats > _MOST_REPEATS:
                    return "restarted"
                if self.record:
                    number, low, high = _HEADER.unpack_from(buffer)
                    self.recorded += _RECORDED_HEADER.pack(number, size - _HEADER.size, low, high)
                    self.recorded += buffer[_HEADER.size : size]
                self._pass_frames()
                if 0 < task.frames <= assembler.next_frame:
                    return "complete"
            elif now_s > silent_at_s:
                return "idle" if assembler.newest else "silent"
            if now_s > news_at_s:
                news_at_s = now_s + _NEWS_S
                self._pass_record()
                if not self.output.backlog_bytes:
                    self._tell({})
        return "stopped"

    def _pass_frames(self, *, ended: bool = False) -> None:
        for number, data, whole in self.assembler.ready(ended=ended):
            if 0 < self.task.frames <= number:
                return
            self.totals["frames"] += 1
            self.totals["damaged_frames"] += not whole
            if self.output.backlog_bytes > self.task.buffer_bytes:
                self.totals["dropped_frames"] += 1
            else:
                self._tell({"frame": number, "whole": whole})
                self.output.put(data)

    def _pass_record(self) -> None:
        if self.record and self.record.backlog_bytes > self.task.buffer_bytes:
            self.record_failure = self.record.failure or "The disk is too slow"
        elif self.record and self.recorded:
            self.record.put(self.recorded)
        self.recorded = bytearray()

    def _tell(self, news: dict[str, Any]) -> None:
        self.output.put(_line(news | {"counts": self.assembler.counts | self.totals}))


def _line(news: dict[str, Any]) -> bytes:
    return json.dumps(news).encode() + b"\n"


def _main() -> None:
    task = Task(**json.loads(sys.stdin.buffer.raw.readline()))  # type: ignore[union-attr]
    inlet = socket.socket(type=socket.SOCK_DGRAM)
    inlet.settimeout(_NEWS_S)
    for power in range(20, 27):  # Linux grants what it can, but macOS refuses too large a buffer.
        with suppress(OSError):
            inlet.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**power)
    try:
        doing = f"listen on {task.own_ip}:{task.data_port}"
        inlet.bind((task.own_ip, task.data_port))
        doing = f"write {task.record}"
        record = open(task.record, "xb") if task.record else None  # noqa: PTH123, SIM115
    except OSError as error:
        sys.stdout.buffer.write(_line({"error": f"Cannot {doing} ({error.strerror})."}))
        return
    _Receiver(task, inlet, record).run()
    os._exit(0)  # All is written, and a flush to a reader that has gone would only complain.


if __name__ == "__main__":
    _main()
