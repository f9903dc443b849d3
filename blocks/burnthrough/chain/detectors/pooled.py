"""Kelly's test on training cells and neighbours together, with targets left out of the pool."""

import numpy as np

from burnthrough.chain.detectors.base import DetectorBlock, forms
from burnthrough.core.frame import Frame
from burnthrough.core.parameters import param
from burnthrough.kernels.cells import Cells
from burnthrough.kernels.windows import stands_out
from burnthrough.maths.arrays import Array
from burnthrough.maths.nulls import Null
from burnthrough.maths.window import Window

_SUSPECT_FACTOR = 8.0  # of the median adaptive-beam power around a cell
_MAX_ROUNDS = 6


class Pooled(DetectorBlock):
    """Kelly's test with the neighbours as further training cells, so that it learns any jammers.

    A target among the pooled cells would mask the cell under test, so cells that pass
    `censor_pfa` are left out, and the cells near them are tested again.
    """

    title = "pooled"

    censor_pfa: float = param(
        1e-4, "Cells that pass at this Pfa are left out of the pool; 0 leaves all in", ge=0, le=0.01
    )

    def null(self, channels: int, window: Window) -> Null:
        return Null("kelly", channels, 2 * (window.training + window.neighbours))

    def evaluate(self, cells: Cells, covariance: Array) -> Array:
        """The statistics of the looks in hand, then their adaptive-beam powers."""
        matched, residual, power = forms(cells, covariance, self.vectors[self.looks], pooled=True)
        kelly = matched / (2 * cells.window.training + matched + residual)
        if cells.left_out is not None:
            kelly = self._as_if_whole(kelly, cells)
        power[np.isnan(kelly)] = np.nan
        return np.concatenate([kelly, power])

    def _as_if_whole(self, kelly: Array, cells: Cells) -> Array:
        """The value that is as rare with a whole pool, so that one threshold serves every cell."""
        members = np.concatenate([cells.members("neighbours"), cells.members("training")], axis=1)
        whole = members.shape[1] - cells.channels + 1
        freedom = (members >= 0).sum(axis=1).ravel() - cells.channels + 1
        if whole < 1:  # a loaded estimate; the threshold is simulated anyway
            return kelly
        rarity = np.log1p(-np.minimum(kelly, 1 - 1e-7)) * np.maximum(freedom, 1)
        equivalent: Array = -np.expm1(rarity / whole).astype(kelly.dtype)
        return equivalent

    def statistics(self, frame: Frame, cells: Cells) -> Array:
        self.looks = slice(None)
        tested = super().statistics(frame, cells)
        if not self.censor_pfa:
            return tested[: len(self.vectors)]
        everywhere = self._with_margins(tested, cells, frame.tested)
        kelly, power = np.split(everywhere, 2)
        for look in range(len(self.vectors)):
            self.looks = slice(look, look + 1)
            self._censor(kelly[look], power[look], cells)
        return np.ascontiguousarray(kelly[..., frame.tested])

    def _with_margins(self, tested: Array, cells: Cells, span: slice) -> Array:
        """A target may lie beside the cells under test, in a part of a profile or in a trial."""
        if tested.shape[1:] == cells.usable.shape:
            return tested
        everywhere = np.empty((len(tested), *cells.usable.shape), np.float32)
        everywhere[..., span] = tested
        beside = np.ones(cells.usable.shape, bool)
        beside[:, span] = False
        everywhere[:, beside] = self._test(cells, np.flatnonzero(beside), None)
        return everywhere

    def _test(self, cells: Cells, index: Array, left_out: Array | None) -> Array:
        chosen = cells.chosen(index, np.float32, left_out)
        with np.errstate(all="ignore"):
            values = self.mended(
                self.evaluate(chosen, self.covariance_of(chosen)), chosen, self.evaluate
            )
        return values[:, : index.size]

    def _censor(self, kelly: Array, power: Array, cells: Cells) -> None:
        """Bring `kelly` (pulse, range) to what it is with the targets left out."""
        pool = self.null(cells.channels, cells.window).training
        level = 1 - self.censor_pfa ** (1 / max(pool - cells.channels + 1, 1))
        targets = self._confirmed(kelly > level, power, cells, level)
        changed = targets
        for _ in range(_MAX_ROUNDS):
            if not changed.any():
                break
            index = cells.near(changed)
            again = self._test(cells, index, targets)[0]
            # Where too few cells are left for an estimate, the last value stands.
            kelly.ravel()[index] = np.where(np.isnan(again), kelly.ravel()[index], again)
            changed = (kelly > level) & ~targets
            targets = targets | changed

    def _confirmed(self, passing: Array, power: Array, cells: Cells, level: float) -> Array:
        """Equal targets mask each other, so also try the cells whose beam power stands out.

        Those that pass with all of them left out are targets. The others go back into the pool.
        """
        votes = np.empty(power.shape, np.int32)
        stands_out(1, np.float32, votes, power, cells.window.counts, _SUSPECT_FACTOR)
        targets: Array = passing | (votes > 0)
        index = np.flatnonzero(targets & ~passing)
        if index.size:
            targets.ravel()[index] = self._test(cells, index, targets)[0] > level
        return targets
