"""Screening: a detector that knows the threshold need not give its statistic in every cell.

If no later block has a use for all of `statistic`, the detector passes on two arrays in its place.
`screen.candidates` lists every cell and look whose statistic is above the threshold. `screen.bound`
holds, for each cell, a value that its statistic exceeds in no look, or NaN if it was not tested.
"""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from burnthrough.core.block import Block, Context
from burnthrough.core.frame import DETECTION, Frame
from burnthrough.core.stream import Stream
from burnthrough.maths.arrays import Array


class TakesScreened:
    """Marks a block that can work from the candidates or the bound in place of `statistic`."""


class Thresholder(TakesScreened):
    """A block that declares detections, and can tell the detector before it what to look for."""

    def lowest_detected(self, stream: Stream) -> Array | None:
        """For each look, the statistic that a cell must exceed. None asks for every cell."""
        raise NotImplementedError


def used_arrays(
    blocks: Mapping[str, Block], edges: Sequence[tuple[str, str]], taken: Collection[str] = ()
) -> dict[str, frozenset[str]]:
    """The arrays that each block, or any after it, has a use for.

    `taken` are those that a caller reads from the frames that come out at the end.
    """
    used: dict[str, frozenset[str]] = {}
    for name, block in reversed(list(blocks.items())):
        after = [used[consumer] for producer, consumer in edges if producer == name]
        later = frozenset().union(*after) if after or block.sink else frozenset(taken)
        used[name] = later.difference(block.drops).union(block.needs, block.wants)
    return used


def thresholders(
    blocks: Mapping[str, Block], edges: Sequence[tuple[str, str]], taken: Collection[str] = ()
) -> dict[str, list[str]]:
    """For each block, the thresholders that it feeds; none if its whole statistic is of use."""
    used = used_arrays(blocks, edges, taken)
    content: dict[str, bool] = {}  # whether a block and all after it can do without `statistic`
    found: dict[str, list[str]] = {}
    for name, block in reversed(list(blocks.items())):
        consumers = [consumer for producer, consumer in edges if producer == name]
        onward = all(content[each] for each in consumers)
        if not consumers and not block.sink:
            onward = "statistic" not in taken
        content[name] = "statistic" not in used[name] or (
            isinstance(block, TakesScreened) and (onward or "statistic" in block.drops)
        )
        readers = [each for each in consumers if "statistic" in used[each]]
        screens = onward and all(isinstance(blocks[each], Thresholder) for each in readers)
        found[name] = readers if screens else []
    return found


def lowest_detected(context: Context, stream: Stream) -> Array | None:
    """What a detector's statistic must exceed in each look; None if all of it is of use."""
    levels = []
    for block in context.thresholders:
        assert isinstance(block, Thresholder)
        if (lowest := block.lowest_detected(stream)) is None:
            return None
        levels.append(lowest)
    return single_levels(np.min(levels, axis=0)) if levels else None


def statistic_or_bound(frame: Frame) -> Array:
    """(look, pulse, cell), in which a bound stands as the only look."""
    return frame["statistic"] if "statistic" in frame.arrays else frame["screen.bound"][None]


def single_levels(threshold: Array) -> Array:
    """The largest float32 that is not above each, so that comparisons need no cast."""
    with np.errstate(over="ignore"):
        single = threshold.astype(np.float32)
    return np.where(single > threshold, np.nextafter(single, -np.inf), single)


def detection_rows(frame: Frame, width: int, cell: Array, look: Array, statistic: Array) -> Array:
    """DETECTION rows for some cells, which count along the frame's (pulse, cell)."""
    rows = np.empty(len(cell), DETECTION)
    pulse, at = np.divmod(cell, width)
    rows["pulse"], rows["bin"] = pulse + frame.first_pulse, at + frame.first_tested_bin
    rows["look"], rows["statistic"] = look, statistic
    return rows
