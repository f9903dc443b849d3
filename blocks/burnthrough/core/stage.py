"""How a block is called. The runtime and the in-process driver both go through here."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from burnthrough.core.block import Block, StreamSetup
from burnthrough.core.frame import Frame
from burnthrough.errors import InputError, RunError

_MOST_STREAMS = 1024  # remembered by a block with several inputs


def start(block: Block) -> None:
    context = block.context
    written = [(context.out_dir / file).resolve() for file in block.files()]
    for other in context.upstream.values() if written else ():
        if isinstance(path := vars(other).get("path"), Path):
            # A recording of several files may be named without its extension.
            ours = written if path.is_file() else [each.with_suffix("") for each in written]
            if path.resolve() in ours:
                raise InputError(
                    f"It would overwrite {path}, which is being read. Change --out, or the name "
                    f"of the file that '{context.name}' writes."
                )
    block.start()


def set_up(block: Block, frame: Frame) -> StreamSetup:
    """The block's answer to this frame's stream. It is asked only if the stream is new to it."""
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
        if name not in frame.arrays:
            raise InputError(
                f"it needs the array '{name}', which this stream does not carry. "
                "Take the block out, or use a source that gives it."
            )
    incoming = set_up(block, frame).incoming
    if frame.stream is not incoming:
        frame = replace(frame, stream=incoming)
    return passed_on(block, block.process(frame))


def passed_on(block: Block, frames: Iterable[Frame] | None) -> Iterator[Frame]:
    """A block's output. Frames that still bear an incoming stream get the one that it promised."""
    if isinstance(frames, Frame):
        raise RunError("it returned a frame. Yield it instead")
    for frame in frames or ():
        if not isinstance(frame, Frame):
            raise RunError(f"it gave a {type(frame).__name__}, which is no Frame")
        for _, incoming, outgoing in block.context.setups:
            if frame.stream is incoming and outgoing is not incoming:
                frame = replace(frame, stream=outgoing)
        yield frame
        del frame  # so that its memory can hold the next


def naming(block_name: str, error: InputError, label: str = "") -> str:
    """The error's text, led by the block's name, or by a fuller `label`, unless it has that."""
    text = str(error).removeprefix(f"Block '{block_name}': ")
    named = text.startswith((f"{block_name}.", f"{block_name}:"))
    return text if named else f"Block {label or repr(block_name)}: {text}"
