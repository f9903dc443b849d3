"""HDF5 files, and MATLAB's v7.3 format, which is HDF5 with the axes reversed."""

import importlib
import math
import posixpath
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from burnthrough.errors import InputError
from burnthrough.formats.archives import MAX_DEFLATE_RATIO
from burnthrough.formats.contents import (
    Contents,
    Variable,
    check_entries,
    holds_numbers,
    part_names,
)
from burnthrough.formats.stores import Box, Region, Shape, Store
from burnthrough.maths.arrays import Array

MAX_CHUNK_BYTES = 2**30

_CACHE_BYTES = 64 * 2**20
_MOST_ATTRIBUTES = 40
_MOST_REFERENCES = 1000  # of a cell or struct array that are listed one by one
_MATLAB_REMARKS = {b"char": "text", b"logical": "logical", b"cell": "cell array"}
_MATLAB_NUMBERS = (b"double", b"single", b"int", b"uint")
_FILTERS = {307: "BZip2", 32001: "Blosc", 32004: "LZ4", 32008: "Bitshuffle", 32013: "ZFP"}
_FILTERS |= {32015: "Zstd", 32026: "Blosc2"}
_UNWRITTEN = 1.875 * 2.0**122  # what netCDF fills floats with, where no _FillValue is given
_ELSEWHERE = "data in another file, which is not followed"


class _Packing(NamedTuple):
    """netCDF's conventions for values that are stored as smaller numbers, or are missing."""

    scale: float
    offset: float
    missing: list[Any]
    unsigned: bool

    def unpacked(self, stored: Array) -> Array:
        if names := part_names(stored.dtype):
            return self.unpacked(stored[names[0]]) + 1j * self.unpacked(stored[names[1]])
        if stored.dtype.kind == "c":
            return self.unpacked(stored.real) + 1j * self.unpacked(stored.imag)
        values = stored.view(stored.dtype.str.replace("i", "u")) if self.unsigned else stored
        with np.errstate(all="ignore"):
            missing = np.array(self.missing, stored.dtype if stored.dtype.kind == "f" else None)
            return np.where(np.isin(stored, missing), np.nan, values * self.scale + self.offset)


def _packing(dataset: h5py.Dataset) -> _Packing | None:
    def numbers(*keys: str) -> list[Any]:
        found = [np.ravel(dataset.attrs[key]) for key in keys if key in dataset.attrs]
        found = [each.view(each.dtype[0]) if each.dtype.names else each for each in found]
        return [float(n.real) for each in found if each.dtype.kind in "iufc" for n in each]

    missing = [each for each in numbers("_FillValue", "missing_value") if not math.isnan(each)]
    if dataset.dtype.kind == "f" and dataset.fillvalue == _UNWRITTEN:
        missing.append(_UNWRITTEN)
    scales, offsets = numbers("scale_factor") or [1], numbers("add_offset") or [0]
    unsigned = dataset.attrs.get("_Unsigned", "") in ("true", b"true")
    if len(scales) + len(offsets) > 2:  # not netCDF's, which has one of each
        scales, offsets = [1], [0]
    packing = _Packing(np.float64(scales[0]), offsets[0], missing, unsigned)
    return None if packing == (1, 0, [], False) else packing


class Dataset(Store):
    """Values that the HDF5 library reads."""

    def __init__(self, dataset: h5py.Dataset, whole: Region) -> None:
        self.dataset, self.dtype, self.whole = dataset, dataset.dtype, whole
        self.checked = False
        self.packing = _packing(dataset)
        if self.packing:
            self.dtype = np.dtype(float if dataset.dtype.kind in "iuf" else complex)

    def box(self, shape: Shape, box: Box) -> Array:
        if shape != self.dataset.shape:
            return super().box(shape, box)
        return self._read(box)

    def span(self, start: int, count: int) -> Array:
        return self._span((), start, start + count)

    def _span(self, outer: tuple[int, ...], start: int, stop: int) -> Array:
        if not self.dataset.shape:
            return self._read(()).reshape(1)
        row = math.prod(self.dataset.shape[len(outer) + 1 :])
        first, end = start // row, -(-stop // row)
        if (end - first) * row <= 2 * (stop - start):
            values = self._read((*outer, slice(first, end))).reshape(-1)
            return values[start - first * row : stop - first * row]
        return np.concatenate(
            [
                self._span((*outer, n), max(start - n * row, 0), min(stop - n * row, row))
                for n in range(first, end)
            ]
        )

    def _read(self, index: tuple[Any, ...]) -> Array:
        if not self.checked:
            self._check()
        try:
            values = np.asarray(self.dataset[index])
            return self.packing.unpacked(values) if self.packing else values
        except OSError:
            if not (missing := _missing_filter(self.dataset)):
                raise
        finally:
            self.whole.descriptor()  # which refuses a file that was saved again
        raise InputError(
            f"{self.dataset.name} is compressed with {missing}, which h5py alone cannot read. "
            "Install the package that can: pip install hdf5plugin."
        )

    def _check(self) -> None:
        dataset = self.dataset
        if _missing_filter(dataset):
            with suppress(ImportError):
                importlib.import_module("hdf5plugin")  # which registers its filters
        if math.prod(dataset.chunks or ()) * self.dtype.itemsize > MAX_CHUNK_BYTES:
            raise InputError(
                f"{dataset.name} is stored in chunks that are over the limit of "
                f"{MAX_CHUNK_BYTES >> 20} MB. Store it in smaller ones, with h5repack."
            )
        stored = min(dataset.id.get_storage_size(), self.whole.size)
        if dataset.nbytes > MAX_DEFLATE_RATIO * stored:
            raise InputError(
                f"{dataset.name} promises {dataset.nbytes:,} bytes, but the file holds {stored:,} "
                "of it. It was never written: record it again."
            )
        self.checked = True


def read_hdf5(path: Path, whole: Region, files: ExitStack) -> Contents:
    matlab = whole.read(0, 6) == b"MATLAB"
    try:
        file = files.enter_context(h5py.File(path, "r", locking=False, rdcc_nbytes=_CACHE_BYTES))
        reader = _Reader(Contents("MATLAB v7.3" if matlab else "HDF5", []), whole, matlab)
        reader.visit("", file, 0)
    except InputError:
        raise
    except (OSError, KeyError, RuntimeError, TypeError, ValueError) as error:
        raise InputError(
            f"The HDF5 file is cut short or damaged ({error!s:.200}). Copy it again."
        ) from None
    return reader.contents


class _Reader:
    def __init__(self, contents: Contents, whole: Region, matlab: bool) -> None:
        self.contents, self.whole, self.matlab = contents, whole, matlab
        self.seen: dict[Any, str] = {}
        self.entries = 0

    def visit(self, name: str, item: Any, depth: int) -> None:
        if item.id in self.seen:  # groups can hold each other
            self.contents.aliases[name] = self.seen[item.id]
            return
        self.seen[item.id] = name
        if not self.matlab:
            self._keep_attributes(name, item)
        children = self._children(name, item) if isinstance(item, h5py.Group) else None
        if isinstance(item, h5py.Dataset) and not (children := self._referenced(name, item)):
            self.contents.variables.append(self._variable(name, item))
        for child_name, child in children or ():
            self.entries += 1
            check_entries(self.entries, depth + 1)
            if child is None:
                self.contents.variables.append(Variable(child_name, (), remark=_ELSEWHERE))
            else:
                self.visit(child_name, child, depth + 1)

    def _children(self, name: str, group: h5py.Group) -> Iterator[tuple[str, Any]]:
        for key in group:
            link = group.get(key, getlink=True)
            child = f"{name}{'.' if self.matlab else '/'}{key}" if name else str(key)
            if isinstance(link, h5py.SoftLink):  # followed by name, since a path can leave the file
                check_entries(len(self.contents.aliases))
                target = posixpath.normpath(posixpath.join("/", name, link.path))
                self.contents.aliases[child] = target.strip("/")
            elif not (self.matlab and str(key).startswith("#")):
                yield child, group[key] if isinstance(link, h5py.HardLink) else None

    def _referenced(self, name: str, dataset: h5py.Dataset) -> Any:
        """The elements of a MATLAB cell array, or one field's in a struct array."""
        if not self.matlab or h5py.check_ref_dtype(dataset.dtype) is not h5py.Reference:
            return None
        if _is_elsewhere(dataset) or (dataset.size or 0) > _MOST_REFERENCES:
            return None
        owner, _, field = name.rpartition(".")
        is_cell = dataset.attrs.get("MATLAB_class") == b"cell"
        return [
            (f"{name}{{{n}}}" if is_cell else f"{owner}({n}).{field}", dataset.file[reference])
            for n, reference in enumerate(np.ravel(dataset[()]), 1)
        ]

    def _variable(self, name: str, dataset: h5py.Dataset) -> Variable:
        shape = (dataset.shape or ())[:: -1 if self.matlab else 1]
        kind = np.bytes_(dataset.attrs.get("MATLAB_class", b"double")) if self.matlab else b"double"
        if _is_elsewhere(dataset):
            return Variable(name, shape, remark=_ELSEWHERE)
        if dataset.shape is None or "MATLAB_empty" in dataset.attrs:
            return Variable(name, (0,), remark="empty")
        if not kind.startswith(_MATLAB_NUMBERS):
            return Variable(name, shape, remark=_MATLAB_REMARKS.get(kind, "object"))
        if not holds_numbers(dataset.dtype):
            return Variable(name, shape, remark=str(dataset.dtype))
        store = Dataset(dataset, self.whole)
        labels = () if self.matlab else _labels(dataset)
        return Variable(
            name, shape, store, column_major=self.matlab, matlab=self.matlab, labels=labels
        )

    def _keep_attributes(self, name: str, item: Any) -> None:
        for key in item.attrs:
            if len(self.contents.metadata) >= _MOST_ATTRIBUTES:
                return
            if math.prod(item.attrs.get_id(key).shape or ()) <= _MOST_ATTRIBUTES:
                try:
                    value = item.attrs[key]
                except (OSError, TypeError):  # a type that h5py cannot show
                    continue
                text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
                self.contents.metadata[f"{name}/{key}".lstrip("/")] = text


def _missing_filter(dataset: h5py.Dataset) -> str | None:
    settings = dataset.id.get_create_plist()
    codes = [settings.get_filter(index)[0] for index in range(settings.get_nfilters())]
    missing = [code for code in codes if not h5py.h5z.filter_avail(code)]
    return _FILTERS.get(missing[0], f"filter {missing[0]}") if missing else None


def _labels(dataset: h5py.Dataset) -> tuple[str, ...]:
    """Each axis's label, or the name of its scale, which is how netCDF and xarray name it."""
    try:
        labels = dataset.attrs.get("DIMENSION_LABELS")
        if labels is None:
            scales = dataset.attrs.get("DIMENSION_LIST", ())
            labels = [dataset.file[each[0]].name if len(each) else "" for each in scales]
        return tuple(n.decode(errors="replace") if isinstance(n, bytes) else str(n) for n in labels)
    except (OSError, LookupError, TypeError, ValueError):
        return ()


def _is_elsewhere(dataset: h5py.Dataset) -> bool:
    return bool(dataset.is_virtual or dataset.external)
