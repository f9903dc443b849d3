"""Search easy scenes on random radars with flawed receivers, and demand exactly the true rows.

python tools/random_radars.py --draws 2000 --seed 1
python tools/random_radars.py --draws 50 --flaws mirror,offset --kinds fmcw
python tools/random_radars.py --seed 1 --show 417

A scene has one or two targets of 28 to 75 dB, far apart and clear of zero speed, and no jammer or
clutter. The channels have errors of 0.5 dB and 3°. Draws take the flaws in turn.
"""

import argparse
import itertools
import math
import sys
import warnings
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

sys.path.insert(0, str(Path(__file__).parent.parent))

import burnthrough
from burnthrough.core.stream import SPEED_OF_LIGHT_MPS
from burnthrough.maths.arrays import Array
from burnthrough.maths.waveforms import linear_fm
from burnthrough.simulation.draws import generator
from burnthrough.simulation.echoes import emulate
from burnthrough.simulation.radar import EmulatedRadar
from burnthrough.simulation.scoring import paired
from burnthrough.simulation.world import RadarScene
from tools.measuring import Table, keywords_of, show, some_of

Random = np.random.Generator
KINDS = ("pulsed", "fmcw", "fmcw-mimo", "compressed")
_FASTEST_CYCLES = 0.45  # a pulse


def _phases_deg(radar: EmulatedRadar, rng: Random) -> list[float]:
    """The same in all receivers, or as often different in each."""
    return list(rng.uniform(-180, 180, rng.choice([1, radar.receivers])))


def _deaf(radar: EmulatedRadar, rng: Random) -> Table:
    deaf = int(rng.integers(radar.receivers))
    gains_db = [-26.0 * (receiver == deaf) for receiver in range(radar.receivers)]
    channels = range(deaf, radar.channels, radar.receivers)
    return {"deaf_channels": list(channels), "gains_db": gains_db}


def _phase_jump(radar: EmulatedRadar, rng: Random) -> Table:
    jump_deg = rng.choice([-1, 1]) * rng.uniform(20, 180)
    return {"phase_jump_deg": jump_deg, "phase_jump_pulse": rng.integers(1, radar.pulses_per_frame)}


def _blanking(radar: EmulatedRadar, rng: Random) -> Table:
    """At the start, as while the radar transmits, or as often anywhere."""
    first = rng.choice([0, rng.integers(radar.bins - radar.echo_samples)])
    return {"blanked_samples": (first, first + rng.integers(4, radar.echo_samples + 1))}


FLAWS: dict[
    str, Callable[[EmulatedRadar, Random], Table]
] = {  # each gives the receiver's parameters
    "none": lambda radar, rng: {},
    "unequal-gains": lambda radar, rng: {"gains_db": list(rng.uniform(-12, 0, radar.receivers))},
    "deaf-channel": _deaf,
    "offset": lambda *at: {"offset_db": 20 * math.log10(15), "offset_phases_deg": _phases_deg(*at)},
    "mirror": lambda *at: {"image_db": -32, "image_phases_deg": _phases_deg(*at)},
    "phase-noise": lambda radar, rng: {"phase_noise_deg": 3},
    "phase-jump": _phase_jump,
    "cut-echo": lambda radar, rng: {},
    "blanking": _blanking,
    "100-db": lambda radar, rng: {},
    "no-noise": lambda radar, rng: {"noise": False},
}
_CUTTING = ("cut-echo", "blanking")  # these add a 55 dB echo, for which one row or none is right


class Plan(NamedTuple):
    flaw: str
    kind: str
    scene: RadarScene

    @property
    def whole_echoes(self) -> int:
        return len(self.scene.targets) - (self.flaw in _CUTTING)

    def __str__(self) -> str:
        radar = self.scene
        snrs = " and ".join(f"{target.snr_db:.0f}" for target in radar.targets)
        return (
            f"{self.flaw}, {self.kind}, {radar.channels} channels, {radar.pulses_per_frame} "
            f"pulses, {radar.bins} bins, {snrs} dB"
        )


def _log_uniform(rng: Random, least: float, most: float) -> float:
    return math.exp(rng.uniform(math.log(least), math.log(most)))


def _size(rng: Random, least: int, most: int) -> int:
    """Half are powers of two, as real radars' sizes often are."""
    size = _log_uniform(rng, least, most + 1)
    return max(2 ** round(math.log2(size)), least) if rng.random() < 0.5 else int(size)


def _radar(rng: Random, flaw: str, kind: str) -> Table:
    transmitters = int(rng.integers(2, 5)) if kind == "fmcw-mimo" else 1
    fewest = 2 if transmitters > 1 or flaw in ("unequal-gains", "deaf-channel") else 1
    receivers = min(_size(rng, fewest, 16 // transmitters), 16 // transmitters)
    pulses, bins = _size(rng, 16, 256), _size(rng, 64 if flaw == "blanking" else 16, 512)
    pulsed = kind == "pulsed" or (kind == "compressed" and rng.random() < 0.5)
    carrier_hz = _log_uniform(rng, 1e9, 35e9) if pulsed else _log_uniform(rng, 5e9, 81e9)
    # Over a wider band, the fastest target would cross more than half a bin within the dwell.
    widest_hz = carrier_hz / (2 * _FASTEST_CYCLES * pulses)
    rate_hz, sign = _log_uniform(rng, 1e6, 40e6), rng.choice([1, -1], p=[0.8, 0.2])
    if pulsed:
        rate_hz = min(rate_hz, widest_hz)
        length = _size(rng, 8, 64 if flaw != "blanking" else min(bins // 4, 64))
        samples, band_hz = bins + length - 1, rng.uniform(0.6, 0.9) * rate_hz
        waveform: Table = {"pulse_length_s": length / rate_hz}
    else:
        samples, length, band_hz = bins, bins, min(_log_uniform(rng, 20e6, 2e9), widest_hz)
        waveform = {"waveform": "fmcw"}
    return waveform | {
        "channels": transmitters * receivers,
        "transmitters": transmitters,
        "carrier_hz": carrier_hz,
        "sample_rate_hz": rate_hz,
        "slope_hz_per_s": sign * band_hz * rate_hz / length,
        "samples": samples,
        "pulses_per_frame": pulses,
        "pulse_interval_s": transmitters * samples / rate_hz * _log_uniform(rng, 1.1, 5),
        "range_start_m": SPEED_OF_LIGHT_MPS / 2 * length / rate_hz * (flaw == "cut-echo"),
        "gain_error_db": 0.5,
        "phase_error_deg": 3.0,
    }


def _cut_bin(radar: EmulatedRadar, rng: Random, blanked: tuple[int, int] | None) -> float:
    """Where an echo begins that runs off an end of the samples, or into the blanked ones."""
    lost = rng.uniform(0.1, 0.9) * radar.echo_samples
    if blanked:
        return blanked[1] - min(lost, blanked[1] - 1)
    return float(rng.choice([-lost, radar.bins - 1 + lost]))


def _targets(
    radar: EmulatedRadar, rng: Random, flaw: str, blanked: tuple[int, int] | None
) -> list[Table]:
    count, pulses = int(rng.integers(1, 3)), radar.pulses_per_frame
    cut = [_cut_bin(radar, rng, blanked)] if flaw in _CUTTING else []
    first, end = (blanked[0] - radar.echo_samples - 3, blanked[1] + 3) if blanked else (0, 0)
    while True:
        bins = np.array([*rng.uniform(3, radar.bins - 4, count), *cut])
        cycles = rng.uniform(max(0.1, 3 / pulses), _FASTEST_CYCLES, len(bins))
        cycles *= rng.choice([-1, 1], len(bins))
        apart = (
            abs(bins[a] - bins[b]) >= max(5, radar.bins / 8)
            and 3 / pulses <= abs(cycles[a] - cycles[b]) <= 1 - 3 / pulses
            for a, b in itertools.combinations(range(len(bins)), 2)
        )
        if all(apart) and not any(first < each < end for each in bins[:count]):
            break
    snrs_db = [*rng.uniform(28, 75, count), *[55.0] * len(cut)]
    if flaw == "100-db":
        snrs_db[0] = 100.0
    return [
        {
            "range_m": radar.range_start_m + place * radar.range_step_m,
            "range_rate_mps": turns * radar.fold_mps,
            "bearing_deg": rng.uniform(-50, 50),
            "snr_db": snr_db,
        }
        for place, turns, snr_db in zip(bins, cycles, snrs_db, strict=True)
    ]


def plan(seed: int, index: int) -> Plan:
    """What a draw holds, without its samples."""
    rng, flaw = generator(seed, index), list(FLAWS)[index % len(FLAWS)]
    kind = "pulsed" if flaw in _CUTTING else str(rng.choice(KINDS, p=[0.3, 0.25, 0.2, 0.25]))
    settings = _radar(rng, flaw, kind)
    radar = EmulatedRadar(**settings)
    receiver = FLAWS[flaw](radar, rng)
    targets = _targets(radar, rng, flaw, receiver.get("blanked_samples"))
    return Plan(flaw, kind, RadarScene(**settings, receiver=receiver, targets=targets))


def draw(seed: int, index: int) -> tuple[Array, Table, Array]:
    """The cube, the keywords that `search` needs for it, and the rows that it must list."""
    planned = plan(seed, index)
    radar = planned.scene
    cube, truth = emulate(radar, int(generator(seed, index, 0).integers(2**62)), 0, 0.0)
    truth = truth[truth["target"] < planned.whole_echoes]
    if planned.kind != "compressed":
        return cube, keywords_of(radar), truth
    known = {n: getattr(radar, n) for n in ("carrier_hz", "pulse_interval_s", "range_step_m")}
    return _compressed(cube, radar), {"axes": "pulse,range,channel", **known}, truth


def _compressed(cube: Array, radar: EmulatedRadar) -> Array:
    """As a radar's own processor would do it, with a taper that `search` is not told of."""
    if radar.pulsed:
        pulse = linear_fm(radar.pulse_length_s, radar.slope_hz_per_s, radar.sample_rate_hz)
        replica = np.fft.fft(pulse * np.hamming(len(pulse)), radar.samples)
        profiles = np.fft.ifft(np.fft.fft(cube, axis=1) * replica.conj()[:, None], axis=1)
    else:
        transform = np.fft.fft if radar.slope_hz_per_s > 0 else np.fft.ifft
        profiles = transform(cube * np.hanning(radar.samples + 1)[:-1, None], axis=1, norm="ortho")
    return profiles[:, : radar.bins].astype(np.complex64)


def _places(rows: Array, radar: EmulatedRadar) -> Array:
    """(measure, row): range bins, Doppler bins and the sine of the bearing."""
    doppler_bins = rows["velocity_mps"] / radar.fold_mps * radar.pulses_per_frame
    has_bearing = "bearing_deg" in (rows.dtype.names or ())
    sines = np.sin(np.deg2rad(rows["bearing_deg"])) if has_bearing else np.full(len(rows), np.nan)
    return np.array([radar.bin_at(rows["range_m"]), doppler_bins, sines])


def _named(place: Array) -> str:
    return f"bin {place[0]:.1f}, Doppler {place[1]:+.1f}, {np.rad2deg(np.arcsin(place[2])):+.0f}°"


def fault(planned: Plan, truth: Array, found: Any) -> str:
    """What is wrong with a result, or nothing.

    A row must be within a bin, a Doppler bin and a quarter of the way to the beam's first null.
    """
    radar, rows = planned.scene, found.targets
    listed, true = _places(rows, radar), _places(truth, radar)
    # A jump of half a turn moves the peak of the spectrum by most of a Doppler bin.
    gates = np.array([1, 1.5 if planned.flaw == "phase-jump" else 1, 0.5 / radar.channels])
    distances = abs(listed[:, :, None] - true[:, None]) / gates[:, None, None]
    hearing = np.setdiff1d(range(radar.channels), radar.receiver.deaf_channels)
    tells_bearing = 1 in np.diff(hearing)
    right, seen = paired(distances if tells_bearing else distances[:2])
    false, missed = np.setdiff1d(range(len(rows)), right), np.setdiff1d(range(len(truth)), seen)
    for cut in radar.targets[planned.whole_echoes :]:
        doppler_bin = radar.away * cut.range_rate_mps / radar.fold_mps * radar.pulses_per_frame
        near = abs(listed[0, false] - radar.bin_at(cut.range_m)) <= radar.echo_samples
        near &= abs(listed[1, false] - doppler_bin) <= 1
        false = np.delete(false, np.flatnonzero(near)[:1])
    faults = [f"missed {truth['snr_db'][n]:.0f} dB at {_named(true[:, n])}" for n in missed]
    if len(false):
        worst = false[rows["snr_db"][false].argmax()]
        where = f"{rows['snr_db'][worst]:.0f} dB at {_named(listed[:, worst])}"
        faults.append(f"{len(false)} false row(s), up to {where}")
    return "; ".join(faults + [f"{len(found.jammers)} jammer(s)"] * bool(len(found.jammers)))


def searched(cube: Array, keywords: Table) -> Any:
    with warnings.catch_warnings(action="ignore"):  # the summary has them too
        return burnthrough.search(cube, report=False, progress=False, **keywords)


def check(seed: int, index: int) -> str:
    """What `search` gets wrong in that draw, or nothing."""
    cube, keywords, truth = draw(seed, index)
    try:
        found = searched(cube, keywords)
    except Exception as error:  # a crash is one wrong draw, and the others still count
        return f"{type(error).__name__}: {error}"
    return fault(plan(seed, index), truth, found)


def show_draw(seed: int, index: int) -> None:
    planned, (cube, keywords, truth) = plan(seed, index), draw(seed, index)
    print(planned, planned.scene.settings(defaults=False), keywords, sep="\n\n", end="\n\n")
    found = searched(cube, keywords)
    tables = {"True": truth, "Listed": found.targets}
    for title, rows in (tables | {"Rejected": getattr(found, "rejected", truth[:0])}).items():
        for row, place in zip(rows, _places(rows, planned.scene).T, strict=True):
            reason = row["reason"] if title == "Rejected" else ""
            print(f"{title}: {row['snr_db']:.1f} dB at {_named(place)} {reason}")
    print(*(f"Jammer: {row}" for row in found.jammers), sep="\n")
    print(*found.summary.get("warnings", []), fault(planned, truth, found) or "Right.", sep="\n")


def main(words: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("--draws", type=int, default=10 * len(FLAWS), help="how many to search")
    add("--seed", type=int, default=0)
    add("--first", type=int, default=0, help="the index to begin at")
    add("--flaws", type=partial(some_of, FLAWS), default=list(FLAWS), help=", ".join(FLAWS))
    add("--kinds", type=partial(some_of, KINDS), default=list(KINDS), help=", ".join(KINDS))
    add("--show", type=int, metavar="INDEX", help="print all about one draw")
    given = parser.parse_args(words)
    if given.show is not None:
        return show_draw(given.seed, given.show)
    if "pulsed" not in given.kinds and set(given.flaws) <= set(_CUTTING):
        parser.error("only a pulsed radar has those flaws.")
    plans = ((index, plan(given.seed, index)) for index in itertools.count(given.first))
    wanted = ((n, p) for n, p in plans if p.flaw in given.flaws and p.kind in given.kinds)
    right: defaultdict[str, list[bool]] = defaultdict(list)
    for index, planned in itertools.islice(wanted, given.draws):
        if wrong := check(given.seed, index):
            print(f"{index} ({planned}): {wrong}", flush=True)
        for group in (planned.flaw, planned.kind, "all"):
            right[group].append(not wrong)
    groups = [(name, right[name]) for name in (*FLAWS, *KINDS, "all") if name in right]
    rows = ([name, f"{sum(its)} of {len(its)}", f"{np.mean(its):.1%}"] for name, its in groups)
    return show(f"\nExactly right, with seed {given.seed}:", ["Draws", "Right", "Share"], rows)


if __name__ == "__main__":
    main()
