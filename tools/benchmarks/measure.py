"""Single measurements, which `measure` runs on so many cores."""

import itertools
import json
import os
import re
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from burnthrough import (
    Block,
    CovarianceEstimator,
    Flowgraph,
    Frame,
    Source,
    param,
    run,
    search_stream,
)
from burnthrough.core.block import Context
from burnthrough.core.catalogue import make_block
from burnthrough.core.driver import run_chain
from burnthrough.jobs.detect import build_flowgraph
from burnthrough.jobs.search_chain import search_flowgraph
from burnthrough.runtime.check import check
from tools.benchmarks import baseline

Table = dict[str, Any]

# These make BLAS pass over its best kernels, which would flatter us.
_HANDICAPS = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")
_warm: set[str] = set()


def measure(name: str, cores: int = 2, apart: bool = False, **options) -> dict[str, float]:
    """Run one of this module's functions. Only if it runs `apart` is the peak memory its own."""
    every = os.sched_getaffinity(0)
    chosen = sorted(every)[:cores]
    if not apart:
        os.sched_setaffinity(0, chosen)  # of this thread, and of those that it starts
        try:
            return globals()[name](**options)
        finally:
            os.sched_setaffinity(0, every)
    done = subprocess.run(
        [sys.executable, "-m", "tools.benchmarks.measure", name, json.dumps(options)],
        env={name: value for name, value in os.environ.items() if name not in _HANDICAPS},
        preexec_fn=lambda: os.sched_setaffinity(0, chosen),
        stdout=subprocess.PIPE,
        check=True,
    )
    return json.loads(done.stdout.splitlines()[-1])


def memory_mb(field: str, pid: int | str = "self") -> float:
    """A line of /proc/PID/status: VmHWM is the peak, and VmRSS the present."""
    return int(re.search(rf"{field}:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1e3


def _keep_freed_memory() -> None:
    """After freeing a large array, glibc keeps smaller ones, so a baseline meets no new pages."""
    np.ones(30 * 2**20, np.uint8)


def numpy_baseline(path: str) -> dict[str, float]:
    """At its best: warm, on one BLAS thread, and in the batch size that suits it."""
    _keep_freed_memory()
    cube, rates = np.load(path, mmap_mode="r"), []
    with threadpool_limits(1):
        for samples in 2048, 2048, 8192, 32768:
            profile = np.array(cube[0, : max(samples // cube.shape[2], 256)])
            began_s = time.process_time()
            _, statistic = baseline.r_ncp(profile)
            rates.append(len(statistic) / (time.process_time() - began_s))
    return {"rate": max(rates)}


def floor(source: Table) -> dict[str, float]:
    """The processor time of a frame's tapers and FFTs, with its axes in their best order."""
    _keep_freed_memory()
    first, medians_s = np.load(source["path"], mmap_mode="r")[0], []
    tapers = np.outer(*map(np.hanning, first.shape[:2]))[..., None] * np.ones(first.shape)
    for order in itertools.permutations(range(3)):
        given = np.ascontiguousarray(first.transpose(order))
        taper = tapers.transpose(order).repeat(2, axis=2).astype(np.float32, order="C")
        spectrum = np.ones_like(given) if "pulse_length_s" in source else None
        dwell, times_s = given.copy(), []
        while len(times_s) < 3 or sum(times_s) < 0.08:
            dwell[...] = given
            began_s = time.process_time()
            baseline.floor(dwell, taper, spectrum, (order.index(1), order.index(0)))
            times_s.append(time.process_time() - began_s)
        medians_s.append(np.median(times_s))
    return {"frame_s": float(min(medians_s))}


def openradar(source: Table) -> dict[str, float]:
    """Warm, on a frame that is in memory and in its own order already, and with nothing written."""
    from tools.benchmarks.openradar import targets

    _keep_freed_memory()
    frame, times_s = np.load(source["path"])[0].swapaxes(1, 2).copy(), []
    with threadpool_limits(1):
        for _ in range(20):
            began_s = time.process_time()
            targets(frame)
            times_s.append(time.process_time() - began_s)
    return {"frame_s": float(np.median(times_s))}


def _processor_s() -> float:
    """With that of any workers that were processes."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def _graph(command: str, source: Table, detector: str | None, settings) -> Flowgraph:
    build = search_flowgraph if command == "search" else build_flowgraph
    return build(source, settings=settings, detector=detector)


def job(
    command: str,
    source: Table,
    warm_up: Table,
    detector: str | None = None,
    settings=(),
    how: str = "flowgraph",
) -> dict[str, float]:
    """What `detect` or `search` does. A short run's work and time are taken off, as start-up.

    A frame is a step along the recording's first axis.
    """

    busy_s: dict[str, float] = {}

    def timed(file: Table) -> np.ndarray:
        with tempfile.TemporaryDirectory() as out:
            began = np.array([time.perf_counter(), _processor_s()])
            graph = _graph(command, file, detector, settings)
            if how == "direct":
                blocks = check(graph)
                for _ in run_chain(blocks, context=Context(out_dir=Path(out))):
                    pass
                cells = blocks["cfar"].results()["cells"]
            else:
                summary = run(graph, out, report=how == "flowgraph")
                cells = summary["cells"]
                busy_s.update({name: each["busy_s"] for name, each in summary["blocks"].items()})
            spent = [time.perf_counter(), _processor_s()] - began
            return np.array([cells, len(np.load(file["path"], mmap_mode="r")), *spent])

    if (key := repr((command, warm_up, detector, settings))) not in _warm:
        timed(warm_up)  # loads the kernels
        _warm.add(key)
    short = timed(warm_up)
    cells, frames, seconds, processor_s = timed(source) - short
    return {
        "rate": cells / seconds,
        "core_rate": cells / processor_s,
        "frame_s": processor_s / frames,
        "peak_mb": memory_mb("VmHWM"),
    } | {f"block {name}": each / len(np.load(source["path"], "r")) for name, each in busy_s.items()}


def stream(source: Table, frames: int) -> dict[str, float]:
    """`search_stream` on an endless loop over a recording's frames, which are in memory."""
    radar = {name: value for name, value in source.items() if name not in ("path", "axes")}
    cubes = itertools.cycle(np.load(source["path"]))
    results = search_stream(cubes, axes=source["axes"][1:], **radar)

    def take(count: int) -> float:
        for _ in itertools.islice(results, count):
            pass
        return memory_mb("VmRSS")

    with warnings.catch_warnings(action="ignore"):
        take(10)  # loads the kernels
        began_s = time.process_time()
        first_mb, last_mb = take(frames // 10), take(frames - frames // 10)
    frame_s = (time.process_time() - began_s) / frames
    return {"frame_s": frame_s, "first_mb": first_mb, "last_mb": last_mb}


class OwnEstimator(CovarianceEstimator):
    """The sample covariance, as a user would write it."""

    def estimate(self, training):
        return training.swapaxes(1, 2) @ training.conj() / training.shape[1]


class Replay(Source):
    """Plays a short recording in a loop, at a radar's pace. Notes when each chunk was due."""

    source: Table = param(..., "The parameters of a `file` block.")
    chunk_s: float = param(..., "The time between two chunks.", unit="s")
    chunks: int = param(..., "How many to play.")

    def frames(self):
        frames = list(run_chain({"source": make_block("source", "file", self.source)}))
        stream, size = frames[0].stream.changed(pulses=None), len(frames[0]["chunk"])
        chunks = [frame["chunk"].copy() for frame in frames if len(frame["chunk"]) == size]
        self.chunk_pulses = size // stream.bins
        self.due_s = time.time() + self.chunk_s * np.arange(1, self.chunks + 1)
        for number, due_s in enumerate(self.due_s.tolist()):
            self.context.stopping.wait(max(due_s - time.time(), 0))
            yield Frame(stream, {"chunk": chunks[number % len(chunks)]}, number * size)

    def results(self):
        return {"due_s": self.due_s.tolist(), "chunk_pulses": self.chunk_pulses}


class Arrivals(Block):
    """Notes when each frame of results comes."""

    needs = ()
    sink = True

    def start(self):
        self.first_pulses, self.times_s = [], []

    def process(self, frame):
        self.first_pulses.append(frame.first_pulse)
        self.times_s.append(time.time())

    def results(self):
        return {"first_pulses": self.first_pulses, "times_s": self.times_s}


def latency(
    command: str, source: Table, chunk_s: float, chunks: int, detector: str | None = None
) -> dict[str, float]:
    """From when a chunk is due to its results, so that a late source counts against us too."""
    graph = _graph(command, source, detector, ())
    with tempfile.TemporaryDirectory() as out:
        run(graph, out)  # loads the kernels
        graph.remove("source").add("source", Replay, source=source, chunk_s=chunk_s, chunks=chunks)
        graph.add("arrivals", Arrivals).connect("source", "framer")
        graph.connect("extractor" if command == "search" else "cfar", "arrivals")
        blocks = run(graph, out, overwrite=True)["blocks"]
    sent, came = blocks["source"]["results"], blocks["arrivals"]["results"]
    pulses = sent["chunk_pulses"] * np.arange(chunks)
    frame = np.searchsorted(came["first_pulses"], pulses, "right") - 1
    delays_ms = 1e3 * (np.array(came["times_s"])[frame] - sent["due_s"])
    steady = delays_ms[chunks // 10 :]  # the blocks set themselves up on the first frames
    return dict(zip(("median_ms", "p99_ms"), np.percentile(steady, [50, 99]), strict=True))


def emulator(pulses: int) -> dict[str, float]:
    source = check(Flowgraph.load("cover-pulse").set("source.pulses", pulses))["source"]
    began_s = time.perf_counter()
    cells = sum(len(frame["chunk"]) for frame in source.frames())
    return {"rate": cells / (time.perf_counter() - began_s)}


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](**json.loads(sys.argv[2]))))
