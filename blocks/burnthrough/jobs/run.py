"""Running a flowgraph and keeping its results."""

import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Self

from burnthrough.chain.sinks.gather import Gather, Gathered, gathered
from burnthrough.core.block import Block, Source
from burnthrough.display.report import run as reporting
from burnthrough.errors import InputError, RunError
from burnthrough.jobs.cluster import ClusterEngine
from burnthrough.jobs.keywords import PathName
from burnthrough.jobs.progress import ShowProgress, progress_bar, showing_status
from burnthrough.links.state import RunState
from burnthrough.results.earlier import Replacing, check_sources_survive, stale_results
from burnthrough.results.folder import results_folder
from burnthrough.results.summary import summarise, write_summary
from burnthrough.runtime.assignments import check_transport, local_workers
from burnthrough.runtime.check import check, consumers
from burnthrough.runtime.execute import execute
from burnthrough.runtime.flowgraph import Flowgraph
from burnthrough.runtime.outcome import Outcome, Remarks
from burnthrough.runtime.plan import Plan, make_plan
from burnthrough.runtime.pools import dask_cluster
from burnthrough.runtime.signals import interruptible
from burnthrough.runtime.threads import MakeEngine, engine_for


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended a run. The results so far are saved, and this is their summary."""

    def __init__(self, summary: dict[str, Any]) -> None:
        super().__init__()
        self.summary = summary


class Results(NamedTuple):
    summary: dict[str, Any]
    tables: dict[str, Gathered]
    pictures: list[dict[str, Any]]  # of each detector's targets, for a notebook


def run(
    graph: Flowgraph | str | Path,
    out: str | Path | None = None,
    *,
    transport: str = "inproc",
    node: str | None = None,
    overwrite: bool = False,
    live: bool = False,
    report: bool = True,
    progress: bool = False,
) -> dict[str, Any]:
    """Run a flowgraph, or one node's part of it, and return what summary.json holds.

    Raises InputError or RunError, or KeyboardInterrupt once the results so far are saved.
    """
    given = graph if isinstance(graph, Flowgraph) else Flowgraph.load(graph)
    with showing_status() if progress else nullcontext():
        return run_and_gather(
            given,
            out,
            transport=transport,
            node=node,
            overwrite=overwrite,
            live=live,
            report=report,
            progress=progress,
        ).summary


def run_and_gather(
    given: Flowgraph,
    out: str | Path | None,
    *,
    scheduler: str | None = None,
    progress: bool | ShowProgress = False,
    **options: Any,
) -> Results:
    """As `run`, with the options of `Run`. A search may be spread over a `scheduler`'s cluster."""
    job = Run(given, out, whole=bool(scheduler), **options)
    with ExitStack() as stack:
        make_engine: MakeEngine = engine_for
        if scheduler:
            if job.transport != "inproc":
                raise InputError("--transport is for a search on this host. Leave it out.")
            cluster = stack.enter_context(dask_cluster(scheduler, "Run the search again."))
            make_engine = partial(ClusterEngine, graph=job.graph, cluster=cluster)
            job.about["scheduler"] = scheduler
        stack.enter_context(job)
        stack.enter_context(interruptible(job.state))
        bar = progress_bar(given.name, "pulses", shown=bool(progress))
        with nullcontext(progress) if callable(progress) else bar as show_progress:
            outcome = execute(
                job.graph,
                job.blocks,
                job.plan,
                job.out_dir,
                transport=job.transport,
                node=job.node,
                state=job.state,
                remarks=job.remarks,
                on_progress=job.earlier.committing(show_progress),
                make_engine=make_engine,
            )
        return job.conclude(outcome)


class Run(ExitStack):
    """A checked flowgraph with its results folder, which is held from entry to exit.

    `gather` names the block that makes each kind of record that the caller wants in memory. Without
    `writes` there is no folder, and the sinks that write files are left out. With `whole`, the plan
    is for one engine.
    """

    def __init__(
        self,
        given: Flowgraph,
        out: PathName | None,
        *,
        gather: Mapping[str, str] | None = None,
        writes: bool = True,
        whole: bool = False,
        transport: str = "inproc",
        node: str | None = None,
        overwrite: bool = False,
        live: bool = False,
        report: bool = True,
    ) -> None:
        super().__init__()
        check_transport(transport)
        self.transport, self.node, self.writes = transport, node, writes
        self.out, self.overwrite = None if out is None else Path(out), overwrite and writes
        self.about = {"transport": str(transport), "node": node, "flowgraph": given.as_dict()}
        self.graph, self.taps = _gathering(given, gather or {}, writes=writes)
        if report or live:
            reporting.attach(self.graph, live)
        self.blocks = blocks = check(self.graph)
        self.plan = make_plan(self.graph, blocks, in_threads=transport == "inproc", whole=whole)
        here = {worker.block for worker in local_workers(self.graph, self.plan, node)}
        self.viewers = here - {*given.blocks, *self.taps.values()}
        self.reported = report and writes and bool(self.viewers)
        self.summary_file = _summary_file(blocks, self.plan, node)
        written = [file for name in blocks if name in here for file in blocks[name].files()]
        self.files = [self.summary_file, *written, *[reporting.FILE] * self.reported]
        _check_distinct(self.files)
        if out is not None and overwrite:
            check_sources_survive([blocks[name] for name in here], Path(out), self.files)
        self.state, self.remarks, self.out_dir = RunState(), Remarks(), Path()

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            replaced = self.files if self.writes else []
            if self.writes:
                folder = results_folder(
                    self.out, self.graph.name, self.files, overwrite=self.overwrite
                )
                self.out_dir = stack.enter_context(folder)
            if self.overwrite:
                run = self.graph, self.blocks, self.files, self.node, self.remarks
                replaced = replaced + stale_results(self.out_dir, *run)
            self.earlier = stack.enter_context(Replacing(self.out_dir, replaced))
            stack.enter_context(self.remarks.ending)
            self.enter_context(stack.pop_all())
        return self

    def conclude(self, outcome: Outcome) -> Results:
        """Keep the summary and the report, and then raise whatever ended the run early."""
        _remark_on(outcome, self.blocks, self.remarks)
        kept = {work.block: work.results for work in outcome.work}
        outcome.work = [work for work in outcome.work if work.block not in self.taps.values()]
        summary = summarise(self.graph, self.blocks, outcome, self.remarks)
        summary |= {"out_dir": str(self.out_dir) if self.writes else None} | self.about
        if self.writes and not _was_refused(outcome, self.blocks):
            self.earlier.commit()
            summary["files"] = self.files
            _keep(summary, self.summary_file, self.viewers, report=self.reported)
        _forget_pictures(summary, self.viewers)
        if outcome.failure and outcome.failure.cause == "input":
            raise InputError(outcome.failure.text) from self.state.error
        if summary["error"]:
            saved = self.writes and os.path.exists(self.out_dir / self.summary_file)  # noqa: PTH110
            where = f" The results so far are in {self.out_dir}." if saved else ""
            raise RunError(summary["error"] + where) from self.state.error
        if outcome.interrupted:
            raise Interrupted(summary)
        searches = [
            each for name in self.viewers for each in kept.get(name, {}).get("searches", [])
        ]
        tables = {records: gathered(kept[name]) for records, name in self.taps.items()}
        return Results(summary, tables, searches)


def _gathering(
    given: Flowgraph, gather: Mapping[str, str], *, writes: bool
) -> tuple[Flowgraph, dict[str, str]]:
    """A copy of the flowgraph with a sink in memory for each kind of record, and their names."""
    graph, blocks = given.copy(), check(given)
    taps = {records: f"gathered-{records}" for records in gather}
    for records, name in taps.items():
        graph.add(name, Gather, records=records).connect(gather[records], name)
    for name, block in reversed(blocks.items()) if not writes else ():
        if block.files() if block.sink else not consumers(graph, name):
            graph.remove(name)
    return graph, taps


def _keep(summary: dict[str, Any], file: str, viewers: set[str], *, report: bool) -> None:
    """Write the report and the summary. Trouble with either fails the run, if nothing else has."""
    out_dir = Path(summary["out_dir"])
    try:
        with _failing_the_run(summary):
            if report:
                reporting.write(summary, out_dir)
    finally:
        _forget_pictures(summary, viewers)
        with _failing_the_run(summary):
            write_summary(summary, out_dir / file)


def _forget_pictures(summary: dict[str, Any], viewers: set[str]) -> None:
    for name in viewers & set(summary["blocks"]):
        summary["blocks"][name]["results"] = {}  # only the pages use them


@contextmanager
def _failing_the_run(summary: dict[str, Any]) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        text = f"Cannot write {error.filename}: {error.strerror}."
        if summary["error"]:
            summary["warnings"].append(text)
        else:
            summary |= {"status": "failed", "error": text}


def _summary_file(blocks: Mapping[str, Block], plan: Plan, node: str | None) -> str:
    """Nodes may share a folder, so only the one that makes the detections has summary.json."""
    deciding = [worker for worker in plan.workers if "detections" in blocks[worker.block].adds]
    main = (deciding or plan.workers)[-1].node
    return "summary.json" if node in (None, main) else f"summary-{node}.json"


def _check_distinct(files: list[str]) -> None:
    for file in files:
        if files.count(file) > 1:
            raise InputError(f"The run itself writes {file}. Give the block another file.")


def _was_refused(outcome: Outcome, blocks: Mapping[str, Block]) -> bool:
    """Whether bad input stopped the run before there was anything to keep."""
    reached = any(work.frames for work in outcome.work if blocks[work.block].sink)
    return outcome.failure is not None and outcome.failure.cause == "input" and not reached


def _remark_on(outcome: Outcome, blocks: Mapping[str, Block], remarks: Remarks) -> None:
    for work in outcome.work:
        # A bottleneck that does not compute has no share of the processor time to show for it.
        idle = work.wall_s > max(0.8 * outcome.seconds, 2.0, 50 * work.busy_s)
        if idle and not isinstance(blocks[work.block], Source):
            remarks.note(f"'{work.block}' held the run up by waiting, say for a disk or a client.")
    for edge, count in outcome.lost.items():
        remarks.warn(f"The link '{edge}' was full, and dropped {count:,} frame(s).")
    if outcome.cut_short and not outcome.failure and any(work.frames for work in outcome.work):
        remarks.warn("The run stopped before the frames in flight were through.")
