"""Vectors beside the samples that give the range or the speed of each bin."""

import re
from os.path import commonprefix
from typing import NamedTuple

import numpy as np

from burnthrough.formats.contents import Contents, Variable
from burnthrough.inspection.guessing.labels import bare_name, few_values

_MOST_BINS = 2**20
_UNEVEN_BINS = 0.1  # allows for values that were rounded
_ENDINGS = "(?:axis|bins?|gates?|cells?|grid|scale|vec(?:tor)?|values)?"
_METRES = {"m": 1, "meters?": 1, "metres?": 1, "km": 1e3, "cm": 1e-2, "mm": 1e-3}
_SPEEDS = {"mps": 1, "ms1?": 1, "kmh": 1 / 3.6, "kph": 1 / 3.6}
_AXES = {
    "range": ("r|rng|ranges?|dist|distances?", _METRES),
    "doppler": ("v|vel|velocity|velocities|speeds?", _SPEEDS),
}


class Scale(NamedTuple):
    name: str
    length: int
    options: dict[str, float]  # none if its values cannot be used


def axis_scales(contents: Contents, samples: Variable) -> dict[str, Scale]:
    """For `range` and `doppler`, the nearest vector of such a name that is as long as an axis."""
    vectors = [
        each
        for each in contents.variables
        if each.size in each.shape and each.size in samples.shape and not each.is_complex
    ]
    vectors.sort(key=lambda each: len(commonprefix([each.name, samples.name])))  # noqa: RUF071
    found = {}
    for vector in vectors:
        for axis, (words, units) in _AXES.items():
            name = re.fullmatch(
                f"(?:{words}){_ENDINGS}({'|'.join(units)})?", bare_name(vector.name)
            )
            if name and len(values := few_values(vector, _MOST_BINS)) > 2:
                unit = name[1] or contents.metadata.get(f"{vector.name}/units", "").replace("/", "")
                found[axis] = Scale(
                    vector.name, len(values), _options(axis, values, bare_name(unit))
                )
    return found


def _options(axis: str, values: list[float], unit: str) -> dict[str, float]:
    if not all(abs(each) < 1e12 for each in values):
        return {}
    bins = np.arange(len(values))
    step, first = np.polyfit(bins, values, 1)
    if not np.abs(values - (first + step * bins)).max() < _UNEVEN_BINS * abs(step):
        return {}
    if unit:
        size = next((n for name, n in _AXES[axis][1].items() if re.fullmatch(name, unit)), 0)
    else:  # whole numbers in steps of 1 only count the bins
        size = not (np.diff(values) == 1).all() or bool(values[0] % 1)
    if axis == "range":
        options = {"range_step_m": step, "range_start_m": step * round(first / step, 4)}
        usable = step > 0
    else:
        options = {"velocity_step_mps": step}
        usable = abs(first / step + len(values) // 2) < _UNEVEN_BINS  # zero is in the middle
    return {name: float(f"{n * size:.6g}") for name, n in options.items() if usable and n * size}
