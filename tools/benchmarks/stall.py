"""Stall a sink for a minute, and show that memory stays flat and the run then completes.

Usage: stall.py [SECONDS]
"""

import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil

import burnthrough

PULSES = 20_000  # 655 MB of samples, which would show if they piled up
SETTLING_S = 5.0  # for the links to fill
ALLOWED_GROWTH_MB = 5.0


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
    return sum(each.memory_info().rss for each in (own, *own.children())) / 2**20


def measure(transport: str, stall_s: float, out: Path) -> bool:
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
        for _ in range(round(stall_s)):
            readings_mb.append(memory_mb())
            time.sleep(1)
        (out / "stalled").unlink()
    summary = running.result()
    frames = {summary["blocks"][name]["frames"] for name in ("selector", "stalled")}
    print(
        f"{transport}: {readings_mb[0]:.1f} MB as the stall began, at most {max(readings_mb):.1f} "
        f"MB in {stall_s:g} s; then {summary['status']}, with {summary['cells']:,} cells and "
        f"{summary['lost_frames']} frames lost"
    )
    complete = summary["cells"] == PULSES * 512 and len(frames) == 1
    return complete and max(readings_mb) - readings_mb[0] < ALLOWED_GROWTH_MB


def main() -> None:
    stall_s = float(sys.argv[1]) if sys.argv[1:] else 60.0
    with tempfile.TemporaryDirectory() as folder:
        passed = [measure(each, stall_s, Path(folder, each)) for each in ("inproc", "tcp")]
    sys.exit(0 if all(passed) else "Memory grew, or frames went missing.")


if __name__ == "__main__":
    main()
