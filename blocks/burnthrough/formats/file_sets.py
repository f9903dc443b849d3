"""A recording with a file for each frame or channel. The files make its first axis."""

import glob
import re
from collections import OrderedDict, defaultdict
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from decimal import Decimal
from itertools import pairwise
from os.path import commonprefix
from pathlib import Path
from statistics import median_low
from typing import Any

import numpy as np

from burnthrough.core.stream import MAX_CHANNELS
from burnthrough.errors import InputError
from burnthrough.formats.contents import Contents, Variable, part_names
from burnthrough.formats.iq_names import iq_pairs
from burnthrough.formats.options import Reading
from burnthrough.formats.stores import Box, Shape, Store
from burnthrough.formats.variables import chosen_variable
from burnthrough.maths.arrays import Array

MAX_FILES = 100_000

Reader = Callable[[Path, Reading, ExitStack], Contents]

_BESIDE_SAMPLES = (".cfg", ".json", ".md", ".png", ".jpg", ".jpeg", ".log", ".xml", ".yaml", ".yml")
_MOST_WARNINGS = 5
_WHOLE_NUMBER = re.compile(r"(\d+)")
_NUMBER = re.compile(r"((?<!\d[.,])(?<!\d)\d+[.,]\d+(?![.,]?\d)|\d+)")  # a date is not a fraction


class _Members:
    """Opens the files as they are needed, and keeps few of them open."""

    def __init__(self, paths: list[Path], reading: Reading, read: Reader) -> None:
        self.paths, self.reading, self.read = paths, reading, read
        self.most_open = len(paths) if len(paths) <= MAX_CHANNELS else 1
        self.open: OrderedDict[int, tuple[Contents, Variable, ExitStack]] = OrderedDict()

    def __getitem__(self, index: int) -> tuple[Contents, Variable]:
        if index not in self.open:
            if len(self.open) >= self.most_open:
                self.open.popitem(last=False)[1][2].close()
            files = ExitStack()  # the reader keeps it, and opens files in it later too
            with ExitStack() as on_failure:
                on_failure.push(files)
                try:
                    contents = self.read(self.paths[index], self.reading, files)
                    variable = chosen_variable(contents, self.reading)
                except InputError as error:
                    raise InputError(f"{self.paths[index].name}: {error}") from None
                self.open[index] = contents, variable, files
                on_failure.pop_all()
        return self.open[index][:2]

    def close(self) -> None:
        while self.open:
            self.open.popitem()[1][2].close()


class Stacked(Store):
    """The files' arrays along a new first axis. Axes of length 1 may come and go."""

    def __init__(self, members: _Members, shape: Shape, dtype: np.dtype[Any]) -> None:
        self.members, self.shape, self.dtype = members, shape, dtype

    def span(self, start: int, count: int) -> Array:
        raise InputError("--shape describes one file. The files themselves are the first axis.")

    def box(self, shape: Shape, box: Box) -> Array:
        if [size for size in shape if size != 1] != [size for size in self.shape if size != 1]:
            return super().box(shape, box)
        long = iter(part for part, size in zip(box, shape, strict=True) if size != 1)
        files, *inner = (next(long) if size != 1 else slice(0, 1) for size in self.shape)
        sizes = [part.stop - part.start for part in (files, *inner)]
        out = np.empty(sizes, self.dtype)
        for target, index in zip(out, range(files.start, files.stop), strict=True):
            variable = self.members[index][1]
            assert variable.store
            step = -1 if variable.column_major else 1
            values = variable.store.box(variable.shape[::step], tuple(inner[::step]))
            values = values.T if variable.column_major else values
            if values.dtype != self.dtype and (names := part_names(values.dtype)):
                values = values[names[0]] + 1j * values[names[1]]
            target[...] = values
        return out.reshape([part.stop - part.start for part in box])


def files_of(path: Path) -> list[Path]:
    """The files that a pattern matches, or a folder's series. 2 comes before 10, and I before Q."""
    if path.is_dir():
        paths = _series_in(path)
    else:
        root = path.parent if path.parent.is_dir() else Path()  # its own name is no pattern
        names = glob.glob(path.name if path.parent.is_dir() else str(path), root_dir=root)  # noqa: PTH207
        paths = [each for name in names if (each := root / name).is_file()]
    if len(paths) > MAX_FILES:
        raise InputError(
            f"{path} has {len(paths):,} files; the limit is {MAX_FILES:,}. Take fewer."
        )
    paths = _in_order(paths)
    pairs = iq_pairs([str(each) for each in paths]) if len(paths) == 2 else []
    return [paths[index] for index in pairs[0]] if pairs else paths


def pattern_for(names: list[str]) -> str:
    """A pattern for just these files, as a shell lists them in place of one without quotes."""
    start = commonprefix(names)  # noqa: RUF071
    end = commonprefix([name[len(start) :][::-1] for name in names])[::-1]  # noqa: RUF071
    columns = ["".join(sorted(set(letters))) for letters in zip(*names, strict=False)]
    letter_by_letter = "".join(f"[{each}]" if len(each) > 1 else each for each in columns)
    paths = [Path(name) for name in names]
    for pattern in f"{start}*{end}", letter_by_letter:
        found = files_of(Path(pattern))
        if paths == found or (names == sorted(names) and sorted(paths) == sorted(found)):
            return pattern
    raise InputError(
        f"'{names[1]:.80}' follows {names[0]:.80}, but one recording is read. For a file for each "
        "frame or channel, give their folder, or a pattern in quotes such as 'ch*.iq'."
    )


def read_set(paths: list[Path], reading: Reading, read: Reader, files: ExitStack) -> Contents:
    first_axis, *axes = reading.axes or [""]
    own: dict[str, Any] = {"axes": axes or None, "join_parts": False}
    if reading.cfg or reading.lanes:
        own |= {"frame_count": 0}
    members = _Members(paths, reading.model_copy(update=own), read)
    files.callback(members.close)
    first, model = members[0]
    if first.format.startswith("SigMF"):
        raise InputError("These are SigMF recordings. Name one, or their .sigmf-collection.")
    if first.pulses_per_frame or (
        first.lanes and first.stream and first.stream.pulses_per_frame not in (None, model.shape[0])
    ):
        raise InputError(
            f"{paths[0].name} does not hold just one frame. Read the files one by one."
        )
    if first.axes and not first_axis:
        first_axis = "frame" if "pulse" in first.axes else "channel"
    warnings = _gaps_in_numbers(paths)
    shape, dtype = _common_shape(members, first_axis, warnings)
    names = reading.axes
    if first.axes and not axes:  # each file names its own
        kept = [n for n, name in enumerate(first.axes) if name != "channel" or shape[n + 1] > 1]
        names = [first_axis, *(name if n in kept else "one=0" for n, name in enumerate(first.axes))]
    role = f"the axis {first_axis}" if first_axis else "the first axis"
    note = f"The {len(paths):,} files, {paths[0].name} to {paths[-1].name}, are {role}."
    return replace(
        first,
        format=f"{len(paths):,} files: {first.format}",
        variables=[
            Variable(model.name, shape, Stacked(members, shape, dtype), matlab=model.matlab)
        ],
        notes=[note, *first.notes],
        warnings=warnings[:_MOST_WARNINGS],
        findings=list,
        axes=names,
        shaped=bool(names or reading.shape),
        unbroken=first.unbroken and bool(names),
    )


def _common_shape(members: _Members, axis: str, warnings: list[str]) -> tuple[Shape, np.dtype[Any]]:
    """Channels that were stopped one after another are cut to the shortest."""
    paths, (first, model) = members.paths, members[0]
    lengths, types = set(), set()
    for index, path in enumerate(paths):
        contents, variable = members[index]
        assert variable.store
        alike = 1 if axis in ("channel", "rx") and variable.shape else 0
        if variable.shape[alike:] != model.shape[alike:] or variable.is_complex != model.is_complex:
            raise InputError(
                f"{path.name} holds {variable}, but {paths[0].name} holds {model}. "
                "Name files of one kind, with a pattern such as 'frame_*.npy'."
            )
        for what, (own, wanted) in _settings(contents, first).items():
            if own != wanted:
                raise InputError(
                    f"{path.name} and {paths[0].name} differ in their {what} ({own} and {wanted}), "
                    "so they are not one recording. Read them one by one."
                )
        if _carrier(contents) != _carrier(first):
            warnings.append(f"{path.name} is tuned to another frequency than {paths[0].name}.")
        lengths.add(variable.shape[:1])
        types.add(variable.store.dtype)
        warnings += [f"{path.name}: {text}" for text in contents.warnings]
    if len(lengths) > 1:
        warnings.insert(
            0,
            f"The files are from {min(lengths)[0]:,} to {max(lengths)[0]:,} long. What lies beyond "
            "the shortest was left out.",
        )
    dtype = types.pop() if len(types) == 1 else np.dtype(complex if model.is_complex else float)
    return (len(paths), *min(lengths), *model.shape[1:]), dtype


def _settings(*files: Contents) -> dict[str, list[Any]]:
    """What must be the same in every file, since only the first one's is applied."""
    return {
        "sample rate": [each.stream and each.stream.sample_rate_hz for each in files],
        "number type": [each.variables[0].type_name * (each.format == "WAV") for each in files],
    }


def _carrier(contents: Contents) -> float | None:
    return contents.stream.carrier_hz if contents.stream else None


def _series_in(folder: Path) -> list[Path]:
    """The one set of files whose names differ only in their numbers, or in I and Q."""
    paths = [
        each
        for each in folder.iterdir()
        if each.is_file() and each.name[0] != "." and each.suffix.lower() not in _BESIDE_SAMPLES
    ]
    series = defaultdict(list)
    for each in paths:
        series[_NUMBER.sub("*", each.stem) + each.suffix].append(each)
    several = {pattern: found for pattern, found in series.items() if len(found) > 1}
    if len(several) == 1:
        return several.popitem()[1]
    if not several and len(pairs := iq_pairs([each.name for each in paths])) == 1:
        return [paths[index] for index in pairs[0]]
    listed = "".join(f"\n  '{folder / pattern}'" for pattern in sorted(several)[:10])
    raise InputError(
        f"{folder} is a folder with {len(several) or 'no'} series of numbered files. Name the "
        f"recording in it, or give a pattern in quotes{':' if listed else '.'}{listed}"
    )


def _in_order(paths: list[Path]) -> list[Path]:
    """By the numbers in their names. 1.25 comes before 1.5, unless 1.9 and 1.10 count files."""
    fractions = {digits for path in paths for digits in re.findall(r"\d[.,](\d+)", path.name)}
    number = _WHOLE_NUMBER if {"9", "10"} <= fractions else _NUMBER
    return sorted(paths, key=lambda path: _parts(path, number))


def _parts(path: Path, number: re.Pattern[str]) -> list[Any]:
    """A name's texts and numbers, in turn."""
    parts: list[Any] = number.split(str(path).lower())
    parts[1::2] = [Decimal(digits.replace(",", ".")) for digits in parts[1::2]]
    return parts


def _gaps_in_numbers(paths: list[Path]) -> list[str]:
    """Of a counter or a clock, if just one number differs among the names."""
    numbers = zip(*(_parts(path, _NUMBER)[1::2] for path in paths), strict=False)
    varying = [column for column in numbers if len(set(column)) > 1]
    steps = [b - a for a, b in pairwise(varying[0])] if len(varying) == 1 else []
    if not steps or min(steps) <= 0:
        return []
    unit = Decimal(1) if 1 in steps and not any(step % 1 for step in steps) else median_low(steps)
    missing = [max(round(step / unit) - 1, 0) for step in steps]
    if not any(missing) or (unit != 1 and sum(map(bool, missing)) > len(steps) / 4):
        return []
    after = paths[next(index for index, count in enumerate(missing) if count)].name
    return [
        f"{sum(missing):,} number(s) are missing among the files, first after {after}. The files "
        "are counted as they come, so later times or places are off."
    ]
