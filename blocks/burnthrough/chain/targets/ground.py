"""The radar's own velocity, from the echoes that stand still.

Such an echo's range rate is −v·u, where u points at it and v is the radar's velocity, which is
taken to be level. Each pair of rows proposes a v at each fold of speed. The one that explains the
most is refined, and is believed only if chance would hardly explain as much.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from burnthrough.chain.frontend.responses import dwell_rows
from burnthrough.chain.targets.folds import folded
from burnthrough.chain.targets.rows import fold_speed_mps
from burnthrough.core.stream import Stream
from burnthrough.maths.arrays import Array
from burnthrough.maths.steering import direction

_SLACK_BINS = 0.1  # an RMS for what standard errors leave out, such as the pull of a neighbour
_STILL_SHARE = 1 / 3  # of the rows, as it is expected before the fit
_PLACE = 0.1  # rows this close, as a share of their range, may be one object, and count once
_LEAST_PLACE_M = 1.0
_SLOWEST_BINS = 4  # the narrowest spread that the speeds of movers are taken to have
_MOST_ROWS = 200  # the strongest are fitted
_ANCHORS = 16  # the rows whose pairs propose velocities
_REFINED = 8  # the best proposals
_RAIL_POSTS, _RAIL_SHARE = 4, 0.2  # the fewest still echoes that make a line, and their least share
_RAIL_BINS = 0.25  # how near a row's speed must be to that of the line at its range
_LEAST_ODDS = 1e3  # against rows that all move, each at a speed of its own
_LEAST_PLACES = 4  # for a radar that moves: a mover and its ghosts off the walls can fit with fewer
_FIELD_ODDS, _FIELD_PLACES = 1e6, 6  # a few vehicles that keep pace have less


class Velocity(NamedTuple):
    mps: Array  # along the array, and towards broadside
    covariance: Array
    field: bool = False  # it rests on so many places that they can only be the ground


@dataclass(frozen=True, kw_only=True)
class Speeds:
    """How a stream measures range rates."""

    step_mps: float
    span_mps: float  # zero if they do not fold
    most_mps: float  # the highest speed that the radar is taken to have

    @classmethod
    def of(cls, stream: Stream, most_mps: float | None = None) -> Self:
        step_mps, span_mps = abs(stream.velocity_step_mps or 0), 2 * (fold_speed_mps(stream) or 0)
        most_mps = most_mps or stream.max_speed_mps or 2 * abs(span_mps)
        span_mps = 0 if stream.prfs_hz else abs(span_mps)
        return cls(step_mps=step_mps, span_mps=span_mps, most_mps=most_mps)

    @property
    def spread_mps(self) -> float:
        """Of the range rates that a mover may be listed with."""
        return self.span_mps or 2 * self.most_mps


class Sightings:
    """What the fit needs of the rows. Velocities are (proposal, 2), and results (proposal, row)."""

    def __init__(self, rows: Array, speeds: Speeds, height_m: float = 0.0) -> None:
        names, self.speeds = rows.dtype.names or (), speeds
        self.rates_mps = rows["range_rate_mps"]
        self.rate_variances = rows["velocity_sd_mps"] ** 2 + (_SLACK_BINS * speeds.step_mps) ** 2
        self.bearing_variances = np.deg2rad(rows["bearing_sd_deg"]) ** 2
        self.ranges = np.maximum(rows["range_m" if "range_m" in names else "bin"], 1e-9)
        # An error in angle also shortens the direction's level part, by this relative variance.
        self.shortening = self.bearing_variances**2 / 2
        if "elevation_deg" in names:
            self.towards = direction(rows["bearing_deg"], rows["elevation_deg"])[:, :2]
            variances = np.deg2rad(rows["elevation_sd_deg"]) ** 2
            slopes = np.tan(np.deg2rad(rows["elevation_deg"]))
            self.shortening += variances * (slopes**2 + variances / 2)
        else:  # A line measures the part along it. The ground lies below, so less is left ahead.
            self.towards = direction(rows["bearing_deg"], 0)[:, :2]
            ahead = np.maximum(self.towards[:, 1] ** 2 - (height_m / self.ranges) ** 2, 0)
            self.towards[:, 1] = np.copysign(np.sqrt(ahead), self.towards[:, 1])
        self.across = self.towards[:, ::-1] * [1, -1]

    def ground_rates(self, velocities: Array) -> tuple[Array, Array]:
        """The ground's range rate towards each row, and how a still row's varies about it."""
        rates_mps, turning = -velocities @ self.towards.T, velocities @ self.across.T
        variances = turning**2 * self.bearing_variances + rates_mps**2 * self.shortening
        return rates_mps, variances + self.rate_variances

    def odds(self, velocities: Array) -> tuple[Array, Array, Array]:
        """The odds that each row stands still, its speed from the ground's, and that variance."""
        ground_mps, variances = self.ground_rates(velocities)
        apart_mps = folded(self.rates_mps - ground_mps, self.speeds.span_mps)
        density = np.exp(-np.minimum(apart_mps**2 / (2 * variances), 50))
        density /= np.sqrt(2 * np.pi * variances)
        prior = _STILL_SHARE / (1 - _STILL_SHARE)
        odds = density * (prior * self.speeds.spread_mps)
        return odds, apart_mps, variances

    def on_rails(self, velocity_mps: Array, still: Array, turn_mps: float) -> Array:
        """The range rates of rows that are a line of still echoes in another fold, and else NaN.

        Transmitters in turn tell folds `turn_mps` apart by a wave's shape. Posts to both sides of
        the path share a cell, and together can have the shape of one wave in the next fold.
        """
        rates_mps, speed_mps = np.full(len(still), np.nan), np.hypot(*velocity_mps)
        if speed_mps <= self.speeds.step_mps:
            return rates_mps
        aside = self.ranges[still] * (self.across[still] @ velocity_mps) / speed_mps
        cosines = np.sqrt(np.maximum(1 - (aside / self.ranges[:, None]) ** 2, 0))
        lines_mps = -speed_mps * cosines * np.sign(self.towards @ velocity_mps)[:, None]
        apart_mps = self.rates_mps[:, None] - lines_mps
        fits = np.abs(folded(apart_mps, turn_mps)) <= _RAIL_BINS * self.speeds.step_mps
        fits &= (cosines > 0) & (np.abs(folded(apart_mps, self.speeds.span_mps)) > turn_mps / 2)
        enough = max(_RAIL_POSTS, _RAIL_SHARE * still.sum())
        for row in np.flatnonzero(~still & (fits.sum(axis=1) >= enough)):
            line = fits[row].argmax()
            rates_mps[row] = lines_mps[row, line] + folded(apart_mps[row, line], turn_mps)
        return rates_mps


def can_fit(stream: Stream, rows: Array) -> bool:
    measured = {"range_rate_mps", "bearing_deg"} <= set(rows.dtype.names or ())
    return measured and dwell_rows(stream) > 1


def fitted(rows: Array, speeds: Speeds, height_m: float = 0.0) -> Velocity | None:
    """None unless the rows show a ground."""
    if len(rows) < 2:
        return None
    rows = rows[np.argsort(-rows["snr_db"], kind="stable")[:_MOST_ROWS]]
    seen = Sightings(rows, speeds, height_m)
    places = seen.ranges * (seen.towards @ [1, 1j])
    sizes = np.maximum(_PLACE * seen.ranges, _LEAST_PLACE_M)
    weights = 1 / (np.abs(places[:, None] - places) <= sizes).sum(axis=0)

    def scores(velocities: Array, odds: Array) -> Array:
        """Log odds. The prior makes each octave of speed as likely as the next."""
        spreads = np.vecdot(velocities, velocities) + speeds.step_mps**2
        logs: Array = np.log((1 + odds) * (1 - _STILL_SHARE)) @ weights - np.log(spreads)
        return logs

    velocities = _proposals(seen, weights)
    velocities = velocities[np.argsort(-scores(velocities, seen.odds(velocities)[0]))[:_REFINED]]
    for _ in range(4):
        odds, apart_mps, variances = seen.odds(velocities)
        trust = odds / (1 + odds) / variances
        information = (seen.towards.T * trust[:, None]) @ seen.towards
        information += np.eye(2) / speeds.most_mps**2
        pulls = (trust * apart_mps) @ seen.towards
        velocities = velocities - np.linalg.solve(information, pulls[..., None])[..., 0]
    odds = seen.odds(velocities)[0]
    best = scores(velocities, odds).argmax()
    velocity_mps, still = velocities[best], odds[best] > 1
    if np.hypot(*velocity_mps) > speeds.step_mps:
        if weights[still].sum() < _LEAST_PLACES:
            return None
        # Slow movers, such as a crowd, fill only a little of the span, so chance fits them easily.
        least_mps = np.abs(seen.rates_mps[still]).max(initial=_SLOWEST_BINS * speeds.step_mps)
        filled_mps = np.maximum(np.abs(seen.rates_mps), least_mps)
        odds = odds * np.minimum(filled_mps / speeds.spread_mps, 1)

    # The scatter of bearings that is only their error says nothing of the speed across them.
    scatter = (seen.across.T * trust[best] * seen.bearing_variances) @ seen.across
    values, vectors = np.linalg.eigh(information[best] - scatter)
    values = np.maximum(values, speeds.most_mps**-2)
    # Of all the velocities that the prior allows, only those within the errors fit as well.
    # Half of the prior lies on a radar that stands still.
    spread = velocity_mps @ velocity_mps + speeds.step_mps**2
    octaves = math.log1p((speeds.most_mps / speeds.step_mps) ** 2) / 2
    share = np.prod(values + 1 / spread) ** -0.5 / octaves
    share += spread * np.exp(-values @ (velocity_mps @ vectors) ** 2 / 2)
    if (log_odds := scores(velocities, odds)[best] + math.log(share / 2)) < math.log(_LEAST_ODDS):
        return None
    # The array's calibration turns all bearings together, and so the velocity.
    turned = velocity_mps[::-1] * [1, -1]
    covariance = vectors / values @ vectors.T + seen.bearing_variances.min() * np.outer(
        turned, turned
    )
    field = log_odds > math.log(_FIELD_ODDS) and weights[still].sum() >= _FIELD_PLACES
    return Velocity(velocity_mps, covariance, field)


def _proposals(seen: Sightings, weights: Array) -> Array:
    """Rest, and the velocities at which two rows would both stand still."""
    speeds, by_range = seen.speeds, np.argsort(seen.ranges, kind="stable")
    shares = weights[by_range].cumsum() / weights.sum()  # so that each place has its turn
    anchors = by_range[np.searchsorted(shares, (np.arange(_ANCHORS) + 0.5) / _ANCHORS)]
    anchors = np.unique(anchors)
    pairs = anchors[np.array(np.triu_indices(len(anchors), 1)).T]
    most = math.ceil(speeds.most_mps / speeds.span_mps) if speeds.span_mps else 0
    folds = np.array([(n, n + m) for n in range(-most, most + 1) for m in (-1, 0, 1)])
    towards = seen.towards[pairs]
    # Two rows on one bearing tell the speed along it, and leave that across it at zero.
    blur = seen.bearing_variances[pairs].sum(axis=1)[:, None, None] * np.eye(
        2
    ) / 100 + 1e-9 * np.eye(2)
    inverses = np.linalg.solve(towards.mT @ towards + blur, towards.mT)
    rates_mps = seen.rates_mps[pairs][:, None] + np.unique(folds * speeds.span_mps, axis=0)
    velocities = -(rates_mps @ inverses.mT).reshape(-1, 2)
    possible = np.vecdot(velocities, velocities) <= speeds.most_mps**2
    return np.vstack([np.zeros(2), velocities[possible]])
