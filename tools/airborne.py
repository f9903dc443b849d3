"""Measure `search --moving` on a radar that flies over the ground.

python tools/airborne.py --frames 500
python tools/airborne.py --scenes side --loss 3,4,6 --frames 100

The ground is 30 dB, with a spread of its own of 0.003 cycles a pulse. A 30 dB cover pulse from 50°
may lie over the target, which is within 15° of broadside and some Doppler bins from the ground at
its own bearing. It is 24 dB, and stronger by as much as the best filter loses more than in `side`.
"""

import argparse
import sys
from collections.abc import Sequence
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

sys.path.insert(0, str(Path(__file__).parent.parent))

from burnthrough.maths.arrays import Array
from burnthrough.simulation.draws import generator
from burnthrough.simulation.echoes import emulate
from burnthrough.simulation.radar import EmulatedRadar
from burnthrough.simulation.world import RadarScene
from tools.measuring import (
    Table,
    keywords_of,
    numbers,
    searched_dwells,
    show_scores,
    some_of,
    tally_for,
)
from tools.search_scenes import LAYOUT, RADARS, Layout

_CNR_DB, _SPREAD_CYCLES, _JNR_DB, _JAMMER_DEG = 30, 0.003, 30, 50
_SNR_DB, _BINS_OFF = 24, 4
_SPAN_DB = (8, 24)  # beyond the best filter's loss, Pd rises from 0 to 1 within this


class Flight(NamedTuple):
    slope: float = 0.5  # the Doppler of the ground straight ahead, in cycles a pulse
    heading_deg: float = 90
    height_m: float = 0
    k_shape: float | None = None
    radar_name: str = "s-band"

    @property
    def radar(self) -> EmulatedRadar:
        return EmulatedRadar(**RADARS[self.radar_name])

    @property
    def elevation_deg(self) -> float:
        """Of the ground at the target's range."""
        range_m = Layout(self.radar, generator(0), 0).metres(200)
        return float(-np.rad2deg(np.arcsin(self.height_m / range_m)))


FLIGHTS = {
    "side": Flight(),
    "spiky": Flight(k_shape=1),
    "slope-0.25": Flight(0.25),
    "slope-1": Flight(1),
    "forward": Flight(heading_deg=0),
    "forward-high": Flight(heading_deg=0, height_m=1500),
    "crabbed": Flight(heading_deg=-70, height_m=1000),
    "x-band-16": Flight(radar_name="x-band-16"),
}


def _steering(flight: Flight, bearings_deg: Array, bins_off: float = 0) -> Array:
    """(echo, pulse and element) on a half-wavelength line, `bins_off` faster than the ground."""
    radar, level = flight.radar, np.cos(np.deg2rad(flight.elevation_deg))
    bearings = np.deg2rad(bearings_deg)[:, None, None]
    pulse, element = np.ogrid[: radar.pulses_per_frame, : radar.channels]
    cycles = flight.slope * level * np.cos(bearings - np.deg2rad(flight.heading_deg))
    cycles -= bins_off / radar.pulses_per_frame
    turns = cycles * pulse + element * level * np.sin(bearings) / 2
    return np.exp(2j * np.pi * turns).reshape(len(bearings), -1)


def covariance(flight: Flight, covered: bool) -> Array:
    """Of noise, ground and jamming in one raw sample of all pulses and elements, in plain NumPy."""
    pulses, elements = flight.radar.pulses_per_frame, flight.radar.channels
    patches = _steering(flight, np.arange(-89.875, 90, 0.25))
    lags = np.subtract.outer(range(pulses), range(pulses))
    stirring = np.kron(np.exp(-2 * (np.pi * _SPREAD_CYCLES * lags) ** 2), np.ones((elements,) * 2))
    ground = 10 ** (_CNR_DB / 10) * stirring * (patches.T @ patches.conj()) / len(patches)
    wave = np.exp(1j * np.pi * np.arange(elements) * np.sin(np.deg2rad(_JAMMER_DEG)))
    jamming = 10 ** (_JNR_DB / 10) * np.kron(np.eye(pulses), np.outer(wave, wave.conj()))
    total: Array = np.eye(pulses * elements) + ground + covered * jamming
    return total


@cache
def _inverse(flight: Flight, covered: bool) -> Array:
    return np.linalg.inv(covariance(flight, covered))


def optimum_loss_db(flight: Flight, covered: bool, bearing_deg: float, bins_off: float) -> float:
    """What the best filter over all of space and time loses against noise alone."""
    (echo,) = _steering(flight, np.array([bearing_deg]), bins_off)
    return float(-10 * np.log10(np.vdot(echo, _inverse(flight, covered) @ echo).real / len(echo)))


def scene_of(
    flight: Flight,
    covered: bool,
    frame: int,
    seed: int = 0,
    bins_off: float = _BINS_OFF,
    over_loss_db: float | None = None,
) -> RadarScene:
    """One frame's scene. With `over_loss_db`, that is the SNR that the best filter would leave."""
    radar = flight.radar
    at = Layout(radar, generator(seed, LAYOUT, frame), _SNR_DB)
    bearing_deg, bins_off = at.rng.uniform(-15, 15), bins_off * at.rng.choice([-1, 1])
    loss_db = optimum_loss_db(flight, covered, bearing_deg, bins_off)
    if over_loss_db is None:
        usual_db = optimum_loss_db(FLIGHTS["side"], covered, bearing_deg, bins_off)
        over_loss_db = _SNR_DB - min(usual_db, loss_db)
    target = at.target(
        bearing_deg=bearing_deg,
        elevation_deg=flight.elevation_deg,
        range_rate_mps=bins_off * radar.fold_mps / radar.pulses_per_frame,
        snr_db=over_loss_db + loss_db,
    )
    ground = {"cnr_db": _CNR_DB, "spread_mps": _SPREAD_CYCLES * radar.fold_mps}
    return RadarScene(
        **RADARS[flight.radar_name],
        platform={
            "speed_mps": flight.slope * radar.fold_mps,
            "heading_deg": flight.heading_deg,
            "height_m": flight.height_m,
        },
        clutter=[ground | {"k_shape": flight.k_shape}],
        jammers=[at.cover(_JNR_DB, _JAMMER_DEG)] * covered,
        targets=[target],
    )


def dwell(
    name: str = "side", covered: bool = True, frame: int = 0, seed: int = 0
) -> tuple[Array, Array]:
    """One frame's raw samples (pulse, sample, channel), and its true target."""
    return emulate(scene_of(FLIGHTS[name], covered, frame, seed), seed, frame, time_s=0.0)


def _scored(radar: EmulatedRadar, scenes: Sequence[RadarScene], seed: int, options: Table) -> Table:
    dwells = (emulate(scene, seed, frame, time_s=0.0) for frame, scene in enumerate(scenes))
    tally, speeds_mps = tally_for(radar), []
    for found, truth in searched_dwells(dwells, keywords_of(radar) | options):
        tally.add(found.targets, truth)
        if (platform := getattr(found, "platform", None)) is not None:
            speeds_mps += list(np.hypot(*np.nan_to_num([platform["vx_mps"], platform["vy_mps"]])))
    true_mps = scenes[0].platform.speed_mps
    errors = abs(np.array(speeds_mps) / true_mps - 1) if speeds_mps and true_mps else [np.nan]
    return {
        "pd": tally.found / len(scenes),
        "false_targets": tally.false_targets / len(scenes),
        "median_speed_error": np.median(errors),
        "worst_speed_error": np.max(errors),
    }


def measure(name: str, covered: bool, frames: int, seed: int = 0, **options: Any) -> Table:
    """Pd, false targets a frame, and errors as shares of the speed. `options` are for `search`."""
    scenes = [scene_of(FLIGHTS[name], covered, frame, seed) for frame in range(frames)]
    return _scored(FLIGHTS[name].radar, scenes, seed, {"moving": True} | options)


def excess_loss_db(
    name: str, covered: bool, bins_off: float, frames: int, seed: int = 0, **options: Any
) -> float:
    """How much more than the best filter `search --moving` loses, against `search` in noise alone.

    The frames' SNRs are spread evenly over a span, so the share that is missed tells where in the
    span Pd is one half. The error is about 4 dB over the root of `frames`.
    """
    flight, span_db = FLIGHTS[name], _SPAN_DB[1] - _SPAN_DB[0]
    levels_db = _SPAN_DB[0] + span_db * (np.arange(frames) + 0.5) / frames
    flown = [scene_of(flight, covered, n, seed, bins_off, db) for n, db in enumerate(levels_db)]
    still = [
        RadarScene(**RADARS[flight.radar_name], targets=[at.target()])
        for n, db in enumerate(levels_db)
        for at in [Layout(flight.radar, generator(seed, LAYOUT, n), db)]
    ]
    pd = _scored(flight.radar, flown, seed, {"moving": True} | options)["pd"]
    return float(span_db * (_scored(flight.radar, still, seed, {})["pd"] - pd))


def main(words: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("--frames", type=int, default=20, help="of each scene")
    add("--scenes", type=partial(some_of, FLIGHTS), default=list(FLIGHTS), help=", ".join(FLIGHTS))
    add("--cover", type=partial(some_of, ["on", "off"]), default=["on", "off"], help="on, off")
    add("--loss", type=numbers, metavar="BINS", help="measure the loss this far off the ridge")
    add("--seed", type=int, default=0)
    add("--no-moving", action="store_true", help="search as if the radar stood still")
    add("--set", action="append", default=[], help="as for search")
    given = parser.parse_args(words)
    how = {
        "frames": given.frames,
        "seed": given.seed,
        "set": given.set,
        "moving": not given.no_moving,
    }

    def row(name: str, cover: str, bins_off: float | None) -> Table:
        covered, named = cover == "on", {"scene": name, "cover": cover}
        if bins_off is None:
            return named | measure(name, covered, **how)
        targets = product(range(-15, 16, 5), (-bins_off, bins_off))
        best_db = np.mean([optimum_loss_db(FLIGHTS[name], covered, *each) for each in targets])
        excess_db = excess_loss_db(name, covered, bins_off, **how)
        return named | {"bins_off": bins_off, "optimum_loss_db": best_db, "excess_db": excess_db}

    rows = product(given.scenes, given.cover, given.loss or [None])
    show_scores(f"Over {given.frames:,} frames:", (row(*each) for each in rows))


if __name__ == "__main__":
    main()
