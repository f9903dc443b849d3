"""What a cycle of PRFs can see, and how far it can unfold."""

import math
from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np

from burnthrough.chain.targets.folds import coupling_s, fold_range_m, folded, searched_m
from burnthrough.chain.targets.rows import fold_speed_mps
from burnthrough.core.stream import Stream
from burnthrough.errors import InputError
from burnthrough.maths.arrays import Array

_MOST_FOLDS = 256  # that are tried, in range and in speed
_DEFAULT_FOLDS = 8  # at most, without a stated limit: each is another chance for a ghost
_ROUNDING = 1.001


@dataclass(frozen=True, kw_only=True)
class Cycle:
    """The arrays have a value for each dwell."""

    folds_m: Array  # zero for FMCW, whose ranges do not fold
    spans_mps: Array
    steps_mps: Array
    times_s: Array  # from the middle of the cycle to that of the dwell
    coupling_s: float
    step_m: float
    searched_m: Array
    max_range_m: float
    max_speed_mps: float

    @classmethod
    def of(cls, stream: Stream, least_prfs: int) -> Self:
        """It refuses limits that the stream's PRFs, be it only one, cannot reach."""
        if not (stream.doppler and stream.velocity_step_mps and stream.range_step_m):
            raise InputError(
                "Unfolding needs a Doppler FFT, speeds in m/s and ranges in metres. Give "
                "--prf-hz, --carrier-hz, --sample-rate-hz and the sweep."
            )
        ratios = np.divide(stream.prfs_hz, stream.prfs_hz[0]) if stream.prfs_hz else np.ones(1)
        folds_m, ends_m = (fold_range_m(stream) or 0) / ratios, searched_m(stream)
        spans_mps = 2 * abs(fold_speed_mps(stream) or 0) * ratios
        step_m, steps_mps = abs(stream.range_step_m), abs(stream.velocity_step_mps) * ratios

        def reach(dwells: list[int], most_folds: int) -> Array:
            range_m = _period(folds_m[dwells], step_m, most_folds) if folds_m.any() else ends_m[1]
            return np.array(
                [range_m, _period(spans_mps[dwells], steps_mps[dwells], most_folds) / 2]
            )

        every = range(len(ratios))
        groups = combinations(every, min(least_prfs, len(every)))
        defaults = np.min([reach(list(each), _DEFAULT_FOLDS) for each in groups], axis=0)
        limits = stream.max_range_m or defaults[0], stream.max_speed_mps or defaults[1]
        if (limits > (most := reach(list(every), _MOST_FOLDS)) * _ROUNDING).any():
            subject = "These PRFs reach" if stream.prfs_hz else "One PRF reaches"
            raise InputError(
                f"{subject} {most[0]:,.0f} m and ±{most[1]:,.4g} m/s, which is short of "
                f"{limits[0]:,.0f} m and ±{limits[1]:,.4g} m/s. Lower --max-range-m and "
                "--max-speed-mps, or use several PRFs whose ratios are not simple fractions."
            )
        starts_s = stream.dwell_starts_s
        return cls(
            folds_m=folds_m,
            spans_mps=spans_mps,
            steps_mps=steps_mps,
            times_s=(starts_s[:-1] + starts_s[1:] - starts_s[-1]) / 2,
            coupling_s=coupling_s(stream),
            step_m=step_m,
            searched_m=ends_m,
            max_range_m=float(limits[0]),
            max_speed_mps=float(limits[1]),
        )

    @property
    def range_folds(self) -> Array:
        """The numbers of folds that a row may have gone through."""
        count = math.ceil(self.max_range_m / self.folds_m.min()) if self.folds_m.any() else 1
        return np.arange(count)

    @property
    def speed_folds(self) -> Array:
        most = math.ceil(self.max_speed_mps / self.spans_mps.min())
        return np.arange(-most, most + 1)

    def seeing(self, ranges_m: Array) -> Array:
        """How many dwells are not blind at each true range."""
        near_m, far_m = self.searched_m
        from_middle_m = folded(ranges_m[..., None] - (near_m + far_m) / 2, self.folds_m)
        counts: Array = (np.abs(from_middle_m) <= (far_m - near_m) / 2).sum(axis=-1)
        return counts


def _period(spans: Array, steps: Array | float, most_folds: int) -> float:
    """The least shift that no dwell notices, to within half a bin."""
    shifts = spans.max() * np.arange(1, most_folds + 1)
    unnoticed = (np.abs(folded(shifts[:, None], spans)) <= steps / 2).all(axis=1)
    return float(shifts[unnoticed.argmax() if unnoticed.any() else -1])
