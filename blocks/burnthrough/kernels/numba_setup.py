"""Work that numba does by default and that these kernels have no use for.

Each class overrides private methods of numba. If one is renamed, numba's own way is simply back.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


@contextmanager
def collector_paused() -> Iterator[None]:
    """Compiling makes millions of objects, which the garbage collector would go over and over."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


class QuickCache(FunctionCache):  # type: ignore[misc]
    """Loads a kernel without first importing all of numba's NumPy support: half a second.

    The name of its `folder` stands for its source, so where and when that was written is no matter.
    """

    def __init__(self, function: Any, folder: Path) -> None:
        super().__init__(function)
        self._cache_file = IndexDataCacheFile(str(folder), "kernel", 0)

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh = lambda: None
        try:
            return super().load_overload(signature, context)
        finally:
            del context.refresh

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # a full disk costs only the next run's time
            super().save_overload(signature, compiled)


class _InlinedLibrary(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """The kernel that takes it in is optimised."""

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # keeps a copy, for the callers
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"
        super()._finalize_final_module()


class StepCompiler(Compiler):  # type: ignore[misc]
    """Makes no machine code for a function that is always inlined: a third of the compile time."""

    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        super().__init__(typing, target, _InlinedLibrary(target.codegen(), "step"), *rest)
