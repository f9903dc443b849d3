"""Prints the tables of docs/performance.md. Linux only; run it on an otherwise idle machine.

The sides of each ratio are measured in turn, several times over, and the medians are compared.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from burnthrough.core.catalogue import SHIPPED
from tools.benchmarks import gnuradio_link, stall, transports
from tools.benchmarks.measure import measure
from tools.benchmarks.workload import ALL_JAMMED, record

REAL_TIME_CELLS_PER_S = 5e6
MAIN = ("r-ncp", "d-ncp", "pooled", "amf")
BANK = [name for name, home in SHIPPED.items() if home.startswith("chain.detectors.")]
BANK.remove("clairvoyant")  # it cannot run on a recording
Job = Callable[[], dict[str, float]]


def show(title: str, columns: str, rows: list[list[object]]) -> None:
    print(f"\n### {title}\n\n| {columns} |\n|{'---|' * len(rows[0])}")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def mega(result: dict[str, float]) -> str:
    return f"{result['rate'] / 1e6:.2f}"


class Tables:
    def __init__(self, folder: Path, repeats: int) -> None:
        self.folder, self.repeats = folder, repeats

    def in_turn(self, jobs: dict[str, Job]) -> dict[str, dict[str, float]]:
        rounds = [{name: job() for name, job in jobs.items()} for _ in range(self.repeats)]
        return {
            name: {key: statistics.median(each[name][key] for each in rounds) for key in first}
            for name, first in rounds[0].items()
        }

    def files(self, pulses: int = 2400, **scene) -> dict[str, str]:
        warm_up = record(self.folder, max(pulses // 40, 2), **scene)
        return {"path": record(self.folder, pulses, **scene), "warm_up": warm_up}

    def detect(self, detector: str, files: dict[str, str] | None = None, **options) -> Job:
        return partial(measure, "detect", detector=detector, **files or self.files(), **options)

    def speed(self) -> None:
        """The four main detectors are repeated; the others, which share their kernels, are not."""
        for channels, pulses in (8, 2400), (4, 4800), (16, 600), (32, 160):
            files = self.files(pulses, channels=channels)
            jobs = {"NumPy": partial(measure, "numpy_baseline", path=files["path"])}
            found = self.in_turn(jobs | {name: self.detect(name, files) for name in MAIN})
            files = self.files(pulses // 2, channels=channels)
            found |= {name: self.detect(name, files)() for name in BANK if name not in MAIN}
            numpy = found.pop("NumPy")["rate"]
            rows: list[list[object]] = [["`r-ncp` in NumPy", f"{numpy / 1e6:.2g}", 1, "", ""]]
            for name, each in found.items():
                ratios = (
                    f"{each['rate'] / numpy:,.0f}",
                    f"{each['rate'] / REAL_TIME_CELLS_PER_S:.2f}",
                )
                rows.append([f"`{name}`", mega(each), *ratios, round(each["peak_mb"])])
            show(f"N = {channels}", "Detector | M cells/s | × NumPy | × real time | Peak MB", rows)

    def cores(self) -> None:
        rows = []
        for name in MAIN:
            found = self.in_turn(
                {
                    "direct": self.detect(name, cores=1, how="direct"),
                    "links": self.detect(name, cores=1, how="no report"),
                    "one": self.detect(name, cores=1),
                    "two": self.detect(name),
                }
            )
            rate = {key: each["rate"] for key, each in found.items()}
            ratios = (
                rate["two"] / rate["one"],
                rate["links"] / rate["direct"],
                rate["one"] / rate["links"],
            )
            rows.append([f"`{name}`", mega(found["one"]), *(f"{ratio:.2f}" for ratio in ratios)])
        columns = (
            "Detector | One core, M cells/s | Two cores ÷ one | ZeroMQ ÷ direct calls, one core | "
            "Report on ÷ off"
        )
        show("Cores and overhead", columns, rows)

    def latency(self) -> None:
        rows = []
        for name in MAIN:
            rate = self.in_turn({name: self.detect(name)})[name]["rate"] / 2
            job = partial(measure, "latency", detector=name, rate=rate, **self.files())
            found = self.in_turn({name: job})[name]
            rows.append(
                [f"`{name}`", mega({"rate": rate}), *(f"{ms:.1f}" for ms in found.values())]
            )
        columns = "Detector | Fed at, M cells/s | Median ms | 99th percentile ms"
        show("Frame latency at half the top rate", columns, rows)

    def scaling(self) -> None:
        cases = {
            "The workload": {},
            "Profiles ten times as long": {"files": self.files(240, bins=40960)},
            "A stream ten times as long (6.3 GB)": {"files": self.files(24000)},
            "Every bin under a 70 dB jammer": {"files": self.files(600, **ALL_JAMMED)},
            "25 look directions": {
                "files": self.files(600),
                "settings": ["detector.look_deg=-60:60:5"],
            },
        }
        rows: list[list[object]] = [[case] for case in cases]
        for name in "r-ncp", "amf":
            found = self.in_turn({case: self.detect(name, **how) for case, how in cases.items()})
            for row, each in zip(rows, found.values(), strict=True):
                row += [
                    f"{found['The workload']['rate'] / each['rate']:.2f}",
                    round(each["peak_mb"]),
                ]
        columns = "Case | `r-ncp` time a cell | Peak MB | `amf` time a cell | Peak MB"
        show("Scaling and the worst case", columns, rows)

    def start(self) -> None:
        def timed(cache: Path, *arguments: str) -> str:
            command = [sys.executable, "-m", "burnthrough", *arguments]
            environment = os.environ | {"BURNTHROUGH_CACHE": str(cache)}
            began_s = time.perf_counter()
            subprocess.run(command, env=environment, capture_output=True, check=True)
            return f"{time.perf_counter() - began_s:.1f}"

        rows, out = [], ("--out", str(self.folder / "out"), "--overwrite")
        for name in MAIN:
            command = "detect", record(self.folder, 64), "--detector", name, *out
            rows.append([f"`{name}`", *(timed(self.folder / name, *command) for _ in range(2))])
        show("A whole `detect` command on 64 pulses", "Detector | First run, s | Later, s", rows)

    def emulator(self) -> None:
        found = self.in_turn({"": partial(measure, "emulator", cores=1, pulses=20_000)})[""]
        show(
            "The emulator alone", "Scene | M cells/s on one core", [["`cover-pulse`", mega(found)]]
        )

    def transport(self) -> None:
        rows = []
        for name in "r-ncp", "amf":
            job = partial(transports.rate, self.files(7200)["path"], name, self.folder)
            found = self.in_turn({how: partial(job, how) for how in ("inproc", "two nodes")})
            ratio = found["two nodes"]["rate"] / found["inproc"]["rate"]
            rows.append([f"`{name}`", *map(mega, found.values()), f"{ratio:.2f}"])
        columns = "Detector | `inproc`, M cells/s | Two nodes over `tcp` | Ratio"
        show("Split after the framer", columns, rows)

    def gnuradio(self) -> None:
        rows = []
        for cells in 4096, 65536:
            links = {"ours": gnuradio_link.ours, "theirs": gnuradio_link.theirs}
            found = self.in_turn(
                {k: partial(link, cells, 2**25 // cells) for k, link in links.items()}
            )
            ratio = found["ours"]["rate"] / found["theirs"]["rate"]
            rows.append([f"{cells:,}", *map(mega, found.values()), f"{ratio:.2f}"])
        columns = "Cells in a frame | Ours, M cells/s | GNU Radio's | Ratio"
        show("One link over TCP, beside GNU Radio's", columns, rows)

    def stall(self) -> None:
        rows = [stall.stalled(each, self.folder / each) for each in ("inproc", "tcp")]
        columns = "Transport | Summed memory at first, MB | Peak, MB | Cells | Lost frames"
        show("A sink stalled for a minute", columns, rows)

    def soak(self) -> None:
        columns = (
            "Cells | Lost frames | Detections | Summed memory after a tenth, MB | Peak after, MB"
        )
        show("A soak over two nodes", columns, [transports.soak(self.folder)])


def main() -> None:
    names = ["speed", "cores", "latency", "scaling", "start", "emulator"]
    names += ["transport", "gnuradio", "stall", "soak"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"any of: {', '.join(names)}")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(names):
        parser.error(f"there is no table {unknown.pop()}")
    with tempfile.TemporaryDirectory(prefix="burnthrough-benchmark-") as folder:
        tables = Tables(Path(folder), arguments.repeats)
        for name in arguments.tables or names:
            getattr(tables, name)()


if __name__ == "__main__":
    main()
