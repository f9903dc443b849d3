"""What the tools that measure `search` on emulated scenes share."""

import argparse
import itertools
import math
import warnings
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any

import burnthrough
from burnthrough.errors import suggest
from burnthrough.maths.arrays import Array
from burnthrough.simulation.radar import EmulatedRadar
from burnthrough.simulation.scoring import Gates, TargetTally

Table = dict[str, Any]


def keywords_of(known: EmulatedRadar) -> Table:
    names = ["carrier_hz", "sample_rate_hz", "slope_hz_per_s", "pulse_interval_s"]
    names += ["pulse_length_s"] * known.pulsed + ["transmitters"] * (known.transmitters > 1)
    names += ["positions"] * bool(known.positions) + ["range_start_m"] * bool(known.range_start_m)
    return {"axes": "pulse,sample,channel"} | {name: getattr(known, name) for name in names}


def show(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print(f"{title}\n\n| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
    print()


def some_of(known: Collection[str], text: str) -> list[str]:
    for name in text.split(","):
        if name not in known:
            raise argparse.ArgumentTypeError(f"there is no '{name}'. {suggest(name, known)}")
    return text.split(",")


def numbers(text: str) -> list[float]:
    return [float(each) for each in text.split(",")]


def ratio(part: float, whole: float) -> float:
    return part / whole if whole else math.nan


def show_scores(title: str, scores: Iterator[Table]) -> None:
    """Print each as a row, as soon as it is measured."""

    def cell(value: str | float) -> str:
        return value if isinstance(value, str) else "–" if math.isnan(value) else f"{value:.3g}"

    first = next(scores)
    rows = (list(map(cell, score.values())) for score in itertools.chain([first], scores))
    show(title, list(first), rows)


def tally_for(radar: EmulatedRadar) -> TargetTally:
    rows = radar.pulses_per_frame
    return TargetTally(Gates(), radar.range_step_m, radar.fold_mps / rows, rows)


def searched_dwells(
    dwells: Iterable[tuple[Array, Array]], keywords: Table
) -> Iterator[tuple[Any, Array]]:
    """What `search` finds in each dwell's samples, with that dwell's truth."""
    cubes, truths = itertools.tee(dwells)
    with warnings.catch_warnings(action="ignore"):  # the summary has them too
        results = burnthrough.search_stream((cube for cube, _ in cubes), **keywords)
        yield from zip(results, (truth for _, truth in truths), strict=True)
