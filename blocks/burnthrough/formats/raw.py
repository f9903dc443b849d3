"""Files that hold nothing but numbers, of a type and shape that the user states."""

import math
import re
from typing import Any

import numpy as np

from burnthrough.errors import InputError
from burnthrough.formats.axes import DEFAULT_AXES, check_shape
from burnthrough.formats.contents import Contents, Variable, shape_text
from burnthrough.formats.options import Reading
from burnthrough.formats.stores import BYTE, Flat, Region, Store, converted, pair_of

_SIGMF_TYPE = re.compile(r"([cr])(?:([iu])8(?:_[lb]e)?|(f64|[fiu]32|[iu]16)(?:_([lb])e)?)")
_NUMPY_TYPE = re.compile(r"[<>=|]?[iufc]\d\d?|(u?int|float|complex)\d+")
_MATLAB_TYPES = {"single": "float32", "double": "float64"}


def sigmf_type(name: str) -> np.dtype[Any] | None:
    if not (match := _SIGMF_TYPE.fullmatch(name)):
        return None
    form, byte_kind, number, order = match.groups()
    kind, size = (byte_kind, 1) if byte_kind else (number[0], int(number[1:]) // 8)
    prefix = (">" if order == "b" else "<") + kind
    if form == "r":
        return np.dtype(f"{prefix}{size}")
    return (
        np.dtype(f"{prefix[0]}c{2 * size}") if kind == "f" else pair_of(np.dtype(f"{prefix}{size}"))
    )


def number_type(name: str) -> np.dtype[Any]:
    """The type for a NumPy, SigMF or MATLAB name."""
    name = name.strip().lower()
    name = _MATLAB_TYPES.get(name, name)
    if (dtype := sigmf_type(name)) is not None:
        return dtype
    # NumPy's i8 and u8 are eight bytes; to most radio people they are eight bits.
    if _NUMPY_TYPE.fullmatch(name) and name not in ("i8", "u8", "f16", "c16"):
        try:
            return np.dtype(name)
        except TypeError:
            pass
    raise InputError(
        f"'{name}' is not a clear number type. Give --dtype as NumPy does (complex64, int16, >f4) "
        "or as SigMF does (cf32_le, ci16_le, cu8)."
    )


def after_header(whole: Region, reading: Reading) -> Region:
    skipped = reading.header_bytes or 0
    if skipped >= whole.size:
        raise InputError(f"Nothing follows the first {skipped:,} bytes. Check --header-bytes.")
    return whole.part(skipped)


def left_over(count: int, unit: str = "pulse") -> str:
    return f"The file ends inside a {unit}: its last {count:,} bytes were left out."


def read_raw(whole: Region, reading: Reading) -> Contents:
    assert reading.dtype
    dtype, data = number_type(reading.dtype), after_header(whole, reading)
    shape, axes = list(reading.shape or [-1]), reading.axes
    check_shape(shape)
    contents = Contents("raw", [], shaped=True, axes=axes)
    names = axes or []
    if shape[0] == -1 and names[:2] == ["frame", "pulse"] and len(names) == len(shape):
        contents.pulses_per_frame = shape.pop(1)  # so that a last, short frame keeps its pulses
        contents.axes = names[1:]
    values = math.prod(size for size in shape if size != -1)
    step = values * dtype.itemsize
    store: Store = Flat(data, dtype)
    if header_bytes := reading.pulse_header_bytes:
        length = _pulse_length(reading)
        step += values // length * header_bytes
        pulse_bytes = header_bytes + length * dtype.itemsize
        store = converted(
            Flat(data, BYTE),
            pulse_bytes,
            dtype,
            length,
            lambda pulses: pulses[:, header_bytes:].copy().view(dtype),
        )
    count, spare = divmod(data.size, step)
    if not count or (spare and shape[0] != -1) or (count > 1 and -1 not in shape):
        raise InputError(
            f"The shape {shape_text(tuple(shape))} of {reading.dtype} needs "
            f"{'a multiple of ' * (-1 in shape)}{step:,} bytes, but the file has {data.size:,}. "
            "Check --shape and --dtype. A first length of -1 takes as many as are whole."
        )
    if spare:
        contents.warnings.append(left_over(spare))
    sizes = tuple(count if size == -1 else size for size in shape)
    contents.variables.append(Variable("", sizes, store))
    return contents


def _pulse_length(reading: Reading) -> int:
    """The values that follow one header: those on the axes after `pulse`."""
    names, shape = reading.axes or DEFAULT_AXES, reading.shape or []
    inner = shape[names.index("pulse") + 1 :] if "pulse" in names else []
    if len(names) != len(shape) or not inner or -1 in inner:
        raise InputError(
            "--pulse-header-bytes needs --shape and --axes, with the length of each axis after "
            "pulse, as in --shape=-1,256,4 --axes pulse,sample,channel."
        )
    return math.prod(inner)
