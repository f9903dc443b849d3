"""Prints the tables of docs/performance.md. Linux only; run it on an otherwise idle machine.

The sides of each ratio are measured in turn, several times over, and the medians are compared.
"""

import argparse
import logging
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from burnthrough.formats.options import as_arguments
from tools.benchmarks import gnuradio_link, report, stall, transports
from tools.benchmarks.measure import measure
from tools.benchmarks.tracking import tracker_cost
from tools.benchmarks.workload import (
    ALL_JAMMED,
    PULSED,
    STREET,
    STREET_FRAME_S,
    RadarJob,
    crowd,
    large_array,
    record,
)

SHARED = Path(os.environ.get("BURNTHROUGH_SHARED", Path(__file__).parents[3] / "shared"))
MAIN = ("r-ncp", "d-ncp", "pooled", "amf")
FAN = ["detector.look_deg=-60:60:5", "cfar.pfa=1e-8"]
Job = Callable[[], dict[str, float]]


def show(title: str, columns: str, rows: list[list[object]]) -> None:
    print(f"\n### {title}\n\n| {columns} |\n|{'---|' * len(rows[0])}")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def show_blocks(result: dict[str, float]) -> None:
    costs = {name[6:]: each for name, each in result.items() if name.startswith("block ")}
    print("\nBy block, ms:", ", ".join(f"{name} {1e3 * s:.2f}" for name, s in costs.items()))


def mega(result: dict[str, float]) -> str:
    return f"{result['rate'] / 1e6:.2f}"


class Tables:
    def __init__(self, folder: Path, repeats: int, street: RadarJob) -> None:
        self.folder, self.repeats, self.street = folder, repeats, street

    def in_turn(self, jobs: dict[str, Job]) -> dict[str, dict[str, float]]:
        rounds = [{name: job() for name, job in jobs.items()} for _ in range(self.repeats)]
        return {
            name: {key: statistics.median(each[name][key] for each in rounds) for key in first}
            for name, first in rounds[0].items()
        }

    def paper(self, detector: str, pulses: int = 2400, scene=(), settings=(), **options) -> Job:
        """`detect` with one look, on the paper's scene."""
        source, warm_up = (
            {"path": record(self.folder, count, **dict(scene))}
            for count in (pulses, max(pulses // 40, 2))
        )
        options |= {"detector": detector, "settings": ["cfar.pfa=1e-6", *settings]}
        return partial(measure, "job", command="detect", source=source, warm_up=warm_up, **options)

    def raw(self, command: str, radar: RadarJob, frames: int, **options) -> Job:
        """A command on a radar's raw samples."""
        source, warm_up = (radar.source(self.folder, count) for count in (frames, 2))
        return partial(measure, "job", command=command, source=source, warm_up=warm_up, **options)

    def against_floor(self, radar: RadarJob, frames: int, others: dict[str, Job]) -> None:
        jobs = {
            "The floor": partial(measure, "floor", source=radar.source(self.folder, 2)),
            "`search`": self.raw("search", radar, frames),
            "`search` on one core": self.raw("search", radar, frames, cores=1),
        }
        found = self.in_turn(jobs | others)
        floor_s, one_core = found["The floor"]["frame_s"], found["`search` on one core"]
        rows: list[list[object]] = [
            [
                name,
                f"{1e3 * each['frame_s']:.1f}",
                f"{each['frame_s'] / floor_s:.1f}",
                f"{each['rate'] / one_core['rate']:.2f}" if name == "`search`" else "",
            ]
            for name, each in found.items()
        ]
        show(
            f"The {radar.name} job",
            "Job | Processor ms a frame | ÷ the floor | Two cores ÷ one",
            rows,
        )
        show_blocks(one_core)

    def street_job(self) -> None:
        peer = partial(measure, "openradar", source=self.street.source(self.folder, 2))
        self.against_floor(self.street, 300, {"OpenRadar": peer})

    def pulsed_job(self) -> None:
        self.against_floor(PULSED, 18, {})
        peak_mb = self.raw("search", PULSED, 18, apart=True)()["peak_mb"]
        print(f"\nThe peak memory of `search` is {peak_mb:.0f} MB.")

    def many_looks(self, radar: RadarJob | None = None, frames: int = 40) -> None:
        radar = radar or self.street
        jobs = {"The floor": partial(measure, "floor", source=radar.source(self.folder, 2))}
        for name in "r-ncp", "pooled":
            jobs[f"`{name}`"] = self.raw("detect", radar, frames, detector=name, settings=FAN)
        self.show_against_floor(f"`detect` with 25 looks on the {radar.name} job", jobs)

    def pulsed_looks(self) -> None:
        self.many_looks(PULSED, 8)

    def arrays(self) -> None:
        for radar in large_array(24, 4), large_array(12, 16):
            jobs = {"The floor": partial(measure, "floor", source=radar.source(self.folder, 2))}
            jobs["`search`"] = self.raw("search", radar, 6)
            found = self.show_against_floor(f"An array of {radar.name} channels", jobs)
            show_blocks(found["`search`"])

    def show_against_floor(self, title: str, jobs: dict[str, Job]) -> dict[str, dict[str, float]]:
        found = self.in_turn(jobs)
        floor_s = found["The floor"]["frame_s"]
        rows: list[list[object]] = [
            [name, f"{1e3 * each['frame_s']:.1f}", f"{each['frame_s'] / floor_s:.1f}"]
            for name, each in found.items()
        ]
        show(title, "Job | Processor ms a frame | ÷ the floor", rows)
        return found

    def tracks(self) -> None:
        counts, tracking = (20, 200), ["tracker.type=tracker"]
        searches = self.in_turn(
            {f"{n}": self.raw("search", crowd(n), 24, settings=tracking) for n in counts}
        )
        rows: list[list[object]] = []
        for count, search in zip(counts, searches.values(), strict=True):
            frame_s, tracks = statistics.median_low(
                tracker_cost(count) for _ in range(self.repeats)
            )
            ratio = search["frame_s"] / searches["20"]["frame_s"]
            row = [f"{1e3 * search['frame_s']:.1f}", f"{ratio:.1f}", f"{1e3 * frame_s:.1f}", tracks]
            rows.append([count, *row])
        columns = (
            "Targets | `search --track`, ms a frame | ÷ the first | The tracker alone | Tracks"
        )
        show("Tracks, in processor time", columns, rows)

    def against_numpy(self, channels: int, pulses: int, names: tuple[str, ...]) -> list[object]:
        jobs = {name: self.paper(name, pulses, {"channels": channels}) for name in names}
        path = record(self.folder, pulses, channels=channels)
        found = self.in_turn(
            jobs | {"NumPy": partial(measure, "numpy_baseline", apart=True, path=path)}
        )
        numpy = found.pop("NumPy")["rate"]
        ratio = found["r-ncp"]["rate"] / numpy
        return [channels, *map(mega, found.values()), f"{numpy / 1e6:.2g}", f"{ratio:,.0f}"]

    def one_look(self, names=MAIN, cases=((4, 4800), (8, 2400), (16, 600), (32, 160))) -> None:
        rows = [self.against_numpy(channels, pulses, names) for channels, pulses in cases]
        columns = ["Channels", *(f"`{name}`" for name in names), "NumPy", "`r-ncp` ÷ NumPy"]
        show("One look, in M cells a second", " | ".join(columns), rows)

    def paper_job(self) -> None:
        self.one_look(("r-ncp",), ((8, 1600),))

    def overhead(self) -> None:
        hows = "direct", "no report", "flowgraph"
        jobs = {how: self.paper("r-ncp", cores=1, how=how) for how in hows}
        jobs |= {"two": self.paper("r-ncp")}
        jobs |= {"whole": self.paper("r-ncp", settings=["cfar.screening=false"])}
        rate = {name: each["rate"] for name, each in self.in_turn(jobs).items()}
        ratios = {
            "Screening on ÷ off": rate["two"] / rate["whole"],
            "Two cores ÷ one": rate["two"] / rate["flowgraph"],
            "Links ÷ direct calls, on one core": rate["no report"] / rate["direct"],
            "Report on ÷ off, on one core": rate["flowgraph"] / rate["no report"],
        }
        rows: list[list[object]] = [[name, f"{ratio:.2f}"] for name, ratio in ratios.items()]
        show("Overhead", "`r-ncp` with one look | Ratio of speeds", rows)

    def latency(self) -> None:
        street = self.street.source(self.folder, 6) | {"chunk": 255 * 128}
        self.show_latency(
            "`search`, a street frame every 33 ms", "search", street, STREET_FRAME_S, 330
        )

    def paper_latency(self) -> None:
        paper = {"path": record(self.folder, 60), "chunk": 3 * 4096}
        case = "`r-ncp` with one look, at 2.5 M cells a second"
        self.show_latency(case, "detect", paper, 3 * 4096 / 2.5e6, 1000)

    def show_latency(self, case: str, command: str, source, chunk_s: float, chunks: int) -> None:
        found = measure("latency", command=command, source=source, chunk_s=chunk_s, chunks=chunks)
        row = [case, *(f"{ms:.1f}" for ms in found.values())]
        show("Latency", "Job | Median ms | 99th percentile ms", [row])

    def scaling(self) -> None:
        long = STREET.changed("long", samples=1280, sample_rate_hz=40e6)
        slow = STREET.changed("slow", pulses_per_frame=2550, pulse_interval_s=32e-6 * 2.1)
        own = [f"covariance.type={Path(__file__).with_name('measure.py')}:OwnEstimator"]
        own += ["cfar.threshold=90"]
        groups = {
            "`search`": {
                "100 street frames": self.raw("search", STREET, 100),
                "ten times the frames": self.raw("search", STREET, 1000),
                "ten times the range bins": self.raw("search", long, 100),
                "ten times the pulses": self.raw("search", slow, 100),
            },
            "`r-ncp`": {
                "one look": self.paper("r-ncp"),
                "ten times the pulses": self.paper("r-ncp", 24000),
                "ten times the range bins": self.paper("r-ncp", 240, {"bins": 40960}),
                "961 looks": self.paper("r-ncp", 240, settings=["detector.look_deg=-60:60:0.125"]),
                "a user's estimator": self.paper("r-ncp", 240, settings=own),
                "every bin under a 70 dB jammer": self.paper("r-ncp", 600, ALL_JAMMED),
            },
        }
        rows: list[list[object]] = []
        for name, cases in groups.items():
            found = self.in_turn({case: partial(job, apart=True) for case, job in cases.items()})
            first = next(iter(found.values()))["core_rate"]
            for case, each in found.items():
                cost = f"{first / each['core_rate']:.2f}"
                rows.append([f"{name}, {case}", cost, round(each["peak_mb"])])
        show("Scaling and memory", "Job | Processor time a cell, ÷ the first | Peak MB", rows)

    def start(self) -> None:
        self.show_start({"`tools/run`": ["run", "pulsed-search", "--set", "source.radar_frames=1"]})

    def first_runs(self) -> None:
        source = self.street.source(self.folder, 1)
        flags = [source.pop("path"), *as_arguments(source)]
        self.show_start({f"`{command}`": [command, *flags] for command in ("search", "detect")})

    def show_start(self, commands: dict[str, list[str]]) -> None:
        def timed(cache: str, arguments: list[str]) -> tuple[float, bool]:
            command = [sys.executable, "-m", "burnthrough", *arguments, "--overwrite", "--out"]
            # An installed package has its bytecode, so a checkout may keep it too.
            environment = os.environ | {"BURNTHROUGH_CACHE": cache, "PYTHONDONTWRITEBYTECODE": ""}
            began_s = time.perf_counter()
            done = subprocess.run(
                [*command, self.folder / "out"], env=environment, capture_output=True, check=True
            )
            return time.perf_counter() - began_s, b"Compiling" in done.stderr

        rows: list[list[object]] = []
        for name, arguments in commands.items():
            with tempfile.TemporaryDirectory(dir=self.folder) as cache:
                (first_s, told), (later_s, _) = timed(cache, arguments), timed(cache, arguments)
            times = (f"{each:.1f}" for each in (first_s, later_s, first_s - later_s))
            rows.append([name, *times, "yes" if told else "no"])
        columns = "Command | Empty cache, s | Later, s | Compiling, s | It says so"
        show("A whole command on one frame", columns, rows)

    def stream(self) -> None:
        small = STREET.changed("small", pulses_per_frame=32, transmitters=1, channels=4)
        rows: list[list[object]] = []
        for radar, searched, streamed in (small, 1000, 10_000), (self.street, 300, 300):
            job = partial(
                measure, "stream", apart=True, source=radar.source(self.folder, 6), frames=streamed
            )
            jobs = {"command": self.raw("search", radar, searched), "stream": job}
            command, stream = self.in_turn(jobs).values()
            row = [f"{1e3 * each['frame_s']:.2f}" for each in (command, stream)]
            row.append(f"{command['frame_s'] / stream['frame_s']:.2f}")
            row += [f"{stream[name]:.1f}" for name in ("first_mb", "last_mb")]
            rows.append([f"{streamed:,} {radar.name}", *row])
        columns = (
            "Frames | `search`, processor ms a frame | `search_stream` | Ratio of speeds | "
            "MB after a tenth | MB at the end"
        )
        show("`search_stream` beside the command", columns, rows)

    def emulator(self) -> None:
        found = self.in_turn({"": partial(measure, "emulator", cores=1, pulses=20_000)})[""]
        show(
            "The emulator alone", "Scene | M cells/s on one core", [["`cover-pulse`", mega(found)]]
        )

    def transport(self) -> None:
        rows = []
        for name in "r-ncp", "amf":
            job = partial(transports.rate, record(self.folder, 7200), name, self.folder)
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

    def report(self) -> None:
        found = report.measure(self.street.source(self.folder, 5), 2000, self.folder / "report")
        row = [f"{1e3 * found['frame_s']:.2f}", f"{found['share']:.1%}"]
        row += [f"{found[name]:.1f}" for name in ("megabytes", "open_s", "thread_s")]
        columns = "Processor ms a frame | Of the search's | MB | Opens in, s | Its thread's part, s"
        show("The report of 10,000 street frames", columns, [row])


HEADLINES = "street-job pulsed-job arrays tracks paper-job many-looks start latency"
OTHERS = (
    "one-look pulsed-looks overhead paper-latency scaling first-runs stream emulator transport "
    "gnuradio stall soak report"
)


def main() -> None:
    names = f"{HEADLINES} {OTHERS}".split()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "tables", nargs="*", metavar="TABLE", help=f"by default: {HEADLINES}; also: {OTHERS}"
    )
    parser.add_argument("--all", action="store_true", help="every table, which takes long")
    parser.add_argument("--quick", action="store_true", help="just street-job and paper-job")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument(
        "--street",
        type=Path,
        default=real if (real := SHARED / "recordings/street.mat").exists() else None,
        help="a real street frame, as in docs/search.md, or else that of the reference data",
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(names):
        parser.error(f"there is no table {unknown.pop()}")
    if arguments.street and not arguments.street.is_file():
        parser.error(f"there is no file {arguments.street}")
    if arguments.repeats < 1:
        parser.error("--repeats must be 1 or more")
    logging.getLogger("burnthrough.status").setLevel(logging.ERROR)
    street = replace(STREET, name="real street", recorded=arguments.street)
    with tempfile.TemporaryDirectory(prefix="burnthrough-benchmark-") as folder:
        tables = Tables(Path(folder), arguments.repeats, street if arguments.street else STREET)
        chosen = names * arguments.all or ["street-job", "paper-job"] * arguments.quick
        for name in chosen + arguments.tables or HEADLINES.split():
            getattr(tables, name.replace("-", "_"))()


if __name__ == "__main__":
    main()
