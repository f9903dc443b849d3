"""Measures how often `inspect` finds the axes of simulated scenes saved in random orders.

python tools/layout_trials.py --trials 400 --seed 0

With --warnings, it measures how often a run warns of swapped axes or swapped I and Q.
"""

import argparse
import math
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from burnthrough.formats.opening import open_array
from burnthrough.formats.options import Reading
from burnthrough.formats.recording import Recording
from burnthrough.inspection.diagnosis import misreadings
from burnthrough.jobs.inspect import inspect
from burnthrough.maths.arrays import Array
from burnthrough.maths.tapers import taper
from burnthrough.simulation.echoes import emulate
from burnthrough.simulation.radar import EmulatedRadar
from burnthrough.simulation.world import RadarScene

Table = dict[str, Any]

_ARRAYS = [(1, 1), (1, 2), (1, 4), (1, 4), (1, 8), (1, 8), (1, 16), (1, 32), (1, 64), (1, 192)]
_MIMO_ARRAYS = [(2, 4), (3, 4), (4, 8), (12, 16)]
_MOST_VALUES = 2**21


def random_radar(rng: np.random.Generator) -> Table:
    pulsed = rng.random() < 0.4
    transmitters, receivers = rng.choice(_ARRAYS + _MIMO_ARRAYS * (0 if pulsed else 2)).tolist()
    samples = int(rng.choice([200, 360, 512, 1000] if pulsed else [64, 128, 200, 256, 512]))
    radar = {
        "channels": transmitters * receivers,
        "transmitters": transmitters,
        "samples": samples,
        "pulses_per_frame": int(rng.choice([1, 8, 16, 32, 50, 64, 128, 255])),
        "gain_error_db": 0.5,
        "phase_error_deg": 3.0,
    }
    if pulsed:
        length_s = rng.uniform(16, samples / 5) / 5e6
        slope = rng.choice([-1, 1]) * rng.uniform(2.5e6, 4.5e6) / length_s
        return radar | {
            "pulse_length_s": length_s,
            "slope_hz_per_s": slope,
            "frame_interval_s": 0.1,
        }
    interval_s = 1.2 * transmitters * samples / 5e6
    return radar | {
        "waveform": "fmcw",
        "carrier_hz": 77e9,
        "slope_hz_per_s": rng.uniform(5e12, 30e12),
        "pulse_interval_s": interval_s,
        "frame_interval_s": max(0.04, radar["pulses_per_frame"] * interval_s),
    }


def random_scene(rng: np.random.Generator, settings: Table) -> RadarScene:
    """Up to six targets, of which some stand still; at times in clutter or under jamming."""
    radar = EmulatedRadar(**settings)
    reach_m = radar.bins * radar.range_step_m * (1 if radar.pulsed else rng.choice([0.5, 0.5, 1]))
    targets = [
        {
            "range_m": rng.uniform(0.05, 0.9) * reach_m,
            "bearing_deg": rng.uniform(-60, 60),
            "range_rate_mps": rng.uniform(-0.45, 0.45) * radar.fold_mps * (rng.random() < 0.6),
            "snr_db": rng.uniform(25, 60),
        }
        for _ in range(rng.integers(1, 7))
    ]
    jammer = {"jnr_db": rng.uniform(10, 35), "bearing_deg": rng.uniform(-60, 60)}
    if rng.random() < 0.7:
        jammer |= {"range_m": targets[0]["range_m"], "length_m": rng.uniform(0.05, 0.2) * reach_m}
    clutter = {
        "cnr_db": rng.uniform(5, 30),
        "to_m": rng.uniform(0.3, 1) * reach_m,
        "bearings_deg": (-60, 60),
        "spread_mps": rng.uniform(0, 0.01) * radar.fold_mps,
    }
    return RadarScene(
        **settings,
        targets=targets,
        jammers=[jammer] * (rng.random() < 0.3),
        clutter=[clutter] * (rng.random() < 0.3),
        ramps=[{"bearing_deg": -8}] * (not radar.pulsed and rng.random() < 0.1),
    )


def random_layout(rng: np.random.Generator, most_values: int) -> tuple[Table, str, dict[str, int]]:
    """A radar, the kind of its numbers, and the lengths of its axes."""
    while True:
        radar, frames = random_radar(rng), int(rng.choice([1, 1, 1, 1, 3, 5, 10, 40]))
        kind = rng.choice(["complex", "iq", "real"], p=[0.6, 0.2, 0.2])
        sizes = {"frame": frames, "pulse": radar["pulses_per_frame"], "sample": radar["samples"]}
        tx = radar["transmitters"]
        sizes |= (
            {"tx": tx, "rx": radar["channels"] // tx} if tx > 1 else {"channel": radar["channels"]}
        )
        sizes |= {"iq": 2} if kind == "iq" else {}
        if frames == 1:
            del sizes["frame"]
        if len(sizes) <= 5 and math.prod(sizes.values()) <= most_values:
            return radar, kind, sizes


def random_array(seed: int, trial: int, most_values: int = _MOST_VALUES) -> tuple[Array, list[str]]:
    """A scene's samples with 3 to 5 axes in a random order, and the names of those axes."""
    rng = np.random.default_rng([seed, trial])
    radar, kind, sizes = random_layout(rng, most_values)
    frames = sizes.get("frame", 1)
    scene = random_scene(rng, radar)
    samples = np.stack([emulate(scene, trial, n, n * scene.period_s)[0] for n in range(frames)])
    if kind == "real" and scene.pulsed:  # at an intermediate frequency of a quarter of the rate
        spectra = np.fft.fft(samples, axis=2)
        samples = np.fft.ifft(np.fft.fftshift(spectra, 2), 2 * scene.samples, axis=2)
        sizes["sample"] *= 2
    if kind != "complex":
        samples = np.stack([samples.real, samples.imag], -1) if kind == "iq" else samples.real
        samples = (samples * 8000 / np.abs(samples).max()).round().astype(np.int16)
    order = rng.permutation(len(sizes))
    return samples.reshape(*sizes.values()).transpose(order), [list(sizes)[n] for n in order]


def random_bins(seed: int, trial: int, most_values: int = _MOST_VALUES) -> tuple[Array, list[str]]:
    """As `random_array`, for the range bins of a small radar that watches people in a room."""
    rng = np.random.default_rng([seed, trial, 1])
    while True:
        sizes = {
            "frame": int(rng.choice([1, 1, 5, 20, 60, 100, 150])),
            "pulse": int(rng.choice([16, 32, 50, 64, 128])),
            "range": int(rng.choice([32, 40, 64, 100, 128, 256])),
            "channel": int(rng.choice([1, 2, 2, 3, 4])),
        }
        if math.prod(sizes.values()) <= most_values // 2:
            break
    padding, bins = int(rng.choice([1, 1, 2])), sizes["range"]
    radar = {
        "waveform": "fmcw",
        "carrier_hz": 24e9,
        "sample_rate_hz": 1e6,
        "samples": 2 * bins // padding,
    }
    radar |= {"slope_hz_per_s": 250e12 / radar["samples"], "pulse_interval_s": 6e-4}
    radar |= {"channels": sizes["channel"], "pulses_per_frame": sizes["pulse"]}
    reach_m = 0.6 * bins / padding
    targets = [
        {
            "range_m": rng.uniform(0.15, 0.6 if moves else 0.95) * reach_m,
            "bearing_deg": rng.uniform(-50, 50),
            "range_rate_mps": moves * rng.choice([-1, 1]) * rng.uniform(0.3, 3),
            "snr_db": rng.uniform(25, 60),
            "swerling": int(moves and rng.random() < 0.5),
        }
        for moves in [True] * rng.integers(1, 4) + [False] * rng.integers(4)
    ]
    leakage = [{"range_m": 0.4, "snr_db": rng.uniform(40, 70)}] * (rng.random() < 0.6)
    scene = RadarScene(**radar, targets=targets + leakage, gain_error_db=1, phase_error_deg=10)
    turn_s = 0.04 * reach_m  # people turn back before they reach the radar
    times_s = turn_s * np.sin(0.1 * np.arange(sizes["frame"]) / turn_s)
    samples = np.stack([emulate(scene, trial, n, time_s)[0] for n, time_s in enumerate(times_s)])
    window = taper("hann" if rng.random() < 0.7 else "none", scene.samples)[:, None]
    cells = np.fft.fft(samples * window, 2 * bins, axis=2)[:, :, :bins]
    names = list(sizes)
    if rng.random() < 0.2:
        slow = taper("hann", sizes["pulse"])[:, None, None]
        cells, names[1] = np.fft.fftshift(np.fft.fft(cells * slow, axis=1), 1), "doppler"
    order = [axis for axis in rng.permutation(4) if axis or len(cells) > 1]
    cells = cells.transpose(order if len(order) == 4 else [*order, 0]).astype(np.complex64)
    return cells.reshape(cells.shape[: len(order)]), [names[axis] for axis in order]


def same_reading(found: list[str], true: list[str], shape: tuple[int, ...]) -> bool:
    """Axes of length 1 may have any name, and frames of one pulse each are also pulses."""

    def long_axes(names: list[str]) -> list[str]:
        kept = [name for name, size in zip(names, shape, strict=True) if size > 1]
        return kept if "pulse" in kept else [name.replace("frame", "pulse") for name in kept]

    return long_axes(found) == long_axes(true)


def trials(count: int, seed: int, folder: Path, most_values: int = _MOST_VALUES) -> Counter[str]:
    tally: Counter[str] = Counter()
    for trial in range(count):
        make = random_bins if trial % 4 == 3 else random_array
        samples, axes = make(seed, trial, most_values)
        np.save(folder / "scene.npy", samples.copy(order="F" if trial % 4 == 0 else "C"))
        found = inspect(folder / "scene.npy")
        right = [same_reading(each["axes"], axes, samples.shape) for each in found.readings]
        tally["right"] += right[0]
        tally["right, of the quarter with range bins"] += right[0] and make is random_bins
        tally["offered"] += any(right)
        tally["sure"] += found.sure
        tally["sure and wrong"] += found.sure and not right[0]
    return tally


def said(samples: Array, axes: str | list[str] = "pulse,sample,channel", **options: Any) -> str:
    """A run's warnings about how its data is read."""
    reading = Reading(axes=axes, **options)
    return " ".join(misreadings(Path(), Recording(open_array(samples, reading), reading)))


def warning_trials(count: int, seed: int, most_values: int = _MOST_VALUES) -> Counter[str]:
    tally: Counter[str] = Counter()
    for trial in range(count):
        samples, axes = random_array(seed, trial, most_values)
        tally["read rightly"] += 1
        tally["read rightly, but warned"] += bool(said(samples, axes))
        if samples.shape[axes.index("pulse")] > 1:
            swapped = [{"pulse": "sample", "sample": "pulse"}.get(name, name) for name in axes]
            tally["axes swapped"] += 1
            tally["axes swapped, and warned"] += "axes look swapped" in said(samples, swapped)
        radar, kind, _ = random_layout(np.random.default_rng([seed, trial]), most_values)
        if radar.get("waveform") == "fmcw" and kind != "real":
            tally["I and Q swapped"] += 1
            tally["I and Q swapped, and warned"] += "swap-iq" in said(samples, axes, swap_iq=True)
    return tally


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=400)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--warnings", action="store_true")
    arguments = parser.parse_args()
    if arguments.warnings:
        print(dict(warning_trials(arguments.trials, arguments.seed)))
        return
    with tempfile.TemporaryDirectory() as folder:
        print(dict(trials(arguments.trials, arguments.seed, Path(folder))))


if __name__ == "__main__":
    main()
