"""DCA1000 captures that keep a header before each Ethernet packet's samples."""

from typing import Any

import numpy as np

from burnthrough.errors import InputError
from burnthrough.formats.stores import BYTE, Store
from burnthrough.maths.arrays import Array

PAYLOAD_BYTES = 1456  # in all but a capture's last packet, as a rule
MAX_RUNS = 2**20

_MOST_PAYLOAD_BYTES = 9000  # a jumbo frame
_WINDOW_PACKETS = 2**12
_SENT = [("sent", "<u4"), ("sent_high", "<u2")]  # the bytes in all earlier packets
# TI's recorder adds the length. A plain dump of the UDP packets has none.
_HEADERS = (
    np.dtype([("number", "<u4"), ("length", "<u4"), *_SENT]),
    np.dtype([("number", "<u4"), *_SENT]),
)


class Payloads(Store):
    """The bytes that the radar sent, in their order, with zeros for those that were lost.

    Only runs of packets that follow each other are listed, so a tidy capture takes no memory.
    """

    def __init__(self, data: Store, size: int, header: np.dtype[Any], frame_bytes: int) -> None:
        self.data, self.dtype, self.header_bytes = data, BYTE, header.itemsize
        runs = _runs(data, size, header)
        self.reordered = bool((np.diff(runs[:, 0]) < 0).any())
        runs[:, 0] -= runs[:, 0].min() // frame_bytes * frame_bytes  # frames before the capture
        self.runs = runs[np.argsort(runs[:, 0], kind="stable")]
        self.reach = np.maximum.accumulate(self.runs[:, 1] + self.runs[:, 0])
        self.size = int(self.reach[-1])
        holes = np.column_stack([np.r_[0, self.reach[:-1]], self.runs[:, 0]])
        self.holes = holes[holes[:, 0] < holes[:, 1]]
        lost = np.diff(self.holes).ravel()
        self.lost_bytes = int(lost.sum())
        self.lost_packets = int(np.ceil(lost / runs[:, 3].max()).sum())
        if self.lost_bytes > 10 * size + frame_bytes:
            raise InputError(
                f"Its packet headers count {self.size:,} bytes, but it holds only {size:,}. "
                "It is damaged, or nearly all was lost: record it again."
            )
        self._check_repeats()

    def span(self, start: int, count: int) -> Array:
        out = np.zeros(count, BYTE)
        first = np.searchsorted(self.reach, start, "right")
        for run in self.runs[first : np.searchsorted(self.runs[:, 0], start + count)].tolist():
            low, high = max(start, run[0]), min(start + count, run[0] + run[1])
            if low < high:
                out[low - start : high - start] = self._of_run(run, low, high)
        return out

    def _of_run(self, run: list[int], low: int, high: int) -> Array:
        sent, _, offset, length = run
        first, lead = divmod(low - sent, length)
        packets, step = -(-(lead + high - low) // length), self.header_bytes + length
        stored = self.data.span(offset + first * step, packets * step).reshape(packets, step)
        return stored[:, self.header_bytes :].reshape(-1)[lead : lead + high - low]

    def _check_repeats(self) -> None:
        """A packet may arrive twice. Other bytes in the same place belong to another capture."""
        for index in np.flatnonzero(self.runs[1:, 0] < self.reach[:-1])[:16]:
            earlier = self.runs[np.searchsorted(self.reach, self.reach[index])].tolist()
            later = self.runs[index + 1].tolist()
            low, high = later[0], min(later[0] + later[3], earlier[0] + earlier[1])
            if (self._of_run(earlier, low, high) != self._of_run(later, low, high)).any():
                raise InputError(
                    "Different packets claim the same place, as when two captures share a file. "
                    "Split it where the packet numbers start again."
                )


def packet_header(data: Store, size: int) -> np.dtype[Any] | None:
    """The kind of header that the first packets have, if the bytes are packets at all."""
    for header in _HEADERS:
        offset = found = 0
        while found < 3 and offset + header.itemsize < size:
            (packet,) = _fields(data.span(offset, header.itemsize).view(header))
            number, length, sent = packet.tolist()
            stated = "length" in (header.names or ())
            counts = 8 * (number - 1) <= sent <= (number - 1) * _MOST_PAYLOAD_BYTES
            if not (0 < length <= _MOST_PAYLOAD_BYTES and number and counts):
                break
            if not (stated or sent == (number - 1) * length):
                break
            offset, found = offset + header.itemsize + length, found + 1
        if found == 3 or (found and offset == size):
            return header
    return None


def _fields(headers: Array) -> Array:
    """Rows of the packet's number, its length, and the bytes sent before it."""
    stated = "length" in (headers.dtype.names or ())
    lengths = headers["length"] if stated else np.full(len(headers), PAYLOAD_BYTES)
    sent = headers["sent"] + (headers["sent_high"].astype(np.int64) << 32)
    return np.column_stack([headers["number"], lengths, sent]).astype(np.int64)


def _runs(data: Store, size: int, header: np.dtype[Any]) -> Array:
    """Rows of the bytes sent before a run, its bytes, its offset in the file, and one packet's."""
    runs, offset, count, window = [], 0, 0, 1
    while offset + header.itemsize < size:
        length = int(_fields(data.span(offset, header.itemsize).view(header))[0, 1])
        if not 0 < length <= _MOST_PAYLOAD_BYTES:
            raise InputError(
                f"The packet at byte {offset:,} says that it has {length:,} bytes. The capture is "
                "damaged there: copy it again, or cut it off at that byte."
            )
        length = min(length, size - offset - header.itemsize)  # the file may end inside it
        step = header.itemsize + length
        packets = min((size - offset) // step, window)
        stored = data.span(offset, packets * step).reshape(packets, step)
        _, lengths, sent = _fields(stored[:, : header.itemsize].copy().view(header).ravel()).T
        alike = int(np.argmax(np.r_[lengths != lengths[0], True]))
        firsts = np.flatnonzero(np.r_[True, np.diff(sent[:alike]) != length])
        sizes = np.diff(np.r_[firsts, alike]) * length
        runs.append(
            np.column_stack([sent[firsts], sizes, offset + firsts * step, 0 * sizes + length])
        )
        offset, count = offset + alike * step, count + len(firsts)
        window = min(8 * alike, _WINDOW_PACKETS)
        if count > MAX_RUNS:
            raise InputError(
                f"Its packets are lost or out of order in over {MAX_RUNS:,} places, which is the "
                "limit. Put them in order with TI's Packet_Reorder_Zerofill."
            )
    return np.concatenate(runs)
