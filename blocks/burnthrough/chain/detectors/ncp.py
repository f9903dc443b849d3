"""The paper's two noise-cover-pulse detectors, and the subspace detector that it compares with."""

from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np

from burnthrough.chain.detectors.base import DetectorBlock, Evaluator, energy_bound, with_margin
from burnthrough.core.frame import Frame
from burnthrough.core.parameters import param
from burnthrough.kernels.cells import Cells
from burnthrough.kernels.cyclic import cyclic_statistic
from burnthrough.kernels.ncp import ncp_statistic
from burnthrough.maths.arrays import Array
from burnthrough.maths.nulls import Null
from burnthrough.maths.steering import steering_vectors
from burnthrough.maths.window import Window


def _inputs(cells: Cells, covariance: Array, vectors: Array) -> tuple[Array, ...]:
    return cells.new_tiles(2), covariance, cells.samples, cells.index, vectors


class _FromNeighbours(DetectorBlock):
    least_channels = 2
    uses_neighbours = True
    random_jammer: ClassVar[bool] = False

    def _jammed_cells(self, window: Window) -> float:
        return 2.0 * window.neighbours + 1 if self.random_jammer else 0.0

    def evaluate(self, cells: Cells, covariance: Array) -> Array:
        return self._searched(cells, covariance, self.vectors)

    def _searched(self, cells: Cells, covariance: Array, vectors: Array) -> Array:
        out, inputs = cells.new(len(vectors) or 1), _inputs(cells, covariance, vectors)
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

    def idle_parameters(self) -> dict[str, str]:
        cyclic = ("iterations", "tolerance", "start_deg", "trace") if self.method == "exact" else ()
        return super().idle_parameters() | dict.fromkeys(cyclic, "method=cyclic")

    def statistics(self, frame: Frame, cells: Cells) -> Array:
        if self.method == "exact":
            return super().statistics(frame, cells)
        return cells.by_profile(self._iterate(cells, traced=False)[0])

    def upper_bounds(self) -> tuple[Evaluator, ...]:
        if self.method == "cyclic":
            return ()
        # The second bound costs nearly as much as one look.
        return (energy_bound, self._best_look) if len(self.vectors) > 1 else (energy_bound,)

    def _best_look(self, cells: Cells, covariance: Array) -> Array:
        """|x|² + φ(λ₁(S)) − φ(λ₁(S + xx†)): the statistic of a look straight at the cell."""
        return with_margin(self._searched(cells, covariance, self.vectors[:0]))

    def tested_arrays(self, frame: Frame, cells: Cells) -> dict[str, Array]:
        arrays = super().tested_arrays(frame, cells)
        if self.trace and self.method == "cyclic":
            changes = cells.by_profile(self._iterate(cells, traced=True)[1])
            arrays["changes"] = changes.transpose(0, 3, 4, 1, 2).copy()
        return arrays

    def _iterate(self, cells: Cells, traced: bool) -> tuple[Array, Array]:
        cells, looks = replace(cells, dtype=np.float64), len(self.vectors)
        results = cells.new(looks), cells.new(looks if traced else 0, self.iterations, 2)
        start = steering_vectors(self.incoming.element_positions, [self.start_deg])
        inputs = *_inputs(cells, self.covariance_of(cells), self.vectors), start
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
