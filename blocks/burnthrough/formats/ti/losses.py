"""Leaving out the pulses of a DCA1000 capture that lost some of their bytes."""

import numpy as np

from burnthrough.formats.stores import BYTE, Store
from burnthrough.formats.ti.packets import PAYLOAD_BYTES
from burnthrough.maths.arrays import Array

_HEAD_PULSES = 32
_SURVEYED_BYTES = 2**24
_STEP_BYTES = 2**20
_FEWEST_LIVE_BYTES = 32  # more than a dead receiver's neighbours would read as zero by chance


class WholePulses(Store):
    """A capture's bytes, in which a pulse that lost any is all zero.

    The chain leaves such a pulse out. Zeros in a part of it would spread every strong echo over
    all ranges and speeds. `holes` are the (start, stop) of bytes that are known to be lost;
    packets that a recorder filled with zeros are found as the bytes are read.
    """

    def __init__(self, data: Store, size: int, pulse_bytes: int, holes: Array) -> None:
        self.data, self.size, self.pulse_bytes, self.holes = data, size, pulse_bytes, holes
        self.dtype = BYTE
        pulses = min(size // pulse_bytes, _HEAD_PULSES, max(_SURVEYED_BYTES // pulse_bytes, 1))
        live = data.span(0, pulses * pulse_bytes).reshape(pulses, -1).any(axis=0)
        self.live: Array = np.asarray(live | ~live.any())  # a dead receiver's zeros are no loss
        self.seen_bytes = self.filled_bytes = 0
        for start in range(0, min(size, _SURVEYED_BYTES), _STEP_BYTES):
            self.span(start, min(_STEP_BYTES, size - start))

    def span(self, start: int, count: int) -> Array:
        stop, step = start + count, self.pulse_bytes
        low = max(start // step * step - PAYLOAD_BYTES, 0)
        high = min(-(-stop // step) * step + PAYLOAD_BYTES, self.size)
        around = self.data.span(low, high - low)
        first, end = np.searchsorted(self.holes[:, 1], low), np.searchsorted(self.holes[:, 0], high)
        holes, filled = self.holes[first:end].tolist(), self._filled(around, low)
        if start <= self.seen_bytes < stop:
            self.filled_bytes += self._within(filled, stop)
            if filled:  # known holes are zeros too, and have been counted
                self.filled_bytes -= sum(
                    self._within([[max(a, c), min(b, d)] for c, d in holes], stop)
                    for a, b in filled
                )
            self.seen_bytes = stop
        values = around[start - low : stop - low]
        if holes or filled:
            values = values.copy()
            for first, end in holes + filled:
                first, end = first // step * step - start, -(-end // step) * step - start
                values[max(first, 0) : max(end, 0)] = 0
        return values

    def findings(self) -> list[str]:
        if not (packets := round(self.filled_bytes / PAYLOAD_BYTES)):
            return []
        unseen = self.size - self.seen_bytes >= self.pulse_bytes
        where = f"the first {self.seen_bytes:,} bytes" if unseen else "the capture"
        return [
            f"In {where}, {packets:,} packet(s) were lost and filled with zeros. The pulses that "
            "they touch are left out."
        ]

    def _within(self, runs: list[list[int]], stop: int) -> int:
        return sum(max(min(end, stop) - max(first, self.seen_bytes), 0) for first, end in runs)

    def _filled(self, values: Array, offset: int) -> list[list[int]]:
        """The (start, stop) of each run of zeros that is as long as a packet."""
        half = PAYLOAD_BYTES // 2
        if values[: len(values) // half * half].view("u8").reshape(-1, half // 8).any(axis=1).all():
            return []
        edges = np.flatnonzero(np.diff(np.r_[False, values == 0, False])).reshape(-1, 2) + offset
        runs = []
        for first, end in edges[np.diff(edges).ravel() >= PAYLOAD_BYTES].tolist():
            places = np.arange(first, min(end, first + self.pulse_bytes)) % self.pulse_bytes
            if self.live[places].sum() >= _FEWEST_LIVE_BYTES:
                runs.append([-(-first // 8) * 8, end // 8 * 8])  # without chance zeros at its ends
        return runs
