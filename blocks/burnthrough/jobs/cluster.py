"""Spreading the search of one recording over a Dask cluster.

Each worker reads its own part of the recording, and runs a copy of the blocks that keep nothing
between dwells. The blocks after those run here, on the parts in order.
"""

import math
import re
from collections.abc import Iterator, Mapping
from concurrent.futures import wait
from dataclasses import replace
from itertools import chain

from burnthrough.chain.frontend.framer import Framer
from burnthrough.chain.sources.file import FileSource
from burnthrough.core.block import Block, silent_context
from burnthrough.core.engine import Output
from burnthrough.core.frame import Frame
from burnthrough.errors import InputError
from burnthrough.formats.recording import Recording
from burnthrough.runtime.check import check
from burnthrough.runtime.flowgraph import Flowgraph
from burnthrough.runtime.machine import one_blas_thread
from burnthrough.runtime.parts import Copy, Findings, Part, Remark, portable
from burnthrough.runtime.plan import Plan, make_plan
from burnthrough.runtime.pools import Workers
from burnthrough.runtime.sharing import SharingEngine

_MOST_PART_VALUES = 2**26  # a few seconds of work, which is all that a dead worker loses
_FEWEST_PART_VALUES = 2**22  # each part sets its blocks up, which must not outweigh its work
_PATIENCE_S = 0.5  # between looks at whether the run is stopping


class ClusterEngine(SharingEngine):
    """Runs a whole flowgraph, whose source is a recording."""

    def __init__(
        self, blocks: Mapping[str, Block], plan: Plan, graph: Flowgraph, cluster: Workers
    ) -> None:
        if not isinstance(blocks["source"], FileSource):
            raise InputError("--scheduler spreads a recording, so the source must be a file.")
        super().__init__(blocks, plan.edges, plan.used, "framer", plan.shared.get("framer", []), 1)
        self.graph, self.cluster = graph.with_absolute_paths(), cluster

    def produce(self, name: str) -> Iterator[Output]:
        source = self._turn_to(name)
        assert isinstance(source, FileSource)
        if not self.shared:
            source.context.warn("The first block must see every dwell, so the cluster is not used.")
        with source.open() as contents:
            recording = source.recording(contents)
            yield from self._start_of_stream(recording)
            if self.position < recording.sample_count:
                yield from self._parts(recording)
            for text in contents.findings():
                source.context.warn_once(_topic(text), text)

    def _start_of_stream(self, recording: Recording) -> Iterator[Output]:
        """Search here until every block is set up, and `position` lies between two dwells."""
        self.position, stopping = 0, self.blocks["source"].context.stopping
        for chunk in recording.frames():
            start, end = chunk.first_sample, chunk.first_sample + len(chunk["chunk"])
            while start < end and not stopping.is_set():
                step = self._step_samples
                self.position = min(end, (start // step + 1) * step) if step else start + 1
                self.work["source"].frames += 1
                yield from self.pass_on("source", iter([_cut(chunk, start, self.position)]))
                if step and self.position % step == 0:
                    yield from self.release()
                    if self.shared and self.is_ready:
                        return
                start = self.position
            if stopping.is_set():
                break
        self.position = recording.sample_count

    @property
    def _step_samples(self) -> int | None:
        """The shortest run of samples that makes whole frames and dwells, once that is known."""
        framer = self.blocks["framer"]
        assert isinstance(framer, Framer)
        if framer.outgoing is None:
            return None
        pulses = self.dwell_pulses if self.dwell_pulses > 1 else framer.most
        return framer.length * math.lcm(pulses, framer.batch or 1)

    def _parts(self, recording: Recording) -> Iterator[Output]:
        total, channels, step = (
            recording.sample_count,
            recording.stream.channels,
            self._step_samples,
        )
        assert step
        size = min((total - self.position) // self.cluster.backlog(), _MOST_PART_VALUES // channels)
        size = -(-max(size, _FEWEST_PART_VALUES // channels, 1) // step) * step
        findings = self.findings(["framer", *self.shared])
        starts = iter(range(self.position, total, size))
        stopping = self.blocks["source"].context.stopping
        try:
            while not stopping.is_set():
                while len(self.pending) < self.cluster.backlog() and (first := next(starts, 0)):
                    span = first, min(first + size, total)
                    self.pending.append(
                        self.cluster.executor.submit(search_part, self.graph, findings, span)
                    )
                if not self.pending:
                    return
                self._pause()
                if wait([self.pending[0]], _PATIENCE_S).done:
                    part = self.cluster.result(self.pending.popleft())
                    yield from self.run(self.taken_in(part))
                    self._turn_to("source")
        finally:
            while self.pending:
                self.pending.pop().cancel()


def search_part(graph: Flowgraph, findings: Mapping[str, Findings], span: tuple[int, int]) -> Part:
    """A worker's task. It depends on nothing but its arguments and the recording."""
    plan = make_plan(graph, blocks := check(graph), whole=True)
    wired = plan.wired(["source", *findings], blocks, silent_context())
    source = wired["source"]
    assert isinstance(source, FileSource)
    own = {"framer": Findings(findings["framer"].counts, {"first_sample": span[0]})}
    with (
        one_blas_thread(),
        source.open() as contents,
        Copy(blocks | wired, plan.edges, plan.used, {**findings, **own}, thrifty=True) as copy,
    ):
        fed = chain.from_iterable(map(copy.feed, _chunks(source.recording(contents), *span)))
        part = copy.part(chain(fed, copy.flush()))
        part.remarks += [Remark("source", each, True, _topic(each)) for each in contents.findings()]
    part.failure = part.failure and (part.failure[0], portable(part.failure[1]))
    return part


def _topic(finding: str) -> str:
    """Each part has its own figures for a fault of the recording, and one warning is enough."""
    return re.sub(r"[-\d.,]+", "", finding)


def _chunks(recording: Recording, first_sample: int, end_sample: int) -> Iterator[Frame]:
    """The last is empty if the span ends in a gap, so that the framer counts what was lost."""
    for chunk in recording.frames(first_sample=first_sample):
        start, end = chunk.first_sample, chunk.first_sample + len(chunk["chunk"])
        if start >= end_sample:
            yield replace(_cut(chunk, start, start), first_sample=end_sample)
        elif end > first_sample:
            yield _cut(chunk, max(start, first_sample), min(end, end_sample))
        if end >= end_sample:
            return


def _cut(chunk: Frame, first_sample: int, end_sample: int) -> Frame:
    kept = slice(first_sample - chunk.first_sample, end_sample - chunk.first_sample)
    arrays = {name: array[kept] for name, array in chunk.arrays.items()}
    return replace(chunk, arrays=arrays, first_sample=first_sample)
