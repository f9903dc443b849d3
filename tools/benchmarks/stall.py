"""A sink that stalls for a minute: memory must stay flat, and the run must then complete."""

import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil

import burnthrough

PULSES = 20_000  # 655 MB of samples, which would show if they piled up
STALL_S = 60
SETTLING_S = 5.0  # for the links to fill


class StalledSink(burnthrough.Block):
    """Waits at its first frame for as long as a file exists."""

    needs = ("detections",)
    sink = True

    def start(self) -> None:
        self.stalled = False

    def process(self, frame: burnthrough.Frame) -> tuple[()]:
        if not self.stalled:
            self.stalled, mark = True, self.context.out_dir / "stalled"
            mark.touch()
            while mark.exists():
                time.sleep(0.1)
        return ()


def memory_mb() -> float:
    """Of this process and its children together."""
    own = psutil.Process()
    return sum(each.memory_info().rss for each in (own, *own.children())) / 1e6


def stalled(transport: str, out: Path) -> list[object]:
    graph = burnthrough.Flowgraph.load("cover-pulse").set("source.pulses", PULSES)
    graph.add("stalled", StalledSink).connect("cfar", "stalled")
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(burnthrough.run, graph, out, transport=transport)
        while not (out / "stalled").exists():
            if running.done():
                running.result()
            time.sleep(0.1)
        time.sleep(SETTLING_S)
        readings_mb = []
        for _ in range(STALL_S):
            readings_mb.append(memory_mb())
            time.sleep(1)
        (out / "stalled").unlink()
    summary = running.result()
    frames = {summary["blocks"][name]["frames"] for name in ("selector", "stalled")}
    if summary["cells"] != PULSES * 512 or len(frames) > 1:
        raise SystemExit(f"The stall lost data: {summary['cells']:,} cells.")
    sizes = f"{readings_mb[0]:.1f}", f"{max(readings_mb):.1f}"
    return [f"`{transport}`", *sizes, f"{summary['cells']:,}", summary["lost_frames"]]
