"""Giving each axis of a stored array its meaning."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from burnthrough.core.stream import MAX_CHANNELS
from burnthrough.errors import InputError, suggest
from burnthrough.formats.contents import MAX_AXES, Variable, shape_text
from burnthrough.formats.stores import Box, Shape

DEFAULT_AXES = ["pulse", "range", "channel"]

# Names that share a rank exclude each other. Samples leave in the order of the ranks.
RANKS = {
    "frame": 0,
    "dwell": 1,
    "pulse": 2,
    "doppler": 2,
    "range": 3,
    "sample": 3,
    "tx": 4,
    "rx": 5,
    "channel": 5,
    "iq": 6,
}
_TIME_RANKS = 4


@dataclass(frozen=True)
class Axes:
    """The axes of a stored array, slowest first."""

    shape: Shape
    names: tuple[str, ...]  # "" for an axis of which one index is taken
    picks: dict[int, int]  # axis -> that index

    def size(self, *names: str) -> int:
        return math.prod(n for n, name in zip(self.shape, self.names, strict=True) if name in names)

    @property
    def channels(self) -> int:
        return self.size("tx", "rx", "channel")

    @property
    def bins(self) -> int:
        return self.size("range", "sample")

    @property
    def pulses(self) -> int:
        return self.size("frame", "dwell", "pulse", "doppler")

    @property
    def order(self) -> list[int]:
        """The transposition to frame, dwell, pulse, range, tx, rx, iq."""
        return sorted(range(len(self.shape)), key=lambda axis: RANKS.get(self.names[axis], -1))

    @property
    def in_stream_order(self) -> bool:
        """Whether the file holds one pulse after another, so that a few are quick to read."""
        long = [axis for axis, size in enumerate(self.shape) if size > 1]
        slow = [axis for axis in self._time_axes if axis in long]
        slow = slow[:-1] if len(slow) > 1 else slow
        return long[: len(slow)] == slow

    def boxes(self, samples: int) -> Iterator[Box]:
        """Boxes of about `samples` samples a channel that cover the stream, in its order."""
        box = [slice(0, size) for size in self.shape]
        for axis, index in self.picks.items():
            box[axis] = slice(index, index + 1)
        yield from self._cut(box, self._time_axes, samples)

    def box_of(self, start: int, samples: int) -> Box:
        """The box of so many samples a channel. They must not cross the end of an outer axis."""
        box, each = list(next(self.boxes(self.pulses * self.bins))), 1
        for axis in reversed(self._time_axes):
            first = start // each % self.shape[axis]
            box[axis] = slice(first, first + min(max(samples // each, 1), self.shape[axis]))
            each *= self.shape[axis]
        return tuple(box)

    def samples_in(self, box: Box) -> int:
        return math.prod(box[axis].stop - box[axis].start for axis in self._time_axes)

    @property
    def _time_axes(self) -> list[int]:
        return [n for n in self.order if RANKS.get(self.names[n], _TIME_RANKS) < _TIME_RANKS]

    def _cut(self, box: list[slice], axes: list[int], samples: int) -> Iterator[Box]:
        axis, *inner = axes
        each, length = math.prod(self.shape[n] for n in inner), self.shape[axis]
        step = max(samples // each, 1)
        for start in range(0, length, step):
            box = [*box[:axis], slice(start, min(start + step, length)), *box[axis + 1 :]]
            if each > samples:
                yield from self._cut(box, inner, samples)
            else:
                yield tuple(box)


def reshaped(variable: Variable, shape: list[int]) -> Variable:
    known = math.prod(size for size in shape if size != -1)
    check_shape(shape)
    sizes = tuple(variable.size // known if size == -1 else size for size in shape)
    if math.prod(sizes) != variable.size:
        raise InputError(
            f"The shape {shape_text(tuple(shape))} needs {'a multiple of ' * (-1 in shape)}"
            f"{known:,} values, but {variable} has {variable.size:,}. Check --shape."
        )
    if variable.matlab or sizes == variable.shape:
        return replace(variable, shape=sizes)
    if variable.column_major and sum(size > 1 for size in variable.shape) > 1:
        raise InputError(
            f"{variable} is stored by columns, so --shape could mean two things. "
            "Name its own axes with --axes, or save it in C order."
        )
    return replace(variable, shape=sizes, column_major=False)


def check_shape(shape: list[int]) -> None:
    if not 0 < len(shape) <= MAX_AXES or shape.count(-1) > 1 or 0 in shape or min(shape) < -1:
        raise InputError(f"--shape takes 1 to {MAX_AXES} positive lengths, of which one may be -1.")


def plainly_a_cube(variable: Variable) -> bool:
    """Whether pulse, range, channel is a fair reading of an array that comes with no axes."""
    if len(variable.shape) != len(DEFAULT_AXES) or not variable.is_complex:
        return False
    _, bins, channels = variable.shape
    return channels <= MAX_CHANNELS and bins > 2 * channels  # room for training cells


class UnclearAxesError(InputError):
    """Nothing names the axes. `inspection` can say which orders would fit."""


def unclear(variable: Variable) -> InputError:
    text = f"The axes of {variable} are not clear. "
    if sum(size > 1 for size in variable.shape) == 1:
        return InputError(
            text + "It is a flat vector: give its --shape and --axes, "
            "as in --shape=-1,256,8 --axes pulse,range,channel."
        )
    return UnclearAxesError(
        f"{text}Name them with --axes, from: {', '.join(RANKS)}. Write sample for range if the "
        "pulses are not yet compressed."
    )


def named_axes(variable: Variable, given: list[str]) -> Axes:
    shape = variable.shape
    if variable.matlab:
        shape += (1,) * (len(given) - len(shape))
    if len(shape) > len(given) and sum(size != 1 for size in shape) == len(given):
        shape = tuple(size for size in shape if size != 1)
    if len(shape) != len(given):
        flat = sum(size > 1 for size in shape) == 1
        raise InputError(
            f"--axes names {len(given)} axes, but {variable} has {len(shape)}. "
            + ("Give the --shape of this flat vector." if flat else "Name each one.")
        )
    if variable.column_major:
        shape, given = shape[::-1], given[::-1]
    picks = {n: _index(text, shape[n]) for n, text in enumerate(given) if "=" in text}
    names = tuple("" if n in picks else text for n, text in enumerate(given))
    _check_names([name for n, name in enumerate(names) if n not in picks])
    axes = Axes(shape, names, picks)
    if not variable.size:
        raise InputError(f"{variable} is empty. Check how it was saved.")
    if "iq" in names and (variable.is_complex or axes.size("iq") != 2):
        raise InputError(f"An iq axis holds two real numbers, which that of {variable} does not.")
    if axes.channels > MAX_CHANNELS:
        raise InputError(
            f"Read that way, {variable} has {axes.channels:,} channels; the limit is "
            f"{MAX_CHANNELS}. Check the order of --axes."
        )
    return axes


def _index(text: str, size: int) -> int:
    index = text.partition("=")[2].strip()
    if not (index.isascii() and index.isdigit() and len(index) < 20 and int(index) < size):
        raise InputError(f"In --axes, '{text}' needs an index from 0 to {size - 1}.")
    return int(index)


def _check_names(names: list[str]) -> None:
    for name in names:
        if name not in RANKS:
            raise InputError(
                f"There is no axis '{name}'. {suggest(name, RANKS)} "
                f"To take one index of an axis, write {name}=0."
            )
    for first, second in itertools.combinations(names, 2):
        if RANKS[first] == RANKS[second]:
            raise InputError(f"--axes has both {first} and {second}. Only one axis can be that.")
    if not {"range", "sample"} & set(names):
        raise InputError("--axes needs range (compressed) or sample (not yet compressed).")
