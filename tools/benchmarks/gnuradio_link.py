"""Our link beside GNU Radio's: the same frames, from one process to another, over TCP loopback.

Each rate is taken at the receiver, from its first frame to its last. GNU Radio's blocks copy
every frame between their buffers and the socket, and their senders' samples are zeros too.
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from burnthrough import Block, Flowgraph, Frame, Source, Stream, param, run

CHANNELS = 8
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


def ours(cells: int, count: int) -> float:
    graph = Flowgraph().add("source", Zeros, cells=cells, count=count).add("sink", Stopwatch)
    with tempfile.TemporaryDirectory() as out:
        summary = run(graph.connect("source", "sink"), out, transport="tcp", report=False)
    return summary["blocks"]["sink"]["results"]["frames_per_s"]


def theirs(cells: int, count: int, python: str) -> float:
    command = [python, "-I", PEER, str(cells * CHANNELS), str(count)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as sender:
        if not (address := sender.stdout.readline().strip()):
            sys.exit(f"{python} cannot run GNU Radio. Name the Python that has it with --python.")
        return float(subprocess.check_output([*command, address], timeout=600).split()[-1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=float, default=2000, help="to send in each run")
    parser.add_argument("--repeats", type=int, default=3, help="runs, whose median is shown")
    parser.add_argument("--python", default="/usr/bin/python3", help="the one with GNU Radio")
    options = parser.parse_args()
    print(f"| Frame (cells of {CHANNELS} channels) | burnthrough | GNU Radio | Ratio |")
    print("|---|---|---|---|")
    for cells in (4096, 32768):
        frame_bytes = cells * CHANNELS * np.complex64().itemsize
        count = max(round(options.megabytes * 1e6 / frame_bytes), 20)
        runs = [
            (ours(cells, count), theirs(cells, count, options.python))
            for _ in range(options.repeats)
        ]
        rates = [statistics.median(each) for each in zip(*runs, strict=True)]
        shown = [
            f"{rate * cells / 1e6:.1f} M cells/s ({rate * frame_bytes / 1e9:.2f} GB/s)"
            for rate in rates
        ]
        print(f"| {cells:,} | {shown[0]} | {shown[1]} | {rates[0] / rates[1]:.2f} |", flush=True)


if __name__ == "__main__":
    main()
