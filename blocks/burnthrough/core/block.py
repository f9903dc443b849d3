"""The base of every block."""

import logging
import threading
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self, TypeVar

from burnthrough.core.frame import Frame
from burnthrough.core.parameters import Parameters
from burnthrough.core.stream import Stream

# Passing news, such as "compiling", that is shown while a job runs but kept in no result.
status = logging.getLogger("burnthrough.status")


_ATTRIBUTES = "burnthrough.attributes"  # a name that no attribute of a user's can have
B = TypeVar("B", bound="Block")


def _warn(text: str) -> None:
    warnings.warn(text, stacklevel=2)


def discard(text: str) -> None:
    """A `note` or a `warn` for remarks that nobody needs."""


class StreamSetup(NamedTuple):
    """A stream as its frames state it, as `on_stream` got it, and as the block passes it on."""

    stated: Stream
    incoming: Stream
    outgoing: Stream


@dataclass
class Context:
    """What a block may know of the run that it is part of."""

    name: str = "block"
    out_dir: Path = Path()
    # Fresh copies of every block that feeds this one, sources first. They are only for running
    # again: the chain for a threshold, or a user's estimator. Facts belong in the `Stream`.
    # They come from the flowgraph, never from a socket, so it is safe to run them.
    upstream: dict[str, "Block"] = field(default_factory=dict)
    note: Callable[[str], None] = lambda text: status.info(text)  # a choice that was made
    warn: Callable[[str], None] = _warn  # something that the user should look into
    stopping: threading.Event = field(default_factory=threading.Event)
    inputs: int = 1  # the branches of the flowgraph that lead to this block
    # Fresh copies of the blocks that threshold this one's statistic, if that is its only use.
    thresholders: list["Block"] = field(default_factory=list)
    # The `pulses` of each later block that takes dwells, so that the framer can form them.
    dwell_lengths: list[int | None] = field(default_factory=list, kw_only=True)
    lost_pulses: int = field(default=0, init=False)  # that the block found missing from its input
    setups: list["StreamSetup"] = field(default_factory=list, init=False)
    # Ends the whole run as Ctrl-C does, where that takes more than setting `stopping`.
    on_interrupt: Callable[[], None] = field(default=lambda: None, kw_only=True)
    # The run's warnings so far, and a way to put an action off until its summary is made.
    warnings: Callable[[], list[str]] = field(default=list, kw_only=True)
    at_end: Callable[[Callable[[], None]], object] = field(
        default=lambda action: action(), kw_only=True
    )

    # These serve a block whose dwells are shared among copies of it. The first copy sets itself up
    # alone, and at the end only that one is finished and asked for its results.
    counts: Counter[Any] = field(default_factory=Counter, init=False)  # summed over the copies
    measured: dict[Any, Any] = field(default_factory=dict, init=False)  # the first copy's findings
    warned: dict[str, str] = field(default_factory=dict, init=False)  # the texts, by topic
    measuring: bool = field(default=False, init=False)  # so no other copy may start yet
    dwell_pulses: int = field(default=1, init=False)  # that must reach the same copy together

    def warn_once(self, topic: str, text: str) -> None:
        """Warn only of the first dwell of a run that gives cause, whichever copy has it."""
        if topic not in self.warned:
            self.warned[topic] = text
            self.warn(text)

    def interrupt(self) -> None:
        self.on_interrupt()
        self.stopping.set()


def silent_context(name: str = "block", out_dir: Path = Path()) -> Context:
    """For blocks that are run on the side, whose remarks would repeat the run's or mislead."""
    return Context(name, out_dir, note=discard, warn=discard)


class Block(Parameters):
    """A step of the chain: typed parameters, and a method from a frame to frames."""

    needs: ClassVar[tuple[str, ...]] = ("samples",)  # arrays that it must be given
    wants: ClassVar[tuple[str, ...]] = ()  # arrays that it uses if they are there
    adds: ClassVar[tuple[str, ...]] = ()
    drops: ClassVar[tuple[str, ...]] = ()  # arrays that it does not pass on

    sink: ClassVar[bool] = False  # passes nothing on
    fan_in: ClassVar[bool] = False  # takes several inputs, whose frames come in any order
    stateless: ClassVar[bool] = False  # one frame out for each frame in, so it can have workers
    heavy: ClassVar[bool] = False  # stateless, and slow enough to get workers unasked
    # From one whole dwell to the next it keeps nothing but `context.counts`, so copies of it can
    # share the dwells. It may give any number of frames for each.
    per_dwell: ClassVar[bool] = False
    draws: ClassVar[bool] = False  # pictures, for which the samples of a few dwells will do
    waits: ClassVar[bool] = False  # on a socket or a device, so it needs a thread of its own

    @cached_property
    def context(self) -> Context:
        return Context()

    def fresh(self, context: Context | None = None, **changes: Any) -> Self:
        """A block with the same parameters, but for `changes`, and no state from a run."""
        given = {name: getattr(self, name) for name in self.model_fields_set}
        twin = with_attributes(type(self)(**given | changes), vars(self).get(_ATTRIBUTES, {}))
        twin.context = context or Context()
        return twin

    def files(self) -> tuple[str, ...]:
        """The files that it will write in `context.out_dir`, so that none is overwritten."""
        return ()

    def start(self) -> None:
        """Set up state. Called once, before anything arrives."""

    def on_stream(self, stream: Stream) -> Stream:
        """Check a stream, get ready for it, and return the description of what is passed on.

        It is called before the stream's first frame, and again only if the description changes.
        A block with several inputs is called for each.
        """
        if stream.interference and "samples" in self.needs and "samples" in self.adds:
            return stream.changed(interference=None)  # it no longer describes the samples
        return stream

    def process(self, frame: Frame) -> Iterable[Frame]:
        raise NotImplementedError(f"{type(self).__name__} needs a process(frame) method")

    def finish(self) -> Iterable[Frame]:
        """Yield any frames that are still held. Called once, if the stream comes to its end."""
        return ()

    def close(self) -> None:
        """Release files and sockets. Called however the run ends."""

    def results(self) -> dict[str, Any]:
        """Plain data for the summary. Called after `close`."""
        return {}


class Batching:
    """Marks a block that holds finished work back, only so that its frames are larger."""

    def released(self) -> Iterable[Frame]:
        """Yield that work. It is called when the block's input has fallen idle."""
        raise NotImplementedError


class TakesDwells:
    """Marks a block that works on a dwell of so many `pulses`, or if None, of the stream's own."""

    if TYPE_CHECKING:
        pulses: int | None


def with_attributes(block: B, attributes: dict[str, Any]) -> B:
    """Give a block, and each fresh copy of it, the attributes that its user set on an instance."""
    if attributes:
        vars(block).update(attributes | {_ATTRIBUTES: attributes})
    return block


class Source(Block):
    """A block that starts a stream. It waits only on `context.stopping`, so it can be stopped."""

    needs: ClassVar[tuple[str, ...]] = ()
    adds: ClassVar[tuple[str, ...]] = ("chunk",)
    waits: ClassVar[bool] = True

    def frames(self) -> Iterator[Frame]:
        raise NotImplementedError(f"{type(self).__name__} needs a frames() method")
