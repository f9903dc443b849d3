"""Blocks that know no radar, for testing the runtime. Each frame holds its own number."""

import os
import time
import zlib
from pathlib import Path

import numpy as np

from burnthrough.core.block import Block, Source
from burnthrough.core.frame import Frame
from burnthrough.core.parameters import param
from burnthrough.core.stream import Stream
from burnthrough.errors import InputError
from burnthrough.runtime.flowgraph import Flowgraph


def values_of(number, size):
    return np.arange(size, dtype=np.int64) + number


def checksum(values):
    return zlib.crc32(np.ascontiguousarray(values))


def expected_lines(count, size=4, added=0):
    return [f"{n} {checksum(values_of(n, size) + added)}" for n in range(count)]


def lines_in(folder, file="lines.txt"):
    return (folder / file).read_text().splitlines()


def line_graph(*steps, sink=None, **source):
    """source -> a block for each of `steps`, which are its parameters -> sink."""
    graph = Flowgraph("toys").add("source", Count, **source)
    for number, parameters in enumerate(steps):
        graph.add(f"step{number}", AddOne, **parameters)
    graph.add("sink", Lines, **sink or {})
    return graph.connect(*graph.blocks)


class Count(Source):
    """Counts."""

    adds = ("values", "spare")

    count: int = param(20, "Frames; -1 for no end.")
    size: int = param(4, "Numbers in each.")
    pause_s: float = param(0.0, "Between frames.")
    paths: list[Path] = param([], "Unused.")
    table: dict = param({}, "Unused.")

    def frames(self):
        stream, self.made = Stream(channels=1, pulses=max(self.count, 0) or None), 0
        while self.made != self.count and not self.context.stopping.wait(self.pause_s):
            arrays = {"values": values_of(self.made, self.size), "spare": np.zeros(3)}
            yield Frame(stream, arrays, first_pulse=self.made)
            self.made += 1

    def results(self):
        return {"made": self.made, "pid": os.getpid()}


class Troubled(Block):
    needs = ("values",)

    trouble: str = param("", "raise, input, exit, hang, twice, shape or print.")
    at: int | str = param(5, "A frame's number, or start, finish or close.")

    def misbehave(self, moment):
        if moment != self.at:
            return
        if self.trouble == "raise":
            raise ZeroDivisionError("as asked")
        if self.trouble == "input":
            raise InputError("That will not do.")
        if self.trouble == "exit":
            raise SystemExit(3)
        if self.trouble == "hang":
            (self.context.out_dir / "hung").touch()
            time.sleep(20)
        if self.trouble == "print":
            print("chatter", flush=True)

    def start(self):
        self.misbehave("start")

    def finish(self):
        self.misbehave("finish")
        return ()

    def close(self):
        self.misbehave("close")


class AddOne(Troubled):
    """Adds one."""

    stateless = True

    jitter_s: float = param(0.0, "The longest pause, so that workers overtake each other.")
    spin_s: float = param(0.0, "Processor time to burn on each frame.")

    def process(self, frame):
        self.misbehave(frame.first_pulse)
        self.context.note("Adding one.")
        time.sleep(self.jitter_s * (frame.first_pulse * 7 % 5) / 4)
        end_s = time.thread_time() + self.spin_s
        while time.thread_time() < end_s:
            pass
        if self.trouble == "shape":
            frame = frame.adding(samples=np.zeros((2, 3)))
        yield frame.adding(values=frame["values"] + 1)
        if self.trouble == "twice":
            yield frame


class Lines(Troubled):
    """Writes each frame's number and checksum."""

    wants = ("samples",)
    sink = fan_in = True

    file: str = param("lines.txt", "The file.")
    stall_s: float = param(0.0, "A pause at the first frame.")
    pause_s: float = param(0.0, "A pause at every frame.")

    def files(self):
        return (self.file,)

    def process(self, frame):
        self.misbehave(frame.first_pulse)
        time.sleep(self.pause_s + (0 if hasattr(self, "seen") else self.stall_s))
        self.seen = {"arrays": list(frame.arrays), "writeable": frame["values"].flags.writeable}
        with (self.context.out_dir / self.file).open("a") as file:
            file.write(f"{frame.first_pulse} {checksum(frame['values'])}\n")

    def results(self):
        return getattr(self, "seen", {}) | {
            "upstream": list(self.context.upstream),
            "pid": os.getpid(),
        }
