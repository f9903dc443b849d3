"""The classical adaptive tests. Each is a function of a = A/K and q = |x|²/K, where x is the
whitened cell under test and A = |v†x|²/|v|². The code takes r = q − a, which is more precise."""

from burnthrough.chain.detectors.base import DetectorBlock, Evaluator, energy_bound, forms
from burnthrough.core.parameters import param
from burnthrough.kernels.cells import Cells
from burnthrough.maths.arrays import Array, Floats
from burnthrough.maths.nulls import Null, threshold
from burnthrough.maths.window import Window

_ASB_NOISE_PASSED = 0.1
_ROUNDED_UP = 1 + 1e-6  # where a formula levels off, the energy's margin is lost in rounding


class _Classical(DetectorBlock):
    def formula(self, a: Floats, r: Floats) -> Floats:
        raise NotImplementedError

    def evaluate(self, cells: Cells, covariance: Array) -> Array:
        matched, residual = forms(cells, covariance, self.vectors)
        k = 2 * cells.window.training
        return self.formula(matched / k, residual / k)

    def upper_bounds(self) -> tuple[Evaluator, ...]:
        # For a single look, the statistic itself costs little more than its bound.
        return (self._if_matched,) if len(self.vectors) > 1 else ()

    def _if_matched(self, cells: Cells, covariance: Array) -> Array:
        """Each test is largest when all of the energy lies along the look."""
        q = energy_bound(cells, covariance) / (2 * cells.window.training)
        return self.formula(q, 0 * q) * _ROUNDED_UP

    def null(self, channels: int, window: Window) -> Null:
        return Null(self.title, channels, 2 * window.training)


class Amf(_Classical):
    """The adaptive matched filter, A. It tolerates mismatch, but a cover pulse blinds it."""

    title = "amf"

    def evaluate(self, cells: Cells, covariance: Array) -> Array:
        return forms(cells, covariance, self.vectors)[0]

    def _if_matched(self, cells: Cells, covariance: Array) -> Array:
        return energy_bound(cells, covariance)


class Kelly(_Classical):
    """Kelly's likelihood ratio test, a/(1 + q)."""

    title = "kelly"

    def formula(self, a: Floats, r: Floats) -> Floats:
        return a / (1 + a + r)


class Ace(_Classical):
    """The adaptive coherence estimator, a/q. It ignores power, so it suits spiky clutter."""

    title = "ace"
    least_channels = 2

    def formula(self, a: Floats, r: Floats) -> Floats:
        return a / (a + r)

    def upper_bounds(self) -> tuple[Evaluator, ...]:
        return ()  # any cell would reach 1 in the right look


class Kalson(_Classical):
    """Kalson's test, a/(1 + εq), which runs from `amf` at ε = 0 to `kelly` at ε = 1."""

    title = "kalson"

    epsilon: float = param(0.5, "Weight of the cell's whitened power", ge=0)

    def formula(self, a: Floats, r: Floats) -> Floats:
        return a / (1 + self.epsilon * (a + r))

    def null(self, channels: int, window: Window) -> Null:
        return Null(self.title, channels, 2 * window.training, self.epsilon)


class Abort(_Classical):
    """ABORT, (1 + a)/(2 + q), which rejects signals from outside the beam."""

    title = "abort"

    def formula(self, a: Floats, r: Floats) -> Floats:
        return (1 + a) / (2 + a + r)


class WhitenedAbort(_Classical):
    """Whitened ABORT, (1 + q)/(1 + q − a)², which is more selective than `abort`."""

    title = "w-abort"

    def formula(self, a: Floats, r: Floats) -> Floats:
        return (1 + a + r) / (1 + r) ** 2


class Rao(_Classical):
    """The Rao test, a/((1 + q)(1 + q − a)). Very selective; it needs many training cells."""

    title = "rao"

    def formula(self, a: Floats, r: Floats) -> Floats:
        return a / ((1 + a + r) * (1 + r))


class Asb(DetectorBlock):
    """The adaptive sidelobe blanker: `amf` where `ace` passes its own threshold, and else 0."""

    title = "asb"
    least_channels = 2

    ace_threshold: float | None = param(
        None, "What `ace` must exceed; if unset, the level that a tenth of noise does", gt=0, lt=1
    )

    def _gate(self, channels: int, window: Window) -> float:
        ace = Null("ace", channels, max(2 * window.training, channels))
        return self.ace_threshold or threshold(ace, _ASB_NOISE_PASSED)

    def evaluate(self, cells: Cells, covariance: Array) -> Array:
        matched, residual = forms(cells, covariance, self.vectors)
        matched[matched <= self._gate(cells.channels, cells.window) * (matched + residual)] = 0
        return matched

    def upper_bounds(self) -> tuple[Evaluator, ...]:
        return (energy_bound,) if len(self.vectors) > 1 else ()

    def null(self, channels: int, window: Window) -> Null:
        return Null(self.title, channels, 2 * window.training, self._gate(channels, window))
