"""The block that makes the target list."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from burnthrough.chain.cfar.cfar import Cfar
from burnthrough.chain.covariance.robust import RobustCovariance
from burnthrough.chain.detectors.scan import Scan
from burnthrough.chain.frontend.responses import dwell_rows, range_response, used_pulses
from burnthrough.chain.selector.doppler import (
    FEWEST_ROWS,
    doppler_window,
    in_columns,
    with_correlations,
)
from burnthrough.chain.targets import surroundings
from burnthrough.chain.targets.echoes import Echoes, EchoFinder, Surroundings
from burnthrough.chain.targets.jammers import Jammer, JammerFinder
from burnthrough.chain.targets.objects import merged, objects
from burnthrough.chain.targets.rows import doppler_bins, measured_columns
from burnthrough.core.block import Block, Context, discard
from burnthrough.core.driver import Driver
from burnthrough.core.dwell import WholeDwells
from burnthrough.core.frame import ARRAYS, Frame
from burnthrough.core.parameters import param
from burnthrough.core.records import as_records, detection_columns
from burnthrough.core.stream import Stream
from burnthrough.errors import InputError
from burnthrough.maths.arrays import Array

_FROM_SCAN = ("bin_covariance", "whiteners", "training", "clutter", "still")
_WIDEST_MARGIN_RAD = np.deg2rad(5)  # how far outside the looks an unsure bearing may lie
_SCAN_TAKES = ("samples", "doppler.used_pulses")
_FALSE_TARGETS = 0.01  # of the scan that it makes for itself, after another detector


class Extractor(Block):
    """Makes one target of each echo among the detections, and lists the jammers.

    Echoes are taken strongest first. A cell that the main lobe or the sidelobes of those so far
    can explain is no new target, and nor is a jammer's. Each is measured with the jammers and its
    stronger neighbours nulled. Doppler data is taken a radar frame at a time, other data a pulse
    at a time. Its frames hold `targets` and `jammers`.
    """

    needs: ClassVar[tuple[str, ...]] = ("detections", "threshold", "samples")
    wants: ClassVar[tuple[str, ...]] = (*_FROM_SCAN, "doppler.used_pulses")
    adds: ClassVar[tuple[str, ...]] = ("targets", "jammers")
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
    calibration_deg: float = param(
        5.0,
        "The channels' RMS phase error. It sets the floor of the angles' standard errors.",
        unit="deg",
        ge=0,
        le=60,
    )
    within_looks: bool = param(False, "Leave out the targets that lie outside the looks.")

    def start(self) -> None:
        self.branches: dict[Stream, _Branch] = {}
        self.dwells = self.targets = self.jammers = 0
        self.warned = False

    def on_stream(self, stream: Stream) -> Stream:
        if stream not in self.branches:
            self.branches[stream] = _Branch(stream)
        return stream

    def process(self, frame: Frame) -> Iterator[Frame]:
        branch = self.branches[frame.stream]
        yield from self._listed(branch, list(branch.dwells.add(frame)))

    def finish(self) -> Iterator[Frame]:
        for branch in self.branches.values():
            yield from self._listed(branch, list(branch.dwells.finish()))

    def results(self) -> dict[str, Any]:
        return {"frames": self.dwells, "targets": self.targets, "jammers": self.jammers}

    def _listed(self, branch: "_Branch", dwells: list[Frame]) -> Iterator[Frame]:
        """One frame for them all. Pulses that stand alone are many, and most hold nothing."""
        if not dwells:
            return
        self.dwells += len(dwells)
        if not branch.stream.doppler:
            dwells = [dwells[0], *(each for each in dwells[1:] if len(each["detections"]))]
        if branch.finder is None:
            branch.set_up(dwells[0], self.calibration_deg)
        targets, jammers = map(
            np.concatenate, zip(*(self._of(branch, each) for each in dwells), strict=True)
        )
        self.targets, self.jammers = self.targets + len(targets), self.jammers + len(jammers)
        arrays = {"targets": targets, "jammers": jammers}
        yield Frame(
            branch.stream, arrays, first_pulse=dwells[0].first_pulse, born_s=dwells[-1].born_s
        )

    def _of(self, branch: "_Branch", dwell: Frame) -> tuple[Array, Array]:
        """A dwell's targets and jammers."""
        assert branch.finder
        detections, scanned = dwell["detections"], branch.scanned(dwell)
        keys = _cell_keys(dwell, detections)
        own = keys if scanned is None else _cell_keys(dwell, scanned["detections"])
        every, cell_of = np.unique(np.concatenate([keys, own]), return_inverse=True)
        rows, bins = np.divmod(every, dwell["samples"].shape[1])
        if scanned is None:
            samples = np.nan_to_num(dwell["samples"], posinf=0, neginf=0)
            around = surroundings.along_range(samples, (bins, rows), branch.guard_bins)
            jammers: list[Jammer] = []
            unproven, level = _interfered(around, bins, rows), branch.level
        else:
            samples, around = scanned["samples"], surroundings.along_doppler(scanned, bins)
            jammers, level = branch.jammer_finder.find(scanned), float(scanned["threshold"].min())
            unproven = np.zeros(len(every), bool)
            if scanned is not dwell:  # another detector may have taken a jammer for a target
                unproven = _interfered(around, bins, rows) & ~np.isin(every, own)
        found = samples, around, (bins, rows), unproven, level, used_pulses(dwell)
        echoes, owners = branch.finder.find(*found)

        parents = merged(echoes, samples, (bins, rows), owners, (self.dip_db, self.sidelobe_db))
        owners = np.r_[parents, -1][owners[cell_of[: len(keys)]]]
        kept, counts, best = _best_detections(branch.stream, dwell, echoes, parents, owners)
        if self.within_looks and branch.finder.has_angles:
            outside = branch.finder.outside_rad(echoes.bearings_rad, echoes.elevations_rad)
            margin = np.minimum(2 * np.sqrt(echoes.variances[:, 2:].T), _WIDEST_MARGIN_RAD)
            kept &= (outside <= margin).all(axis=0)
        if branch.stream.compression and branch.stream.compression.kind == "range-fft":
            kept &= echoes.bins + dwell.first_bin > 0  # a beat of zero is the converter's offset
        kept = np.flatnonzero(kept)
        kept = kept[np.lexsort((echoes.bearings_rad[kept], echoes.bins[kept], echoes.rows[kept]))]
        echoes = echoes.only(kept)
        jammed = np.zeros(len(kept), bool)
        for jammer in jammers:
            jammed |= jammer.covered[echoes.bins]
            self._warn_of(branch.jammer_finder, jammer, echoes)
        if scanned is None:
            jammed = _interfered(around, echoes.bins, echoes.rows)
        targets = _records(
            branch.stream, dwell, echoes, detections[best[kept]], counts[kept], jammed
        )
        return targets, branch.jammer_finder.records(jammers, dwell.first_pulse // len(samples))

    def _warn_of(self, finder: JammerFinder, jammer: Jammer, echoes: Echoes) -> None:
        if self.warned:
            return
        under, looks = jammer.covered[echoes.bins], finder.stream.looks
        middle = np.deg2rad([[looks.bearings_deg.mean()], [looks.elevations_deg.mean()]])
        beams = np.hstack([middle, [echoes.bearings_rad[under], echoes.elevations_rad[under]]])
        if text := finder.main_beam_warning(jammer, beams):
            self.context.warn(text)
            self.warned = True


class _Branch:
    """What is kept for one detector's stream."""

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self.dwells = WholeDwells(stream, dwell_rows(stream))
        self.jammer_finder = JammerFinder(stream)
        self.finder: EchoFinder | None = None
        self.scan: Driver | None = None
        # Where nothing is scanned, a cell that is in doubt must pass about the detector's own test.
        self.level = -float(np.log(min(stream.pfa or 1, 1e-4)))

    def set_up(self, first: Frame, calibration_deg: float) -> None:
        """Data that was compressed elsewhere shows the width of its echoes in its first dwell."""
        stream = self.stream
        if stream.doppler_window is None:
            stream = with_correlations(stream, np.ascontiguousarray(first["samples"]))
        self.finder = EchoFinder(stream, calibration_deg)
        self.guard_bins = range_response(stream).lobe_bins + 1
        if _has_scan(first) or dwell_rows(stream) < FEWEST_ROWS:
            return
        try:
            self.plain = stream.of_samples().changed(doppler_window=doppler_window(stream))
        except InputError:  # too few cells to train on
            return
        blocks = {"covariance": RobustCovariance(), "scan": Scan()}
        blocks["cfar"] = Cfar(false_targets=_FALSE_TARGETS)
        self.scan = Driver(blocks, Context(note=discard, warn=discard), screen=True).__enter__()

    def scanned(self, dwell: Frame) -> Frame | None:
        """The dwell as `scan` sees it, unless it has too few rows for that."""
        if self.scan is None:
            return dwell if _has_scan(dwell) else None
        arrays = {name: each for name, each in dwell.arrays.items() if name in _SCAN_TAKES}
        (scanned,) = self.scan.feed(in_columns(replace(dwell, stream=self.plain, arrays=arrays)))
        return scanned


def _has_scan(dwell: Frame) -> bool:
    return dwell.stream.doppler_window is not None and set(_FROM_SCAN) <= set(dwell.arrays)


def _cell_keys(dwell: Frame, detections: Array) -> Array:
    rows, bins = detections["pulse"] - dwell.first_pulse, detections["bin"] - dwell.first_bin
    keys: Array = rows * dwell["samples"].shape[1] + bins
    return keys


def _interfered(around: Surroundings, bins: Array, rows: Array) -> Array:
    """Marks the cells whose interference is at least twice the receiver's noise."""
    slots = around.slot_of_bin[bins]
    mean = around.covariance.diagonal(axis1=1, axis2=2).real.mean(axis=1)
    marks: Array = mean[slots] * around.clutter[bins, rows] > 2 * around.noise[slots]
    return marks


def _best_detections(
    stream: Stream, dwell: Frame, echoes: Echoes, parents: Array, owners: Array
) -> tuple[Array, Array, Array]:
    """Which echoes are targets, how many detections each has, and the one nearest to its peak."""
    detections, count = dwell["detections"], len(parents)
    counts, best = np.bincount(owners + 1, minlength=count + 1)[1:], np.zeros(count, int)
    owned = np.flatnonzero(owners >= 0)
    mine, rows = owners[owned], detections["pulse"][owned] - dwell.first_pulse
    apart = np.abs(rows - echoes.rows[mine])
    apart += np.abs(detections["bin"][owned] - dwell.first_bin - echoes.bins[mine])
    aim = np.abs(np.vecdot(stream.looks.vectors[detections["look"][owned]], echoes.vectors[mine]))
    order = np.argsort(aim - 2 * apart, kind="stable")
    best[mine[order]] = owned[order]
    # An echo that shares its cell with another has no detection to itself.
    keys = _cell_keys(dwell, detections)
    peaks = echoes.rows * dwell["samples"].shape[1] + echoes.bins
    for echo in np.flatnonzero((counts == 0) & (parents == np.arange(count))):
        if len(shared := np.flatnonzero(keys == peaks[echo])):
            counts[echo], best[echo] = 1, shared[detections["statistic"][shared].argmax()]
    return counts > 0, counts, best


def _records(
    stream: Stream, dwell: Frame, echoes: Echoes, peaks: Array, counts: Array, jammed: Array
) -> Array:
    """The columns of detections.csv at each target's nearest cell, then those of a target."""
    looks = stream.looks.vectors
    peaks["pulse"], peaks["bin"] = echoes.rows + dwell.first_pulse, echoes.bins + dwell.first_bin
    peaks["look"] = np.abs(echoes.vectors.conj() @ looks.T).argmax(axis=1)
    beam = np.vecdot(looks[peaks["look"]], dwell["samples"][echoes.rows, echoes.bins])
    columns = detection_columns(stream, peaks, dwell["threshold"])
    measured = measured_columns(stream, echoes)
    which_look = {
        name: columns.pop(name) for name in ("look_elevation_deg", "look") if name in columns
    }
    columns["snr_db"] = measured["snr_db"]
    columns |= {"power_db": 20 * np.log10(np.abs(beam) + 1e-150), "detections": counts}
    groups = objects(echoes, measured, doppler_bins(stream, echoes), dwell_rows(stream))
    return as_records(columns | which_look | measured | {"jammed": jammed, "object": groups})
