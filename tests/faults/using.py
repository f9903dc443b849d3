"""Users' blocks and small flowgraphs. They use public names only, so any release can run them."""

import csv
import ctypes
from pathlib import Path

import numpy as np

from burnthrough import Block, Flowgraph, Frame, Source, Stream, param


class Ticks(Source):
    """Frames that hold their own number."""

    adds = ("values",)

    count: int = param(5, "Frames; -1 for no end.")

    def frames(self):
        number = 0
        while number != self.count and not self.context.stopping.wait(0.01 * (self.count < 0)):
            yield Frame(Stream(channels=1), {"values": np.array([number])}, first_pulse=number)
            number += 1


class Log(Block):
    """Writes a line for each frame."""

    needs, sink = ("values",), True

    file: str = param("log.csv", "The file.")

    def files(self):
        return (self.file,)

    def start(self):
        self.output = None

    def process(self, frame):
        self.output = self.output or (self.context.out_dir / self.file).open("w", buffering=1)
        print(frame["values"][0], file=self.output)

    def close(self):
        if self.output:
            self.output.close()


class Holds(Block):
    needs = ()

    seconds: int = param(4, "For how long it holds the GIL, at the third frame.")

    def process(self, frame):
        if frame.first_pulse == 2:
            ctypes.PyDLL(None).sleep(self.seconds)
        yield frame


class Chatty(Block):
    needs, stateless = (), True

    def process(self, frame):
        print("θ ≥ 0")
        yield frame


def line(*steps, source=Ticks, sink=Log):
    graph = Flowgraph("line").add("source", source)
    for number, step in enumerate(steps):
        graph.add(f"step{number}", step)
    return graph.add("sink", sink).connect(*graph.blocks)


def logged(folder):
    return [int(text) for text in Path(folder, "log.csv").read_text().split()]


def detecting(source, *front_end):
    """source -> framer -> `front_end` -> an AMF, whose detections are written."""
    graph = Flowgraph("detecting").add("source", source).add("framer", "framer")
    for number, step in enumerate(front_end):
        graph.add(f"step{number}", step)
    graph.add("selector", "selector").add("covariance", "sample-covariance").add("detector", "amf")
    graph.add("cfar", "cfar", pfa=1e-3).add("detections", "detections")
    return graph.connect(*graph.blocks)


def noise(*shape, seed=0):
    return (np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j]).astype(np.complex64)


def cells(path):
    with Path(path).open() as file:
        return [(int(row["pulse"]), int(row["bin"])) for row in csv.DictReader(file)]
