"""What a parent and its child processes tell each other, as lines of JSON on their pipes."""

import json
import threading
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, Any

import msgspec

from burnthrough.runtime.values import plain

CHILD_MARK = "BURNTHROUGH_CHILD"  # in a child's environment while it imports users' code


class PipeWriter:
    """The writing end of a pipe, for any thread. If the reader has gone, others will notice."""

    def __init__(self, pipe: IO[bytes]) -> None:
        self._pipe, self._lock = pipe, threading.Lock()

    def send(self, topic: str, content: Any = None) -> None:
        line = json.dumps([topic, as_builtins(content)]) + "\n"
        with self._lock, suppress(OSError, ValueError):
            self._pipe.write(line.encode())
            self._pipe.flush()

    def close(self) -> None:
        with suppress(OSError):
            self._pipe.close()


def read_messages(pipe: IO[bytes]) -> Iterator[tuple[str, Any]]:
    for line in pipe:
        if line.endswith(b"\n"):  # else its writer died in mid-sentence
            topic, content = json.loads(line)
            yield topic, content


def as_builtins(content: Any) -> Any:
    """Plain data, even from a block whose results hold NumPy's numbers."""
    return msgspec.to_builtins(content, enc_hook=_simplified)


def _simplified(value: Any) -> Any:
    simple = plain(value)
    return str(value) if simple is value else simple
