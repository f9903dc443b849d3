"""The files that belong to a DCA1000 capture: its parts, and its settings."""

import re
from pathlib import Path

_PART = re.compile(r"(.*)_Raw_(0|[1-9]\d{0,5})", re.IGNORECASE | re.DOTALL)


def config_beside(path: Path) -> Path | None:
    """The .cfg or .mmwave.json that has the file's name, or that of the capture it is part of."""
    stems = [path.stem, *([part[1]] if (part := _PART.fullmatch(path.stem)) else [])]
    suffixes = (".cfg", ".CFG", ".Cfg", ".mmwave.json", ".mmwave.JSON", ".MMWAVE.JSON")
    candidates = (path.with_name(stem + suffix) for stem in stems for suffix in suffixes)
    return next((each for each in candidates if each != path and each.is_file()), None)


def part_number(path: Path) -> int | None:
    return int(part[2]) if (part := _PART.fullmatch(path.stem)) else None


def parts_beside(path: Path) -> dict[int, Path]:
    """The files NAME_Raw_0.bin, NAME_Raw_1.bin and so on that `path` is one of, by number."""
    if not ((own := _PART.fullmatch(path.stem)) and path.parent.is_dir()):
        return {}
    found = {int(own[2]): path}
    for each in path.parent.iterdir():
        part = _PART.fullmatch(each.stem)
        if part and (part[1], each.suffix) == (own[1], path.suffix) and each.is_file():
            found.setdefault(int(part[2]), each)
    return dict(sorted(found.items()))
