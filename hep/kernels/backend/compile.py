"""The decorators that compile kernels.

No fast-math flag is ever set: NaN and inf keep their meaning, and a vectorised loop gives the same bits as its scalar
remainder. A fused multiply-add is asked for by name, with `lanes.fma` or `single.multiply_add`.
"""

import fcntl
import gc
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar, cast
from weakref import WeakSet

from numba import config, types
from numba.extending import lower_builtin

from hep.kernels.backend.frozen import refuse_replaced, replaced_under
from hep.kernels.backend.internals import (
    AbstractTemplate,
    CPUDispatcher,
    cgutils,
    event,
    global_compiler_lock,
    unsupported,
)
from hep.kernels.backend.notices import announce_compiling, announce_no_cache
from hep.kernels.backend.sources import source_digest
from hep.kernels.backend.symbols import link
from hep.kernels.replacements import replaced_names, when_names_change

F = TypeVar("F", bound=Callable[..., Any])

_USUAL_SETTINGS = {"DISABLE_JIT": 0, "BOUNDSCHECK": None, "DEBUGINFO_DEFAULT": 0, "EXTEND_VARIABLE_LIFETIMES": 0}
"""A user changes these to debug functions of their own. Kernels cannot run as Python, and some cannot raise."""


@contextmanager
def _usual_settings() -> Iterator[None]:
    """Use numba's usual settings in a block. Hold its lock, so that no user's function is compiled meanwhile."""
    config.reload_config()  # or else the compiler would, and a changed environment would undo ours
    theirs = {name: getattr(config, name) for name in _USUAL_SETTINGS if hasattr(config, name)}
    vars(config).update({name: _USUAL_SETTINGS[name] for name in theirs})
    try:
        yield
    finally:
        vars(config).update(theirs)


def announce_if_cold(function: Any) -> None:
    """For a process that leaves the compiling to others: say that it will happen, if this kernel is not cached."""
    if function.disk is not None and function.disk.is_empty():
        announce_compiling()


class _CompileListener(event.Listener):
    def __init__(self, on_start: Callable[[], None], on_end: Callable[[], None]) -> None:
        self._on_start = on_start
        self._on_end = on_end

    def on_start(self, _: object) -> None:
        self._on_start()

    def on_end(self, _: object) -> None:
        self._on_end()


@contextmanager
def while_compiling(on_start: Callable[[], None], on_end: Callable[[], None]) -> Iterator[None]:
    """Within the block, call `on_start` whenever numba begins to compile or load a function, and `on_end` after it.

    That includes the user's functions, and waiting for a turn. Kernels compile those they call, so the calls nest.
    """
    with event.install_listener("numba:compiler_lock", _CompileListener(on_start, on_end)):
        yield


class _Compiled(CPUDispatcher):
    """A function that is never compiled, nor loaded from the cache, while a name that it reads is replaced."""

    also_runs: Sequence[Any] = ()
    """Functions on which it depends without naming them."""

    def compile(self, signature: Any) -> Any:
        """numba calls this for each new signature."""
        refuse_replaced(replaced_under(self, *self.also_runs), self.__name__)
        return super().compile(signature)


class _Kernel(_Compiled):
    """A cached function that kernels call by a symbol. numba would copy it into each, and compile it every time."""

    disk: Any = None
    """Its `Cache`, if it can have one."""
    replaced: Sequence[str] = ()
    """The replaced names that it reads, itself or through what it calls."""

    def compile(self, signature: Any) -> Any:
        """Workers that start cold together take turns at a kernel: one compiles it, and the others find it cached."""
        refuse_replaced(self.replaced, self.__name__)
        if signature in self.overloads:
            return self.overloads[signature].entry_point
        # A run's stopwatch pauses on numba's lock, so the wait is not timed.
        with global_compiler_lock, ExitStack() as turn:
            # Slow the first time, and needs no turn. It imports parts of numba, which must see the user's settings.
            self.targetctx.refresh()
            if self.disk is not None:
                with suppress(OSError):  # the lock of core/locks.py, which this lower layer cannot import
                    fcntl.flock(turn.enter_context(self.disk.lock.open("a")), fcntl.LOCK_EX)
            if gc.isenabled():  # compiling makes millions of objects, and the collector's rounds cost a tenth of it
                gc.disable()
                turn.callback(gc.enable)
            try:
                with _usual_settings():
                    return super().compile(signature)
            except AttributeError as error:  # faults in a kernel's own code come as numba's errors
                raise unsupported(error) from error

    @cached_property
    def for_kernels(self) -> "_Kernel":
        """This kernel without an entry point for Python, which would add a third to its compiling time."""
        return _cached(self.py_func, self.targetoptions | {"no_cpython_wrapper": True})

    @cached_property
    def _numba_type_(self) -> Any:
        called = self.for_kernels

        class Typing(AbstractTemplate):
            key = self

            def generic(self, arguments: Any, keywords: Any) -> Any:
                plain = tuple(map(types.unliteral, arguments))  # or each constant would get a kernel of its own
                called.compile(plain)
                return None if keywords else called.overloads[plain].signature

        @lower_builtin(self, types.VarArg(types.Any))
        def call(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
            kind = context.call_conv.get_function_type(signature.return_type, signature.args)
            callee = cgutils.get_or_insert_function(builder.module, kind, link(called, signature.args))
            status, result = context.call_conv.call_function(
                builder, callee, signature.return_type, signature.args, operands
            )
            with cgutils.if_unlikely(builder, status.is_error):
                context.call_conv.return_status_propagate(builder, status)
            return result

        return types.Function(Typing)


class _RefusedKernel(_Kernel):
    """The class of a kernel while it reads a replaced name. So the calls of all other kernels pay for no check."""

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        refuse_replaced(self.replaced, self.__name__)
        return super().__call__(*arguments, **keywords)


_KERNELS: WeakSet[_Kernel] = WeakSet()


def _review_kernels() -> None:
    """Refuse the kernels that read a replaced name, and give the others back the machine code that they had."""
    for each in list(_KERNELS):
        each.replaced = replaced_under(each, *each.also_runs) if replaced_names() else ()
        each.__class__ = _RefusedKernel if each.replaced else _Kernel


when_names_change(_review_kernels)

_OPTIONS = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> _Kernel:
    dispatcher = _Kernel(function, targetoptions=options)
    _KERNELS.add(dispatcher)
    try:
        from hep.kernels.backend.cache import Cache

        disk = Cache(function, "inner" if options.get("no_cpython_wrapper") else "entry")
        del dispatcher._cache  # fails if numba keeps its cache under another name
        dispatcher._cache = dispatcher.disk = disk
    except RuntimeError:  # numba found no writable folder
        pass
    except (ImportError, AttributeError, TypeError):
        announce_no_cache()
    return dispatcher


def kernel(function: F, **options: bool) -> F:
    """Compile a function on first call, and keep the result on disk. Other kernels must call it without keywords."""
    return cast(F, _cached(function, {**_OPTIONS, "_nrt": True, "forceinline": False, **options}))


def lean_kernel(function: F) -> F:
    """Compile a kernel that neither makes nor returns arrays. Without reference counts, calls and slices cost less."""
    return kernel(function, _nrt=False)


def inline(function: F) -> F:
    """Compile a small function into each kernel that calls it, so that the caller's loop can be vectorised.

    Only kernels can call it: it has no entry point for Python. It makes no arrays, and only a lean kernel may take
    a view from it.
    """
    source_digest(Path(function.__code__.co_filename))  # reads the source now
    options = _OPTIONS | {"_nrt": False, "forceinline": True, "no_cpython_wrapper": True}
    return cast(F, _Compiled(function, targetoptions=options))  # `numba.jit` heeds NUMBA_DISABLE_JIT
