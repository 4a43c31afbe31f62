"""The decorators that compile kernels, and the cache that makes it happen once.

No fast-math flag is ever set: NaN and inf keep their meaning, and a vectorised loop gives the same bits as its scalar
remainder. A fused multiply-add is asked for by name, with `fma`.
"""

import fcntl
import hashlib
import logging
import multiprocessing
import os
import re
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic

F = TypeVar("F", bound=Callable[..., Any])

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (hep[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def _imported(source: Path) -> list[Path]:
    modules = []
    for package, names in _IMPORT.findall(source.read_text(encoding="utf-8")):
        modules += [package, *(f"{package}.{name}" for name in re.findall(r"\w+", names))]
    return [path for module in modules if (path := _ROOT / f"{module.replace('.', '/')}.py").is_file()]


@cache
def source_digest(source: Path) -> str:
    """A hash of a module and of all it imports from hep. numba alone misses edits to code inlined from another file."""
    seen, pending = set(), [source]
    while pending:
        if (path := pending.pop()) not in seen:
            seen.add(path)
            pending += _imported(path)
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(seen))).hexdigest()


@cache
def _announce() -> None:
    if multiprocessing.parent_process() is None and "RAY_JOB_ID" not in os.environ:
        logging.getLogger("hep").warning("compiling kernels for this machine; later runs will find them cached")


class _Cache(caching.FunctionCache):
    """numba's cache, stamped with `source_digest`. A cache that cannot be read or written only costs time."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file._source_stamp = source_digest(Path(function.__code__.co_filename))

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            if (compiled := super().load_overload(signature, context)) is not None:
                return compiled
        _announce()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            try:
                super().save_overload(signature, compiled)
            except (EOFError, ValueError, caching.pickle.UnpicklingError):  # a damaged index
                self.flush()
                super().save_overload(signature, compiled)


def _in_turn(dispatcher: Any) -> Callable[[Any], Any]:
    """Workers that start cold together take turns at a kernel: one compiles it, and the others find it cached."""
    compile_now, kept = dispatcher.compile, dispatcher._cache

    def compile_in_turn(signature: Any) -> Any:
        if global_compiler_lock.is_locked():  # called by another kernel, whose turn covers it
            return compile_now(signature)
        # A run's stopwatch pauses on numba's lock, so the wait is not timed.
        with global_compiler_lock, ExitStack() as turn:
            dispatcher.targetctx.refresh()  # slow the first time, and needs no turn
            with suppress(OSError):
                lock = Path(kept.cache_path, f"{kept._impl.filename_base}.lock")
                fcntl.flock(turn.enter_context(lock.open("a")), fcntl.LOCK_EX)
            return compile_now(signature)

    return compile_in_turn


def kernel(function: F) -> F:
    """Compile a function on first call, and keep the result on disk."""
    dispatcher = numba.njit(error_model="numpy", no_cfunc_wrapper=True)(function)
    with suppress(RuntimeError):  # numba found no writable folder
        dispatcher._cache = _Cache(function)
        dispatcher.compile = _in_turn(dispatcher)
    return cast(F, dispatcher)


def lean_kernel(function: F) -> F:
    """A kernel that neither makes nor returns arrays. Without reference counts, calls and slices cost less."""
    dispatcher: Any = kernel(function)
    dispatcher.targetoptions.update(_nrt=False)
    return cast(F, dispatcher)


def inline(function: F) -> F:
    """Compile a small function into each kernel that calls it, so that the caller's loop can be vectorised.

    Only kernels can call it: it has no entry point for Python.
    """
    return cast(
        F, numba.njit(error_model="numpy", forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)(function)
    )


@intrinsic
def fma(typing_context: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c in the type of `a`, fused where the processor can."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        operand = arguments[0].type
        function_type = numba.core.cgutils.ir.FunctionType(operand, [operand] * 3)
        return builder.call(builder.module.declare_intrinsic("llvm.fmuladd", [operand], function_type), arguments)

    return a(a, a, a), generate
