"""Our link beside GNU Radio's: the same frames, from one process to another, over TCP loopback.

Each rate is taken at the receiver, from its first frame to its last. GNU Radio's blocks copy
every frame between their buffers and the socket, and their senders' samples are zeros too.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from burnthrough import Block, Flowgraph, Frame, Source, Stream, param, run

CHANNELS = 8
SYSTEM_PYTHON = "/usr/bin/python3"  # the one that has GNU Radio
PEER = Path(__file__).with_name("gnuradio_link_peer.py")


class Zeros(Source):
    """Sends one frame again and again."""

    cells: int = param(1, "Cells in a frame.")
    count: int = param(1, "Frames to send.")

    def frames(self):
        stream, chunk = Stream(channels=CHANNELS), np.full((self.cells, CHANNELS), 0, np.complex64)
        for number in range(self.count):
            yield Frame(stream, {"chunk": chunk}, first_sample=number * self.cells)


class Stopwatch(Block):
    """Times the frames that reach it."""

    needs = ("chunk",)
    sink = True

    def start(self):
        self.times_s = []

    def process(self, frame):
        self.times_s.append(time.perf_counter())

    def results(self):
        return {"frames_per_s": (len(self.times_s) - 1) / (self.times_s[-1] - self.times_s[0])}


def ours(cells: int, count: int) -> dict[str, float]:
    graph = Flowgraph().add("source", Zeros, cells=cells, count=count).add("sink", Stopwatch)
    with tempfile.TemporaryDirectory() as out:
        summary = run(graph.connect("source", "sink"), out, transport="tcp", report=False)
    return {"rate": cells * summary["blocks"]["sink"]["results"]["frames_per_s"]}


def theirs(cells: int, count: int) -> dict[str, float]:
    command = [SYSTEM_PYTHON, "-I", PEER, str(cells * CHANNELS), str(count)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as sender:
        if not (address := sender.stdout.readline().strip()):
            sys.exit(f"{SYSTEM_PYTHON} cannot run GNU Radio. Install it, or leave this table out.")
        output = subprocess.check_output([*command, address], timeout=600)
    return {"rate": cells * float(output.split()[-1])}
