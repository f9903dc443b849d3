"""The block that joins the rows of several PRFs."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from burnthrough.chain.cfar.false_targets import FALSE_TARGETS
from burnthrough.chain.targets.coincidence import Join, at_the_middle_m, joined
from burnthrough.chain.targets.cycle import Cycle
from burnthrough.chain.targets.folds import folded, unfolded
from burnthrough.chain.targets.rejection import REJECTED, rejecting, with_columns
from burnthrough.core.block import Block
from burnthrough.core.frame import Frame
from burnthrough.core.parameters import param
from burnthrough.core.stream import Stream
from burnthrough.errors import InputError
from burnthrough.maths.arrays import Array

_MOST_ROWS = 1000  # the strongest of a cycle are joined; the work grows with their square


class Unfold(Block):
    """Joins the rows of a cycle of PRFs into one row a target, with its true range and speed.

    The source gives the PRFs and the limits. Range, speed, direction and SNR must agree, and each
    row is used once. The rest are rejected: as `unconfirmed` if too few dwells agree, and as
    `ambiguous` if they fit two targets or chance could explain them. It gives one frame a cycle.
    """

    needs: ClassVar[tuple[str, ...]] = ("targets",)
    wants: ClassVar[tuple[str, ...]] = ("jammers", REJECTED)
    adds: ClassVar[tuple[str, ...]] = ("targets", REJECTED)

    least_prfs: int = param(2, "The dwells of a cycle in which a target must be seen.", ge=2)
    false_targets: float = param(
        FALSE_TARGETS, "The mean number of ghosts in a radar frame.", gt=0, le=1e4
    )

    def start(self) -> None:
        self.waiting: list[Frame] = []
        self.cycle: Cycle | None = None
        self.frames = self.targets = 0
        self.rejected: Counter[str] = Counter()

    def on_stream(self, stream: Stream) -> Stream:
        if len(stream.prfs_hz) < self.least_prfs:
            raise InputError(
                f"it joins the rows of at least {self.least_prfs} PRFs, and the source has "
                f"{stream.dwells_per_frame}. Give --prf-hz A,B,C, or take the block out."
            )
        self.cycle = cycle = Cycle.of(stream, self.least_prfs)
        seen = cycle.seeing(np.linspace(0, cycle.max_range_m, 2000)) >= self.least_prfs
        self.context.note(
            f"The PRFs are unfolded up to {cycle.max_range_m:,.0f} m and "
            f"±{cycle.max_speed_mps:,.4g} m/s. At {seen.mean():.0%} of those ranges, "
            f"{self.least_prfs} or more of them can see a target."
        )
        return stream

    def process(self, frame: Frame) -> Iterator[Frame]:
        if self.waiting and self.waiting[0].dwell.frame != frame.dwell.frame:
            yield from self.finish()
        self.waiting.append(frame)
        if _place(frame) == frame.stream.dwells_per_frame - 1:
            yield from self.finish()

    def finish(self) -> Iterator[Frame]:
        frames, self.waiting = self.waiting, []
        if frames:
            yield self._joined(frames)

    def results(self) -> dict[str, Any]:
        limits = {
            name: getattr(self.cycle, name, None) for name in ("max_range_m", "max_speed_mps")
        }
        counts = {"frames": self.frames, "targets": self.targets}
        return limits | counts | {"rejected": dict(self.rejected)}

    def _joined(self, frames: list[Frame]) -> Frame:
        assert self.cycle
        whole = _as_one(frames)
        rows = whole["targets"]
        dwells = np.concatenate([np.full(len(each["targets"]), _place(each)) for each in frames])
        tried = np.argsort(-rows["snr_db"], kind="stable")[:_MOST_ROWS]
        joins, doubtful = joined(
            self.cycle, rows[tried], dwells[tried], self.least_prfs, self.false_targets
        )
        left = np.ones(len(rows), bool)
        targets = [rows[:0]]
        for join in joins:
            left[members := tried[list(join.rows)]] = False
            targets.append(self._target(whole.stream, join, rows[members], dwells[members]))
        reasons = np.where(
            np.isin(np.arange(len(rows)), tried[doubtful]), "ambiguous", "unconfirmed"
        )
        self.rejected.update(reasons[left].tolist())
        self.frames, self.targets = self.frames + 1, self.targets + len(joins)

        listed = np.concatenate(targets)
        listed["time_s"] = whole.dwell.time_s
        # The parts of an object stay together, unless they have been unfolded apart.
        firsts = tried[[join.rows[0] for join in joins]]
        folds = np.rint(
            (listed["range_m"] - rows["range_m"][firsts]) / np.ptp(self.cycle.searched_m)
        )
        keys = np.array([dwells[firsts], rows["object"][firsts], folds])
        listed["object"] = np.unique(keys, axis=1, return_inverse=True)[1].ravel()
        listed = listed[np.argsort(listed["range_m"], kind="stable")]
        return rejecting(whole, left, reasons[left]).adding(targets=listed)

    def _target(self, stream: Stream, join: Join, rows: Array, dwells: Array) -> Array:
        """The strongest of the rows, with the weighted mean of their true ranges and speeds."""
        cycle = self.cycle
        assert cycle
        rates_mps = folded(rows["range_rate_mps"] - join.rate_mps, cycle.spans_mps[dwells])
        rate_weights, range_weights = rows["velocity_sd_mps"] ** -2, rows["range_sd_m"] ** -2
        rate_mps = join.rate_mps + np.average(rates_mps, weights=rate_weights)
        ranges_m = at_the_middle_m(cycle, rows, dwells, rate_mps)
        ranges_m = folded(ranges_m - join.range_m, cycle.folds_m[dwells])
        range_m = join.range_m + np.average(ranges_m, weights=range_weights)
        target = unfolded(stream, rows[[rows["snr_db"].argmax()]], rate_mps, range_m)
        target["velocity_sd_mps"] = rate_weights.sum() ** -0.5
        target["range_sd_m"], target["prfs"] = range_weights.sum() ** -0.5, len(rows)
        return target


def _place(frame: Frame) -> int:
    """Which dwell of its cycle a frame is."""
    return int(frame.dwell.number) % frame.stream.dwells_per_frame


def _as_one(frames: list[Frame]) -> Frame:
    """A cycle's frames as one. Arrays that it does not know are those of the first dwell."""
    first, stream = frames[0], frames[0].stream
    arrays = {name: rows[:0] if _place(first) else rows for name, rows in first.arrays.items()}
    for name in {"targets", REJECTED} & set(arrays):
        rows = np.concatenate([_rescaled(each, name) for each in frames])
        arrays[name] = with_columns(rows, {"prfs": np.ones(len(rows), np.int64)})
    if "jammers" in arrays:
        rows = np.concatenate([each["jammers"] for each in frames])
        dwells = np.repeat(list(map(_place, frames)), [len(each["jammers"]) for each in frames])
        arrays["jammers"] = with_columns(rows, {"dwell": dwells})
    first_pulse = first.first_pulse - _place(first) * (stream.pulses_per_frame or 0)
    return replace(frames[-1], arrays=arrays, first_pulse=first_pulse)


def _rescaled(frame: Frame, name: str) -> Array:
    """The extractor measures every dwell as if it had the first PRF."""
    ratio = frame.stream.prfs_hz[_place(frame)] / frame.stream.prfs_hz[0]
    rows = unfolded(frame.stream, frame[name], frame[name]["range_rate_mps"] * ratio)
    rows["velocity_sd_mps"] *= ratio
    return rows
