"""Ranking the orders of axes that fit an array."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.fft

from burnthrough.core.stream import MAX_CHANNELS
from burnthrough.formats.axes import DEFAULT_AXES, Axes
from burnthrough.formats.contents import Variable
from burnthrough.formats.decode import Decoder, fitting_scale
from burnthrough.formats.options import Reading
from burnthrough.formats.stores import Box
from burnthrough.inspection.guessing.excerpt import Excerpt, excerpt
from burnthrough.inspection.guessing.labels import Clues
from burnthrough.inspection.guessing.roles import SURE, Roles, length_score, signal_score
from burnthrough.inspection.guessing.signals import strongest_signals
from burnthrough.inspection.guessing.walks import walking_axes, with_drifts
from burnthrough.inspection.integers import integer_fault
from burnthrough.maths.arrays import Array

_MOST_AXES = 5
_LONGEST_DWELL = 512
_FAST = {"beat": 0.45, "pulsed": 0.3, "range": 0.25}
_SLOW = {
    ("pulse",): 0.5,
    ("pulse", "frame"): 0.3,
    (): 0.05,
    ("frame",): 0.04,
    ("doppler",): 0.15,
    ("doppler", "frame"): 0.08,
}
_ARRAYS = {("channel",): 0.6, ("tx", "rx"): 0.07, (): 0.2}
_USUAL_ORDERS = DEFAULT_AXES, ["pulse", "sample", "channel"], ["sample", "channel", "pulse"]
_WALKING = {"frame": math.log(30), "pulse": math.log(3)}  # the odds for an axis that shows a path


@dataclass(frozen=True)
class Order:
    """One reading of an array's axes."""

    axes: list[str]  # as for --axes
    pulsed: bool  # the samples hold echoes of a pulse, and are not FMCW beats
    evidence: float  # from the signals, and from what the file or the user says
    habit: float  # from the lengths and places that such axes usually have

    @property
    def score(self) -> float:
        return self.evidence + self.habit

    def lead(self, other: "Order") -> float:
        """By how much it beats `other`. Habit counts for half, since any radar may be odd."""
        return self.evidence - other.evidence + (self.habit - other.habit) / 2


def ranked_orders(variable: Variable, reading: Reading, clues: Clues) -> list[Order]:
    """Every order that fits, the likeliest first."""
    if not variable.size:
        return []
    found: list[Order] = []
    for iq, odds in _iq_choices(variable, reading, clues).items():
        orders = _orders(variable, reading, clues, iq)
        # Other signals are seen with each choice, so their scores compare only as shares.
        total = float(np.logaddexp.reduce([each.score for each in orders]))
        found += [replace(each, evidence=each.evidence - total + odds) for each in orders]
    return sorted(found, key=lambda each: -each.score)


def rivals(orders: list[Order]) -> list[Order]:
    """The other axes that the first order does not surely beat, the likeliest first."""
    close: dict[str, Order] = {}
    for each in orders[1:]:
        if each.axes != orders[0].axes and orders[0].lead(each) < SURE:
            close.setdefault(",".join(each.axes), each)
    return list(close.values())


def _orders(variable: Variable, reading: Reading, clues: Clues, iq: int | None) -> list[Order]:
    free = [axis for axis, size in enumerate(variable.shape) if size > 1 and axis != iq]
    if not 0 < len(free) <= _MOST_AXES:
        return []
    part = _excerpt(variable, reading, iq)
    walking = walking_axes(part.samples)
    signals = [with_drifts(each, walking) for each in strongest_signals(part.samples)]
    real = not variable.is_complex and iq is None
    sign = -1 if ((reading.slope_hz_per_s or 0) < 0) != bool(reading.swap_iq) else 1
    orders = []
    for roles, share in _assignments(part.lengths, 1 in variable.shape):
        names = ["sample" if role in ("beat", "pulsed") else role for role in roles]
        placed = dict(zip(free, names, strict=True)) | ({} if iq is None else {iq: "iq"})
        if any(
            placed.get(axis, "") not in clues.named[axis] for axis in clues.named if axis in placed
        ):
            continue
        axes = _every_name(variable, placed, reading, clues)
        evidence = signal_score(roles, signals, part, 0 if real else sign)
        evidence += sum(_WALKING.get(roles[axis], 0) for axis in walking)
        evidence += _told_score(dict(zip(roles, part.lengths, strict=True)), reading, clues, real)
        habit = math.log(share) + length_score(roles, part.lengths) + _place_score(names)
        orders.append(Order(axes, "pulsed" in roles, evidence, habit))
    return orders


def _assignments(lengths: tuple[int, ...], has_spare: bool) -> Iterator[tuple[Roles, float]]:
    """Each way to give the axes roles, and how common such a set of roles is."""
    for fast, slow, array in itertools.product(_FAST, _SLOW, _ARRAYS):
        # Frames of one pulse each are pulses, unless an axis of length 1 stands for that pulse.
        if ("doppler" in slow and fast != "range") or (slow == ("frame",) and not has_spare):
            continue
        if 1 + len(slow) + len(array) == len(lengths):
            for roles in itertools.permutations((fast, *slow, *array)):
                if math.prod(lengths[roles.index(name)] for name in array) <= MAX_CHANNELS:
                    # MIMO is mostly FMCW. An axis of length 1 is often one pulse or one channel.
                    rare = 0.2 if fast != "beat" and "tx" in array else 1
                    lone = 2 if has_spare and ("pulse" not in slow or not array) else 1
                    yield roles, _FAST[fast] * _SLOW[slow] * _ARRAYS[array] * rare * lone


def _place_score(names: list[str]) -> float:
    """Frames are usually outermost, and transmitters beside receivers."""
    habits = [
        "frame" in names[1:-1],
        "tx" in names and abs(names.index("tx") - names.index("rx")) > 1,
    ]
    return math.log(2) * ((names in _USUAL_ORDERS) - sum(habits))


def _told_score(sizes: dict[str, int], reading: Reading, clues: Clues, real: bool) -> float:
    """Counts against an order each thing known of the radar that it contradicts."""
    fast = next(role for role in sizes if role in _FAST)
    slow = sizes.get("pulse", sizes.get("doppler", 1))
    lengths = {"sample": sizes[fast], "pulse": slow, "frame": sizes.get("frame")}
    lengths |= {name: sizes.get(name) for name in ("tx", "rx", "doppler")}
    lengths["channel"] = channels = sizes.get("channel", sizes.get("rx", 1) * sizes.get("tx", 1))
    rate_hz, interval_s = reading.sample_rate_hz, reading.pulse_interval_s
    against = [
        real and fast == "range",
        (reading.slope_hz_per_s or reading.bandwidth_hz)
        and fast == "range"
        and not reading.range_step_m,
        fast == "beat" and 0 < (reading.pulse_length_s or 0) * (rate_hz or 1) < sizes[fast],
        reading.range_step_m and fast != "range",
        reading.velocity_step_mps and "doppler" not in sizes,
        reading.samples and reading.samples != sizes[fast],
        reading.pulses_per_frame and slow % reading.pulses_per_frame,
        reading.pulses_per_frame and "frame" in sizes and slow != reading.pulses_per_frame,
        reading.transmitters and sizes.get("tx", reading.transmitters) != reading.transmitters,
        reading.transmitters and channels % reading.transmitters,
        rate_hz and interval_s and sizes[fast] > 1.001 * rate_hz * interval_s,
    ]
    # A count in a file may be of something else, so it weighs less than a setting does.
    counted = sum(
        lengths["sample" if name == "range" else name] == size
        or (name == "rx" and sizes.get("channel") == size)
        for name, size in clues.sized.items()
    )
    # Raw samples are saved with their ranges too, but less often than range bins are.
    binned = "range" in sizes and sizes["range"] == clues.sized.get("range")
    return SURE * (counted + binned / 2 - 2 * sum(map(bool, against)))


def _every_name(
    variable: Variable, placed: dict[int, str], reading: Reading, clues: Clues
) -> list[str]:
    """Names for the axes of length 1 too, from those that would change nothing."""
    used = {name: variable.shape[axis] for axis, name in placed.items()}
    slow = used.get("pulse", used.get("doppler", 0))
    spare = ["pulse"] * (not slow) + ["channel"] * (not {"channel", "rx"} & set(used))
    if "frame" not in used and slow <= _LONGEST_DWELL and not reading.pulses_per_frame:
        spare.append("frame")
    ones = [axis for axis in range(len(variable.shape)) if axis not in placed]
    names = dict(placed)
    for axis in ones:
        if said := [name for name in spare if name in clues.named.get(axis, ())]:
            names[axis] = spare.pop(spare.index(said[0]))
    ones = [axis for axis in ones if axis not in names]
    chosen = sorted(spare[: len(ones)], key=["frame", "pulse", "channel"].index)
    names |= dict(zip(ones, chosen, strict=False))
    return [names.get(axis, f"axis{axis}=0") for axis in range(len(variable.shape))]


def _iq_choices(variable: Variable, reading: Reading, clues: Clues) -> dict[int | None, float]:
    """The axes that could hold I and Q, or None for no axis, each with the log of its odds."""
    pairs = [axis for axis, size in enumerate(variable.shape) if size == 2]
    if variable.is_complex or not pairs or variable.size == 2:
        return {None: 0.0}
    if named := [axis for axis in pairs if clues.named.get(axis) == {"iq"}]:
        return {named[0]: 0.0}
    samples = _excerpt(variable, reading, None).samples.real
    odds: dict[int | None, float] = {None: 0.0}
    for axis in pairs:
        pair = np.moveaxis(samples, sum(size > 1 for size in variable.shape[:axis]), 0)
        if axis not in clues.named:
            odds[axis] = _quadrature_score(pair) + (2 if axis == len(variable.shape) - 1 else 1)
    best = max(odds.values())
    return {axis: each for axis, each in odds.items() if each > best - 2 * SURE}


def _quadrature_score(pair: Array) -> float:
    """Every echo is a quarter turn apart in I and Q, which two channels are only by luck."""
    if pair.ndim < 2:
        return 0.0
    first, second = (scipy.fft.fftn(each - each.mean()).reshape(-1) for each in pair)
    power = (np.abs(first) ** 2 + np.abs(second) ** 2) / 2
    strong = power > max(8 * np.median(power), power.max() / 30)
    if not strong.any():
        return 0.0
    first, second, power = first[strong], second[strong], power[strong].astype(float)
    weights = power / (power @ power)
    cross = first * second.conj()
    across, along = np.abs(cross.imag) @ weights, np.abs(cross.real) @ weights
    # Where echoes overlap their own images, I and Q differ in size as much as they are in phase.
    uneven = np.abs(np.abs(first) ** 2 - np.abs(second) ** 2) @ weights / 2
    if along > max(1.5 * uneven, 0.15):
        return -6.0
    return 3.0 if across > 0.85 else 0.0


def _excerpt(variable: Variable, reading: Reading, iq: int | None) -> Excerpt:
    """Part of the array, without its axes of length 1, with integers mended if they need it."""
    assert variable.store
    store, turn = variable.store, -1 if variable.column_major else 1
    shape = variable.shape[::turn]
    names = tuple("iq" if axis == iq else "" for axis in range(len(shape)))[::turn]
    free = [axis for axis, size in enumerate(shape) if size > 1 and not names[axis]]
    plain = Decoder(Axes(shape, names, {}))
    mending: dict[str, Any] = {}

    def read(part: Box) -> Array:
        box = dict(enumerate(slice(0, size) for size in shape)) | dict(zip(free, part, strict=True))
        stored = store.box(shape, tuple(box.values()))
        parts = plain.parts(stored)
        if not mending:
            told = reading.mend and (reading.mend, reading.bits or 16)
            mending["mend"], mending["bits"] = told or integer_fault(parts) or ("none", 16)
        decoder = replace(plain, scale=fitting_scale(parts), **mending)
        return decoder.chunk(stored).reshape([each.stop - each.start for each in part])

    part = excerpt(read, tuple(shape[axis] for axis in free))
    return Excerpt(part.samples.T, part.starts[::-1], part.lengths[::-1]) if turn < 0 else part
