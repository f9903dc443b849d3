"""Measure `search` on every scene and radar of search_scenes.py, and print the manual's tables.

python tools/scenes.py --frames 1000
python tools/scenes.py --scenes quiet,cover-pulse --radars s-band --snr-db 18
"""

import argparse
import os
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).parent.parent))

from burnthrough.errors import InputError
from burnthrough.simulation.radar import EmulatedRadar
from tools.measuring import keywords_of, searched_dwells, show, some_of, tally_for
from tools.search_scenes import RADARS, SCENES, dwell

Score = dict[str, Any]
_OPTIONS = ("false_targets", "detector", "set", "moving", "repeaters")
ERRORS = {  # a column's title, its RMS error, and the measure whose stated error goes with it
    "Range, bins": ("range_bins", "range_m"),
    "Speed, Doppler bins": ("doppler_bins", "velocity_mps"),
    "Bearing, °": ("bearing_deg", "bearing_deg"),
    "Elevation, °": ("elevation_deg", "elevation_deg"),
}


def measure(given: argparse.Namespace, scene: str, radar: str) -> Score:
    """Search the frames of one scene, and score the list."""
    known, frames = EmulatedRadar(**RADARS[radar]), range(given.frames)
    options = {name: getattr(given, name) for name in _OPTIONS if getattr(given, name)}
    dwells = (dwell(scene, radar, frame, given.seed, given.snr_db) for frame in frames)
    tally = tally_for(known)
    for found, truth in searched_dwells(dwells, keywords_of(known) | options):
        tally.add(found.targets, truth)
    return tally.scores()


def detection_cell(score: Score) -> str:
    pd = "–" if score["pd"] is None else f"{score['pd']:.3f}"
    return f"{pd} / {score['false_targets_per_frame']:.3f}"


def error_cells(score: Score) -> Iterator[str]:
    rms, ratios = score["rms_error"], score["error_over_stated"]
    for error, stated in ERRORS.values():
        yield f"{rms[error]:.3f} ({ratios[stated]:.2f})" if stated in ratios else "–"
    yield f"{score['mean_error']['snr_db']:+.1f}"


def arguments(words: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("--frames", type=int, default=100, help="radar frames of each scene on each radar")
    add("--scenes", type=partial(some_of, SCENES), default=list(SCENES), help=", ".join(SCENES))
    add("--radars", type=partial(some_of, RADARS), default=list(RADARS), help=", ".join(RADARS))
    add("--snr-db", type=float, default=22, help="of the targets whose scene does not set it")
    add("--seed", type=int, default=0)
    add("--errors", action="store_true", help="print each scene's errors too")
    add("--workers", type=int, default=os.cpu_count() or 1)
    add("--false-targets", type=float, help="as for search")
    add("--detector", help="as for search")
    add("--moving", action="store_true", help="as for search")
    add("--repeaters", action="store_true", help="as for search")
    add("--set", action="append", default=[], help="as for search")
    given = parser.parse_args(words)
    if min(given.frames, given.workers) < 1 or given.seed < 0:
        parser.error("--frames and --workers must be at least 1, and --seed at least 0.")
    return given


def main(words: Sequence[str] | None = None) -> None:
    given, scores = arguments(words), {}
    pairs = list(product(given.scenes, given.radars))

    def rows(measured: Iterator[Score]) -> Iterator[list[str]]:
        for scene in given.scenes:
            scores.update({(scene, radar): next(measured) for radar in given.radars})
            yield [f"`{scene}`", *(detection_cell(scores[scene, each]) for each in given.radars)]

    with ProcessPoolExecutor(given.workers) as pool:
        mapped = pool.map if given.workers > 1 else map
        show(
            f"Pd / false targets a frame, over {given.frames:,} frames:",
            ["Scene", *(f"`{radar}`" for radar in given.radars)],
            rows(mapped(partial(measure, given), *zip(*pairs, strict=True))),
        )
    if given.errors:
        show(
            "RMS errors (and their ratio to the stated ones), and the mean error of `snr_db`:",
            ["Scene", "Radar", *ERRORS, "SNR, dB"],
            (
                [*(f"`{name}`" for name in pair), *error_cells(score)]
                for pair, score in scores.items()
                if score["found"]
            ),
        )


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        sys.exit(str(error))
