"""The raw samples of one radar frame of a physical scene, and its true targets.

Signals are built as (pulse, transmitter, sample), and the channels' responses to them as
(pulse, transmitter, receiver).
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, compress, islice

import numpy as np

from burnthrough.maths.arrays import Array
from burnthrough.maths.steering import direction
from burnthrough.simulation.clutter import clutter_returns
from burnthrough.simulation.draws import complex_normal, fluctuation, generator
from burnthrough.simulation.motion import Point
from burnthrough.simulation.radar import EmulatedRadar
from burnthrough.simulation.signals import cover_pulse, crossings, echo, plane_wave
from burnthrough.simulation.world import RadarScene, sighted

_MEASURES = ("range_m", "range_rate_mps", "velocity_mps", "bearing_deg", "elevation_deg", "snr_db")
TRUE_TARGET = np.dtype([("frame", "<i8"), ("target", "<i4"), *((n, "<f8") for n in _MEASURES)])

# Each kind of thing has random numbers of its own, so that adding one leaves the others alone.
_NOISE, _ERRORS, _TARGET, _JAMMER, _RAMP, _CLUTTER, _RECEIVER, _REPEATER, _OFFSET = range(9)
_EMITTERS_AT_ONCE = 16


def emulate(scene: RadarScene, seed: int, frame: int, time_s: float) -> tuple[Array, Array]:
    """The samples (pulse, sample, channel) of a radar frame, and its `TRUE_TARGET` records.

    `seed` and `frame` choose the random numbers. The targets have moved for `time_s`. With several
    PRFs, the pulses are those of each dwell in turn.
    """
    points = [_fluctuated(point, seed, frame) for point in scene.points(time_s)]
    dwells = [
        _dwell(dwell, points, seed, frame, frame * len(scene.intervals_s) + turn, time_s + later_s)
        for turn, (dwell, later_s) in enumerate(scene.dwells())
    ]
    samples = dwells[0] if len(dwells) == 1 else np.concatenate(dwells)
    return samples, _true_targets(scene, points, frame, time_s)


def held(scene: RadarScene, seed: int, frame: int) -> RadarScene:
    """The scene with each target up to half a bin from its range, as a new trial."""
    bins = generator(seed, _OFFSET, frame).uniform(-0.5, 0.5, len(scene.targets))
    targets = [
        target.model_copy(update={"range_m": abs(target.range_m + offset_m)})
        for target, offset_m in zip(scene.targets, bins * scene.range_step_m, strict=True)
    ]
    return scene.model_copy(update={"targets": targets})


def _fluctuated(point: Point, seed: int, frame: int) -> Point:
    gain = fluctuation(generator(seed, _TARGET, frame, point.number), point.swerling, 1)[0]
    return replace(point, gain=gain)


def _dwell(
    scene: RadarScene, points: list[Point], seed: int, frame: int, dwell: int, time_s: float
) -> Array:
    shape = (scene.pulses_per_frame, scene.samples, scene.transmitters, scene.receivers)
    rng = generator(seed, _NOISE, dwell)
    samples = complex_normal(rng, *shape) if scene.receiver.noise else np.zeros(shape, np.complex64)
    by_chirp, cube = samples.transpose(0, 2, 1, 3), samples.reshape(*shape[:2], -1)
    only_noise = cube[..., scene.receiver.deaf_channels]
    sending, receiving = channel_gains(scene, seed, frame)
    both_ways = np.outer(sending, receiving)

    emitters = chain(
        _echoes(scene, points, both_ways, seed, dwell, time_s),
        _interference(scene, points, receiving, seed, dwell, time_s),
    )
    while some := list(islice(emitters, _EMITTERS_AT_ONCE)):
        _receive(some, by_chirp)
    for number, field in enumerate(scene.clutter):
        rng = generator(seed, _CLUTTER, dwell, number)
        by_chirp += clutter_returns(scene, field, both_ways, rng)

    cube[..., scene.receiver.deaf_channels] = only_noise
    scene.receiver.distort(cube, scene.transmitters, generator(seed, _RECEIVER, dwell))
    return cube


def _echoes(
    scene: RadarScene, points: list[Point], gains: Array, seed: int, dwell: int, time_s: float
) -> Iterator[tuple[Array, Array]]:
    """The signal and the response of all that the radar's transmitters light."""
    times_s, places = time_s + scene.chirp_times_s, scene.places
    for point in points:
        ranges_m, towards = point.sighted(times_s)
        amplitude = point.gain * scene.amplitude(point.snr_db)
        signal = echo(scene, ranges_m, towards @ point.velocity_mps)
        yield signal, amplitude * gains * plane_wave(places, towards)
    for number, repeater in enumerate(scene.repeaters):
        signal = repeater.signal(scene, points, time_s, generator(seed, _REPEATER, dwell, number))
        yield signal, gains * plane_wave(places, sighted(repeater, points, times_s))


def _interference(
    scene: RadarScene, points: list[Point], gains: Array, seed: int, dwell: int, time_s: float
) -> Iterator[tuple[Array, Array]]:
    """It comes from none of the radar's transmitters, so only the receivers shape it."""
    times_s, places = time_s + scene.chirp_times_s, scene.places[0]
    for number, jammer in enumerate(scene.jammers):
        rng = generator(seed, _JAMMER, dwell, number)
        if jammer.length_m:
            signal = cover_pulse(scene, jammer.middles_m(points, times_s), jammer.length_m, rng)
        else:
            signal = complex_normal(rng, *times_s.shape, scene.samples)
        amplitude = 10 ** (scene.jnr_db(jammer, points, time_s) / 20)
        yield signal, amplitude * gains * plane_wave(places, sighted(jammer, points, times_s))
    for number, ramp in enumerate(scene.ramps):
        signal = crossings(
            scene, ramp.duration_s, ramp.share, generator(seed, _RAMP, dwell, number)
        )
        towards = direction(ramp.bearing_deg, ramp.elevation_deg)
        yield signal, 10 ** (ramp.jnr_db / 20) * gains * plane_wave(places, towards)


def channel_gains(radar: EmulatedRadar, seed: int, frame: int) -> tuple[Array, Array]:
    """The complex gains of the transmitters and of the receivers in that dwell."""
    rng = generator(seed, _ERRORS, frame // radar.errors_every if radar.errors_every else 0)
    nepers, radians = radar.gain_error_db * np.log(10) / 20, np.deg2rad(radar.phase_error_deg)
    errors = rng.standard_normal((radar.receivers + radar.transmitters, 2)) @ [nepers, 1j * radians]
    if radar.transmitters == 1:
        return np.ones(1), np.exp(errors[:-1])
    gains = np.exp(errors / np.sqrt(2))  # each end has half of a channel's variance
    return gains[radar.receivers :], gains[: radar.receivers]


def _receive(emitters: list[tuple[Array, Array]], by_chirp: Array) -> None:
    """Add some emitters to the samples in one matrix product."""
    shape = (*by_chirp.shape[:2], by_chirp.shape[3])
    signals = np.stack([signal for signal, _ in emitters], axis=2, dtype=np.complex64)
    responses = np.stack([np.broadcast_to(r, shape) for _, r in emitters], 2, dtype=np.complex64)
    # BLAS is far faster than NumPy's own loop, which it uses if there is only one emitter.
    if len(emitters) == 1:
        signals, responses = np.tile(signals, (2, 1)), np.tile(responses / 2, (2, 1))
    by_chirp += signals.swapaxes(2, 3) @ responses


def _true_targets(scene: RadarScene, points: list[Point], frame: int, time_s: float) -> Array:
    """The targets that lie in the range profile at the middle of a dwell."""
    extra = {"moving": scene.platform.speed_mps > 0, "dwells": bool(scene.prfs_hz)}
    kind = np.dtype(TRUE_TARGET.descr + [(name, "<i4") for name in extra if extra[name]])
    rows, dwells, fold_mps = [], scene.dwells(), scene.fold_mps
    for point in points:
        range_m, towards = point.sighted(np.array(time_s))
        rate_mps = towards @ point.velocity_mps
        places = (dwell.bin_at(range_m + rate_mps * later_s) for dwell, later_s in dwells)
        if heard := sum(-0.5 <= place < scene.bins - 0.5 for place in places):
            velocity_mps = scene.away * rate_mps
            if not scene.prfs_hz:
                velocity_mps = (velocity_mps + fold_mps / 2) % fold_mps - fold_mps / 2
            along, ahead, up = towards
            angles_deg = np.rad2deg(np.arctan2([along, up], [ahead, np.hypot(along, ahead)]))
            snr_db = point.snr_db + 20 * np.log10(abs(point.gain))
            more = compress((point.moving, heard), extra.values())
            rows.append(
                (frame, point.number, range_m, rate_mps, velocity_mps, *angles_deg, snr_db, *more)
            )
    return np.array(rows, kind)
