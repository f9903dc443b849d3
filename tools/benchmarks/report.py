"""What the report of a long search costs: processor time, size, and the time to open it."""

import time
from pathlib import Path
from typing import Any

from burnthrough import Frame, Source, param, run
from burnthrough.core.catalogue import make_block
from burnthrough.core.driver import run_chain
from burnthrough.jobs.search_chain import search_flowgraph
from tests.browser import chromium


class Loop(Source):
    """Plays a short recording many times, and like a live radar does not say how long it is."""

    source: dict[str, Any] = param(..., "The parameters of a `file` block.")
    times: int = param(..., "How often to play it.")

    def frames(self):
        chunks = list(run_chain({"source": make_block("source", "file", self.source)}))
        stream, first = chunks[0].stream.changed(pulses=None), 0
        for chunk in chunks * self.times:
            yield Frame(stream, chunk.arrays, first_sample=first)
            first += len(chunk["chunk"])


def measure(source: dict[str, Any], times: int, out: Path) -> dict[str, float]:
    graph = search_flowgraph(source).remove("detections")
    graph.remove("source").add("source", Loop, source=source, times=times)
    blocks = run(graph.connect("source", "framer"), out)["blocks"]
    page = out / "report.html"
    return {
        "frame_s": blocks["view"]["busy_s"] / blocks["extractor"]["results"]["frames"],
        "share": blocks["view"]["share"],
        "megabytes": page.stat().st_size / 1e6,
    } | opening(page)


def opening(page: Path) -> dict[str, float]:
    """Until the first paint with every plot drawn: by the clock, and in the page's own thread."""
    with chromium() as browser:
        browser.execute_cdp_cmd("Performance.enable", {})
        began_s = time.monotonic()
        browser.get(page.as_uri())
        browser.execute_async_script("requestAnimationFrame(() => setTimeout(arguments[0]))")
        open_s = time.monotonic() - began_s
        metrics = browser.execute_cdp_cmd("Performance.getMetrics", {})["metrics"]
    thread_s = next(each["value"] for each in metrics if each["name"] == "ThreadTime")
    return {"open_s": open_s, "thread_s": thread_s}
