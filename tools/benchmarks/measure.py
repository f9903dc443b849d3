"""One measurement, in a process of its own so that peak memory and the core count are its own."""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from burnthrough import Block, Flowgraph, Frame, Source, Stream, param, run
from burnthrough.core.block import Context
from burnthrough.core.driver import run_chain
from burnthrough.jobs.detect import build_flowgraph
from burnthrough.runtime.check import check
from tools.benchmarks import baseline

CHUNK_S = 0.005  # of a paced stream, as in the emulator
# These make BLAS pass over its best kernels, which would flatter us.
_HANDICAPS = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")


def measure(job: str, cores: int = 2, **options) -> dict[str, float]:
    """Run one of this module's jobs on the first `cores` cores."""
    chosen = sorted(os.sched_getaffinity(0))[:cores]
    done = subprocess.run(
        [sys.executable, "-m", "tools.benchmarks.measure", job, json.dumps(options)],
        env={name: value for name, value in os.environ.items() if name not in _HANDICAPS},
        preexec_fn=lambda: os.sched_setaffinity(0, chosen),
        stdout=subprocess.PIPE,
        check=True,
    )
    return json.loads(done.stdout.splitlines()[-1])


def memory_mb(field: str, pid: int | str = "self") -> float:
    """A line of /proc/PID/status: VmHWM is the peak, and VmRSS the present."""
    return int(re.search(rf"{field}:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1e3


def numpy_baseline(path: str) -> dict[str, float]:
    cube = np.load(path, mmap_mode="r")
    profile = np.array(cube[0, : 32768 // cube.shape[2]])
    baseline.r_ncp(profile[:256])
    began_s = time.perf_counter()
    _, statistic = baseline.r_ncp(profile)
    return {"rate": len(statistic) / (time.perf_counter() - began_s)}


def detect(path: str, warm_up: str, detector: str, settings=(), how: str = "flowgraph") -> dict:
    """What `burnthrough detect` does. A short run's cells and time are taken off, as start-up."""

    def timed(file: str) -> np.ndarray:
        graph = build_flowgraph({"path": file}, settings=settings, detector=detector)
        with tempfile.TemporaryDirectory() as out:
            began_s = time.perf_counter()
            if how == "direct":
                blocks = check(graph)
                for _ in run_chain(blocks, context=Context(out_dir=Path(out))):
                    pass
                cells = blocks["cfar"].results()["cells"]
            else:
                cells = run(graph, out, report=how == "flowgraph")["cells"]
            return np.array([cells, time.perf_counter() - began_s])

    timed(warm_up)  # loads the kernels
    short = timed(warm_up)
    cells, seconds = timed(path) - short
    return {"rate": cells / seconds, "peak_mb": memory_mb("VmHWM")}


class Replay(Source):
    """Plays a recording's first pulses in a loop, at a radar's pace."""

    path: Path = param(..., "A .npy cube.")
    rate: float = param(..., "The pace.", unit="cells/s")
    seconds: float = param(3.0, "For how long.", unit="s")

    def frames(self):
        cube = np.load(self.path, mmap_mode="r")
        _, bins, channels = cube.shape
        batch = max(round(self.rate * CHUNK_S / bins), 1)
        chunks = np.array(cube[: 16 * batch]).reshape(16, -1, channels)
        stream, size = Stream(channels=channels, bins=bins), batch * bins
        began_s = time.time()
        for number in range(int(self.rate * self.seconds / size)):
            # Born when it is due, so that a late source counts against us too.
            due_s = began_s + (number + 1) * size / self.rate
            self.context.stopping.wait(max(due_s - time.time(), 0))
            yield Frame(stream, {"chunk": chunks[number % 16]}, number * size, born_s=due_s)


class Latency(Block):
    """Notes the time from a frame's last sample to its detections."""

    needs = ("detections",)
    sink = True

    def start(self):
        self.delays_ms = []

    def process(self, frame):
        self.delays_ms.append(1e3 * (time.time() - frame.born_s))

    def results(self):
        steady = self.delays_ms[len(self.delays_ms) // 5 :]  # the stride is settled first
        return dict(zip(("median_ms", "p99_ms"), np.percentile(steady, [50, 99]), strict=True))


def latency(path: str, warm_up: str, detector: str, rate: float) -> dict[str, float]:
    detect(path, warm_up, detector)  # loads the kernels
    graph = build_flowgraph({"path": path}, detector=detector)
    graph.remove("source").add("source", Replay, path=path, rate=rate).add("latency", Latency)
    graph.connect("source", "framer").connect("cfar", "latency")
    with tempfile.TemporaryDirectory() as out:
        return run(graph, out)["blocks"]["latency"]["results"]


def emulator(pulses: int) -> dict[str, float]:
    source = check(Flowgraph.load("cover-pulse").set("source.pulses", pulses))["source"]
    began_s = time.perf_counter()
    cells = sum(len(frame["chunk"]) for frame in source.frames())
    return {"rate": cells / (time.perf_counter() - began_s)}


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](**json.loads(sys.argv[2]))))
