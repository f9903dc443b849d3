"""`burnthrough.search`: the whole chain as one function call."""

from pathlib import Path
from typing import Unpack

from numpy.typing import ArrayLike

from burnthrough.errors import InputError
from burnthrough.jobs.chain_options import SearchOptions
from burnthrough.jobs.draft import save_chain
from burnthrough.jobs.keyword_types import SearchKeywords
from burnthrough.jobs.keywords import (
    PathName,
    source_of,
    split_keywords,
    with_keywords,
)
from burnthrough.jobs.progress import as_warnings
from burnthrough.jobs.radar_file import save_radar_in
from burnthrough.jobs.record_tables import tables_of
from burnthrough.jobs.run import run_and_gather
from burnthrough.jobs.search_chain import search_flowgraph
from burnthrough.results.found import Found
from burnthrough.runtime.flowgraph import BlockLike


@with_keywords(SearchOptions)
def search(
    data: ArrayLike | PathName,
    *,
    detector: BlockLike | None = None,
    out: PathName | None = None,
    overwrite: bool = False,
    report: bool = True,
    no_report: bool = False,
    live: bool = False,
    progress: bool = True,
    save_flowgraph: PathName | None = None,
    save_radar: PathName | None = None,
    transport: str = "inproc",
    scheduler: str | None = None,
    **options: Unpack[SearchKeywords],
) -> Found:
    """List the targets and the jammers in an array, an xarray.DataArray or a recording.

    The result has the tables `targets`, `rejected`, `jammers`, `detections`, `tracks` and
    `platform`, and a `summary`.

    detector: In place of `scan`: a type name, or your own function or block.
    out: A folder for the files that the command writes. Without it, nothing is written.
    overwrite: Replace the results that `out` holds.
    report: Draw the maps that a notebook shows, and with `out`, write report.html.
    no_report: True is report=False, under the flag's name.
    live: Serve the live view while the search runs.
    progress: Show a bar in a terminal or a notebook, if the search takes long.
    save_flowgraph: Save the chain that was built for a recording, for `run`.
    save_radar: Save the reading and radar options as a .toml file, for `radar`.
    transport: With "ipc" or "tcp", the blocks for a recording run in processes of their own.
    scheduler: The address of a Dask scheduler, over whose cluster a recording is spread.
    """
    reading, chain, settings = split_keywords(search, options, SearchOptions)
    with as_warnings(notes=live), source_of(data, reading) as source:
        in_memory = not isinstance(source.get("type", ""), str)
        if in_memory and (save_flowgraph or scheduler or transport != "inproc"):
            raise InputError(
                "save_flowgraph, scheduler and transport need the data in a file. Save the array "
                "with numpy.save, and give its path."
            )
        graph = search_flowgraph(source, chain, settings, detector)
        if save_flowgraph:
            save_chain(graph, Path(save_flowgraph), overwrite)
        if save_radar:
            save_radar_in(graph, Path(save_radar), overwrite)
        summary, tables, pictures = run_and_gather(
            graph,
            None if out is None else Path(out),
            gather=tables_of(graph),
            writes=out is not None,
            transport=transport,
            scheduler=scheduler,
            overwrite=overwrite,
            live=live,
            report=report and not no_report,
            progress=progress,
        )
    rows = {records: each.rows for records, each in tables.items()}
    return Found.of(rows, tables["targets"].stream, summary, pictures=pictures)
