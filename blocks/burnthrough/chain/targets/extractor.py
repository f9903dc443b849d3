"""The block that makes the target list."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from burnthrough.chain.frontend.responses import used_pulses
from burnthrough.chain.targets import surroundings
from burnthrough.chain.targets.branch import FROM_SCAN, Branch
from burnthrough.chain.targets.echoes import Echoes
from burnthrough.chain.targets.jammers import Jammer, JammerFinder
from burnthrough.chain.targets.objects import merged
from burnthrough.chain.targets.rows import (
    best_detections,
    cell_keys,
    fold_speed_mps,
    target_records,
)
from burnthrough.core.block import Block
from burnthrough.core.frame import ARRAYS, Frame
from burnthrough.core.parameters import param
from burnthrough.core.stream import Stream
from burnthrough.maths.arrays import Array

_WIDEST_MARGIN_RAD = np.deg2rad(5)  # how far outside the looks an unsure bearing may lie


class Extractor(Block):
    """Makes one target of each echo among the detections, and lists the jammers.

    Echoes are taken strongest first. A cell that the main lobe or the sidelobes of those so far
    can explain is no new target, and nor is a jammer's. Each is measured with the jammers and its
    stronger neighbours nulled. Doppler data is taken a radar frame at a time, other data a pulse
    at a time. Its frames hold `targets` and `jammers`.
    """

    needs: ClassVar[tuple[str, ...]] = ("detections", "threshold", "samples")
    wants: ClassVar[tuple[str, ...]] = (*FROM_SCAN, "doppler.used_pulses")
    adds: ClassVar[tuple[str, ...]] = ("targets", "jammers")
    drops = tuple(ARRAYS)
    fan_in = True
    own_thread_cores: ClassVar[float] = 4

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
        self.branches: dict[Stream, Branch] = {}
        self.dwells = self.targets = self.jammers = 0
        self.warned = False
        self.fold_speed_mps: float | None = None

    def on_stream(self, stream: Stream) -> Stream:
        if stream not in self.branches:
            self.branches[stream] = Branch(stream)
            if speed_mps := fold_speed_mps(stream):
                self.fold_speed_mps = speed_mps
                self.context.note(f"Speeds fold at {speed_mps:.4g} m/s, towards or away.")
        return stream

    def process(self, frame: Frame) -> Iterator[Frame]:
        branch = self.branches[frame.stream]
        yield from self._listed(branch, list(branch.dwells.add(frame)))

    def finish(self) -> Iterator[Frame]:
        for branch in self.branches.values():
            yield from self._listed(branch, list(branch.dwells.finish()))

    def results(self) -> dict[str, Any]:
        counts = {"frames": self.dwells, "targets": self.targets, "jammers": self.jammers}
        return counts | {"fold_speed_mps": self.fold_speed_mps}

    def _listed(self, branch: Branch, dwells: list[Frame]) -> Iterator[Frame]:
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

    def _of(self, branch: Branch, dwell: Frame) -> tuple[Array, Array]:
        """A dwell's targets and jammers."""
        assert branch.finder
        detections, scanned = dwell["detections"], branch.scanned(dwell)
        keys = cell_keys(dwell, detections)
        own = keys if scanned is None else cell_keys(dwell, scanned["detections"])
        every, cell_of = np.unique(np.concatenate([keys, own]), return_inverse=True)
        rows, bins = np.divmod(every, dwell["samples"].shape[1])
        if scanned is None:
            samples = np.nan_to_num(dwell["samples"], posinf=0, neginf=0)
            around = surroundings.along_range(samples, (bins, rows), branch.guard_bins)
            jammers: list[Jammer] = []
            unproven, level = surroundings.interfered(around, bins, rows), branch.level
        else:
            samples, around = scanned["samples"], surroundings.along_doppler(scanned, bins)
            jammers, level = branch.jammer_finder.find(scanned), float(scanned["threshold"].min())
            unproven = np.zeros(len(every), bool)
            if scanned is not dwell:  # another detector may have taken a jammer for a target
                unproven = surroundings.interfered(around, bins, rows) & ~np.isin(every, own)
        found = samples, around, (bins, rows), unproven, level, used_pulses(dwell)
        echoes, owners = branch.finder.find(*found)

        parents = merged(echoes, samples, (bins, rows), owners, (self.dip_db, self.sidelobe_db))
        owners = np.r_[parents, -1][owners[cell_of[: len(keys)]]]
        kept, counts, best = best_detections(branch.stream, dwell, echoes, parents, owners)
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
            jammed = surroundings.interfered(around, echoes.bins, echoes.rows)
        targets = target_records(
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
