"""The orders in which a DCA1000 stores 16-bit words."""

from dataclasses import dataclass, field, replace

import numpy as np

from burnthrough.core.stream import Stream
from burnthrough.errors import InputError
from burnthrough.formats.decode import mended
from burnthrough.formats.stores import Store, converted
from burnthrough.maths.arrays import Array

WORD = np.dtype("<i2")
LANES = 4

_HEAD_BYTES = 2**19


@dataclass(frozen=True)
class WordLayout:
    """Where each sample of a pulse lies among its bytes."""

    stream: Stream
    lanes: int
    bits: int
    used: list[int] = field(default_factory=list)  # the receivers; of four lanes, those with data
    swizzled: bool = False  # the xWRL6432's RDIF port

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
        return (size // 8 * 8 if self.grouped else size) // self.pulse_bytes

    def shape(self, pulses: int) -> tuple[int, ...]:
        sizes = {"pulse": pulses, "tx": self.stream.transmitters, "rx": len(self.used), "iq": 2}
        return tuple(sizes.get(name, self.stream.profile_bins) for name in self.axes)

    def store(self, data: Store) -> Store:
        """The words of a capture's bytes, in the order of `axes`."""
        if not self.grouped:
            return converted(data, 2, WORD, 1, lambda pairs: pairs.view(WORD))
        width = len(self.used) if self.lanes == LANES else 4
        return converted(data, 8, WORD, width, lambda groups: self.ungrouped(groups.view(WORD)))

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

    def fitted(self, data: Store, size: int, low_power: bool) -> "WordLayout":
        """This layout, with what only the words can tell."""
        words = data.span(0, min(size, _HEAD_BYTES) // 8 * 8).view(WORD)
        if self.lanes == LANES:
            return replace(self, used=_used_lanes(words, self.used))
        pulses = self.pulses_in(2 * len(words))
        if not (low_power and pulses and ((words >= 0) & (words < 2**12)).all()):
            return self
        rivals = [replace(self, bits=12, swizzled=swizzled) for swizzled in (False, True)]
        return min(rivals, key=lambda each: _floor(each.chirps(data, pulses)))


def _unswizzled(groups: Array) -> Array:
    """Four 12-bit samples, dealt bit by bit to four words. The first lies in their top bits."""
    shifts = np.array([9, 6, 3, 0], WORD)
    samples = np.zeros(groups.shape, WORD)
    for bit in range(12):
        level, word = divmod(bit, 4)
        samples |= (groups[:, word, None] >> (shifts + level) & 1) << bit
    return samples


def _floor(chirps: Array) -> float:
    """The mean level of the spectra. Bits out of place raise it."""
    return float(np.log1p(np.abs(np.fft.fft(chirps))).mean())


def _used_lanes(words: Array, receivers: list[int]) -> list[int]:
    """Receivers may keep their own lanes or be packed into the first, so look."""
    live = np.flatnonzero(words.reshape(-1, LANES).any(axis=0))
    if len(live) > len(receivers):
        raise InputError(
            f"{len(live)} lanes hold data, but there should be {len(receivers)} receiver(s). "
            "Check --lanes, and --receivers or the .cfg."
        )
    return live.tolist() if len(live) == len(receivers) else receivers
