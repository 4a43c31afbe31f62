"""The decorators that compile kernels, and the cache that makes it happen once.

No fast-math flag is ever set: NaN and inf keep their meaning, and a vectorised loop gives the same bits as its scalar
remainder. A fused multiply-add is asked for by name, with `fma`.
"""

import fcntl
import gc
import hashlib
import logging
import multiprocessing
import os
import re
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache, cached_property, partial
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding
from numba import types
from numba.core import caching, cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.core.imputils import impl_ret_new_ref
from numba.core.registry import CPUDispatcher
from numba.core.typing.templates import AbstractTemplate
from numba.extending import intrinsic, lower_builtin

F = TypeVar("F", bound=Callable[..., Any])

IN_WORKER = "HEP_IN_WORKER"
"""Set for a process that leaves it to its driver to speak of compiling."""

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (hep[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:24]


@cache
def _text(source: Path) -> str:
    """As it was on import. A later edit must not put the new source's stamp on what this process compiles."""
    return source.read_text(encoding="utf-8")


@cache
def _imported(source: Path) -> list[Path]:
    modules = []
    for package, names in _IMPORT.findall(_text(source)):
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
    return _digest("".join(map(_text, sorted(seen))))


@cache
def _announce() -> None:
    if multiprocessing.parent_process() is None and IN_WORKER not in os.environ:
        logging.getLogger("hep").warning("compiling kernels for this machine; later runs will find them cached")


def announce_if_cold(function: Any) -> None:
    """For a process that leaves the compiling to others: say that it will happen, if this kernel is not cached."""
    with suppress(Exception):
        if function._cache._cache_file._load_index():
            return
    _announce()


class _Files(caching.IndexDataCacheFile):
    """A file of machine code is named for its source and signature.

    numba numbers the files, and uses the numbers again after an edit. It also writes the index first. A process that
    looked in between, or after a kill, would run old code as new.
    """

    def save(self, key: Any, data: Any) -> None:
        base, stamp = self._index_name.removesuffix(".nbi"), self._source_stamp[:8]
        name = f"{base}.{stamp}.{_digest(repr((self._source_stamp, self._version, key)))}.nbc"
        self._save_data(name, data)
        try:
            index = self._load_index()
        except (EOFError, ValueError, caching.pickle.UnpicklingError):  # a damaged index
            index = {}
        self._save_index(index | {key: name})
        for file in Path(self._cache_path).glob(f"{base}.*.nbc"):
            if not file.name.startswith(f"{base}.{stamp}."):
                file.unlink(missing_ok=True)


class _Cache(caching.FunctionCache):
    """numba's cache, stamped with `source_digest`. A cache that cannot be read or written only costs time."""

    def __init__(self, function: Callable[..., Any], form: str) -> None:
        super().__init__(function)
        name, stamp = f"{self._impl.filename_base}-{form}", source_digest(Path(function.__code__.co_filename))
        self._cache_file, self.lock = _Files(self.cache_path, name, stamp), Path(self.cache_path, f"{name}.lock")

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            if (compiled := super().load_overload(signature, context)) is not None:
                return compiled
        _announce()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, compiled)


class _Kernel(CPUDispatcher):
    """Other kernels call it by a symbol. numba would copy it into each of them, and compile it again every time."""

    def compile(self, signature: Any) -> Any:
        """Workers that start cold together take turns at a kernel: one compiles it, and the others find it cached."""
        if signature in self.overloads:
            return self.overloads[signature].entry_point
        # A run's stopwatch pauses on numba's lock, so the wait is not timed.
        with global_compiler_lock, ExitStack() as turn:
            self.targetctx.refresh()  # slow the first time, and needs no turn
            if isinstance(self._cache, _Cache):
                with suppress(OSError):
                    fcntl.flock(turn.enter_context(self._cache.lock.open("a")), fcntl.LOCK_EX)
            if gc.isenabled():  # compiling makes millions of objects, and the collector's rounds cost a tenth of it
                gc.disable()
                turn.callback(gc.enable)
            return super().compile(signature)

    @cached_property
    def for_kernels(self) -> "_Kernel":
        """The same without an entry point for Python, which would add a third to its compiling time."""
        return _cached(self.py_func, self.targetoptions | {"no_cpython_wrapper": True})

    @cached_property
    def _numba_type_(self) -> Any:
        called, function = self.for_kernels, self.py_func

        class Typing(AbstractTemplate):
            key = self

            def generic(self, arguments: Any, keywords: Any) -> Any:
                plain = tuple(map(types.unliteral, arguments))  # or each constant would get a kernel of its own
                called.compile(plain)
                return None if keywords else called.overloads[plain].signature

        @lower_builtin(self, types.VarArg(types.Any))
        def call(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
            kind = context.call_conv.get_function_type(signature.return_type, signature.args)
            callee = cgutils.get_or_insert_function(builder.module, kind, _link(called, signature.args))
            # Before the caller is loaded from the cache, the symbol has to be known again.
            again = partial(_link_by_name, function.__module__, function.__name__, signature.args)
            context.active_code_library._reload_init.add(again)
            status, result = context.call_conv.call_function(
                builder, callee, signature.return_type, signature.args, operands
            )
            with cgutils.if_unlikely(builder, status.is_error):
                context.call_conv.return_status_propagate(builder, status)
            return impl_ret_new_ref(context, builder, signature.return_type, result)

        return types.Function(Typing)


@cache
def address_of(function: Any, arguments: tuple[Any, ...]) -> int:
    """Compile or load a kernel for arguments of these numba types. The address holds in this process only."""
    function.compile(arguments)
    compiled = function.overloads[arguments]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


@cache
def _link(function: Any, arguments: tuple[Any, ...]) -> str:
    symbol = f"hep_{function.__name__}_{_digest(repr((function.__module__, arguments)))}"
    binding.add_symbol(symbol, address_of(function, arguments))
    return symbol


def _link_by_name(module: str, name: str, arguments: tuple[Any, ...]) -> None:
    function = getattr(import_module(module), name)
    _link(getattr(function, "kernel", function).for_kernels, arguments)


_OPTIONS = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> _Kernel:
    dispatcher = _Kernel(function, targetoptions=options)
    with suppress(RuntimeError):  # numba found no writable folder
        dispatcher._cache = _Cache(function, "inner" if options.get("no_cpython_wrapper") else "entry")
    return dispatcher


def kernel(function: F, **options: bool) -> F:
    """Compile a function on first call, and keep the result on disk. Other kernels must call it without keywords."""
    return cast(F, _cached(function, {**_OPTIONS, "_nrt": True, "forceinline": False, **options}))


def lean_kernel(function: F) -> F:
    """A kernel that neither makes nor returns arrays. Without reference counts, calls and slices cost less."""
    return kernel(function, _nrt=False)


def inline(function: F) -> F:
    """Compile a small function into each kernel that calls it, so that the caller's loop can be vectorised.

    Only kernels can call it: it has no entry point for Python. It makes no arrays, and only a lean kernel may take
    a view from it.
    """
    source_digest(Path(function.__code__.co_filename))  # reads the source now
    return cast(F, numba.jit(**_OPTIONS, _nrt=False, forceinline=True, no_cpython_wrapper=True)(function))


@intrinsic
def fma(typing_context: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c in the type of `a`, fused where the processor can."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        operand = arguments[0].type
        function_type = cgutils.ir.FunctionType(operand, [operand] * 3)
        return builder.call(builder.module.declare_intrinsic("llvm.fmuladd", [operand], function_type), arguments)

    return a(a, a, a), generate


@intrinsic
def bits_of(typing_context: Any, x: Any) -> Any:
    """A number in single precision, read as an int32."""
    return types.int32(types.float32), lambda _, builder, __, x: builder.bitcast(x[0], cgutils.int32_t)


@intrinsic
def from_bits(typing_context: Any, bits: Any) -> Any:
    """The inverse of `bits_of`."""
    return types.float32(types.int32), lambda _, builder, __, bits: builder.bitcast(bits[0], cgutils.ir.FloatType())
