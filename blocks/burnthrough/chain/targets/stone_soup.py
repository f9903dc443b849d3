"""Targets as Stone Soup's detections.

A state is x, vx, y, vy and perhaps z, vz: along the array, towards broadside, and up.
"""

from datetime import datetime, timedelta
from typing import Any

import numpy as np
from stonesoup.models.measurement.nonlinear import (
    CartesianToBearingRange,
    CartesianToElevationBearingRange,
)
from stonesoup.types.angle import Bearing, Elevation
from stonesoup.types.detection import Detection

from burnthrough.maths.arrays import Array

_START = datetime(1970, 1, 1)  # with no time zone, as Stone Soup's own times are
_LEAST_RANGE_M = 1e-3  # a bearing means nothing at the array itself


def timestamp(time_s: float) -> datetime:
    return _START + timedelta(seconds=time_s)


def detections(targets: Array) -> set[Any]:
    """Each measures [elevation,] bearing and range, and has its row as metadata."""
    names = targets.dtype.names or ()
    return {_detection(dict(zip(names, row, strict=True))) for row in targets.tolist()}


def _detection(row: dict[str, Any]) -> Any:
    kinds = {"elevation": Elevation} if "elevation_deg" in row else {}
    kinds["bearing"] = Bearing
    range_m = max(row["range_m"], _LEAST_RANGE_M)
    angles = [kind(np.deg2rad(row[f"{name}_deg"])) for name, kind in kinds.items()]
    variances = np.deg2rad([row[f"{name}_sd_deg"] for name in kinds]) ** 2
    variances = np.r_[variances, row["range_sd_m"] ** 2]
    # Stone Soup turns a bearing from the first mapped axis to the second, and we from y to x.
    kind = CartesianToElevationBearingRange if len(kinds) == 2 else CartesianToBearingRange
    mapping = (2, 0, 4)[: len(variances)]
    model = kind(ndim_state=2 * len(mapping), mapping=mapping, noise_covar=np.diag(variances))
    when = timestamp(row["time_s"])
    return Detection([*angles, range_m], timestamp=when, measurement_model=model, metadata=row)
