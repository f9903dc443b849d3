"""Whether echoes share one direction more closely than separate objects can.

Each echo has a gate, which its own noise sets. Objects that merely lie near one direction fill a
ring four times as wide as evenly as they fill the gate. One transmitter fills the gate alone.
Angles are given as the power that two signatures do not share.
"""

import math
from typing import NamedTuple

import numpy as np

from burnthrough.chain.frontend.responses import dwell_rows
from burnthrough.chain.targets.folds import folded
from burnthrough.core.stream import Stream
from burnthrough.maths.arrays import Array
from burnthrough.maths.steering import steering_vectors

CERTAIN = 1e-4  # the chance for separate objects, below which a crowd is one transmitter
LIKELY = 0.02
LEAST_GATE = 1e-3  # no receiver holds a signature more steadily: a fiftieth of a beamwidth
WIDEST_GATE = 1 / 8  # a fainter echo shows too little of its direction
FEWEST, MOST_ECHOES = 3, 256  # the strongest are looked at
_CERTAIN_APART = 2e-3  # the same, with each formation counted as one echo
_RING = 4.0
_STRAYS = 1 / 8  # of a repeater's copies, the most that other echoes in their cells push off
_LANE = (
    0.04  # far traffic fills a gate this wide, a ninth of a beamwidth, and leaves its ring empty
)
_SAME_SPEED_BINS = 0.3
_SAME_RANGE_BINS, _SAME_RANGE_M = 3, 2.0  # the parts of one body lie this close
_SKIN_DB = 9.0  # a repeater outshines the echo of what carries it by at least this
_ROW_GATE = 10.0  # over the SNR: about four standard errors of an angle


class Crowd(NamedTuple):
    members: Array  # indices, strongest first
    others: int  # echoes in the ring
    share: float  # of separate objects within the ring, the share that would lie in the gate

    def chance(self, count: int | None = None) -> float:
        """That so many of them, or else all, would lie in the gate of the first."""
        inside = max((len(self.members) if count is None else count) - 1, 0)
        total, share = inside + self.others, self.share
        return sum(
            math.comb(total, k) * share**k * (1 - share) ** (total - k)
            for k in range(inside, total + 1)
        )

    def is_one_transmitter(self, stream: Stream, bins: Array, doppler_bins: Array) -> bool:
        """Given the members' places. Some copies share a range or a speed by chance."""
        # Traffic thins out across the ring, so a long crowd can be unlikely and yet no transmitter.
        if self.chance() > CERTAIN or self.others > 1 + _STRAYS * len(self.members):
            return False
        return self.chance(_unrelated(stream, bins, doppler_bins)) <= _CERTAIN_APART


def _log_chance(inside: Array, outside: Array, share: Array) -> Array:
    """Chernoff's bound on that binomial tail, which ranks many crowds at once."""
    seen = np.maximum(inside / np.maximum(inside + outside, 1), share)
    rest = np.maximum(1 - seen, 1e-300) / (1 - share)
    logs: Array = -inside * np.log(seen / share) - outside * np.log(rest)
    return logs


def tightest(apart: Array, gates: Array, seeds: Array) -> Crowd:
    """The least likely crowd around any of the `seeds`. `apart` is (seed, echo)."""
    own = gates[seeds, None]
    inside = apart <= gates + own
    members = inside & (gates <= own)
    others = (~inside & (apart <= _RING**2 * 2 * own)).sum(axis=1)
    shares = np.sqrt(np.maximum(2 * gates[seeds], _RING**-2))
    best = _log_chance(members.sum(axis=1) - 1, others, shares).argmin()
    return Crowd(np.flatnonzero(members[best]), int(others[best]), float(shares[best]))


def around(apart: Array, gates: Array) -> Crowd:
    """The crowd around a direction that has been fitted, so that each echo has its own gate."""
    inside = apart <= gates
    if not (members := inside & (gates <= WIDEST_GATE)).any():
        return Crowd(np.flatnonzero(members), 0, 1 / _RING)
    usual = float(np.median(gates[members]))
    members &= (gates <= max(_RING * usual, _LANE)) & (usual <= _LANE)
    others = np.count_nonzero(~inside & (apart <= _RING**2 * usual))
    return Crowd(np.flatnonzero(members), int(others), 1 / _RING)


def _unrelated(stream: Stream, bins: Array, doppler_bins: Array) -> int:
    """How many differ in both range and speed. A formation shares one, and a body the other."""
    metres = _SAME_RANGE_M / abs(stream.range_step_m or math.inf)
    near = np.abs(bins[:, None] - bins) <= max(
        _SAME_RANGE_BINS, min(metres, stream.profile_bins / 32)
    )
    speeds = folded(doppler_bins[:, None] - doppler_bins, dwell_rows(stream))
    near |= np.abs(speeds) <= _SAME_SPEED_BINS
    left, count = np.ones(len(bins), bool), 0
    while left.any():
        left, count = left & ~near[left.argmax()], count + 1
    return count


def outshone(levels_db: Array, copies_db: Array) -> Array:
    """Marks the echoes that are too faint to be copies. One may be that of the jammer's carrier."""
    marks: Array = levels_db + _SKIN_DB < np.sort(copies_db)[len(copies_db) // 4]
    return marks


class Bearings:
    """The same questions for the rows of a target list, whose directions stand for signatures."""

    def __init__(self, stream: Stream, rows: Array) -> None:
        self.stream, self.order = stream, np.argsort(-rows["snr_db"], kind="stable")[:MOST_ECHOES]
        self.rows = rows = rows[self.order]
        self.vectors = vectors_towards(stream, rows)
        self.apart = 1 - np.abs(self.vectors.conj() @ self.vectors.T) ** 2
        self.gates = _ROW_GATE * 10 ** (-rows["snr_db"] / 10) + LEAST_GATE
        step_mps = stream.velocity_step_mps
        self.doppler_bins = rows["velocity_mps"] / step_mps if step_mps else rows["doppler_bin"]
        seeds, self.crowd = np.flatnonzero(self.gates <= WIDEST_GATE), None
        if len(seeds) >= FEWEST:
            self.crowd = tightest(self.apart[seeds], self.gates, seeds)

    def one_transmitter(self) -> bool:
        if not self.crowd or self.crowd.chance() > LIKELY:
            return False
        members = self.crowd.members
        middle = members[
            (self.apart[np.ix_(members, members)] @ (1 / self.gates[members])).argmin()
        ]
        crowd = around(self.apart[middle], self.gates + self.gates[middle])
        places = self.rows["bin"][crowd.members], self.doppler_bins[crowd.members]
        return crowd.is_one_transmitter(self.stream, *places)

    def along(self, vector: Array) -> Array:
        """Marks the rows whose gates hold a direction."""
        apart = 1 - np.abs(self.vectors @ vector.conj()) ** 2
        marks: Array = apart <= 2 * np.minimum(self.gates, WIDEST_GATE)
        return marks

    def alone(self) -> Array:
        """(row, row): marks the pairs that share a direction, with no other row near it."""
        both = self.gates + self.gates[:, None]
        inside = (self.apart <= both) & (both <= 2 * WIDEST_GATE)
        crowded = (~inside & (self.apart <= np.minimum(_RING**2 * both, 0.5))).any(axis=1)
        marks: Array = inside & ~crowded & ~crowded[:, None]
        return marks

    def alike_in_speed(self) -> Array:
        speeds = self.doppler_bins[:, None] - self.doppler_bins
        marks: Array = np.abs(folded(speeds, dwell_rows(self.stream))) <= _SAME_SPEED_BINS
        return marks


def vectors_towards(stream: Stream, rows: Array) -> Array:
    up_deg = rows["elevation_deg"] if "elevation_deg" in (rows.dtype.names or ()) else 0.0
    return steering_vectors(stream.element_positions, rows["bearing_deg"], up_deg)
