"""`burnthrough.search_stream`: the chain of `search`, fed one radar frame at a time."""

from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from burnthrough.chain.sinks.gather import Gather
from burnthrough.chain.sources.file import FileSource
from burnthrough.core.block import Block, Context
from burnthrough.core.driver import Driver
from burnthrough.core.frame import Frame
from burnthrough.errors import InputError
from burnthrough.formats.opening import open_array
from burnthrough.formats.options import Reading
from burnthrough.formats.recording import Recording
from burnthrough.jobs.chain_options import SearchOptions
from burnthrough.jobs.keywords import PathName, source_of, split_keywords, with_keywords
from burnthrough.jobs.progress import as_warnings
from burnthrough.jobs.radar_file import save_radar_in
from burnthrough.jobs.record_tables import tables_of
from burnthrough.jobs.run import gathering
from burnthrough.jobs.search_chain import search_flowgraph
from burnthrough.maths import buffers
from burnthrough.results.found import Found
from burnthrough.runtime.check import check
from burnthrough.runtime.flowgraph import BlockLike, Flowgraph
from burnthrough.runtime.outcome import Remarks

_END: Any = object()


@with_keywords(SearchOptions)
def search_stream(
    cubes: Iterable[ArrayLike],
    *,
    detector: BlockLike | None = None,
    save_radar: PathName | None = None,
    overwrite: bool = False,
    **options: Any,
) -> Generator[Found, None, None]:
    """Search radar frames as they come, and yield what `search` would find in each.

    `cubes` may be endless, and may reuse its buffer. It is read in your thread, one frame for each
    result. When you leave the loop, a generator is closed.

    detector: In place of `scan`: a type name, or your own function or block.
    save_radar: Save the reading and radar options as a .toml file, for `radar`.
    overwrite: Replace that file if it exists.
    """
    reading, chain_options, settings = split_keywords(search_stream, options, SearchOptions)
    if isinstance(cubes, str | bytes) or not isinstance(cubes, Iterable):
        raise InputError("search_stream takes an iterable of arrays. For a path, use search.")

    def results() -> Generator[Found, None, None]:
        with ExitStack() as stack:
            stream = iter(cubes)
            if isinstance(stream, Generator):
                stack.callback(stream.close)
            if (first := next(stream, _END)) is _END:
                return
            with as_warnings(), source_of(first, reading) as source:
                source.setdefault("pulses_per_frame", _pulses_in_a_frame(first, reading))
                graph = search_flowgraph(source, chain_options, settings, detector)
                if save_radar:
                    save_radar_in(graph, Path(save_radar), overwrite)
                session = _Session(graph, first)
                stack.callback(session.close)
            stream, first = chain([first], stream), None
            yield from _searched(session, stream)

    return results()


def _searched(session: "_Session", cubes: Iterator[ArrayLike]) -> Iterator[Found]:
    while True:
        try:
            cube = next(cubes, _END)
        except Exception:
            yield from session.finish()  # the frames that did arrive are not lost
            raise
        if cube is _END:
            yield from session.finish()
            return
        yield from session.feed(cube)


def _pulses_in_a_frame(cube: ArrayLike, reading: dict[str, Any]) -> int | None:
    stream = Recording(open_array(cube, given := Reading(**reading)), given).stream
    return stream.pulses_per_frame or stream.pulses


class _Session:
    """A chain that is set up for the first cube, and takes others like it."""

    def __init__(self, graph: Flowgraph, first: ArrayLike) -> None:
        self.remarks, self.flowgraph = Remarks(), graph.as_dict()
        graph, taps = gathering(graph, tables_of(graph), writes=False)
        blocks = check(graph)
        source = blocks.pop("source")
        source.context = context = Context(
            note=self.remarks.note, warn=self.remarks.warn, upstream={"source": source.fresh()}
        )
        assert isinstance(source, FileSource)
        recording = source.recording(open_array(first, source))
        self.layout, self.stream = recording.stream, recording.stream.changed(pulses=None)
        self.reading = source.model_copy(update={"scale": recording.decoder.scale})
        assert self.stream.bins and self.stream.pulses_per_frame and self.layout.pulses
        self.cube_samples = self.layout.pulses * self.stream.bins
        self.whole_frames = self.layout.pulses % self.stream.pulses_per_frame == 0
        # Left to itself, the framer would wait for more pulses to fill a batch.
        blocks["framer"] = blocks["framer"].fresh(batch=self.stream.pulses_per_frame)
        self.taps = {records: _as_gather(blocks[name]) for records, name in taps.items()}
        self.framer, self.cubes, self.frames = blocks["framer"], 0, 0
        self.libraries = ThreadpoolController()
        edges = [edge for edge in graph.edges if "source" not in edge]
        self.driver = Driver(blocks, context, edges, screen=True).__enter__()

    def feed(self, cube: ArrayLike) -> Iterator[Found]:
        chunk = self._chunk(cube)
        self.cubes += 1
        return self._after(self.driver.feed(chunk))

    def finish(self) -> Iterator[Found]:
        return self._after(self.driver.finish())

    def close(self) -> None:
        with as_warnings():
            self.driver.close()

    def _chunk(self, cube: ArrayLike) -> Frame:
        try:
            recording = Recording(open_array(cube, self.reading), self.reading)
            if recording.stream != self.layout:
                raise InputError(
                    f"It is {recording.variable}, which is not laid out as the first was. "
                    "Start a new search_stream when the radar's settings change."
                )
            (chunk,) = recording.frames(self.cube_samples)
        except InputError as error:
            raise InputError(f"Array {self.cubes} of the stream: {error}") from None
        samples = chunk["chunk"]
        waits = self.taps["targets"].stream is None or not self.whole_frames
        if waits and not samples.flags.writeable:  # it is the caller's, who may fill it again
            samples = buffers.copy_of(samples)
        place = self.cubes * self.cube_samples
        return replace(chunk, stream=self.stream, arrays={"chunk": samples}, first_sample=place)

    def _after(self, work: Iterator[Frame]) -> Iterator[Found]:
        """Do this work, and give the results of the radar frames that it completes."""
        with as_warnings(), self.libraries.limit(limits=1, user_api="blas"):
            for _ in work:
                pass
        # Some blocks measure the start of a stream. Once they have, none holds a frame back.
        if (stream := self.taps["targets"].stream) is None:
            return
        assert stream.pulses_per_frame
        frame_pulses = stream.pulses_per_frame * stream.dwells_per_frame
        done = -(-self.framer.results()["pulses"] // frame_pulses)
        tables = {records: tap.take() for records, tap in self.taps.items()}
        numbers, self.frames = range(self.frames, done), done
        for number in numbers:
            own = {records: rows[rows["frame"] == number] for records, rows in tables.items()}
            summary = {
                "frame": number,
                "notes": list(self.remarks.notes),
                "warnings": list(self.remarks.warnings),
                "flowgraph": self.flowgraph,
            }
            yield Found.of(own, stream, summary, range(number, number + 1))


def _as_gather(block: Block) -> Gather:
    assert isinstance(block, Gather)
    return block
