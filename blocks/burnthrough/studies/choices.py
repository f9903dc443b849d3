"""A list of detectors, as users write it."""

import hashlib
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from burnthrough.core.catalogue import names_a_file
from burnthrough.core.parameters import Parameters, param
from burnthrough.errors import InputError
from burnthrough.runtime.flowgraph import BlockLike, Entry, entry_for
from burnthrough.runtime.values import anchored_path, parse_value

Detectors: TypeAlias = BlockLike | Sequence[BlockLike] | Mapping[str, BlockLike]

_BY_DEFAULT = "r-ncp,pooled,amf"
MAX_DETECTORS = 32
OWN_STEPS = ("selector", "covariance", "cfar")  # of which a detector may have a copy to itself
_WINDOW = ("neighbours", "guard", "training", "inner_guard", "stride")
_ENTRY = re.compile(r"(?P<type>.*\.py:\w+|[^\[\]]+?)\s*(?:\[(?P<settings>.*)\])?", re.IGNORECASE)
_EXAMPLE = "Write them as in r-ncp,amf,beam[average=os,quantile=0.5],mine.py:energy."


class Choice(Parameters):
    """A block's type and parameters."""

    type: str = param(..., "The block's type.")
    parameters: dict[str, Any] = param({}, "Its parameters.")
    code: Any = param(None, "A function or a block that was given in Python.", exclude=True)

    def entry(self, name: str) -> Entry:
        entry = entry_for(self.type if self.code is None else self.code, name)
        entry.parameters |= self.settings_for("")
        return entry

    def settings_for(self, step: str) -> dict[str, Any]:
        """Those for one of its `OWN_STEPS`, as in "selector.training"; with "", the block's own."""
        paths = {path: path.partition(".") for path in self.parameters}
        return {
            rest if step else path: self.parameters[path]
            for path, (head, _, rest) in paths.items()
            if (head if rest and head in OWN_STEPS else "") == step
        }

    def changed(self, parameters: Mapping[str, Any]) -> "Choice":
        """With further parameters. A count of the window needs no "selector." before it."""
        own = self.entry(self.type).block_class().model_fields
        further = {
            f"selector.{name}" if name in _WINDOW and name not in own else name: value
            for name, value in parameters.items()
        }
        return self.model_copy(update={"parameters": self.parameters | further})


def absolute(type_name: str) -> str:
    """A type name that means the same in any working directory."""
    if not names_a_file(type_name):
        return type_name
    file, _, name = type_name.rpartition(":")
    return f"{anchored_path(file, Path.cwd())}:{name}"


def code_digests(type_names: Iterable[str]) -> dict[str, str]:
    """A digest of each file of users' code that these types name."""
    files = {Path(name.rpartition(":")[0]) for name in type_names if names_a_file(name)}
    return {file.name: hashlib.sha256(file.read_bytes()).hexdigest() for file in sorted(files)}


def parse_detectors(given: Detectors | None) -> dict[str, Choice]:
    """Detectors by label. Text holds TYPE or TYPE[NAME=VALUE,...] entries between commas."""
    detectors: dict[str, Choice] = {}
    for label, choice in _labelled(_BY_DEFAULT if given is None else given):
        if label in detectors:
            how = (
                "in a dict"
                if choice.code
                else f"as in {choice.type.rpartition(':')[2]}[label=other]"
            )
            raise InputError(f"Two detectors are called '{label}'. Label one, {how}.")
        detectors[label] = choice
    if not 1 <= len(detectors) <= MAX_DETECTORS:
        raise InputError(f"--detectors takes 1 to {MAX_DETECTORS} detectors. {_EXAMPLE}")
    for label, choice in detectors.items():
        if "statistic" not in choice.entry(label).block(label).adds:
            raise InputError(f"{label} is not a detector. `burnthrough blocks` lists them.")
    return detectors


def _labelled(given: Detectors) -> Iterator[tuple[str, Choice]]:
    if isinstance(given, str):
        yield from map(_from_text, between_commas(given))
    elif isinstance(given, Mapping):
        for label, each in given.items():
            yield from ((str(label), choice) for _, choice in _labelled(each))
    elif isinstance(given, Sequence):
        for each in given:
            yield from _labelled(each)
    else:
        entry = entry_for(given, "detector")
        name = entry.type.rpartition(":")[2]
        yield entry.parameters.get("label") or name, Choice(type=name, code=given)


def _from_text(entry: str) -> tuple[str, Choice]:
    if not (match := _ENTRY.fullmatch(entry)):
        raise InputError(f"Cannot read {entry!r:.80} in --detectors. {_EXAMPLE}")
    settings = between_commas(match["settings"] or "")
    parameters = dict(map(_name_and_value, settings))
    name = match["type"].rpartition(":")[2]
    label = str(parameters.pop("label", f"{name}[{','.join(settings)}]" if settings else name))
    return label, Choice(type=absolute(match["type"])).changed(parameters)


def _name_and_value(setting: str) -> tuple[str, Any]:
    name, equals, value = setting.partition("=")
    if not equals:
        raise InputError(f"{setting!r:.80} in --detectors is not NAME=VALUE. {_EXAMPLE}")
    return name.strip(), parse_value(value.strip())


def between_commas(text: str) -> list[str]:
    """Split at the commas that are not inside brackets."""
    parts, depth = [""], 0
    for letter in text:
        depth += (letter == "[") - (letter == "]")
        if letter == "," and not depth:
            parts.append("")
        else:
            parts[-1] += letter
    return [part.strip() for part in parts if part.strip()]
