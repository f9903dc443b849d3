"""Merging detections into targets."""

import time
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from burnthrough.core.block import Block
from burnthrough.core.frame import ARRAYS, DETECTION, Frame
from burnthrough.core.parameters import param
from burnthrough.core.records import as_records, detection_columns
from burnthrough.core.stream import Stream
from burnthrough.maths.arrays import Array
from burnthrough.maths.peaks import adjacent_pairs, peak_of_each, roots

# Merging has a fixed cost, so it waits for this many detections or this long.
_BATCH_DETECTIONS = 4096
_LONGEST_WAIT_S = 0.25
_WIDEST_LOOK_STEP_DEG = 20
_PATTERN_MARGIN_DB = 3


class Extractor(Block):
    """Merges adjacent detections in range, Doppler and angle into targets.

    Each target lies where the plain beam's power peaks among its detections, since an adaptive
    statistic can dip at a strong target's own cell. Doppler data is merged over each radar
    frame, other data over each pulse. Its frames hold `targets` alone. Their fields are the
    numbers of detections.csv, then power_db, the beam's power in the recording's units, and
    detections, the number that were merged.
    """

    needs: ClassVar[tuple[str, ...]] = ("detections", "threshold", "samples")
    adds: ClassVar[tuple[str, ...]] = ("targets",)
    drops = tuple(ARRAYS)
    fan_in = True

    dip_db: float = param(
        15.0,
        "Two peaks are two targets if the power between them falls this far below the weaker.",
        unit="dB",
        ge=0,
    )
    sidelobe_db: float = param(
        8.0,
        "A peak this far below another look's detection in the same cell is its sidelobe.",
        unit="dB",
        ge=0,
    )

    def start(self) -> None:
        self.waiting: dict[Stream, _Waiting] = {}

    def on_stream(self, stream: Stream) -> Stream:
        self.waiting.setdefault(stream, _Waiting(stream))
        return stream

    def process(self, frame: Frame) -> Iterator[Frame]:
        waiting = self.waiting[frame.stream]
        waiting.add(frame)
        if waiting.is_due():
            yield self._merged(waiting, waiting.whole_until)

    def finish(self) -> Iterator[Frame]:
        for waiting in self.waiting.values():
            yield self._merged(waiting, np.iinfo(np.int64).max)

    def _merged(self, waiting: "_Waiting", end_pulse: int) -> Frame:
        first_pulse = waiting.merged_until
        detections, power_db = waiting.take(end_pulse)
        counts = np.zeros(0, int)
        if len(detections):
            owners = peak_of_each(power_db, waiting.touching(detections), self.dip_db)
            counts = np.bincount(self._past_sidelobes(owners, detections, power_db, waiting.beams))
        peaks = np.flatnonzero(counts)
        columns = detection_columns(waiting.stream, detections[peaks], waiting.threshold)
        targets = as_records(columns | {"power_db": power_db[peaks], "detections": counts[peaks]})
        arrays = {"targets": targets}
        return Frame(waiting.stream, arrays, first_pulse=first_pulse, born_s=waiting.born_s)

    def _past_sidelobes(self, owners: Array, found: Array, power_db: Array, beams: Array) -> Array:
        """Hand each peak that another look's echo explains over to that look's target."""
        peaks = np.flatnonzero(owners == np.arange(len(owners)))
        rivals = _strongest_in_cell(found, power_db)[peaks]
        leak = np.abs(np.vecdot(beams[found["look"][peaks]], beams[found["look"][rivals]]))
        leak_db = 20 * np.log10(np.fmax(leak, 1e-9)) + _PATTERN_MARGIN_DB  # grating lobes are high
        explained_db = power_db[rivals] + np.clip(leak_db, -self.sidelobe_db, 0)
        owners[peaks] = np.where(power_db[peaks] < explained_db, rivals, peaks)
        return roots(owners)


class _Waiting:
    """One detector's detections, held until their pulse or dwell is whole."""

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self.rows = (stream.doppler and stream.pulses_per_frame) or 1
        self.beams = stream.looks.vectors.conj()
        self.look_places = _places(stream.looks.bearings_deg)
        self.parts = [(np.empty(0, DETECTION), np.empty(0))]
        self.count = self.whole_until = self.merged_until = 0
        self.merged_s = time.monotonic()

    def add(self, frame: Frame) -> None:
        samples, detections = frame["samples"], frame["detections"]
        self.threshold, self.born_s = frame["threshold"], frame.born_s
        if len(detections):
            cells = samples[
                detections["pulse"] - frame.first_pulse, detections["bin"] - frame.first_bin
            ].astype(np.complex128)
            power = np.abs((cells * self.beams[detections["look"]]).sum(axis=1)) ** 2
            if (no_bearing := np.isnan(power)).any():
                power[no_bearing] = np.linalg.norm(cells[no_bearing], axis=1) ** 2
            self.parts.append((detections.copy(), 10 * np.log10(np.maximum(power, 1e-300))))
            self.count += len(detections)
        reached = frame.first_pulse + (0 if frame.span else len(samples))
        self.whole_until = reached - reached % self.rows

    def is_due(self) -> bool:
        return self.whole_until > self.merged_until and (
            self.count >= _BATCH_DETECTIONS or time.monotonic() - self.merged_s > _LONGEST_WAIT_S
        )

    def take(self, end_pulse: int) -> tuple[Array, Array]:
        detections, power_db = (np.concatenate(each) for each in zip(*self.parts, strict=True))
        cut = np.searchsorted(detections["pulse"], end_pulse)
        self.parts, self.count = [(detections[cut:], power_db[cut:])], len(detections) - int(cut)
        self.merged_until, self.merged_s = end_pulse, time.monotonic()
        return detections[:cut], power_db[:cut]

    def touching(self, detections: Array) -> Array:
        """Index pairs of the detections that are adjacent. Doppler rows wrap round."""
        indices = np.arange(len(detections))
        group, row = np.divmod(detections["pulse"], self.rows)
        if self.rows > 1:  # the first row again, after the last
            indices = np.concatenate([indices, np.flatnonzero(row == 0)])
            row = np.pad(row, (0, len(indices) - len(row)), constant_values=self.rows)
        line = (group[indices] - group[0]) * (self.rows + 2) + row
        places = self.look_places[detections["look"][indices]]
        pairs: Array = indices[adjacent_pairs(np.array([line, detections["bin"][indices], places]))]
        return pairs


def _places(looks_deg: Array) -> Array:
    """Numbers for the looks that differ by one only between neighbours in a fan."""
    order = np.argsort(looks_deg, kind="stable")
    near = np.diff(looks_deg[order], prepend=np.nan) <= _WIDEST_LOOK_STEP_DEG
    places = np.empty(len(order), np.int64)
    places[order] = np.cumsum(np.where(near, 1, 2))
    return places


def _strongest_in_cell(detections: Array, power_db: Array) -> Array:
    """For each detection, the index of the strongest one at its pulse and bin."""
    starts = np.r_[True, (np.diff(detections["pulse"]) != 0) | (np.diff(detections["bin"]) != 0)]
    cell = starts.cumsum() - 1
    strongest: Array = np.lexsort((-power_db, cell))[starts][cell]
    return strongest
