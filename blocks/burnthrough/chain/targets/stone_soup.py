"""Targets as Stone Soup's detections, and a tracker put together from its parts.

A state is x, vx, y, vy and perhaps z, vz: along the array, towards broadside, and up.
"""

from collections import deque
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from stonesoup.base import Property
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.deleter.time import UpdateTimeStepsDeleter
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.initiator.simple import MultiMeasurementInitiator
from stonesoup.measures import Mahalanobis
from stonesoup.models.measurement.nonlinear import (
    CartesianToBearingRange,
    CartesianToElevationBearingRange,
)
from stonesoup.models.transition.linear import (
    CombinedLinearGaussianTransitionModel,
    ConstantVelocity,
)
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.tracker.simple import MultiTargetTracker
from stonesoup.types.angle import Bearing, Elevation
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState
from stonesoup.types.update import Update
from stonesoup.updater.kalman import ExtendedKalmanUpdater

from burnthrough.maths.arrays import Array

_START = datetime(1970, 1, 1)  # with no time zone, as Stone Soup's own times are
_GATE = 6.0  # standard errors
_MOST_FOR_SPEED = 3.0  # of those; wheels and limbs make speeds jump, which must not break a track
_MANOEUVRE_S = 1.0  # the least time for which an acceleration lasts
_LEAST_RANGE_M = 1e-3  # a bearing means nothing at the array itself


def timestamp(time_s: float) -> datetime:
    return _START + timedelta(seconds=time_s)


def detections(targets: Array, wander_m: float = 0.0) -> set[Any]:
    """Each measures [elevation,] bearing and range, and has its row as metadata."""
    names = targets.dtype.names or ()
    return {_detection(dict(zip(names, row, strict=True)), wander_m) for row in targets.tolist()}


def _detection(row: dict[str, Any], wander_m: float) -> Any:
    kinds = {"elevation": Elevation} if "elevation_deg" in row else {}
    kinds["bearing"] = Bearing
    range_m = max(row["range_m"], _LEAST_RANGE_M)
    angles = [kind(np.deg2rad(row[f"{name}_deg"])) for name, kind in kinds.items()]
    variances = np.deg2rad([row[f"{name}_sd_deg"] for name in kinds]) ** 2
    variances = np.r_[variances + (wander_m / range_m) ** 2, row["range_sd_m"] ** 2 + wander_m**2]
    # Stone Soup turns a bearing from the first mapped axis to the second, and we from y to x.
    kind = CartesianToElevationBearingRange if len(kinds) == 2 else CartesianToBearingRange
    mapping = (2, 0, 4)[: len(variances)]
    model = kind(ndim_state=2 * len(mapping), mapping=mapping, noise_covar=np.diag(variances))
    when = timestamp(row["time_s"])
    return Detection([*angles, range_m], timestamp=when, measurement_model=model, metadata=row)


class _Hypothesiser(DistanceHypothesiser):  # type: ignore[misc]
    """Adds to each distance how far the folded speed has moved since the track's last target."""

    span_mps: float = Property()
    acceleration_mps2: float = Property()

    def hypothesise(self, track: Any, detections: set[Any], timestamp: datetime) -> Any:
        prediction = self.predictor.predict(track, timestamp=timestamp)
        place, spread = np.ravel(prediction.mean)[::2], prediction.covar[::2, ::2]
        range_m = np.linalg.norm(place)
        variance = place @ spread @ place / range_m**2
        near = {  # most lie far off in range, which is much the quicker to test
            each
            for each in detections
            if (each.state_vector[-1] - range_m) ** 2
            <= _GATE**2 * (variance + each.measurement_model.noise_covar[-1, -1])
        }
        hypotheses = super().hypothesise(track, near, timestamp)
        for each in filter(None, hypotheses) if self.span_mps else ():
            change = self._speed_change(track.metadata, each.measurement.metadata)
            each.distance = np.hypot(each.distance, min(change, _MOST_FOR_SPEED))
        return hypotheses

    def _speed_change(self, old: dict[str, Any], new: dict[str, Any]) -> float:
        """In standard errors."""
        half_mps = self.span_mps / 2
        change = (new["velocity_mps"] - old["velocity_mps"] + half_mps) % self.span_mps - half_mps
        drift = self.acceleration_mps2 * (new["time_s"] - old["time_s"])
        errors = drift, old["velocity_sd_mps"], new["velocity_sd_mps"]
        return float(abs(change) / np.linalg.norm(errors))


class _Updater(ExtendedKalmanUpdater):  # type: ignore[misc]
    def _innovation_covariance(self, cross: Array, matrix: Array, *rest: Any, **more: Any) -> Any:
        covariance = super()._innovation_covariance(cross, matrix, *rest, **more)
        # An error across the beam bends into range, which a linear filter leaves out. The second
        # order term for an angle's variance s at range r has the variance (r s)² / 2.
        range_m = 1 / np.linalg.norm(matrix[-2])
        angles = np.diag(matrix @ cross)[:-1]
        covariance[-1, -1] += np.sum((range_m * angles) ** 2) / 2
        return covariance


class NumberedTracks:
    """A tracker that is handed one radar frame at a time, and keeps no more than it needs."""

    def __init__(
        self,
        *,
        axes: int,
        interval_s: float,
        span_mps: float,
        speed_mps: float,
        acceleration_mps2: float,
        hits: int,
        misses: int,
    ) -> None:
        noise = acceleration_mps2**2 * max(interval_s, _MANOEUVRE_S)
        motion = CombinedLinearGaussianTransitionModel([ConstantVelocity(noise)] * axes)
        updater = _Updater(None, force_symmetric_covariance=True)
        hypothesiser = _Hypothesiser(
            predictor=KalmanPredictor(motion),
            updater=updater,
            measure=Mahalanobis(),
            missed_distance=_GATE,
            span_mps=span_mps,
            acceleration_mps2=acceleration_mps2,
        )
        shared = {"data_associator": GNNWith2DAssignment(hypothesiser), "updater": updater}
        initiator = MultiMeasurementInitiator(
            prior_state=GaussianState(np.zeros(2 * axes), np.diag([0, speed_mps**2] * axes)),
            deleter=UpdateTimeStepsDeleter(2),
            min_points=hits,
            **shared,
        )
        self.inbox: deque[tuple[datetime, set[Any]]] = deque()
        tracker = MultiTargetTracker(
            initiator=initiator,
            deleter=UpdateTimeStepsDeleter(misses),
            detector=iter(self.inbox.popleft, None),
            **shared,
        )
        self.steps, self.axes, self.memory = iter(tracker), axes, misses + 1
        self.numbers: dict[Any, int] = {}
        self.count = 0

    def step(self, time_s: float, found: set[Any]) -> tuple[Array, Array, Array]:
        """The number and the state of each track, and whether it had no target in this frame."""
        self.inbox.append((timestamp(time_s), found))
        _, tracks = next(self.steps)
        self.numbers = {track: n for track, n in self.numbers.items() if track in tracks}
        for track in sorted(tracks - set(self.numbers), key=lambda new: new.metadata["object"]):
            self.numbers[track], self.count = self.count, self.count + 1
        for track in tracks:
            del track.states[: -self.memory], track.metadatas[: -self.memory]
        states = np.array([np.ravel(track.state_vector) for track in self.numbers], float)
        coasting = np.array([not isinstance(track.state, Update) for track in self.numbers], bool)
        numbers = np.array(list(self.numbers.values()), np.int64)
        return numbers, states.reshape(-1, 2 * self.axes), coasting
