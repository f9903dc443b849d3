"""The tracks of one stream: how they start, take rows, coast, and end."""

from dataclasses import dataclass

import numpy as np

from burnthrough.chain.targets import kalman
from burnthrough.chain.targets.association import GATE, assigned, gated
from burnthrough.chain.targets.folds import folded
from burnthrough.maths.arrays import Array

NO_NUMBER = -1
_MANOEUVRE_S = 1.0  # the least time for which an acceleration lasts
# A row this many standard errors off shows a manoeuvre. Noise does that once in about 300 rows.
_SURPRISE = 3.5
_FADING_FRAMES = 10  # the fewest over which a manoeuvre is forgotten
_PROOF = np.log(1e3)  # the score that confirms a track
_FIELD_RAD = 2.0  # about the width of a field of search
_SEEN_ODDS = 9.0  # that a target which was just seen is seen again
_TENTATIVE_MISSES = 2  # in a row, which end a track that is not confirmed yet

# What the tracks need of a target's row, beside its place. Speeds are zero if none is measured.
ECHO = np.dtype(
    [
        *((name, "f8") for name in ("time_s", "range_m", "range_sd_m", "snr_db")),
        *((name, "f8") for name in ("range_rate_mps", "velocity_sd_mps", "ground_rate_mps")),
        ("object", "i8"),
        ("moving", "?"),
    ]
)


@dataclass(frozen=True, kw_only=True)
class Rules:
    """The tracker's parameters, and what it knows of the radar."""

    axes: int
    interval_s: float
    range_step_m: float
    velocity_step_mps: float  # zero if no speed is measured
    span_mps: float  # speeds that differ by this much may be confused; zero if none can
    longest_m: float
    all_round: bool  # the array can tell behind from ahead
    speed_mps: float
    acceleration_mps2: float
    hits: int
    misses: int


class Tracks:
    """`table` has a record for each track, oldest first, whether it is confirmed or not."""

    def __init__(self, rules: Rules) -> None:
        self.rules, size = rules, 2 * rules.axes
        density = rules.acceleration_mps2**2 * max(rules.interval_s, _MANOEUVRE_S)
        self.transition, self.noise = kalman.motion_model(rules.axes, rules.interval_s, density)
        fields = [("state", "f8", size), ("covariance", "f8", (size, size)), ("manoeuvre", "f8")]
        fields.append(("score", "f8"))  # the log odds against strays, until it is confirmed
        counts = [(name, "i8") for name in ("number", "hits", "misses")]
        # See deception.py for the last two.
        history = [("last", ECHO), ("drift_m", "f8", 2), ("deceptive", "?")]
        self.table = np.zeros(0, np.dtype([*fields, *counts, *history], align=True))
        self.count = 0
        self.strays = 0.0  # rows a frame that began a track in vain, as a running mean

    @property
    def confirmed(self) -> Array:
        marks: Array = (self.table["hits"] >= self.rules.hits) & (self.table["score"] >= _PROOF)
        return marks

    def predict(self) -> None:
        """Move on by one radar frame."""
        table = self.table
        table["state"] = table["state"] @ self.transition.T
        # A manoeuvre is taken to be half as hard as the gate can hold, and to fade.
        noise = self.noise * (1 + (GATE / 2) ** 2 * table["manoeuvre"][:, None, None])
        table["covariance"] = self.transition @ table["covariance"] @ self.transition.T + noise
        table["manoeuvre"] *= np.exp(-1 / max(_MANOEUVRE_S / self.rules.interval_s, _FADING_FRAMES))
        table["misses"] += 1

    def correct(self, echoes: Array, places: kalman.Measured) -> tuple[Array, Array]:
        """Filter the rows in. Returns the pairs (track, row), and the rows that begin tracks."""
        table = self.table
        expected = kalman.expected(table["state"], table["covariance"])
        pairs, costs = self._candidates(expected, echoes, places)
        confirmed = self.confirmed
        free = np.ones(len(echoes), bool)
        while True:
            offered = _strongest(echoes, free) | ~free
            taken = self._paired(pairs, costs, confirmed[pairs[0]] & offered[pairs[1]])
            false = taken[1, table["deceptive"][taken[0]]]
            # A false echo does not stand for its object, of which the true echo may be part.
            free[false] = False
            if ((_strongest(echoes, free) | ~free) == offered).all():
                break
        left = offered & echoes["moving"]
        left[taken[1]] = False
        tentative = self._paired(pairs, costs, ~confirmed[pairs[0]] & left[pairs[1]])
        left[tentative[1]] = False
        taken = np.hstack([taken, tentative])
        step, learned, distances = kalman.corrections(expected, places, taken)
        table["manoeuvre"][taken[0, distances > _SURPRISE**2]] = 1
        table["state"][taken[0]] += step
        table["covariance"][taken[0]] -= learned
        if tentative.size:
            _, inverses, distances = kalman.innovations(expected, places, tentative)
            costs = distances - np.linalg.slogdet(inverses)[1]
            table["score"][tentative[0]] += self._log_odds(costs, table["misses"][tentative[0]])
        table["hits"][taken[0]] += 1
        table["misses"][taken[0]] = 0
        return taken, np.flatnonzero(left)

    def start(self, echoes: Array, places: kalman.Measured, velocity_mps: Array) -> None:
        """Begin a track at each row, with this velocity as the first guess."""
        new = np.zeros(len(echoes), self.table.dtype)
        new["state"], new["covariance"] = kalman.started(places, self.rules.speed_mps)
        new["state"][:, self.rules.axes :] = velocity_mps
        new["number"], new["hits"], new["last"] = NO_NUMBER, 1, echoes
        self.table = np.concatenate([self.table, new], dtype=new.dtype)

    def prune(self) -> None:
        limits = np.where(self.confirmed, self.rules.misses, _TENTATIVE_MISSES)
        ended = self.table["misses"] >= limits
        places = self.table["state"][:, : self.rules.axes]
        unseen = np.linalg.norm(places, axis=1) > self.rules.longest_m
        unseen |= (places[:, 1] < 0) & (not self.rules.all_round)
        ended |= unseen & (self.table["misses"] > 0)  # it has coasted out of view
        self.strays += (np.count_nonzero(ended & ~self.confirmed) - self.strays) / _FADING_FRAMES
        self.table = self.table[~ended]

    def listed(self) -> Array:
        """The confirmed tracks that are no deception, in the order of their numbers."""
        table = self.table
        shown = self.confirmed & ~table["deceptive"]
        new = np.flatnonzero(shown & (table["number"] == NO_NUMBER))
        new = new[np.argsort(table["last"]["object"][new], kind="stable")]
        table["number"][new] = self.count + np.arange(len(new))
        self.count += len(new)
        return table[np.flatnonzero(shown)[np.argsort(table["number"][shown])]]

    def _candidates(
        self, expected: kalman.Expected, echoes: Array, places: kalman.Measured
    ) -> tuple[Array, Array]:
        """The pairs (track, row) that may be, and twice their negative log likelihoods."""
        rules = self.rules
        pairs, distances, sizes = gated(expected, places)
        old, new = self.table["last"][pairs[0]], echoes[pairs[1]]
        change_mps = np.abs(folded(new["range_rate_mps"] - old["range_rate_mps"], rules.span_mps))
        drift_mps = rules.acceleration_mps2 * (new["time_s"] - old["time_s"])
        sd_mps = np.sqrt(drift_mps**2 + old["velocity_sd_mps"] ** 2 + new["velocity_sd_mps"] ** 2)
        # Wheels and limbs make speeds jump, so a jump is unlikely, but does not break a track.
        costs = distances + sizes + 2 * np.log1p(np.square(change_mps / sd_mps))
        # Once a false echo stops, its track must not go on with the true one.
        steady = change_mps <= GATE * sd_mps + rules.velocity_step_mps
        allowed = steady | ~self.table["deceptive"][pairs[0]]
        # Among strays, a wide gate always holds something.
        odds = self._log_odds(distances + sizes, self.table["misses"][pairs[0]])
        allowed &= odds >= -np.log(_SEEN_ODDS)
        # A mover that stops, or crosses the line of sight, seems to stand still.
        slow = np.abs(old["ground_rate_mps"]) <= rules.velocity_step_mps + drift_mps
        allowed &= new["moving"] | (slow & (distances <= (GATE / 2) ** 2))
        return pairs[:, allowed], costs[allowed]

    def _log_odds(self, costs: Array, frames: Array) -> Array:
        """That rows are their tracks', and not strays, so many frames after the tracks' last."""
        field = self.rules.longest_m * _FIELD_RAD ** (self.rules.axes - 1)
        strays = max(self.strays, 1e-30) / field * (2 * np.pi) ** (self.rules.axes / 2)
        odds: Array = -costs / 2 - np.log(strays * frames**2)
        return odds

    @staticmethod
    def _paired(pairs: Array, costs: Array, among: Array) -> Array:
        miss_cost = costs[among].max() + 1 if among.any() else 0.0
        return assigned(pairs[:, among], costs[among], miss_cost)


def _strongest(echoes: Array, among: Array) -> Array:
    """Marks the strongest row of each object."""
    ranked = np.flatnonzero(among)[np.argsort(-echoes["snr_db"][among], kind="stable")]
    marks = np.zeros(len(echoes), bool)
    marks[ranked[np.unique(echoes["object"][ranked], return_index=True)[1]]] = True
    return marks
