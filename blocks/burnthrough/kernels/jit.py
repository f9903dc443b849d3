"""Compiling kernels for one channel count and precision at a time, and caching them on disk."""

import hashlib
import inspect
import os
import re
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import binding
from numba import extending

from burnthrough.core.block import status
from burnthrough.errors import InputError
from burnthrough.kernels import store
from burnthrough.kernels.numba_setup import QuickCache, StepCompiler, collector_paused
from burnthrough.maths.cache import cache_dir, prune_cache
from burnthrough.maths.preparation import preparation
from burnthrough.maths.tiles import LANES

F = TypeVar("F", bound=Callable[..., Any])

# Kernels allocate nothing, so they can do without reference counts.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_REORDER = {"contract", "reassoc", "nsz", "arcp"}  # all of fast maths that keeps NaN and infinity
_WRITABLE = ("out", "work")
_compiling = threading.Lock()


def intrinsic(function: Callable[..., Any]) -> Callable[..., Any]:
    """A piece of a kernel that writes its own LLVM code. It is given its arguments' types."""
    compiled: Callable[..., Any] = extending.intrinsic(prefer_literal=True)(function)
    return compiled


def step(function: F) -> F:
    """A piece of a kernel, which only compiled code can call."""
    options = {"no_cpython_wrapper": True, "forceinline": True, "pipeline_class": StepCompiler}
    compiled: F = numba.njit(**options, **_OPTIONS)(function)
    return compiled


def routine(function: F) -> F:
    """A piece of a `general_kernel`. It is compiled once, however many places call it."""
    options = {"no_cpython_wrapper": True, "pipeline_class": StepCompiler, "fastmath": _REORDER}
    if numba.config.DISABLE_JIT:  # its kernel will say so
        return function
    compiled = numba.njit(**options, **_OPTIONS)(function)
    names, template_for = inspect.signature(function).parameters, compiled.get_call_template
    # Or numba would compile it again for each constant, and for each array that is writable.
    compiled.get_call_template = lambda kinds, keywords: template_for(
        tuple(map(_widest_type, names, kinds)), keywords
    )
    return cast(F, compiled)


class kernel:
    """A function that Python calls as `f(channels, dtype, *rest)`. It releases the GIL.

    In place of those two it receives `kind`, whose type holds both, so its loops have fixed
    lengths. `fixed` is one more constant, received last as the length of a tuple. Arrays must be
    C-contiguous, and only those named `out...` or `work...` are writable.
    """

    def __init__(self, function: Callable[..., None]) -> None:
        self.function = function
        self.versions: dict[tuple[int, type, int], Callable[..., None]] = {}

    def __call__(self, channels: int, dtype: type, *arguments: Any, fixed: int = 0) -> None:
        key = channels, dtype, fixed
        arguments = ((dtype(0),) * channels, *arguments) + (((0,) * fixed,) if fixed else ())
        if key not in self.versions:
            with preparation.timed(), _compiling:
                if key not in self.versions:
                    version = f"{channels}-{np.dtype(dtype)}-{fixed}"
                    self.versions[key] = _compile(self.function, arguments, version)
        self.versions[key](*arguments)


class general_kernel:
    """A kernel that is compiled once for all channel counts, as its long loops run over cells.

    The compiler may reorder its sums, so that they fill vector registers.
    """

    long_loops = True

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.compiled: Callable[..., Any] | None = None

    def __call__(self, *arguments: Any) -> Any:
        if self.compiled is None:
            with preparation.timed(), _compiling:
                if self.compiled is None:
                    with _configured(LOOP_VECTORIZE=self.long_loops):
                        self.compiled = _compile(self.function, arguments, "any", fastmath=_REORDER)
        return self.compiled(*arguments)


class short_loop_kernel(general_kernel):
    """One whose loops run over channels or are in lanes. Vectorising those only slows them."""

    long_loops = False


@contextmanager
def _configured(**settings: Any) -> Iterator[None]:
    """numba's settings belong to the whole process, so the user's own are put back."""
    users_own = {name: getattr(numba.config, name) for name in settings}
    vars(numba.config).update(settings)
    try:
        yield
    finally:
        vars(numba.config).update(users_own)


def _compile(
    function: Callable[..., Any], arguments: tuple[Any, ...], version: str, **options: Any
) -> Any:
    if numba.config.DISABLE_JIT:
        raise InputError(
            "NUMBA_DISABLE_JIT is set, but burnthrough's kernels run only as compiled code. "
            "Unset it for this run."
        )
    signature = tuple(map(_type_of, inspect.signature(function).parameters, arguments))
    compiled = numba.njit(nogil=True, **options, **_OPTIONS)(function)
    # A folder for each version, since processes that share one race for numba's file names.
    build = _build_id(Path(inspect.getfile(function)))
    folder = cache_dir() / "kernels" / build / f"{function.__name__}-{version}"
    kept = cached = False
    with store.in_turn(folder):
        # With nowhere to write, it compiles on every run.
        with _configured(CACHE_DIR=os.fspath(folder)), suppress(OSError, RuntimeError):
            kept = store.opened(folder)
            compiled._cache, cached = QuickCache(function, folder), True
        if not kept:
            _announce()
        with collector_paused():
            compiled.compile(signature)
        compiled.disable_compile()
        if cached:
            store.seal(folder)
    if not kept:
        prune_cache()
    return compiled


@cache
def _announce() -> None:
    status.info("Compiling the kernels that this run needs. Later runs reuse them.")


def _widest_type(name: str, kind: Any) -> Any:
    if isinstance(kind, numba.types.Array) and not name.startswith(_WRITABLE):
        return kind.copy(readonly=True)
    return numba.types.unliteral(kind)


def _type_of(name: str, value: Any) -> Any:
    if isinstance(value, np.ndarray):
        writable = name.startswith(_WRITABLE)
        return numba.types.Array(numba.from_dtype(value.dtype), value.ndim, "C", not writable)
    if name.startswith("work") and type(value) is tuple:  # of arrays
        return numba.types.Tuple([_type_of(name, each) for each in value])
    return numba.typeof(value)


@cache
def _build_id(file: Path) -> str:
    """Changes with the target, and with the source of this file or of any kernels that it imports.

    numba's own check misses the imports.
    """
    files = [file]
    for each in files:
        imported = {Path(__file__).with_name(f"{name}.py") for name in _imports(each)}
        files += sorted(imported - set(files))
    sources = [each.read_bytes() for each in files]
    target = numba.config.CPU_NAME or binding.get_host_cpu_name()
    build = repr((sources, LANES, target, numba.__version__, sys.version_info[:2]))
    return hashlib.sha256(build.encode()).hexdigest()[:16]


@cache
def _imports(file: Path) -> list[str]:
    return re.findall(r"^from burnthrough\.kernels\.(\w+) import", file.read_text("utf-8"), re.M)
