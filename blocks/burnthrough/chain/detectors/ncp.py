"""The paper's two noise-cover-pulse detectors, and the subspace detector that it compares with."""

from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np

from burnthrough.chain.covariance.estimators import cells_under_test
from burnthrough.chain.detectors.base import DetectorBlock
from burnthrough.core.frame import Frame
from burnthrough.core.parameters import param
from burnthrough.kernels.cells import Cells
from burnthrough.kernels.cyclic import cyclic_statistic
from burnthrough.kernels.ncp import ncp_statistic
from burnthrough.maths.arrays import Array
from burnthrough.maths.nulls import Null
from burnthrough.maths.steering import steering_vectors
from burnthrough.maths.window import Window


class _FromNeighbours(DetectorBlock):
    least_channels = 2
    uses_neighbours = True
    random_jammer: ClassVar[bool] = False

    def _jammed_cells(self, window: Window) -> float:
        return 2.0 * window.neighbours + 1 if self.random_jammer else 0.0

    def _inputs(self, cells: Cells, covariance: Array) -> tuple[Array, ...]:
        return cells.new_tiles(2), covariance, cells.samples, cells.index, self.vectors

    def evaluate(self, cells: Cells, covariance: Array) -> Array:
        out, inputs = cells.new(len(self.vectors)), self._inputs(cells, covariance)
        options = self._jammed_cells(cells.window), isinstance(self, Subspace)
        for batch in cells.neighbour_scatter():
            ncp_statistic(cells.channels, cells.dtype, out, *inputs, *options, *batch)
        return out


class Subspace(_FromNeighbours):
    """The subspace detector: the energy that a target explains beyond one unknown interferer.

    It is not CFAR, so its threshold is simulated for a scene.
    """

    title = "sd"


class _Ncp(_FromNeighbours):
    method: Literal["exact", "cyclic"] = param(
        "exact", "The likelihood's true maximum, or the paper's slower iteration towards it"
    )
    iterations: int = param(10, "Most iterations of the cyclic method", ge=1, le=1000)
    tolerance: float = param(0.0, "It stops once both estimates change by less than this", ge=0)
    start_deg: float = param(40.0, "The jammer bearing that it starts from", unit="deg")
    trace: bool = param(False, "Add its `changes`: (look, pulse, cell, iteration, estimate)")

    def null(self, channels: int, window: Window) -> Null:
        # A strong jammer takes one dimension, and leaves `amf` on the others.
        return Null("amf", channels - 1, 2 * window.training)

    def statistics(self, frame: Frame, cells: Cells) -> Array:
        if self.method == "exact":
            return super().statistics(frame, cells)
        return cells.by_profile(self._iterate(cells, traced=False)[0])

    def process(self, frame: Frame) -> Iterator[Frame]:
        (tested,) = super().process(frame)
        if self.trace and self.method == "cyclic":
            cells = cells_under_test(frame)
            changes = cells.by_profile(self._iterate(cells, traced=True)[1])
            tested = tested.adding(changes=changes.transpose(0, 3, 4, 1, 2).copy())
        yield tested

    def _iterate(self, cells: Cells, traced: bool) -> tuple[Array, Array]:
        cells, looks = replace(cells, dtype=np.float64), len(self.vectors)
        results = cells.new(looks), cells.new(looks if traced else 0, self.iterations, 2)
        start = steering_vectors(self.incoming.element_positions, [self.start_deg])
        inputs = *self._inputs(cells, self.covariance_of(cells)), start
        options = self._jammed_cells(cells.window), self.iterations, self.tolerance
        for batch in cells.neighbour_scatter():
            cyclic_statistic(cells.channels, cells.dtype, *results, *inputs, *options, *batch)
        return results


class RandomNcp(_Ncp):
    """The paper's detector for a random cover pulse, learnt from the cell and its neighbours.

    Its threshold holds under one jammer that covers them all, and is cautious with no jammer.
    """

    title = "r-ncp"
    random_jammer = True


class DeterministicNcp(_Ncp):
    """The paper's detector for a cover pulse with unknown but fixed amplitudes.

    It matches `r-ncp` under a jammer, and is much less sensitive with none.
    """

    title = "d-ncp"
