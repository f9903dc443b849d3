"""Reading an array in memory as if it were a recording."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from burnthrough.chain.sources.file import FileSource
from burnthrough.formats.contents import Contents
from burnthrough.formats.opening import open_array

_NO_FILE = Path("array")


@contextmanager
def array_source(array: ArrayLike) -> Iterator[dict[str, Any]]:
    """The type and the path of a block that stands in for `file`.

    Parameters are plain data that is copied, so the array is bound to a class of its own.
    """
    held = [array]

    class ArraySource(FileSource):
        def open(self) -> AbstractContextManager[Contents]:
            if self.path != _NO_FILE:  # a threshold is being learnt from a recording
                return super().open()
            return nullcontext(open_array(held[0], self))

    try:
        yield {"type": ArraySource, "path": _NO_FILE}
    finally:
        held.clear()  # a class lives until the next garbage collection, and the array need not
