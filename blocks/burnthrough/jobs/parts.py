"""Searching part of a recording, with the results that a search of all of it gives there.

Dwells are independent, but some blocks measure the start of a stream to set themselves up. So each
part's chain is given that start first.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from burnthrough.chain.frontend.dwells import DwellBlock
from burnthrough.chain.frontend.framer import Framer
from burnthrough.chain.sources.file import FileSource
from burnthrough.core.block import Block, Context, discard
from burnthrough.core.driver import Driver, ancestry
from burnthrough.core.frame import DETECTION, Frame
from burnthrough.errors import InputError
from burnthrough.maths.arrays import Array
from burnthrough.runtime.check import check
from burnthrough.runtime.flowgraph import Flowgraph

SENT_BACK = ("detections", "threshold", "targets", "jammers", "targets.rejected")


@dataclass
class Part:
    """What a worker sends back."""

    frames: list[Frame]
    counts: Counter[tuple[str, str]]  # by how much each block's counters grew
    warnings: list[str]


class _Detections(Block):
    """Lets the frames of `cfar` leave the driver, although they go on to the extractor too."""

    needs = ("detections", "threshold")

    def process(self, frame: Frame) -> Iterator[Frame]:
        yield replace(frame, arrays={name: frame[name] for name in self.needs})


def spread_blocks(graph: Flowgraph) -> list[str]:
    """The blocks that workers run, from the source to the extractor."""
    return [*ancestry(list(check(graph)), graph.edges)["extractor"][0], "extractor"]


class PartChain(ExitStack):
    """The blocks of a search from the source to the extractor, in the caller's thread."""

    def __init__(self, graph: Flowgraph, context: Context) -> None:
        super().__init__()
        blocks, self.context = check(graph), context
        names = spread_blocks(graph)
        self.blocks = {name: blocks[name] for name in names}
        self.edges = [edge for edge in graph.edges if set(edge) <= set(names[2:])]
        self.fed = 0  # samples; the framer sees one unbroken stream

    def __enter__(self) -> Self:
        (_, source), (_, framer), *rest = self.blocks.items()
        if not isinstance(source, FileSource):
            raise InputError("--scheduler spreads a recording. Leave source.type as it is.")
        with ExitStack() as opening:
            source.context = self.context
            self.recording = source.recording(opening.enter_context(source.open()))
            self.framing = opening.enter_context(Driver({"framer": framer}, self.context))
            context = replace(self.context, upstream={"source": source, "framer": framer})
            edges = [("cfar", "_detections"), *self.edges]
            blocks = dict(rest) | {"_detections": _Detections()}
            self.chain = opening.enter_context(Driver(blocks, context, edges, screen=True))
            self.enter_context(opening.pop_all())
        return self

    def start_of_stream(self) -> list[Frame]:
        """Search whole dwells until every block is set up. `fed` then says where they end."""
        found: list[Frame] = []
        for chunk in self._chunks(0, math.inf):
            self.fed = chunk.first_sample + len(chunk["chunk"])
            found += self._through(self.framing.feed(chunk), 0)
            if any("targets" in frame.arrays for frame in found):
                break
        end = -(-self.fed // self.dwell_samples) * self.dwell_samples
        return list(_joined([*found, *self._search(self.fed, end)]))

    def search(self, first_sample: int, end_sample: int) -> list[Frame]:
        return list(_joined(self._search(first_sample, end_sample)))

    @property
    def pulse_samples(self) -> int:
        framer = self.blocks["framer"]
        assert isinstance(framer, Framer)
        return framer.length

    @property
    def dwell_samples(self) -> int:
        """The shortest run of samples that every block takes as whole dwells."""
        rows = [vars(b).get("rows", 1) for b in self.blocks.values() if isinstance(b, DwellBlock)]
        return self.pulse_samples * math.lcm(self.recording.stream.pulses_per_frame or 1, *rows)

    def counts(self) -> Counter[tuple[str, str]]:
        """Blocks count in attributes that are whole numbers, and keep any other such fixed."""
        return Counter(
            {
                (name, key): value
                for name, block in self.blocks.items()
                for key, value in vars(block).items()
                if type(value) is int
            }
        )

    def add(self, counts: Counter[tuple[str, str]]) -> None:
        """Count another chain's work as this one's, so that results and remarks cover both."""
        for (name, key), count in counts.items():
            vars(self.blocks[name])[key] += count

    def _search(self, first_sample: int, end_sample: int) -> Iterator[Frame]:
        skipped = first_sample - self.fed
        skipped_pulses = skipped // self.pulse_samples
        for chunk in self._chunks(first_sample, end_sample):
            placed = replace(chunk, first_sample=chunk.first_sample - skipped)
            yield from self._through(self.framing.feed(placed), skipped_pulses)
        yield from self._through(self.framing.finish(), skipped_pulses)
        self.fed = end_sample - skipped
        # What blocks say at their end is about counts, which are not complete yet.
        for block in self.chain.blocks.values():
            block.context.warn = discard
        yield from self.chain.finish()
        for block in self.chain.blocks.values():
            block.context.warn = self.context.warn

    def _through(self, frames: Iterable[Frame], skipped_pulses: int) -> Iterator[Frame]:
        for frame in frames:
            yield from self.chain.feed(
                replace(frame, first_pulse=frame.first_pulse + skipped_pulses)
            )

    def _chunks(self, first_sample: int, end_sample: float) -> Iterator[Frame]:
        for chunk in self.recording.frames(first_sample=first_sample):
            start, length = chunk.first_sample, len(chunk["chunk"])
            if start >= end_sample:
                return
            kept = slice(max(first_sample - start, 0), int(min(end_sample - start, length)))
            if kept.start < kept.stop:
                arrays = {name: array[kept] for name, array in chunk.arrays.items()}
                yield replace(chunk, arrays=arrays, first_sample=start + kept.start)


def _joined(frames: Iterable[Frame]) -> Iterator[Frame]:
    """Each frame of the extractor, with the detections that came since the one before."""
    detections: list[Array] = []
    threshold = np.empty(0)
    for frame in frames:
        if "targets" in frame.arrays:
            rows = np.concatenate([np.empty(0, DETECTION), *detections])
            yield frame.adding(detections=rows, threshold=threshold)
            detections.clear()
        else:
            detections.append(frame["detections"])
            threshold = frame["threshold"]


def search_part(graph: Flowgraph, first_sample: int, end_sample: int) -> Part:
    """A worker's task. It depends on nothing but its arguments and the recording."""
    warnings: list[str] = []
    with PartChain(graph, Context(note=discard, warn=warnings.append)) as chain:
        chain.start_of_stream()
        before, warnings[:] = chain.counts(), []
        frames = chain.search(first_sample, end_sample)
        warnings += chain.recording.contents.findings()
        return Part(frames, chain.counts() - before, [*warnings])
