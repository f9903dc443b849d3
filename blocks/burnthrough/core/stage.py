"""How a block is called. Its arrays and its stream are checked on the way in and out."""

from collections.abc import Iterable, Iterator
from weakref import WeakKeyDictionary

import numpy as np

from burnthrough.core.block import Block, StreamSetup
from burnthrough.core.frame import Frame
from burnthrough.errors import InputError, RunError
from burnthrough.maths import buffers

_MOST_STREAMS = 1024  # remembered by a block with several inputs
_USERS_OWN: WeakKeyDictionary[type[Block], bool] = WeakKeyDictionary()


def set_up(block: Block, frame: Frame) -> StreamSetup:
    """Call the block's `on_stream` if this frame's stream is new to it, and keep the answer."""
    setups = block.context.setups
    for setup in setups:
        if frame.stream is setup.stated or frame.stream == setup.stated:
            return setup
    incoming = frame.full_stream()
    try:
        outgoing = block.on_stream(incoming) or incoming
    except InputError as error:
        raise InputError(naming(block.context.name, error)) from error.__cause__
    setups.append(StreamSetup(frame.stream, incoming, outgoing))
    del setups[: -_MOST_STREAMS if block.fan_in else -1]
    return setups[-1]


def process(block: Block, frame: Frame) -> Iterator[Frame]:
    for name in block.needs:
        if name not in frame.arrays and not (
            name == "statistic" and "screen.bound" in frame.arrays
        ):
            raise InputError(
                f"it needs the array '{name}', which this stream does not carry. "
                "Take the block out, or use a source that gives it."
            )
    incoming = set_up(block, frame).incoming
    if frame.stream is not incoming:
        frame = frame.adding(incoming)
    frames = passed_on(block, block.process(frame), frame)
    if "statistic" in frame.arrays:
        return _marked_if_altered(block, frame, frames)
    return frames


def _marked_if_altered(block: Block, given: Frame, frames: Iterator[Frame]) -> Iterator[Frame]:
    """Tell later blocks if this one replaces the statistic, whether or not it says so itself."""
    statistic, null = given["statistic"], given.stream.null
    for frame in frames:
        described = frame.stream.null not in (None, null)  # as by a second detector
        if frame.arrays.get("statistic", statistic) is not statistic and not described:
            names = (*frame.stream.altered_by, block.context.name)
            frame = frame.adding(frame.stream.changed(altered_by=names))
        yield frame
        del frame


def passed_on(
    block: Block, frames: Iterable[Frame] | None, given: Frame | None = None
) -> Iterator[Frame]:
    """Check a block's output frames, and give them the stream that its `on_stream` returned."""
    if isinstance(frames, Frame):
        raise RunError("it returned a frame. Yield it instead")
    may_reuse_memory = _may_reuse_memory(type(block))
    for frame in frames or ():
        if not isinstance(frame, Frame):
            raise RunError(f"it gave a {type(frame).__name__}, which is no Frame")
        if may_reuse_memory:
            frame = _with_own_memory(frame, given)
        for _, incoming, outgoing in block.context.setups:
            if frame.stream is incoming and outgoing is not incoming:
                frame = frame.adding(outgoing)
        yield frame
        del frame  # so that its memory can hold the next


def _may_reuse_memory(kind: type[Block]) -> bool:
    """Whether a user's code makes the frames. It may fill one buffer for all, as drivers do."""
    if kind not in _USERS_OWN:
        methods = [getattr(kind, name, Block.process) for name in ("frames", "process", "finish")]
        homes = [getattr(each, "__module__", "") for each in methods]
        _USERS_OWN[kind] = not all(each.startswith("burnthrough.") for each in homes)
    return _USERS_OWN[kind]


def _with_own_memory(frame: Frame, given: Frame | None) -> Frame:
    """The frame with a copy of each array that the block has not just been given."""
    arrays = dict(frame.arrays)
    for name, array in arrays.items():
        if isinstance(array, np.ndarray) and not (given and given.arrays.get(name) is array):
            arrays[name] = buffers.copy_of(array)
    return frame.holding(arrays)


def naming(block_name: str, error: InputError, label: str = "") -> str:
    """The error's text, starting with the block's name or with a fuller `label`."""
    text = str(error).removeprefix(f"Block '{block_name}': ")
    named = text.startswith((f"{block_name}.", f"{block_name}:"))
    return text if named else f"Block {label or repr(block_name)}: {text}"
