"""The orders in which a DCA1000 stores 16-bit words."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
import scipy.fft

from burnthrough.core.stream import Stream
from burnthrough.errors import InputError
from burnthrough.formats.decode import mended
from burnthrough.formats.options import Reading
from burnthrough.formats.stores import Store, converted
from burnthrough.maths.arrays import Array
from burnthrough.maths.prediction import unexplained_power

WORD = np.dtype("<i2")
LANES = 4

_HEAD_BYTES = 2**19
_TOP_BIT = WORD.type(-(2**15))
_ECHO_FLOORS = 20.0  # noise seldom reaches this many times the median cell
_SHARPER_NATS = 0.02  # what images 25 dB under the echoes cost


@dataclass(frozen=True)
class WordLayout:
    """Where each sample of a pulse lies among its bytes."""

    stream: Stream
    lanes: int
    bits: int
    used: list[int] = field(default_factory=list)  # the receivers; of four lanes, those with data
    swizzled: bool = False  # the xWRL6432's RDIF port
    reordered: bool = False  # TI's command-line recorder has put each Q beside its I
    toggled: bool = False  # and has turned over each word's top bit

    @property
    def interleaved(self) -> bool:
        return self.lanes == LANES or self.swizzled

    @property
    def grouped(self) -> bool:
        return self.interleaved or not self.stream.real

    @property
    def axes(self) -> list[str]:
        inner = ["sample", "iq", "rx"] if self.interleaved else ["rx", "sample", "iq"]
        return [name for name in ("pulse", "tx", *inner) if name != "iq" or not self.stream.real]

    @property
    def pulse_bytes(self) -> int:
        stream, stored = self.stream, LANES if self.lanes == LANES else len(self.used)
        return stream.transmitters * stored * stream.profile_bins * (2 if stream.real else 4)

    @property
    def frame_bytes(self) -> int:
        return self.pulse_bytes * (self.stream.pulses_per_frame or 1)

    def pulses_in(self, size: int) -> int:
        group = 4 * self.lanes if self.reordered else 8 if self.grouped else 1
        return size // group * group // self.pulse_bytes

    def shape(self, pulses: int) -> tuple[int, ...]:
        sizes = {"pulse": pulses, "tx": self.stream.transmitters, "rx": len(self.used), "iq": 2}
        return tuple(sizes.get(name, self.stream.profile_bins) for name in self.axes)

    def store(self, data: Store) -> Store:
        """The words of a capture's bytes, in the order of `axes`."""
        words = self.sent_words(data)
        if not self.grouped:
            return words
        return converted(
            words, 4, WORD, len(self.used) if self.lanes == LANES else 4, self.ungrouped
        )

    def sent_words(self, data: Store) -> Store:
        """The words as the radar sent them."""
        width = 2 * self.lanes if self.reordered else 1

        def restored(rows: Array) -> Array:
            words = rows.view(WORD)
            if self.toggled:  # zeros stand for lost bytes, and stay zeros
                words = np.where(words == 0, words, words ^ _TOP_BIT)
            return words.reshape(-1, self.lanes, 2).swapaxes(1, 2) if self.reordered else words

        return converted(data, 2 * width, WORD, width, restored)

    def ungrouped(self, groups: Array) -> Array:
        if self.swizzled:
            return _unswizzled(groups)
        if self.lanes == LANES:
            return groups.take(self.used, axis=1)
        ordered = groups.copy()  # from I(n), I(n+1), Q(n), Q(n+1)
        ordered[:, 1], ordered[:, 2] = groups[:, 2], groups[:, 1]
        return ordered

    def chirps(self, data: Store, pulses: int) -> Array:
        """The first pulses as complex (chirp, rx, sample), for judging a layout."""
        shape, axes = self.shape(pulses), self.axes
        words = self.store(data).box(shape, tuple(slice(0, size) for size in shape))
        values = mended(words, "unsigned", self.bits).astype(np.float32)
        order = [name for name in ("pulse", "tx", "rx", "sample", "iq") if name in axes]
        values = values.transpose([axes.index(name) for name in order])
        values = values if self.stream.real else values[..., 0] + 1j * values[..., 1]
        return values.astype(np.complex64).reshape(-1, *values.shape[2:])

    def fitted(self, data: Store, size: int, low_power: bool, reading: Reading) -> "WordLayout":
        """This layout, with what the user says of the words or what only they can tell."""
        size = min(size, max(_HEAD_BYTES, self.pulse_bytes + 16)) // 16 * 16
        words, pulses = data.span(0, size).view(WORD), self.pulses_in(size)
        if low_power and pulses and ((words >= 0) & (words < 2**12)).all():
            rivals = [replace(self, bits=12, swizzled=swizzled) for swizzled in (False, True)]
            return min(
                rivals, key=lambda each: unexplained_power(each.chirps(data, pulses).swapaxes(1, 2))
            )
        far_from_zero = np.count_nonzero(np.abs(words.astype(int)) > 2**14)
        toggled = not reading.mend and bool(far_from_zero > 0.75 * np.count_nonzero(words))
        orders = (False, True) if reading.reordered is None else (reading.reordered,)
        rivals = [replace(self, toggled=toggled, reordered=each) for each in orders]
        if self.lanes == LANES:
            rivals = _with_used_lanes(rivals, data, size // 2)
        if len(rivals) == 1 or not pulses:
            return rivals[0]
        shape = pulses, -1, self.stream.profile_bins
        return rivals[_is_sharper(*(each.chirps(data, pulses).reshape(shape) for each in rivals))]


def _unswizzled(groups: Array) -> Array:
    """Four 12-bit samples, dealt bit by bit to four words. The first lies in their top bits."""
    shifts = np.array([9, 6, 3, 0], WORD)
    samples = np.zeros(groups.shape, WORD)
    for bit in range(12):
        level, word = divmod(bit, 4)
        samples |= (groups[:, word, None] >> (shifts + level) & 1) << bit
    return samples


def _is_sharper(first: Array, second: Array) -> bool:
    """Whether the echoes of the second (pulse, channel, sample) fill clearly fewer cells.

    Words out of order share each echo's power among its images. Σ p·log p falls with any sharing.
    """
    taper = np.outer(*(np.hanning(n + 2)[1:-1] for n in first.shape[::2]))[:, None]
    spectra = scipy.fft.fft2(np.stack([first, second]) * taper.astype(np.float32), axes=(1, 3))
    power = (np.abs(spectra) ** 2).sum(axis=2, dtype=float)
    # An image may lie at the opposite speed, so those two rows share a floor.
    levels = np.median(power, axis=2).max(axis=0)
    floor = (
        np.maximum(np.maximum(levels, np.roll(levels[::-1], 1)), np.median(power))[:, None] + 1e-3
    )
    echoes = np.maximum(power / (_ECHO_FLOORS * floor), 1)
    sharpness = (echoes * np.log(echoes)).sum(axis=(1, 2))
    total = float((echoes - 1).sum(axis=(1, 2)).max())
    return bool(sharpness[1] - sharpness[0] > _SHARPER_NATS * total + 3 * math.sqrt(total))


def _with_used_lanes(rivals: list[WordLayout], data: Store, words: int) -> list[WordLayout]:
    """Receivers may keep their own lanes or be packed into the first, so look."""
    receivers = rivals[0].used
    lanes = [each.sent_words(data).span(0, words).reshape(-1, LANES).any(axis=0) for each in rivals]
    fitting = [
        replace(each, used=live if len(live) == len(receivers) else receivers)
        for each, live in zip(rivals, (np.flatnonzero(n).tolist() for n in lanes), strict=True)
        if len(live) <= len(receivers)
    ]
    if not fitting:
        raise InputError(
            f"{lanes[0].sum()} lanes hold data, but there should be {len(receivers)} receiver(s). "
            "Check --lanes, and --receivers or the .cfg."
        )
    return fitting
