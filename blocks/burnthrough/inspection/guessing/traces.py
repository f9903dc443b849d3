"""The form that the signal at a peak has along each axis, whatever that axis may be."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from burnthrough.inspection.guessing.peaks import Peak
from burnthrough.maths.arrays import Array

# A tone and a band are narrow and wide in frequency. A spike and a burst are so in place.
# A drift moves steadily along another axis as this one goes on, and a hop moves at random.
Form = Literal["tone", "band", "spike", "burst", "chirp", "drift", "hop", "noise"]

SHORTEST_LINE = 8  # on which a peak can be told from noise
NEIGHBOURS = 10  # on each side of a peak

_SHARP = 25.0  # noise seldom peaks at even half as much over its mean
_RIPPLE = 5e-4  # the variance of a gain with errors of 0.2 dB
_PADDING = 16


@dataclass(frozen=True)
class Trace:
    """A signal along one axis."""

    form: Form
    index: int  # of its peak, in place or in frequency
    cycles: float  # its frequency for each step, from -0.5 to 0.5
    blur: float  # how far off that frequency may be
    rough: bool | None = None  # whether its size varies from step to step, if that shows

    @property
    def at_zero(self) -> bool:
        return self.form in ("tone", "band") and abs(self.cycles) < self.blur


def line_traces(peak: Peak) -> list[Trace]:
    """What the lines through the peak show."""
    return [_trace(peak, axis) for axis in range(peak.cells.ndim)]


def plane_traces(peak: Peak, traces: list[Trace], real: bool) -> list[Trace]:
    """The traces, corrected by what whole planes through the peak show."""
    corrected, wide = [], widest_axis(peak, traces)
    for axis, trace in enumerate(traces):
        others = [other for other in range(len(traces)) if other != axis]
        longer = [n for n in others if peak.cells.shape[n] >= max(peak.cells.shape[axis], 32)]
        if not trace.at_zero and any(_drifts(peak, axis, n, trace, real) for n in longer):
            trace = replace(trace, form="drift", rough=None)
        elif trace.form != "tone" and any(_hops(peak, axis, n, real) for n in others):
            trace = replace(trace, form="hop", rough=None)
        elif wide is not None and wide != axis and trace.form in ("tone", "band"):
            # Clutter has a spread of speeds, so it is less exactly still than one object is.
            trace = replace(trace, blur=max(trace.blur, 0.03))
            if not _coherent(peak, axis, wide, mirrored=real and traces[wide].form != "band"):
                trace = replace(trace, form="noise")
        corrected.append(replace(trace, rough=None) if wide is not None and trace.rough else trace)
    return corrected


def widest_axis(peak: Peak, traces: list[Trace]) -> int | None:
    """The axis along which the signal fills most cells, if it fills many."""
    widths = {}
    for axis, trace in enumerate(traces):
        if trace.form in ("band", "burst", "noise") and peak.cells.shape[axis] >= SHORTEST_LINE:
            line = peak.cut(axis)
            widths[axis] = _width(np.abs(line if axis in peak.placed else np.fft.fft(line)) ** 2)
    return max((axis for axis in widths if widths[axis] > 4), key=widths.__getitem__, default=None)


def tones(cycles: float, length: int, count: int = 1) -> Array:
    """An orthonormal basis, as columns, for tones within about `count` bins of one frequency."""
    slow = np.linalg.qr(np.polynomial.legendre.legvander(np.linspace(-1, 1, length), count - 1))[0]
    basis: Array = slow * np.exp(2j * np.pi * cycles * np.arange(length))[:, None]
    return basis


def _trace(peak: Peak, axis: int) -> Trace:
    line, index, floor = peak.cut(axis), peak.index[axis], peak.floor
    length = len(line)
    fine = np.abs(np.fft.fft(line, _PADDING * length)) ** 2 / length
    near = (np.arange(-_PADDING, _PADDING + 1) + _PADDING * index) % len(fine)
    best = int(fine.argmax() if axis in peak.placed else near[fine[near].argmax()])
    before, top, after = fine.take([best - 1, best, best + 1], mode="wrap")
    between = np.clip((after - before) / (4 * top - 2 * (before + after) or 1), -0.5, 0.5)
    cycles = float((best + between) / len(fine) + 0.5) % 1 - 0.5
    # Three times the Cramér-Rao bound, and a little for the neighbours' sidelobes.
    blur = (1.2 * math.sqrt(floor / peak.power) + min(0.1, 0.01 * length)) / length
    if axis in peak.placed:
        top, rest = peak.power, np.abs(line) ** 2
        rest[max(index - 1, 0) : index + 2] = 0
    else:
        tone = tones(cycles, length)[:, 0]
        rest = np.abs(np.fft.fft(line - tone * np.vdot(tone, line))) ** 2 / length
    rough = None if axis in peak.placed else _is_rough(line, floor)
    if length < SHORTEST_LINE:
        pure = rest.sum() < max(0.1 * top, 3 * length * floor)
        return Trace("tone" if pure else "noise", index, cycles, blur, rough)
    around = rest[np.unique(np.arange(index - NEIGHBOURS, index + NEIGHBOURS + 1) % length)].mean()
    if around < max(top / _SHARP / (1 + SHORTEST_LINE / length), 2 * floor):
        return Trace("spike" if axis in peak.placed else "tone", index, cycles, blur, rough)
    if around > (5 + 64 / length) * np.quantile(rest, 0.4):
        return Trace("burst" if axis in peak.placed else "band", index, cycles, blur)
    return Trace("noise", index, cycles, blur, rough)


def _is_rough(line: Array, floor: float) -> bool | None:
    """Whether the gain has errors. They fill its whole spectrum, which other signals do not."""
    sizes, length = np.abs(line), len(line)
    spectrum = np.abs(np.fft.rfft(sizes)[1:]) ** 2 / length
    variance = np.var(sizes, ddof=1) if length < 16 else np.median(spectrum) / math.log(2)
    if max(variance, floor / 2) < _RIPPLE * sizes.mean() ** 2:
        return False
    noisy = sizes.mean() ** 2 < 5 * floor
    return True if variance > floor / 2 * (1 + 6 / math.sqrt(length)) and not noisy else None


def _width(power: Array) -> float:
    """The number of cells that share the power."""
    return float(power.sum() ** 2 / (power**2).sum()) if power.any() else 0.0


def _coherent(peak: Peak, axis: int, wide: int, mirrored: bool) -> bool:
    """Whether all the cells that a wide signal fills look alike along a short axis."""
    plane = peak.cut(axis, wide)
    if len(plane) >= 2 * SHORTEST_LINE:
        return True
    powers = np.linalg.svd(plane, compute_uv=False) ** 2 - peak.floor * plane.shape[1]
    first = powers[: 1 + (mirrored and len(plane) > 3)].sum()
    return bool(first > (0.9 if len(plane) < SHORTEST_LINE else 0.6) * powers.sum())


def _drifts(peak: Peak, axis: int, other: int, trace: Trace, real: bool) -> bool:
    """Whether the peak walks along `other`, as a mover's range does over time."""
    plane = peak.cut(axis, other)
    if trace.form == "tone" and len(plane) > SHORTEST_LINE:  # adding up runs lifts the peak
        plane = plane * tones(trace.cycles, len(plane)).conj()
        plane = np.array([run.sum(axis=0) for run in np.array_split(plane, SHORTEST_LINE)])
    else:
        plane = plane[: 2 * SHORTEST_LINE]
    if len(plane) < 3:
        return False
    # The bins are interpolated, through the domain in which their transform is taken.
    if other in peak.placed:
        spectra = np.fft.fftshift(np.fft.fft(plane), axes=1)
        fine = np.abs(np.fft.ifft(spectra, _PADDING * plane.shape[1])) ** 2
    else:
        fine = np.abs(np.fft.fft(np.fft.ifft(plane), _PADDING * plane.shape[1])) ** 2
    own, steps = _PADDING * peak.index[other], np.arange(fine.shape[1])
    if real and other not in peak.placed:
        fine[:, (steps < len(steps) / 2) != (own < len(steps) / 2)] = 0
    start = fine[:, np.abs(steps - own) <= _PADDING].max(axis=1).argmax()
    fine[:, np.abs(steps - own) > 3 * _PADDING * max(start, len(fine) - start)] = 0
    places, rows = fine.argmax(axis=1), np.arange(len(fine))
    before, top, after = (fine[rows, (places + n) % len(steps)] for n in (-1, 0, 1))
    bins = (places + (after - before) / (4 * top - 2 * (before + after) + 1e-300)) / _PADDING
    slope, offset = np.polyfit(rows, bins, 1)
    scatter = float(np.std(bins - slope * rows - offset, ddof=2))
    least = 0.4 * math.sqrt(peak.floor * len(fine) / peak.power)  # the Cramér-Rao bound
    walk = abs(slope) * len(fine)
    return bool(scatter < 0.3 and walk > max(0.03, 16 * max(scatter, least) / math.sqrt(len(fine))))


def _hops(peak: Peak, axis: int, other: int, real: bool) -> bool:
    """Whether, at many places along `axis`, as strong a peak lies elsewhere along `other`."""
    length = peak.cells.shape[other]
    if length < 2 * SHORTEST_LINE:
        return False
    power = np.abs(peak.cut(axis, other)) ** 2
    tops, places = power.max(axis=1), power.argmax(axis=1)
    row = int(power[:, peak.index[other]].argmax())
    width = _width(np.maximum(power[row] - 3 * peak.floor, 0))
    if not 0 < width < length / 8 or tops[row] < _SHARP * peak.floor:
        return False
    if real and other not in peak.placed:
        places = np.minimum(places, length - places)
    moved = (np.abs(places - places[row]) > 3 * width) & (power[:, peak.index[other]] < tops / 4)
    return bool(np.mean(moved & (tops > tops[row] / 4)) > 0.3)
