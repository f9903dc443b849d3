"""The covariance estimators."""

from collections.abc import Iterator

import numpy as np

from burnthrough.core.block import Block, Context
from burnthrough.core.frame import Frame
from burnthrough.core.parameters import param
from burnthrough.core.stage import set_up
from burnthrough.core.stream import Estimator, Stream
from burnthrough.errors import InputError
from burnthrough.kernels.cells import Cells
from burnthrough.kernels.tyler import tyler_estimate
from burnthrough.maths.arrays import Array
from burnthrough.maths.steering import places_3d
from burnthrough.maths.tiles import LANES, pack
from burnthrough.maths.window import Window

_BATCH_SAMPLES = 2**18  # given to a user's estimator at a time, so that its copies stay small


def window_of(stream: Stream) -> Window:
    if stream.window is None:
        raise InputError("The frames have no window. Put a selector block before this one.")
    return stream.window


def cells_under_test(frame: Frame) -> Cells:
    samples = np.ascontiguousarray(frame["samples"], np.complex64)
    return Cells.in_span(samples, frame["usable"], window_of(frame.stream), frame.tested)


class CovarianceEstimator(Block):
    """The base of covariance estimators. Your own needs only `estimate`."""

    needs = ("samples", "usable")
    adds = ("covariance",)
    stateless = heavy = True

    def estimate(self, training: Array) -> Array:
        """Hermitian matrices (cell, channel, channel) from samples (cell, member, channel).

        Members that a detector wants left out are zero.
        """
        raise NotImplementedError(f"{type(self).__name__} needs an estimate(training) method")

    def tiles(self, cells: Cells) -> Array:
        """The covariances of some cells, in the kernels' layout."""
        out = cells.new_tiles(len(cells.index))
        samples_a_tile = LANES * cells.channels * (cells.channels + 2 * cells.window.training)
        for tiles, part in cells.in_batches(_BATCH_SAMPLES // samples_a_tile):
            out[tiles] = pack(self._checked_estimate(part))
        return out

    def _checked_estimate(self, cells: Cells) -> Array:
        with np.errstate(all="ignore"):  # cells with no window are all zero
            matrices = np.asarray(self.estimate(cells.samples_of("training")))
        if matrices.shape != (cells.index.size, cells.channels, cells.channels):
            raise InputError(
                f"{type(self).__name__}.estimate gave the shape {matrices.shape}. "
                "Return one matrix for each cell: (cell, channel, channel)."
            )
        return matrices

    def described(self, stream: Stream) -> Estimator:
        """The settings that later blocks are told. An unsuitable stream is refused here."""
        return Estimator("own", block=self.context.name)

    def on_stream(self, stream: Stream) -> Stream:
        window_of(stream)
        return stream.changed(estimator=self.described(stream))

    def process(self, frame: Frame) -> Iterator[Frame]:
        outgoing = set_up(self, frame).outgoing  # a user may call a subclass with no driver
        yield frame.adding(outgoing, covariance=self.tiles(cells_under_test(frame)))


class _Regularised(CovarianceEstimator):
    loading: float = param(0.0, "Add this share of the mean channel power to the diagonal", ge=0)
    shrinkage: float = param(0.0, "Move this share of the way to a multiple of I", ge=0, le=1)
    forward_backward: bool = param(False, "Average with the mirrored array; it must be symmetric")

    def _regularise(self, tiles: Array, n: int, shrinkage: float) -> Array:
        if self.forward_backward:
            square = tiles.reshape(-1, n, n, LANES)
            square += square[:, ::-1, ::-1].swapaxes(1, 2)
            square *= 0.5
        if self.loading or shrinkage:
            mean_power = tiles[:, :: n + 1].mean(axis=1, keepdims=True)
            tiles *= 1 - shrinkage
            tiles[:, :: n + 1] += (self.loading + shrinkage) * mean_power
        return tiles

    def _check(self, stream: Stream, least: int, mended: bool, mend: str) -> None:
        training = 2 * window_of(stream).training
        if training < least and not mended:
            raise InputError(
                f"K = {training} training cells are too few for "
                f"N = {stream.channels} channels: the covariance would be singular. Set "
                f"selector.training to {-(-least // 2)} or more, or set the covariance's {mend}."
            )
        if self.forward_backward:
            places = places_3d(stream.element_positions)
            if np.ptp(places + places[::-1], axis=0).max() > 1e-3:
                raise InputError(
                    "forward_backward needs an array that is symmetric about its centre, and "
                    "this one is not (a dead channel can do that). Turn it off."
                )


class SampleCovariance(_Regularised):
    """The mean of rr† over the training cells.

    Loading or shrinkage allows fewer training cells than channels. With any option set, most
    detectors have no closed-form threshold, and `cfar` simulates one.
    """

    def described(self, stream: Stream) -> Estimator:
        least = -(-stream.channels // 2) if self.forward_backward else stream.channels
        self._check(stream, least, bool(self.loading or self.shrinkage), "loading")
        return Estimator("sample", self.loading, self.shrinkage, self.forward_backward)

    def tiles(self, cells: Cells) -> Array:
        mean = cells.scatter("training", 0.5 / cells.window.training)
        return self._regularise(mean, cells.channels, self.shrinkage)


class TylerCovariance(_Regularised):
    """Tyler's estimate, in which every training cell weighs the same whatever its power.

    With `ace`, it holds the Pfa in spiky clutter. `cfar` simulates the threshold.
    """

    iterations: int = param(10, "Fixed-point iterations", ge=1, le=1000)

    def described(self, stream: Stream) -> Estimator:
        self._check(stream, stream.channels + 1, bool(self.shrinkage), "shrinkage")
        options = self.loading, self.shrinkage, self.forward_backward, self.iterations
        return Estimator("tyler", *options)

    def tiles(self, cells: Cells) -> Array:
        out, members = cells.new_tiles(len(cells.index)), cells.members("training")
        arrays = out, cells.new_tiles(1), cells.samples, members
        tyler_estimate(cells.channels, cells.dtype, *arrays, self.iterations, self.shrinkage)
        return self._regularise(out, cells.channels, 0.0)


def estimator_of(stream: Stream, context: Context) -> CovarianceEstimator:
    """The estimator behind a stream's covariances, for detectors that estimate some again."""
    settings = stream.estimator
    if settings is None or settings.kind == "own":
        own = settings and context.upstream.get(settings.block)
        if isinstance(own, CovarianceEstimator):
            return own
        raise InputError("No covariance estimator feeds this detector. Connect one before it.")
    kind = TylerCovariance if settings.kind == "tyler" else SampleCovariance
    return kind.model_validate(settings, from_attributes=True)
