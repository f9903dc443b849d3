"""The estimator for a radar that moves over the ground."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, Literal

import numpy as np

from burnthrough.chain.covariance.ground import Ground, RowStack
from burnthrough.chain.covariance.movers import Movers
from burnthrough.chain.covariance.ridge import NO_RIDGE, RIDGE, Ridge, RidgeFinder, row_mps
from burnthrough.chain.covariance.robust import RobustCovariance
from burnthrough.chain.frontend.responses import dwell_rows, range_response, used_pulses
from burnthrough.core.frame import Frame
from burnthrough.core.parameters import param
from burnthrough.core.stream import Stream
from burnthrough.maths import buffers
from burnthrough.maths.arrays import Array
from burnthrough.maths.tapers import taper

RECEIVED, LOSS = "ground.received", "ground.loss_db"
_LOSS_DEG = np.linspace(-90, 90, 37)
_VISIBLE_DB = 10
# How far the ridge should, and may, move within a stretch of range that trains together.
_DRIFT_ROWS, _MOST_DRIFT_ROWS = 0.3, 0.8
_CELLS_A_DIMENSION = 4  # independent ones; adapting half the dimensions to so many loses 0.6 dB
_LOBE_ROWS = 3
_SIDELOBES = 1e-4


class SpaceTimeCovariance(RobustCovariance):
    """Cancels the ground's clutter in space and Doppler together, and then is robust-covariance.

    It acts only on a dwell that shows a ridge, from which it also reads the radar's velocity. Each
    row is adapted with its neighbours, and trained along range without the movers. Their echoes,
    noise and jamming stay in the samples, and the level at an echo tells what the ground cost it.
    """

    adds = (*RobustCovariance.adds, "samples", "usable", RIDGE, RECEIVED, LOSS)

    rows: Literal[1, 3, 5, 7] = param(3, "The Doppler rows that are adapted together")

    def on_stream(self, stream: Stream) -> Stream:
        self.finder, self.along_range = RidgeFinder(stream), range_response(stream)
        bins, cells = stream.profile_bins, _CELLS_A_DIMENSION * self.rows * stream.channels
        self.shortest = min(round(cells / self.along_range.independent_share(bins)), bins)
        self.sidelobe_bins = np.count_nonzero(self.along_range.envelope(bins) > _SIDELOBES)
        if self.finder.possible:
            self.movers = Movers(stream, dwell_rows(stream))
        return super().on_stream(stream)

    def process(self, frame: Frame) -> Iterator[Frame]:
        ridge, step_mps = self.finder.find(frame["samples"]), row_mps(frame)
        found = ridge.record(step_mps) if ridge and step_mps else NO_RIDGE
        frame = frame.adding(None, **{RIDGE: found})
        if not (ridge and ridge.wide):
            yield self.trainer.trained(frame)
            return
        stretches = self._stretches(ridge)
        frame, level = self._cancelled(frame, stretches)
        if near := stretches[0].start if stretches else len(level.T):
            frame = self._without_near_ground(frame, ridge, near)
        dwell = self.trainer.trained(frame)
        if LOSS in frame.arrays and step_mps and ridge.rows.any():
            rows = _slowest_rows(frame[LOSS][:, len(_LOSS_DEG) // 2], self._ahead_rows(ridge)[-1])
            if np.isfinite(rows):
                self.context.counts.update(
                    visible=1, slowest_um_s=round(1e6 * rows * abs(step_mps))
                )
        self.context.counts.update(ridges=1)
        level = np.maximum(dwell["interference.level"], level.T)
        yield dwell.adding(None, **{"interference.level": level})

    def finish(self) -> tuple[Frame, ...]:
        if slowest_mps := self.results()["slowest_speed_mps"]:
            self.context.note(
                f"The ground is cancelled. At broadside, it costs a target over {_VISIBLE_DB} dB "
                f"unless that moves at {slowest_mps:.3g} m/s or more, towards or away."
            )
        return ()

    def results(self) -> dict[str, Any]:
        counts = self.context.counts
        slowest_mps = (
            counts["slowest_um_s"] / counts["visible"] / 1e6 if counts["visible"] else None
        )
        return {"ridges": counts["ridges"], "slowest_speed_mps": slowest_mps}

    def _cancelled(self, frame: Frame, stretches: list[slice]) -> tuple[Frame, Array]:
        """The dwell less its ground, and by (row, bin) the level of the echoes that stood out."""
        turns = self.movers.turns[:, None].astype(np.complex64)
        in_turn = frame.stream.delays.any()
        received = frame["samples"] * turns if in_turn else frame["samples"]
        samples, level = buffers.copy_of(received), np.ones(received.shape[:2], np.float32)
        stack = RowStack(_taper(frame), self.rows)
        arrays = {"samples": samples, RECEIVED: frame["samples"]}
        for stretch in stretches:
            # A ridge that drifts is cancelled least well at the ends, so those are not used.
            spare = min(self.shortest // 8, stretch.start)
            wider = slice(stretch.start - spare, stretch.stop + spare)
            inner = slice(spare, spare + stretch.stop - stretch.start)
            cells = received[:, wider], frame["usable"][:, wider]
            if not cells[1].any():
                continue
            ground = Ground(*cells, stack, self.along_range, self.movers.looks)
            level[:, stretch] = self.movers.take_out(ground)[:, inner]
            samples[:, stretch] -= ground.clutter()[:, inner]
            arrays[LOSS] = 10 * np.log10(self.movers.loss(ground, _LOSS_DEG), dtype=np.float32)
        if in_turn:
            samples *= turns.conj()
        samples[~frame["usable"]] = 0
        return frame.adding(None, **arrays), level

    def _ahead_rows(self, ridge: Ridge) -> Array:
        """The ground's row at broadside in each bin. From a height, near ground is slower."""
        steep = np.minimum(ridge.height_bins / self.finder.ranges_bins, 1)
        rows: Array = ridge.rows[1] * np.sqrt(1 - steep**2)
        return rows

    def _stretches(self, ridge: Ridge) -> list[slice]:
        """Those that train together, from where the ridge is steady enough to the last bin."""
        places = abs(self._ahead_rows(ridge))
        bins, shortest = len(places), self.shortest
        drifts = places[shortest - 1 :] - places[: bins - shortest + 1]
        unsteady = drifts > _MOST_DRIFT_ROWS
        if unsteady.any():  # the range sidelobes of the ground below are off the ridge too
            below = self.finder.ranges_bins < ridge.height_bins + self.sidelobe_bins
            unsteady |= below[: len(drifts)]
        starts = [int(np.flatnonzero(unsteady).max(initial=-1)) + 1]
        while starts[-1] + shortest <= bins:
            end = int(np.searchsorted(places, places[starts[-1]] + _DRIFT_ROWS))
            end = max(end, starts[-1] + shortest)
            starts.append(end if end + shortest <= bins else bins)
        return [slice(*each) for each in pairwise(starts)]

    def _without_near_ground(self, frame: Frame, ridge: Ridge, near: int) -> Frame:
        """The dwell with no samples in the rows of the ground that could not be cancelled."""
        rows, stream = len(frame["usable"]), frame.stream
        bearings = np.linspace(-np.pi / 2, np.pi / 2, 19)
        reached = np.r_[0, ridge.rows @ [np.sin(bearings), np.cos(bearings)]]
        beyond = (np.arange(rows) - rows // 2 - reached.min() + _LOBE_ROWS) % rows
        usable = frame["usable"].copy()
        usable[beyond <= np.ptp(reached) + 2 * _LOBE_ROWS, :near] = False
        frame["samples"][~usable] = 0  # these are this block's own
        reach = f"bin {stream.first_bin + near}"
        if stream.range_step_m:
            reach = f"{self.finder.ranges_bins[near - 1] * stream.range_step_m:,.0f} m"
        self.context.warn_once(
            "near",
            f"Up to {reach}, the ground's speed changes too fast with range to be cancelled, so "
            "the speeds that it has are not searched there.",
        )
        allowed = frame["doppler.allowed"] & usable.T
        return frame.adding(None, usable=usable, **{"doppler.allowed": allowed})


def _slowest_rows(loss_db: Array, ground_row: float) -> float:
    """How far from the ground's row a target must be to be visible on either side of it."""
    rows = len(loss_db)
    off = np.arange(0, rows / 2, 0.02)
    places = rows // 2 + ground_row + np.array([-off, off])
    visible = np.interp(places, np.arange(rows), loss_db, period=rows).max(axis=0) <= _VISIBLE_DB
    return float(off[visible].min(initial=np.inf))


def _taper(frame: Frame) -> Array:
    """The weights of the dwell's pulses. If they are not known, the pulses' power shows them."""
    samples = frame["samples"]
    if frame.stream.doppler_taper and not used_pulses(frame):
        return taper(frame.stream.doppler_taper, len(samples))
    power = np.square(np.abs(np.fft.ifft(samples, axis=0))).sum(axis=(1, 2), dtype=float)
    weights: Array = np.sqrt(power / power.sum())
    return weights
