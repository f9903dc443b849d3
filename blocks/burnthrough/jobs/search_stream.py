"""`burnthrough.search_stream`: the chain of `search`, fed one radar frame at a time."""

import time
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, nullcontext, suppress
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any, Self, Unpack, cast

from numpy.typing import ArrayLike

from burnthrough.chain.sinks.gather import Gather
from burnthrough.chain.sources.file import FileSource
from burnthrough.chain.targets.tracker import Tracker
from burnthrough.core.dwell import DEFAULT_PULSES, fits
from burnthrough.core.engine import Engine, Output
from burnthrough.core.frame import Frame
from burnthrough.core.stage import passed_on
from burnthrough.errors import InputError, RunError
from burnthrough.formats.opening import open_array
from burnthrough.formats.options import Reading
from burnthrough.formats.recording import Recording
from burnthrough.inspection.guessing.advice import recording_in
from burnthrough.jobs.chain_options import SearchOptions
from burnthrough.jobs.keyword_types import SearchKeywords
from burnthrough.jobs.keywords import PathName, source_of, split_keywords, with_keywords
from burnthrough.jobs.progress import as_warnings
from burnthrough.jobs.radar_file import save_radar_in
from burnthrough.jobs.record_tables import tables_of
from burnthrough.jobs.run import Run
from burnthrough.jobs.search_chain import search_flowgraph
from burnthrough.links.wire import Failure
from burnthrough.maths import buffers
from burnthrough.results.found import Found
from burnthrough.runtime.flowgraph import BlockLike
from burnthrough.runtime.machine import one_blas_thread
from burnthrough.runtime.outcome import Outcome
from burnthrough.runtime.worker import add_work, keep_results

_END: Any = object()


@with_keywords(SearchOptions)
def search_stream(
    cubes: Iterable[ArrayLike],
    *,
    detector: BlockLike | None = None,
    out: PathName | None = None,
    overwrite: bool = False,
    report: bool = True,
    live: bool = False,
    save_radar: PathName | None = None,
    **options: Unpack[SearchKeywords],
) -> Generator[Found, None, None]:
    """Search radar frames as they come, and yield what `search` would find in each.

    `cubes` may be endless, and may reuse its buffer. It is read in your thread, one frame for each
    result. When you leave the loop, a generator is closed.

    detector: In place of `scan`: a type name, or your own function or block.
    out: A folder for the files that the command writes, which are complete when the loop ends.
    overwrite: Replace the results that `out` holds, or the file `save_radar`.
    report: With `out`, write report.html.
    live: Serve the live view while the search runs.
    save_radar: Save the reading and radar options as a .toml file, for `radar`.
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
            wishes: dict[str, Any] = {"writes": out is not None, "overwrite": overwrite}
            wishes |= {"live": live, "report": report and out is not None}
            job = stack.enter_context(
                Run(graph, out, gather=tables_of(graph), whole=True, **wishes)
            )
            with as_warnings(notes=live):
                feed = stack.enter_context(_Feed(job, first))
            stream, first = chain([first], stream), None
            yield from feed.searched(stream)

    return results()


def _pulses_in_a_frame(cube: ArrayLike, reading: dict[str, Any]) -> int | None:
    stream = recording_in(open_array(cube, given := Reading(**reading)), given).stream
    if stream.pulses_per_frame or not stream.pulses:
        return stream.pulses_per_frame
    return stream.pulses if fits(stream, stream.pulses) else DEFAULT_PULSES


class _Feed(ExitStack):
    """Gives cubes like the first to a run's engine, in the place of its source."""

    def __init__(self, job: Run, first: ArrayLike) -> None:
        super().__init__()
        self.job, self.began_s, self.ended = job, time.monotonic(), False
        context = job.remarks.context(job.out_dir, job.state)
        blocks = job.plan.wired(job.blocks, job.blocks, context)
        source = blocks["source"]
        assert isinstance(source, FileSource)
        recording = source.recording(open_array(first, source))
        self.layout, self.stream = recording.stream, recording.stream.changed(pulses=None)
        self.reading = source.model_copy(update={"scale": recording.decoder.scale})
        assert self.stream.bins and self.stream.pulses_per_frame and self.layout.pulses
        self.cube_samples = self.layout.pulses * self.stream.bins
        # With a batch, the framer holds no whole radar frame back.
        framer = blocks["framer"]
        blocks["framer"] = framer.fresh(framer.context, batch=self.stream.pulses_per_frame)
        self.keeps_samples = bool(job.viewers or self.layout.pulses % self.stream.pulses_per_frame)
        self.taps = {records: cast(Gather, blocks[name]) for records, name in job.taps.items()}
        self.engine = Engine(blocks, job.plan.edges, job.plan.used)
        self.cubes = self.frames = 0

    def __enter__(self) -> Self:
        self.engine.__enter__()
        self.push(self._conclude)
        return self

    def searched(self, cubes: Iterator[ArrayLike]) -> Iterator[Found]:
        while True:
            try:
                cube = next(cubes, _END)
            except Exception:
                yield from self._after(self._finish())  # the frames that did arrive are not lost
                raise
            if cube is _END:
                yield from self._after(self._finish())
                return
            yield from self._after(self._fed(self._chunk(cube)))

    def _fed(self, chunk: Frame) -> Iterator[Output]:
        yield from self.engine.pass_on("source", iter([chunk]))
        # A blank frame never reaches a tracker, whose tracks must coast through it all the same.
        for name, block in self.engine.blocks.items():
            if isinstance(block, Tracker):
                yield from self.engine.pass_on(name, passed_on(block, block.coasting(self._pulses)))

    @property
    def _pulses(self) -> int:
        return int(self.engine.blocks["framer"].results()["pulses"])

    def _finish(self) -> Iterator[Output]:
        self.ended = True
        return chain.from_iterable(map(self.engine.finish_block, self.engine.blocks))

    def _conclude(self, _: object, error: BaseException | None, __: object) -> None:
        """Close the blocks, and complete the folder if there is one. `error` is raised anyway."""
        job, engine, left = self.job, self.engine, not isinstance(error, Exception)
        with as_warnings():
            with ExitStack() as closing:
                closing.push(engine)
                if job.writes and left and not self.ended:
                    job.state.stopping.set()
                    deque(self._finish(), maxlen=0)
            if job.writes:
                keep_results(engine)
                outcome = Outcome(seconds=time.monotonic() - self.began_s)
                add_work(outcome, engine)
                outcome.failure = None if left else Failure(f"{type(error).__name__}: {error}")
                with nullcontext() if left else suppress(RunError):
                    job.conclude(outcome)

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
        is_kept = self.keeps_samples or self.taps["targets"].stream is None
        if is_kept and not samples.flags.writeable:  # it is the caller's, who may fill it again
            samples = buffers.copy_of(samples)
        place, self.cubes = self.cubes * self.cube_samples, self.cubes + 1
        self.engine.work["source"].frames += 1
        return replace(chunk, stream=self.stream, arrays={"chunk": samples}, first_sample=place)

    def _after(self, work: Iterator[Output]) -> Iterator[Found]:
        """Do this work, and give the results of the radar frames that it completes."""
        with as_warnings(), one_blas_thread():
            deque(work, maxlen=0)
        self.job.earlier.commit()
        # Some blocks measure the start of a stream. Once they have, none holds a frame back.
        if (stream := self.taps["targets"].stream) is None:
            return
        assert stream.pulses_per_frame
        frame_pulses = stream.pulses_per_frame * stream.dwells_per_frame
        done = -(-self._pulses // frame_pulses)
        tables = {records: tap.take() for records, tap in self.taps.items()}
        numbers, self.frames = range(self.frames, done), done
        for number in numbers:
            own = {records: rows[rows["frame"] == number] for records, rows in tables.items()}
            summary = {
                "frame": number,
                "notes": list(self.job.remarks.notes),
                "warnings": list(self.job.remarks.warnings),
                "flowgraph": self.job.about["flowgraph"],
            }
            yield Found.of(own, stream, summary, range(number, number + 1))
