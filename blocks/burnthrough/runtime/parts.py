"""A worker's copy of a stretch of blocks, and the part of the results that it hands back."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

from burnthrough.core.block import Block
from burnthrough.core.engine import Engine, Output, Work, with_only
from burnthrough.core.frame import Frame
from burnthrough.core.wiring import Edges
from burnthrough.errors import InputError, RunError

PICTURED_PIECES = 32


class Findings(NamedTuple):
    """What a block has learnt from the start of the stream."""

    counts: Counter[Any]
    measured: dict[Any, Any]


class Remark(NamedTuple):
    block: str
    text: str
    is_warning: bool
    topic: str | None = None  # of a warning that is given once


@dataclass
class Part:
    """What a copy made of some dwells."""

    outputs: list[Output] = field(default_factory=list)
    remarks: list[Remark] = field(default_factory=list)
    counts: dict[str, Counter[Any]] = field(default_factory=dict)  # by how much each grew
    work: list[Work] = field(default_factory=list)
    frames_on: dict[tuple[str, str], int] = field(default_factory=dict)
    failure: tuple[str, Exception] | None = None


class Copy(Engine):
    """A worker's copy of those `blocks` that there are `findings` of.

    A `thrifty` one has far to send its frames, so it leaves out most of what only pictures use.
    """

    def __init__(
        self,
        blocks: Mapping[str, Block],
        edges: Edges,
        used: Mapping[str, Collection[str]],
        findings: Mapping[str, Findings],
        thrifty: bool = False,
    ) -> None:
        self._part, self._finishing = Part(), ""
        copies = {name: self._copied(blocks[name], *each) for name, each in findings.items()}
        super().__init__(copies, edges, used)
        self._sent: dict[str, set[str]] = {name: set() for name in copies}
        self._needed: dict[str, set[str]] = {name: set() for name in copies}
        for producer, consumer in edges:
            if producer in copies and consumer not in copies:
                self._sent[producer].update(used[consumer])
                if not (thrifty and blocks[consumer].draws):
                    self._needed[producer].update(used[consumer])
        self._pictured: dict[str, tuple[int, bool]] = {}

    def work_on(self, held: list[Frame]) -> Part:
        """The dwell is taken out of `held`, so that it is freed as soon as it has been used."""
        return self.part(self.feed(held.pop()))

    def part(self, outputs: Iterable[Output]) -> Part:
        """Do this work, and report on it."""
        self._part = part = Part()
        before = {name: block.context.counts.copy() for name, block in self.blocks.items()}
        try:
            for name, frame in outputs:
                sent = self._sent if self._is_pictured(name, frame) else self._needed
                part.outputs.append((name, with_only(frame, sent[name])))
        except Exception as error:
            part.failure = self.running, error
        for name, block in self.blocks.items():
            part.counts[name] = block.context.counts.copy()
            part.counts[name].subtract(before[name])
        part.work, self.work = list(self.work.values()), {name: Work(name) for name in self.blocks}
        part.frames_on, self.frames_on = self.frames_on, dict.fromkeys(self.frames_on, 0)
        self._part = Part()  # what the blocks say as they close is about their own counts alone
        return part

    def flush(self) -> Iterator[Output]:
        """Pass on a dwell that lacks its last pulses.

        What a block says at its end is about its counts, which only the whole run can judge.
        """
        for name in self.blocks:
            self._finishing = name
            try:
                yield from self.finish_block(name)
            except InputError:
                if self.running != name:
                    raise

    def _is_pictured(self, name: str, frame: Frame) -> bool:
        """In each piece of the stream, the first dwell is, and so is the first with a detection."""
        if "samples" not in frame.arrays or not frame.stream.pulses:
            return True
        piece = frame.first_pulse * PICTURED_PIECES // frame.stream.pulses
        place = piece, len(frame.arrays.get("detections", ())) > 0
        if is_new := place > self._pictured.get(name, (-1, False)):
            self._pictured[name] = place
        return is_new

    def _copied(self, block: Block, counts: Counter[Any], measured: dict[Any, Any]) -> Block:
        def keep(is_warning: bool, text: str) -> None:
            topic = next((key for key, said in context.warned.items() if said is text), None)
            if topic or context.name != self._finishing:
                self._part.remarks.append(Remark(context.name, text, is_warning, topic))

        context = replace(
            block.context,
            upstream={name: each.fresh() for name, each in block.context.upstream.items()},
            thresholders=[each.fresh() for each in block.context.thresholders],
            note=partial(keep, False),
            warn=partial(keep, True),
        )
        context.counts, context.measured = counts.copy(), dict(measured)
        return block.fresh(context)


def portable(error: Exception) -> InputError | RunError:
    """What is left of an error when it goes to another process."""
    if isinstance(error, InputError | RunError):
        return error
    return RunError(f"{type(error).__name__}: {error}")
