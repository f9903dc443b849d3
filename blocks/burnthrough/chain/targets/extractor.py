"""The block that makes the target list."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from burnthrough.chain.frontend.responses import dwell_rows
from burnthrough.chain.selector.doppler import with_correlations
from burnthrough.chain.targets import reasons
from burnthrough.chain.targets.branch import Branch, Seen
from burnthrough.chain.targets.echoes import Echoes
from burnthrough.chain.targets.folds import fold_range_m
from burnthrough.chain.targets.objects import merged
from burnthrough.chain.targets.rejection import REJECTED
from burnthrough.chain.targets.rows import best_detections, fold_speed_mps, listed
from burnthrough.core.block import Block
from burnthrough.core.dwell import WholeDwells
from burnthrough.core.frame import ARRAYS, PASSING, Frame
from burnthrough.core.interference import DERIVED, MEASURED, Interference
from burnthrough.core.parameters import param
from burnthrough.core.stream import Stream
from burnthrough.kernels.constants import DOUBLE, PEDESTAL, RESIDUE, WIDEST_MARGIN_DEG
from burnthrough.kernels.extraction import CLUTTER, JAMMER, PHASE_NOISE, SIDELOBE
from burnthrough.maths.arrays import Array


class Extractor(Block):
    """Makes one target of each echo among the detections, and lists the jammers.

    Echoes are taken strongest first. A cell that the main lobe, the sidelobes or the phase noise of
    those so far can explain is no new target, and nor is a jammer's. Each is measured with the
    jammers and its stronger neighbours nulled. Every loud peak that is no target is listed with the
    reason. Doppler data is taken a radar frame at a time, other data a pulse at a time. Its frames
    hold `targets`, `jammers` and `targets.rejected`.
    """

    needs: ClassVar[tuple[str, ...]] = ("detections", "threshold", "samples")
    wants: ClassVar[tuple[str, ...]] = (
        *(*Interference.arrays, *DERIVED, MEASURED),
        *("doppler.used_pulses", *PASSING),
    )
    adds: ClassVar[tuple[str, ...]] = ("targets", "jammers", REJECTED)
    drops = tuple(ARRAYS)
    fan_in = True
    per_dwell: ClassVar[bool] = True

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
    within_looks: bool = param(False, "Reject the targets that lie outside the looks.")
    retest: bool = param(
        True, "Test the detections of a range-trained detector again, in jamming and clutter."
    )

    def start(self) -> None:
        self.dwells: dict[Stream, WholeDwells] = {}
        self.branches: dict[Stream, Branch] = {}
        self.folds: dict[str, float | None] = {"fold_speed_mps": None}

    def on_stream(self, stream: Stream) -> Stream:
        if not self.dwells and not stream.prfs_hz:
            speed_mps, range_m = fold_speed_mps(stream), fold_range_m(stream)
            self.folds = {"fold_speed_mps": speed_mps, "fold_range_m": range_m}
            if speed_mps:
                self.context.note(f"Speeds fold at {speed_mps:.4g} m/s, towards or away.")
            if speed_mps and not (stream.compression or stream.pulsed or stream.slope_hz_per_s):
                self.context.note(
                    "Range rates take the radar to be pulsed. If it is FMCW they have the wrong "
                    "sign, so give its --slope-hz-per-s."
                )
            if range_m:
                self.context.note(f"Ranges fold at {range_m:,.0f} m.")
        self.dwells.setdefault(stream, WholeDwells(stream, dwell_rows(stream)))
        return stream

    def process(self, frame: Frame) -> Iterator[Frame]:
        yield from self._listed(list(self.dwells[frame.stream].add(frame)))

    def finish(self) -> Iterator[Frame]:
        for dwells in self.dwells.values():
            yield from self._listed(list(dwells.finish()))

    def results(self) -> dict[str, Any]:
        counts = self.context.counts
        frames = [count for key, count in counts.items() if key[0] == "frames"]
        rejected = {key[1]: count for key, count in counts.items() if key[0] == "rejected"}
        found = {name: counts[name, ""] for name in ("targets", "jammers")}
        by_count = dict(sorted(rejected.items(), key=lambda each: (-each[1], each[0])))
        return {"frames": max(frames, default=0)} | found | self.folds | {"rejected": by_count}

    def _listed(self, dwells: list[Frame]) -> Iterator[Frame]:
        """One frame for them all. Pulses that stand alone are many, and most hold nothing."""
        if not dwells:
            return
        first, counts = dwells[0], self.context.counts
        stream, branch = first.stream, self._branch(first)
        counts["frames", stream.detector] += len(dwells)
        if not stream.doppler and not self.within_looks:
            dwells = [first, *(each for each in dwells[1:] if len(each["detections"]))]
        tables = [self._tables(branch, each) for each in dwells]
        joined = tables[0] if len(tables) == 1 else map(np.concatenate, zip(*tables, strict=True))
        targets, jammers, rejected = joined
        counts["targets", ""] += len(targets)
        counts["jammers", ""] += len(jammers)
        counts.update(("rejected", reason) for reason in rejected["reason"].tolist())
        arrays = {"targets": targets, "jammers": jammers, REJECTED: rejected}
        arrays |= {name: first[name] for name in PASSING if name in first.arrays}
        yield Frame(stream, arrays, first_pulse=first.first_pulse, born_s=dwells[-1].born_s)

    def _branch(self, dwell: Frame) -> Branch:
        """Data that was compressed elsewhere shows the width of its echoes in its first dwell."""
        if (stream := dwell.stream) not in self.branches:
            measured = self.context.measured
            if stream.doppler_window is None and stream not in measured:
                measured[stream] = with_correlations(stream, np.ascontiguousarray(dwell["samples"]))
            self.branches[stream] = Branch(
                measured.get(stream, stream), self.calibration_deg, self.retest
            )
        return self.branches[stream]

    def _tables(self, branch: Branch, dwell: Frame) -> tuple[Array, Array, Array]:
        """A dwell's targets, jammers and rejected echoes."""
        seen, stream = branch.seen(dwell), branch.stream
        echoes, cells = seen.echoes, seen.cells
        limits_db = self.dip_db, self.sidelobe_db
        parents = np.arange(len(echoes.snr))
        parents[: seen.count] = merged(
            echoes.only(slice(seen.count)), seen.samples, cells, limits_db
        )
        owners = np.append(parents, -1)[cells["owner"][seen.cell_of]]
        counts, statistics = best_detections(stream, dwell, echoes, parents, owners, seen.count)
        why = self._reasons(branch, seen, parents, counts)
        kept = _worth_a_row(seen, why)
        order = kept[
            np.lexsort(
                (echoes.bearings_rad[kept], echoes.bins[kept], echoes.rows[kept], why[kept] > 0)
            )
        ]
        echoes = echoes._replace(reasons=why).only(order)
        found = counts[order], statistics[order], seen.jammed[echoes.bins]
        targets, rejected = listed(stream, dwell, seen.samples, echoes, *found)
        self._warn(branch, seen, echoes, dwell)
        return targets, branch.jammer_finder.records(seen.jammers, dwell), rejected

    def _reasons(self, branch: Branch, seen: Seen, parents: Array, counts: Array) -> Array:
        """For each echo and loud peak, the number of the reason why it is no target, or 0."""
        echoes, finder, why = seen.echoes, branch.echo_finder, seen.echoes.reasons.copy()
        why[(why == 0) & (counts == 0)] = reasons.NOT_DETECTED
        why[parents != np.arange(len(why))] = SIDELOBE
        for jammer in seen.jammers:  # on an echo's own bearing, a jammer looks like its skirt
            why[(why == PHASE_NOISE) & branch.jammer_finder.in_beam(jammer, echoes.vectors)] = (
                JAMMER
            )
        if not seen.jammers:
            why[why == JAMMER] = reasons.INTERFERENCE
        if self.within_looks and finder.has_angles:
            outside = finder.outside_rad(echoes.bearings_rad, echoes.elevations_rad)
            margin = np.minimum(
                2 * np.sqrt(echoes.variances[:, 2:].T), np.deg2rad(WIDEST_MARGIN_DEG)
            )
            why[: seen.count][(outside > margin).any(axis=0)[: seen.count]] = reasons.OUTSIDE
        why[: seen.count][
            reasons.mirrors(branch.stream, echoes.only(slice(seen.count)), seen.samples)
        ] = reasons.MIRROR
        why[reasons.at_zero_range(branch.stream, echoes)] = reasons.OFFSET
        return why

    def _warn(self, branch: Branch, seen: Seen, echoes: Echoes, dwell: Frame) -> None:
        warn, warned = self.context.warn_once, self.context.warned
        targets = echoes.reasons == 0
        for jammer in seen.jammers * ("main beam" not in warned):
            under = targets & jammer.covered[echoes.bins]
            directions_rad = np.array([echoes.bearings_rad[under], echoes.elevations_rad[under]])
            if text := branch.jammer_finder.main_beam_warning(jammer, directions_rad):
                warn("main beam", text)
        if not len(targets) or REJECTED not in self.adds:  # the rest speak of that table
            return
        strongest = echoes.snr.argmax()
        if echoes.reasons[strongest] not in (0, JAMMER, CLUTTER, reasons.INTERFERENCE):
            warn(
                "strongest",
                f"The strongest echo of radar frame {dwell.dwell.frame}, in bin "
                f"{echoes.bins[strongest] + dwell.first_bin}, is not among the targets of "
                f"{branch.stream.detector}. The reason is "
                f"'{reasons.REASONS[echoes.reasons[strongest]]}'; see rejected.csv.",
            )
        if "phase noise" not in warned and (echoes.reasons == PHASE_NOISE).any():
            warn(
                "phase noise",
                "Phase noise spreads a strong echo over the Doppler rows of its range. A weak "
                "target at that range and bearing is lost under it.",
            )
        strong = (echoes.snr * PEDESTAL > 1) & (targets | (echoes.reasons == reasons.OUTSIDE))
        telling = strong.any() and branch.stream.channels > 2  # any two phases fit a plane wave
        if telling and echoes.misfits[strong].min() > DOUBLE * RESIDUE:
            warn(
                "plane waves",
                "The strong echoes are not plane waves, so their bearings may be far off. Check "
                "the order and the places of the channels. If those are right, record one "
                "reflector and run `burnthrough calibrate FILE --range-m R --bearing-deg B "
                "--save-radar radar.toml`.",
            )


def _worth_a_row(seen: Seen, why: Array) -> Array:
    """A peak beside an echo is part of it, and the strongest of a jammer's stands for them all."""
    echoes, count = seen.echoes, seen.count
    if count == len(why):
        return np.arange(count)
    rows, bins, _ = seen.samples.shape
    beside = np.zeros((rows, bins + 2), bool)
    steps = np.arange(-1, 2)
    near_rows = (echoes.rows[:count, None, None] + steps[:, None]) % rows
    beside[near_rows, echoes.bins[:count, None, None] + steps + 1] = True
    kept = ~beside[echoes.rows, echoes.bins + 1]
    kept[:count] = True
    if seen.jammers:
        peaks = np.flatnonzero(kept & (why == JAMMER) & seen.jammed[echoes.bins])
        kept[peaks] = False
        for jammer in seen.jammers:
            if len(its := peaks[jammer.covered[echoes.bins[peaks]]]):
                kept[its[echoes.snr[its].argmax()]] = True
    return np.flatnonzero(kept)
