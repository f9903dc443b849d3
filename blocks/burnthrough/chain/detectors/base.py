"""What all detectors share: look directions, and a second try in double precision."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

import numpy as np
from pydantic import field_validator

from burnthrough.chain.covariance.estimators import (
    CovarianceEstimator,
    cells_under_test,
    estimator_of,
    window_of,
)
from burnthrough.chain.detectors.screen import screened
from burnthrough.core.block import Block
from burnthrough.core.frame import Frame, frame_cells
from burnthrough.core.looks import MAX_LOOKS, parse_looks
from burnthrough.core.parameters import param
from burnthrough.core.screening import lowest_detected
from burnthrough.core.stage import set_up
from burnthrough.core.stream import Estimator, Stream
from burnthrough.errors import InputError
from burnthrough.kernels.bounds import whitened_energy
from burnthrough.kernels.cells import MOST_LOOKS, Cells
from burnthrough.kernels.classical import whitened_forms
from burnthrough.maths import buffers
from burnthrough.maths.arrays import Array
from burnthrough.maths.nulls import Null
from burnthrough.maths.tiles import LANES
from burnthrough.maths.window import Window

# From cells and their covariances to values (look, lane), with NaN where precision falls short.
Evaluator: TypeAlias = Callable[[Cells, Array], Array]

_BATCH_VALUES = 2**21
_TOLERANCE = 0.01  # a statistic is right to this share of its value, or of 1 if that is more


class DetectorBlock(Block):
    """The base of every detector."""

    needs: ClassVar[tuple[str, ...]] = ("samples", "usable", "covariance")
    adds = ("statistic",)
    drops = ("covariance",)
    stateless = heavy = True

    title: ClassVar[str] = ""
    if TYPE_CHECKING:
        vectors: Array  # (look, channel), set with the stream

    least_channels: ClassVar[int] = 1
    uses_neighbours: ClassVar[bool] = False

    look_deg: float | list[float] | str = param(
        0.0, 'A look direction, a list, or a fan such as "-60:60:5"', unit="deg"
    )
    look_elevation_deg: float | list[float] = param(
        0.0, "The elevation of every look, or a list with one for each", unit="deg"
    )
    steering: list[list[complex]] | None = param(
        None, 'Steering vectors to use in place of look_deg, as [["1+0j", "0+1j", ...], ...]'
    )
    label: str | None = param(None, "Its name in the results; the type's name if unset")

    @field_validator("look_deg", mode="before")
    @classmethod
    def _readable_looks(cls, value: Any) -> Any:
        looks = parse_looks(value)
        return value if isinstance(value, str | int | float) else looks

    @field_validator("steering", mode="before")
    @classmethod
    def _one_or_more_vectors(cls, value: Any) -> Any:
        if value is None:
            return None
        vectors = np.atleast_2d(np.asarray(value).astype(complex))
        lengths = np.linalg.norm(vectors, axis=-1)
        if vectors.ndim > 2 or len(vectors) > MAX_LOOKS or not all(0 < n < np.inf for n in lengths):
            raise ValueError(f"give 1 to {MAX_LOOKS} finite, non-zero vectors, as (look, channel).")
        return vectors.tolist()

    def evaluate(self, cells: Cells, covariance: Array) -> Array:
        """Statistics (look, lane); NaN where the precision of `cells` is not enough."""
        raise NotImplementedError

    def null(self, channels: int, window: Window) -> Null | None:
        """The closed form that holds with the plain sample covariance, if there is one."""
        return None

    def null_holds(self, stream: Stream) -> bool:
        return stream.estimator == Estimator()

    def idle_parameters(self) -> dict[str, str]:
        """Those that its other settings leave without effect, each with what it would need."""
        aimed = ("look_deg", "look_elevation_deg") if self.steering else ()
        return dict.fromkeys(aimed, "`steering` unset")

    def upper_bounds(self) -> tuple[Evaluator, ...]:
        """Values (1, lane) that the statistic exceeds in no look, for screening; cheapest first."""
        return ()

    def statistics(self, frame: Frame, cells: Cells) -> Array:
        """Statistics (look, pulse, cell) of the cells under test."""
        return self.computed(self.evaluate, frame, cells)

    def by_looks(self, frame: Frame, cells: Cells) -> Iterator[tuple[slice, Array]]:
        """`statistics` for so many looks at a time that memory stays small."""
        every = self.vectors
        batch = min(max(_BATCH_VALUES // cells.index.size, 1), MOST_LOOKS)
        try:
            for first in range(0, len(every), batch):
                looks = slice(first, first + batch)
                self.vectors = every[looks]
                yield looks, self.statistics(frame, cells).astype(np.float32, copy=False)
        finally:
            self.vectors = every

    def computed(self, evaluate: Evaluator, frame: Frame, cells: Cells) -> Array:
        """What `evaluate` gives from the frame's covariances, as (look, pulse, cell)."""
        with np.errstate(all="ignore"):
            values = evaluate(cells, self.covariance_in(frame, cells))
            return cells.by_profile(self.mended(values, cells, evaluate))

    def mended(self, values: Array, cells: Cells, evaluate: Evaluator) -> Array:
        """Fill the gaps that single precision left. Those that remain cannot be tested."""
        lanes = np.flatnonzero(np.isnan(values.min(axis=0)))
        if lanes.size:
            lanes = lanes[cells.usable.ravel()[cells.index.ravel()[lanes]]]
            batch = frame_cells(cells.channels) // 8  # so that memory stays as it is
            for part in (lanes[at : at + batch] for at in range(0, lanes.size, batch)):
                again = cells.in_double(part)
                precise = evaluate(again, self.covariance_of(again))[:, : part.size]
                values[:, part] = np.where(np.isnan(single := values[:, part]), precise, single)
        return values

    def covariance_in(self, frame: Frame, cells: Cells) -> Array:
        if "covariance" not in self.needs:
            return cells.new_tiles(0)
        tiles = cells.window.covariance_tiles(*cells.usable[:, frame.tested].shape)
        covariance = frame["covariance"]
        if covariance.shape != (tiles, cells.channels**2, LANES):
            raise InputError(
                "The covariances do not belong to these cells. "
                "Put no block that changes the samples between the estimator and the detector."
            )
        return cells.repacked(covariance, cells.picks.lanes) if cells.picks else covariance

    def covariance_of(self, cells: Cells) -> Array:
        return self.estimator.tiles(cells) if "covariance" in self.needs else cells.new_tiles(0)

    @cached_property
    def estimator(self) -> CovarianceEstimator:
        return estimator_of(self.incoming, self.context)

    def process(self, frame: Frame) -> Iterator[Frame]:
        set_up(self, frame)  # a user may call a subclass with no driver
        yield frame.adding(self.outgoing, **self.tested_arrays(frame, cells_under_test(frame)))

    def tested_arrays(self, frame: Frame, cells: Cells) -> dict[str, Array]:
        if self._levels is not None:
            bounds = [partial(self.computed, bound, frame) for bound in self.upper_bounds()]
            return screened(frame, cells, self._levels, bounds, partial(self.by_looks, frame))
        statistic = None
        for looks, values in self.by_looks(frame, cells):
            if len(values) == len(self.outgoing.looks_deg):
                statistic = values
                continue
            if statistic is None:
                shape = len(self.outgoing.looks_deg), *values.shape[1:]
                statistic = buffers.empty(shape, np.float32)
            statistic[looks] = values
        assert statistic is not None
        return {"statistic": statistic}

    def _screening_levels(self) -> Array | None:
        if type(self).process is not DetectorBlock.process:  # it may read its own statistic
            return None
        return lowest_detected(self.context, self.outgoing)

    def on_stream(self, stream: Stream) -> Stream:
        window = window_of(stream)
        name = self.title or type(self).__name__
        if stream.channels < self.least_channels:
            raise InputError(
                f"{name} needs at least {self.least_channels} channels, and the data has "
                f"{stream.channels}. Use the detector 'beam', or check which axis is the channel."
            )
        if self.uses_neighbours and not window.neighbours:
            raise InputError(f"{name} works from the neighbours. Set selector.neighbours above 0.")
        for parameter, need in self.idle_parameters().items():
            if getattr(self, parameter) != type(self).model_fields[parameter].default:
                self.context.warn(f"The {parameter} of {name} has no effect. It needs {need}.")
        given = self.given_vectors(stream).astype("<c16") if self.steering else None
        self.incoming = stream
        self.outgoing = stream.changed(
            detector=self.label or name,
            looks_deg=tuple(parse_looks(self.look_deg)) if given is None else (None,) * len(given),
            elevations_deg=self._elevations() if given is None else (),
            steering=b"" if given is None else given.tobytes(),
            null=self.null(stream.channels, window) if self.null_holds(stream) else None,
        )
        self.vectors = self.outgoing.looks.vectors
        self._levels = self._screening_levels()
        return self.outgoing

    def _elevations(self) -> tuple[float, ...]:
        looks, given = len(parse_looks(self.look_deg)), np.atleast_1d(self.look_elevation_deg)
        if len(given) not in (1, looks) or np.abs(given).max() > 90:
            raise InputError(f"Give look_elevation_deg as 1 or {looks} angle(s) within ±90°.")
        return tuple(np.broadcast_to(given, looks).tolist()) if given.any() else ()

    def given_vectors(self, stream: Stream) -> Array:
        """`steering` follows the source's channel numbers; keep the channels that are left."""
        vectors, kept = np.array(self.steering), stream.kept_channels
        if kept and vectors.shape[1] == stream.source_channels:
            vectors = vectors[:, kept]
        if vectors.shape[1] != stream.channels:
            raise InputError(
                f"The steering vectors have {vectors.shape[1]} elements, and the data has "
                f"{stream.channels} channels. Give them as (look, channel)."
            )
        return np.ascontiguousarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))


def with_margin(bound: Array) -> Array:
    """A bound that still holds if both it and the statistic are off by their whole tolerance."""
    bound *= 1 + 2 * _TOLERANCE
    bound += 2 * _TOLERANCE
    return bound


def energy_bound(cells: Cells, covariance: Array) -> Array:
    """The whitened cell's whole energy |x|², which no look can match more of."""
    out = cells.new(1)
    inputs = cells.new_tiles(1), covariance, cells.samples, cells.index
    whitened_energy(cells.channels, cells.dtype, out, *inputs)
    return with_margin(out)


def forms(cells: Cells, covariance: Array, steering: Array) -> tuple[Array, Array]:
    """The whitened cell's energy along v, |v†x|²/|v|², and across it; each (look, lane)."""
    results = cells.new(len(steering)), cells.new(len(steering))
    inputs = cells.new_tiles(1), covariance, cells.samples, cells.index, steering
    whitened_forms(cells.channels, cells.dtype, *results, *inputs)
    return results
