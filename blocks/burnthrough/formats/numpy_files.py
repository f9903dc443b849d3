"""NumPy's .npy and .npz files. Arrays of objects are listed, and never unpickled."""

import io
import math
import tokenize
import warnings

from numpy.lib import format as npy

from burnthrough.errors import InputError
from burnthrough.formats.archives import Member
from burnthrough.formats.contents import Contents, Variable, holds_numbers, shape_text
from burnthrough.formats.stores import Flat

_LONGEST_HEADER_BYTES = 2**16
_LONGEST_TEXT_BYTES = 1024


def read_npy(member: Member) -> Contents:
    return Contents("NumPy .npy", [_variable("", member, {})])


def read_npz(members: dict[str, Member]) -> Contents:
    arrays = {name: each for name, each in members.items() if name.lower().endswith(".npy")}
    texts: dict[str, str] = {}
    variables = [_variable(name[:-4], each, texts) for name, each in arrays.items()]
    return Contents("NumPy .npz", variables, texts)


def _variable(name: str, member: Member, texts: dict[str, str]) -> Variable:
    """Short strings, such as the names of another array's axes, are added to `texts`."""
    with member.open() as file:
        header = io.BytesIO(file.read(_LONGEST_HEADER_BYTES))
    try:
        major, minor = npy.read_magic(header)
        if major not in (1, 2, 3):
            raise ValueError(f"version {major}.{minor} is not known")
        with warnings.catch_warnings(action="ignore"):  # such as "written by Python 2"
            read = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
            shape, column_major, dtype = read(header)
    except (ValueError, TypeError, LookupError, SyntaxError, tokenize.TokenError) as error:
        raise InputError(f"The .npy header is damaged ({error!s:.100}). Save it again.") from None
    shape = tuple(map(int, shape))
    if dtype.str.startswith("<U") and 0 < math.prod(shape) * dtype.itemsize <= _LONGEST_TEXT_BYTES:
        strings = (header.read(dtype.itemsize) for _ in range(math.prod(shape)))
        texts[name] = ", ".join(
            each.decode("utf-32-le", "replace").rstrip("\0") for each in strings
        )
    if not holds_numbers(dtype):
        remark = "Python objects, which are never unpickled" if dtype.hasobject else str(dtype)
        return Variable(name, shape, remark=remark)
    data = member.region.part(header.tell())
    variable = Variable(name, shape, Flat(data, dtype), column_major)
    promised = math.prod(shape) * dtype.itemsize
    if promised != data.size:
        stored = shape[::-1] if column_major else shape
        rest = ",".join(map(str, (-1, *stored[1:])))
        cure = f"To read what is there, give --dtype '{dtype.str}' --shape={rest} --header-bytes "
        cure += f"{header.tell()}{', and the axes in reverse' * column_major}."
        if promised < data.size and data.read(promised, len(npy.MAGIC_PREFIX)) == npy.MAGIC_PREFIX:
            cure = "It holds several arrays, saved one after another. Save them as one."
        raise InputError(
            f"The header promises {promised:,} bytes ({shape_text(shape)} {dtype.name}), but "
            f"{data.size:,} follow it. {'Save it again.' if name else cure}"
        )
    return variable
