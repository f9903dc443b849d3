"""FFTs along the pulses or the samples of a dwell, with a series in each lane.

A dwell is thousands of short series that lie side by side, which suits lanes better than it suits a
general library. Each series is tapered as it is read, transformed in the cache, and written once.
"""

import math
from typing import Any

import numpy as np
import scipy.fft
from llvmlite import ir
from numba import types

from burnthrough.kernels.jit import intrinsic, short_loop_kernel, step
from burnthrough.kernels.lanes import Complex, ComplexLanesType, complex_of, join, plus, split
from burnthrough.kernels.strips import SINGLE
from burnthrough.kernels.views import constant, load, store
from burnthrough.maths import buffers
from burnthrough.maths.arrays import Array
from burnthrough.maths.tiles import LANES

_RUN = 4  # neighbouring series that are moved as one piece, where the shape allows
_WORK_POINTS = 512  # of all lanes at a time, which is 64 kB
_MOST_STRIPS = 8
# The work on a factor grows with its size, and a long series outgrows the cache.
_LARGEST_FACTOR, _LONGEST = 256, 2**14


class Fft:
    """An unscaled transform of `length` points, of which the first `kept` are given."""

    def __init__(self, length: int, *, inverse: bool = False, kept: int | None = None) -> None:
        self.length, self.inverse, self.kept = length, inverse, kept or length
        self.factors = np.array(_factors(length), np.int64)
        self.in_lanes = length <= _LONGEST and self.factors.max(initial=1) <= _LARGEST_FACTOR
        self.roots = np.exp(-2j * np.pi * np.arange(length) / length).astype(np.complex64)
        # Each pass leaves one more digit of the frequency reversed.
        places = np.arange(length).reshape(self.factors).T.ravel()
        self.places = places[np.arange(self.kept) * (-1 if inverse else 1)]

    def __call__(
        self, samples: Array, axis: int, weights: Array, first: int = 0, *, in_place: bool = False
    ) -> Array:
        """Transform (pulse, sample, channel) along axis 0 or 1, once it is weighted along that.

        The `weights` are for the points from `first` on. All other points count as zero. `in_place`
        gives the result the memory of `samples`, which must be no smaller.
        """
        samples, weights = (np.ascontiguousarray(each, np.complex64) for each in (samples, weights))
        before, after = samples.shape[:axis], samples.shape[axis + 1 :]
        given = samples.reshape(math.prod(before), -1, math.prod(after))
        assert first + len(weights) <= min(given.shape[1], self.length)
        if not self.in_lanes:
            return self._by_scipy(given, weights, first).reshape(*before, -1, *after)
        shape = len(given), self.kept, given.shape[2]
        if in_place:  # a series is only ever written over ones that have been read
            out = given.reshape(-1)[: math.prod(shape)].reshape(shape)
        else:
            out = buffers.empty(shape, np.complex64)
        strips = min(max(_WORK_POINTS // self.length, 1), _MOST_STRIPS)
        work = buffers.empty(((self.length * strips + _LARGEST_FACTOR) * 2 * LANES,), np.float32)
        starts = np.empty((2, strips * LANES), np.int64)
        tables = self.factors, self.roots, self.places
        _transform(out, work, starts, given, weights, first, *tables)
        return out.reshape(*before, -1, *after)

    def _by_scipy(self, given: Array, weights: Array, first: int) -> Array:
        points = slice(first, first + len(weights))
        padded = np.zeros((len(given), self.length, given.shape[2]), np.complex64)
        with np.errstate(invalid="ignore", over="ignore"):
            np.multiply(given[:, points], weights[:, None], out=padded[:, points])
        transform, norm = (scipy.fft.ifft, "forward") if self.inverse else (scipy.fft.fft, None)
        spectra = transform(padded, axis=1, norm=norm, overwrite_x=True)
        return np.ascontiguousarray(spectra[:, : self.kept])


def _factors(length: int) -> list[int]:
    """Fours, perhaps a two, and then odd primes."""
    factors = []
    for factor in 4, 2, *range(3, math.isqrt(length) + 1, 2):
        while length % factor == 0:
            factors.append(factor)
            length //= factor
    return factors + [length] * (length > 1)


@short_loop_kernel
def _transform(
    out: Array,
    work: Array,
    work_starts: Array,
    given: Array,
    weights: Array,
    first: int,
    factors: Array,
    roots: Array,
    places: Array,
) -> None:
    """Along the middle axis. `work` is (point, strip, part, lane), with a little room to spare."""
    groups, points, width = given.shape
    length, strips, series = len(roots), work_starts.shape[1] // LANES, groups * width
    run = _RUN if width % _RUN == 0 else 1
    for first_series in range(0, series, strips * LANES):
        for lane in range(0, strips * LANES, run):  # spare lanes repeat the last series
            index = first_series + lane if first_series + lane < series else series - run
            group = index // width
            work_starts[0, lane] = index + group * (points - 1) * width
            work_starts[1, lane] = index + group * (len(places) - 1) * width
        for point in range(length):
            for strip in range(strips):
                x = constant(SINGLE, 0j)
                if first <= point < first + len(weights):
                    if run == 1:
                        x = _read(given, work_starts, strip * LANES, point * width, 1)
                    else:
                        x = _read(given, work_starts, strip * LANES, point * width, _RUN)
                    x = x * weights[point - first]
                _put(work, point * strips + strip, x)
        span = length
        for index in range(len(factors)):
            factor = factors[index]
            span //= factor
            stride = length // (span * factor)
            for block in range(0, length, span * factor):
                for point in range(span):
                    for at in range((block + point) * strips, (block + point + 1) * strips):
                        if factor == 4:
                            _four(work, at, span * strips, roots, point * stride)
                        elif factor == 2:
                            _two(work, at, span * strips, roots[point * stride])
                        else:
                            _odd(work, at, span * strips, roots, point * stride, factor, strips)
        for point in range(len(places)):
            for strip in range(strips):
                x = _get(work, places[point] * strips + strip)
                if run == 1:
                    _write(out, work_starts, (strips + strip) * LANES, point * width, 1, x)
                else:
                    _write(out, work_starts, (strips + strip) * LANES, point * width, _RUN, x)


@step
def _two(work: Array, at: int, gap: int, root: complex) -> None:
    a, b = _get(work, at), _get(work, at + gap)
    _put(work, at, a + b)
    _put(work, at + gap, (a - b) * root)


@step
def _four(work: Array, at: int, gap: int, roots: Array, turn: int) -> None:
    a, b = _get(work, at), _get(work, at + gap)
    c, d = _get(work, at + 2 * gap), _get(work, at + 3 * gap)
    even, odd = a - c, complex_of(b.imag - d.imag, d.real - b.real)
    a, b = a + c, b + d
    _put(work, at, a + b)
    _put(work, at + gap, (even + odd) * roots[turn])
    _put(work, at + 2 * gap, (a - b) * roots[2 * turn])
    _put(work, at + 3 * gap, (even - odd) * roots[3 * turn])


@step
def _odd(work: Array, at: int, gap: int, roots: Array, turn: int, factor: int, strips: int) -> None:
    """Points that mirror each other share their cosines and sines, which saves three quarters."""
    spare, half, unit = len(roots) * strips, factor // 2, len(roots) // factor
    total = start = _get(work, at)
    for j in range(1, half + 1):
        a, b = _get(work, at + j * gap), _get(work, at + (factor - j) * gap)
        _put(work, spare + 2 * j, a + b)
        _put(work, spare + 2 * j + 1, complex_of(b.imag - a.imag, a.real - b.real))
        total += a + b
    _put(work, at, total)
    for k in range(1, half + 1):
        even, odd, angle = start, constant(SINGLE, 0j), 0
        for j in range(1, half + 1):
            angle += k * unit
            angle -= len(roots) if angle >= len(roots) else 0
            even = plus(even, _get(work, spare + 2 * j), roots[angle].real)
            odd = plus(odd, _get(work, spare + 2 * j + 1), roots[angle].imag)
        _put(work, at + k * gap, (even + odd) * roots[k * turn])
        _put(work, at + (factor - k) * gap, (even - odd) * roots[(factor - k) * turn])


@step
def _get(work: Array, at: int) -> Complex:
    return complex_of(load(work, 2 * at * LANES), load(work, (2 * at + 1) * LANES))


@step
def _put(work: Array, at: int, x: Complex) -> None:
    store(work, 2 * at * LANES, x.real)
    store(work, (2 * at + 1) * LANES, x.imag)


def _pieces(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """The address of each run of series. The arguments are those of `_read`."""
    run = signature.args[4].literal_value
    samples, starts = (
        context.make_array(signature.args[n])(context, builder, values[n]).data for n in (0, 1)
    )
    pointer = ir.VectorType(ir.FloatType(), 2 * run).as_pointer()
    lanes = (builder.add(values[2], values[2].type(lane)) for lane in range(0, LANES, run))
    offsets = (builder.add(builder.load(builder.gep(starts, [each])), values[3]) for each in lanes)
    return [builder.bitcast(builder.gep(samples, [each]), pointer) for each in offsets]


def _shuffled(builder: Any, pair: list[Any], order: Any) -> Any:
    return builder.shuffle_vector(*pair, ir.VectorType(ir.IntType(32), len(order))(list(order)))


@intrinsic
def _read(_: Any, samples: Any, starts: Any, lane: Any, shift: Any, run: Any) -> Complex:
    """A sample of each series. Their flat `starts` are listed from `lane` on, one for each run."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = [
            builder.load(each, align=4) for each in _pieces(context, builder, signature, values)
        ]
        while len(parts) > 2:
            both = range(2 * parts[0].type.count)
            parts = [_shuffled(builder, parts[n : n + 2], both) for n in range(0, len(parts), 2)]
        return join(builder, [_shuffled(builder, parts, range(n, 2 * LANES, 2)) for n in (0, 1)])

    return ComplexLanesType(32)(samples, starts, types.int64, types.int64, run), lower


@intrinsic
def _write(_: Any, out: Any, starts: Any, lane: Any, shift: Any, run: Any, x: Complex) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        parts, count = split(context, builder, values[5], x, 32), run.literal_value
        for n, address in enumerate(_pieces(context, builder, signature, values)):
            order = [n * count + k // 2 + k % 2 * LANES for k in range(2 * count)]
            builder.store(_shuffled(builder, parts, order), address, align=4)

    return types.none(out, starts, types.int64, types.int64, run, x), lower
