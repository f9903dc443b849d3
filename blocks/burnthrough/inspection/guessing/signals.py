"""The strongest signals in an array whose axes have no meaning yet.

Each is found as the highest peak, described, and then projected out to show what lies under it.
"""

import math
from dataclasses import replace

import numpy as np
import scipy.fft

from burnthrough.inspection.guessing.peaks import FALSE_PEAKS, Peak, highest_peak
from burnthrough.inspection.guessing.traces import (
    NEIGHBOURS,
    SHORTEST_LINE,
    Trace,
    line_traces,
    plane_traces,
    tones,
    widest_axis,
)
from burnthrough.maths.arrays import Array

Signal = tuple[Trace, ...]  # one for each axis

_DYNAMIC_RANGE = 1e4  # further down lie the remains of what was projected out
_SHORTEST_CHIRPED = 32
_DISPERSIONS = 4 + np.cumsum(np.maximum(2, 0.02 * 1.02 ** np.arange(150, 500)))  # 2% apart


def strongest_signals(samples: Array, rounds: int = 8) -> list[Signal]:
    """The distinct signals that stand out of the noise, the strongest first."""
    found: list[Signal] = []
    real = not samples.imag.any()
    chirped, faintest = None, float(np.mean(np.abs(samples) ** 2)) * 1e-9
    margin, pressed = 1.5 if real else 1.0, False  # real noise has a longer tail
    ragged = False  # whether a signal was cut out, which leaves its skirts
    for _ in range(rounds):
        peak = highest_peak(samples)
        clear = peak.power > max(peak.threshold * (1 if pressed else margin), faintest)
        traces = line_traces(peak) if clear else []
        if chirped is None and (chirp := _chirp(samples, peak, traces)):
            chirped, samples, pressed = chirp[0], _compressed(samples, *chirp), True
            continue
        if not traces:
            break
        traces = plane_traces(peak, traces, real)
        if chirped is not None and traces[chirped].form in ("spike", "burst")[: 1 + pressed]:
            traces[chirped] = replace(traces[chirped], form="chirp")
        pressed = False
        if not (ragged and _is_wide(peak, traces)) and not any(
            _is_remnant(peak, traces, earlier, real) for earlier in found
        ):
            found.append(tuple(traces))
        if widest_axis(peak, traces) is None:
            faintest = max(faintest, peak.power / _DYNAMIC_RANGE)
        else:  # what is left of a wide signal makes the noise uneven
            margin = 2.5
        if not (bases := _bases(peak, traces)):
            if not (bases := _filled_cells(peak, traces)):
                break
            ragged = True
        samples = samples - _projected(samples, bases)
        if real and chirped is None:
            samples = samples - _projected(samples, {n: each.conj() for n, each in bases.items()})
    return found


def _is_wide(peak: Peak, traces: list[Trace]) -> bool:
    return any(
        trace.form in ("noise", "band", "burst", "hop") and length >= SHORTEST_LINE
        for trace, length in zip(traces, peak.cells.shape, strict=True)
    )


def _is_remnant(peak: Peak, traces: list[Trace], earlier: Signal, real: bool) -> bool:
    """Whether a signal tells nothing new: it is shapeless, or a sidelobe or image of another."""
    if not any(trace.form in ("tone", "spike", "chirp") for trace in traces):
        return True
    if any(traces[n].index in (0, peak.cells.shape[n] - 1) for n in peak.placed):
        return True  # a tone is taken out least well at its ends
    if any(new.form == old.form == "hop" for new, old in zip(traces, earlier, strict=True)):
        return True  # one source that hops is found again in each of its places
    pairs = [
        (new, old)
        for new, old in zip(traces, earlier, strict=True)
        if {new.form, old.form} <= {"tone", "drift"} and not old.at_zero
    ]
    return bool(pairs) and any(
        all(abs((new.cycles - sign * old.cycles + 0.5) % 1 - 0.5) < new.blur for new, old in pairs)
        for sign in (1, -1)[: 1 + real]
    )


def _chirp(samples: Array, peak: Peak, traces: list[Trace]) -> tuple[int, float] | None:
    """An axis that holds linear FM pulses, and the dispersion that compresses them."""
    for axis, length in sorted(enumerate(samples.shape), key=lambda each: -each[1])[:2]:
        if length < _SHORTEST_CHIRPED or (traces and traces[axis].form in ("tone", "spike")):
            continue
        line = peak.cut(axis) if traces else _loudest_line(samples, axis)
        spectrum = scipy.fft.fft(line, norm="ortho").astype(np.complex64)
        dispersions = np.outer((1, -1), _DISPERSIONS[length > _DISPERSIONS / 2]).reshape(-1)
        pressed = scipy.fft.ifft(spectrum * _all_pass(dispersions, length), norm="ortho")
        tops, power = np.abs(pressed).max(axis=1) ** 2, np.abs(line) ** 2
        by_chance = power.mean() * math.log(pressed.size / FALSE_PEAKS)
        if tops.max() > max(by_chance, 2 * power.max(), 2 * np.abs(spectrum).max() ** 2):
            return axis, float(dispersions[tops.argmax()])
    return None


def _loudest_line(samples: Array, axis: int) -> Array:
    """The line with the most power in a short run. An echo may hide in it until compressed."""
    others = [each for each in range(samples.ndim) if each != axis]
    cells = scipy.fft.fftn(samples, axes=others) if others else samples
    lines = np.moveaxis(cells, axis, -1).reshape(-1, samples.shape[axis])
    sums, run = np.cumsum(np.abs(lines) ** 2, axis=1), min(_SHORTEST_CHIRPED, lines.shape[1] // 2)
    line: Array = lines[(sums[:, run:] - sums[:, :-run]).max(axis=1).argmax()]
    return line


def _all_pass(dispersions: Array, length: int) -> Array:
    """Filters whose delay changes by each dispersion, in samples, across the band."""
    radians = (np.pi * np.outer(dispersions, np.fft.fftfreq(length) ** 2)).astype(np.float32)
    filters: Array = np.cos(radians) + 1j * np.sin(radians)
    return filters


def _compressed(samples: Array, axis: int, dispersion: float) -> Array:
    spectra = scipy.fft.fft(np.moveaxis(samples, axis, -1))
    spectra *= _all_pass(np.array([dispersion]), samples.shape[axis])[0]
    pressed: Array = np.moveaxis(scipy.fft.ifft(spectra), -1, axis)
    return pressed


def _bases(peak: Peak, traces: list[Trace]) -> dict[int, Array]:
    """For each axis along which the signal is narrow, orthonormal columns that span it."""
    wide = widest_axis(peak, traces)
    drifts = any(trace.form == "drift" for trace in traces)
    bases: dict[int, Array] = {}
    for axis, (trace, length) in enumerate(zip(traces, peak.cells.shape, strict=True)):
        if axis == wide or trace.form in ("noise", "drift", "hop"):
            continue
        if axis in peak.placed:
            reach = NEIGHBOURS if trace.form == "burst" or drifts else 3
            near = np.flatnonzero(np.abs(np.arange(length) - trace.index) <= reach)
            cells = np.equal.outer(np.arange(length), near)
            if trace.form == "chirp":  # its sidelobes reach far
                bases[axis] = np.linalg.qr(np.c_[cells, peak.cut(axis)])[0]
            elif wide is None or trace.form == "spike":
                bases[axis] = cells
        elif wide is not None:
            plane = peak.cut(axis, wide)
            vectors, sizes, _ = np.linalg.svd(plane, full_matrices=False)
            count = sum(
                sizes**2 > max(4 * peak.floor * max(plane.shape), sizes[0] ** 2 / _DYNAMIC_RANGE)
            )
            # Clutter has a spread of speeds, but a jammer comes from just one direction.
            most = min(plane.shape) // 3 if trace.at_zero or trace.form == "band" else 1
            bases[axis] = vectors[:, : max(min(count, most), 1)]
        elif length >= 2 * SHORTEST_LINE:
            count = 3 if trace.form == "tone" and not drifts else max(min(length // 8, 20), 3)
            bases[axis] = tones(trace.cycles, length, count)
    return bases


def _filled_cells(peak: Peak, traces: list[Trace]) -> dict[int, Array]:
    """The basis for a signal that is narrow nowhere: the cells that it fills along one axis."""
    for axis, trace in sorted(enumerate(traces), key=lambda each: -peak.cells.shape[each[0]]):
        if trace.form != "noise":
            length = peak.cells.shape[axis]
            power = (np.abs(np.moveaxis(peak.cells, axis, 0)) ** 2).reshape(length, -1).mean(axis=1)
            filled = power > 2 * np.median(power)
            filled[trace.index] = True
            cells = np.equal.outer(np.arange(length), np.flatnonzero(filled))
            return {
                axis: cells if axis in peak.placed else np.fft.ifft(cells, axis=0, norm="ortho")
            }
    return {}


def _projected(samples: Array, bases: dict[int, Array]) -> Array:
    bases = {axis: basis.astype(np.complex64) for axis, basis in bases.items()}
    for axis, basis in bases.items():
        samples = np.moveaxis(np.tensordot(samples, basis.conj(), (axis, 0)), -1, axis)
    for axis, basis in bases.items():
        samples = np.moveaxis(np.tensordot(samples, basis, (axis, 1)), -1, axis)
    return samples
