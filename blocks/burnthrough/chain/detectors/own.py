"""Users' own detectors: a NumPy function, or a small class."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from pydantic import create_model

from burnthrough.chain.detectors.base import DetectorBlock, forms
from burnthrough.core.parameters import param
from burnthrough.errors import InputError, suggest
from burnthrough.kernels.cells import Cells
from burnthrough.maths.arrays import Array
from burnthrough.maths.tiles import LANES, unpack

_INPUTS = ("cut", "steering", "covariance", "neighbours", "training")
_BATCH_SAMPLES = 2**19


class Detector(DetectorBlock):
    """The base of a user's detector. Its `statistic` method returns one real number for each cell.

    That method is given the arrays that it names: `cut` (cell, channel), `steering` (channel),
    `covariance` (cell, channel, channel), `neighbours` and `training` (cell, member, channel).
    """

    if TYPE_CHECKING:
        statistic: ClassVar[Callable[..., Array]]

    def function(self) -> Callable[..., Array]:
        if not hasattr(self, "statistic"):
            raise InputError(f"{type(self).__name__} needs a statistic(cut, steering, ...) method.")
        return self.statistic

    def evaluate(self, cells: Cells, covariance: Array) -> Array:
        function = self.function()
        wanted = _inputs_of(function, self.title or type(self).__name__)
        values = forms(cells, covariance, self.vectors)[0]  # NaN marks doubtful covariances
        size = cells.channels * (
            cells.channels + 2 * (cells.window.neighbours + cells.window.training)
        )
        for tiles, part in cells.in_batches(_BATCH_SAMPLES // (size * LANES)):
            inputs = {name: _input(name, part, covariance[tiles]) for name in wanted - {"steering"}}
            for row, vector in zip(values, self.vectors, strict=True):
                lanes = row[tiles.start * LANES : tiles.stop * LANES]
                sound = ~np.isnan(lanes)
                if sound.any():
                    given = {name: array[sound] for name, array in inputs.items()}
                    if "steering" in wanted:
                        given["steering"] = vector.copy()
                    lanes[sound] = self._checked(function(**given), int(sound.sum()))
        return values

    def _checked(self, result: Any, count: int) -> Array:
        values = np.asarray(result)
        if values.shape != (count,) or values.dtype.kind not in "fiub":
            raise InputError(
                f"{self.outgoing.detector} returned {values.dtype} of shape {values.shape} for "
                f"{count} cells. Return one real number for each cell; use abs() or .real."
            )
        return values


def _input(name: str, cells: Cells, covariance: Array) -> Array:
    if name == "covariance":
        return unpack(covariance)
    if name == "cut":
        return cells.samples.reshape(-1, cells.channels)[cells.index.ravel()].astype(complex)
    return cells.samples_of("neighbours" if name == "neighbours" else "training")


def _inputs_of(function: Callable[..., Any], title: str) -> set[str]:
    arguments = inspect.signature(function).parameters
    for name, argument in arguments.items():
        if name not in _INPUTS and argument.default is argument.empty:
            raise InputError(
                f"{title} takes '{name}', which is not an array that a detector is given. "
                f"{suggest(name, _INPUTS)} A setting of your own needs a default value."
            )
    return set(arguments) & set(_INPUTS)


def detector_from(code: Any, type_name: str) -> type[Detector]:
    """A block for a function, whose keyword defaults become parameters, or for a callable class."""
    title = type_name.rpartition(":")[2]
    is_class = inspect.isclass(code)
    if not callable(code) or (is_class and "__call__" not in dir(code)):
        raise InputError(
            f"{type_name} is not a block or a detector. Name a function, or a subclass of "
            "burnthrough.Detector or burnthrough.Block."
        )
    if not is_class:
        _inputs_of(code, title)
    settings: dict[str, Any] = {
        name: (_type_like(argument.default), param(argument.default, f"Passed to {title}"))
        for name, argument in inspect.signature(code).parameters.items()
        if name not in _INPUTS and argument.default is not argument.empty
    }
    if taken := sorted(set(settings) & (set(dir(Detector)) | set(Detector.model_fields))):
        raise InputError(f"{title} has a setting '{taken[0]}', a name that is taken. Rename it.")

    class Own(Detector):
        origin: ClassVar[Any] = staticmethod(code)

        def function(self) -> Callable[..., Array]:
            values = {name: getattr(self, name) for name in settings}
            bound: Callable[..., Array] = code(**values) if is_class else partial(code, **values)
            return bound

    Own.title = title
    return create_model(title, __base__=Own, __doc__=inspect.getdoc(code) or title, **settings)


def _type_like(default: Any) -> Any:
    return {bool: bool, int: int | float, float: float, str: str}.get(type(default), Any)
