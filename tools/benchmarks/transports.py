"""The chain split over two nodes, each a real `burnthrough run` command."""

import json
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

from burnthrough import Flowgraph
from burnthrough.jobs.detect import build_flowgraph
from tools.benchmarks.measure import memory_mb
from tools.benchmarks.workload import SCENE

SOAK_CELLS = 10**9


def _split(graph: Flowgraph) -> Flowgraph:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"tcp://127.0.0.1:{probe.getsockname()[1]}"
    graph.nodes = {"radar": {"address": address}, "processor": {}}
    return graph.set("source.node", "radar").set("selector.node", "processor")


def _start(graph: Flowgraph, folder: Path) -> list[subprocess.Popen]:
    graph.save(folder / "graph.toml")
    command = [sys.executable, "-m", "burnthrough", "run", str(folder / "graph.toml")]
    command += ["--out", str(folder / "out"), "--overwrite"]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    parts = [["--node", node] for node in graph.nodes] or [[]]
    return [subprocess.Popen(command + part, **quiet) for part in parts]


def _summary(processes: list[subprocess.Popen], folder: Path) -> dict:
    if any(process.wait() for process in processes):
        raise SystemExit(f"A run failed: {processes[0].args}")
    return json.loads((folder / "out" / "summary.json").read_text())


def rate(path: str, detector: str, folder: Path, how: str) -> dict[str, float]:
    graph = build_flowgraph({"path": path}, detector=detector)
    summary = _summary(_start(graph if how == "inproc" else _split(graph), folder), folder)
    return {"rate": summary["cells"] / summary["seconds"]}


def soak(folder: Path) -> list[object]:
    graph = _split(Flowgraph.load("cover-pulse"))
    pulses = -(-SOAK_CELLS // 4096)
    graph.blocks["source"].parameters |= SCENE | {"bins": 4096, "pulses": pulses}
    processes, sizes_mb = _start(graph, folder), []
    while all(process.poll() is None for process in processes):
        with suppress(OSError, TypeError):  # one has just ended
            sizes_mb.append(sum(memory_mb("VmRSS", process.pid) for process in processes))
        time.sleep(0.5)
    summary, tenth = _summary(processes, folder), len(sizes_mb) // 10
    with (folder / "out" / "detections.csv").open() as file:
        rows = sum(1 for _ in file) - 1
    if (summary["cells"], summary["detections"]) != (pulses * 4096, rows):
        raise SystemExit(f"The soak lost data: {summary['cells']:,} cells, {rows:,} rows.")
    counts = f"{summary['cells']:,}", summary["lost_frames"], f"{rows:,}"
    return [*counts, round(max(sizes_mb[: tenth + 1])), round(max(sizes_mb[tenth:]))]
