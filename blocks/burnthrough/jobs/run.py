"""Running a flowgraph and keeping its results."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any, NamedTuple

from burnthrough.chain.sinks.gather import Gather, Gathered, gathered
from burnthrough.core.block import Block, Source
from burnthrough.display.report import run as reporting
from burnthrough.errors import InputError, RunError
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
from burnthrough.runtime.signals import interruptible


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
    gather: Mapping[str, str] | None = None,
    writes: bool = True,
    restate: Callable[[dict[str, Any]], None] = lambda summary: None,
    transport: str = "inproc",
    node: str | None = None,
    overwrite: bool = False,
    live: bool = False,
    report: bool = True,
    progress: bool | ShowProgress = False,
) -> Results:
    """As `run`, but it also returns the records in `gather`, which names the block that makes each.

    Without `writes` there is no folder, and the sinks that write files are left out.
    `restate` may change the summary before it is kept.
    """
    check_transport(transport)
    graph, taps = gathering(given, gather or {}, writes=writes)
    if report or live:
        reporting.attach(graph, live)
    blocks = check(graph)
    plan = make_plan(graph, blocks)
    here = {worker.block for worker in local_workers(graph, plan, node)}
    viewers = here - {*given.blocks, *taps.values()}
    summary_file = _summary_file(blocks, plan, node)
    files = [
        summary_file,
        *(file for name in blocks if name in here for file in blocks[name].files()),
    ]
    if reported := report and writes and bool(viewers):
        files.append(reporting.FILE)
    _check_distinct(files)
    if out is not None and overwrite:
        check_sources_survive([blocks[name] for name in here], Path(out), files)

    state, remarks = RunState(), Remarks()
    folder = results_folder(out, graph.name, files, overwrite=overwrite)
    if not writes:
        files, overwrite = [], False
    with (
        folder if writes else nullcontext(Path()) as out_dir,
        interruptible(state),
        Replacing(
            out_dir,
            files
            + (stale_results(out_dir, graph, blocks, files, node, remarks) if overwrite else []),
        ) as earlier,
        remarks.ending,
    ):
        bar = progress_bar(graph.name, "pulses", shown=bool(progress))
        with nullcontext(progress) if callable(progress) else bar as show_progress:
            outcome = execute(
                graph,
                blocks,
                plan,
                out_dir,
                transport=transport,
                node=node,
                state=state,
                remarks=remarks,
                on_progress=earlier.committing(show_progress),
            )
        _remark_on(outcome, blocks, remarks)
        kept = {work.block: work.results for work in outcome.work}
        outcome.work = [work for work in outcome.work if work.block not in taps.values()]
        summary = summarise(graph, blocks, outcome, remarks)
        summary |= {
            "out_dir": str(out_dir) if writes else None,
            "transport": str(transport),
            "node": node,
        }
        summary["flowgraph"] = given.as_dict()
        restate(summary)
        if writes and not _was_refused(outcome, blocks):
            earlier.commit()
            summary["files"] = files
            _keep(summary, summary_file, viewers, report=reported)
        _forget_pictures(summary, viewers)
        if outcome.failure and outcome.failure.cause == "input":
            raise InputError(outcome.failure.text) from state.error
    if summary["error"]:
        saved = writes and os.path.exists(out_dir / summary_file)  # noqa: PTH110
        where = f" The results so far are in {out_dir}." if saved else ""
        raise RunError(summary["error"] + where) from state.error
    if outcome.interrupted:
        raise Interrupted(summary)
    searches = [each for name in viewers for each in kept.get(name, {}).get("searches", [])]
    tables = {records: gathered(kept[name]) for records, name in taps.items()}
    return Results(summary, tables, searches)


def gathering(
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
