"""The symbols by which one kernel calls another."""

import re
from collections.abc import Callable
from functools import cache, partial
from importlib import import_module
from typing import Any

from llvmlite import binding

from hep.kernels.backend.sources import text_digest
from hep.kernels.replacements import original

_SYMBOL = re.compile(r"hep_\w+_[0-9a-f]{24}")
_LINKERS: dict[str, Callable[[], None]] = {}


@cache
def address_of(function: Any, arguments: tuple[Any, ...]) -> int:
    """Compile or load a kernel for arguments of these numba types. The address holds in this process only."""
    function.compile(arguments)
    compiled = function.overloads[arguments]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


@cache
def link(function: Any, arguments: tuple[Any, ...]) -> str:
    """Make a kernel known to LLVM, and give its symbol."""
    symbol = f"hep_{function.__name__}_{text_digest(repr((function.__module__, arguments)))}"
    binding.add_symbol(symbol, address_of(function, arguments))
    _LINKERS[symbol] = partial(_link_by_name, function.__module__, function.__name__, arguments)
    return symbol


def linkers_for(llvm_text: str) -> list[Callable[[], None]]:
    """What another process has to call before it loads this code, so that its symbols are known there too."""
    return [_LINKERS[symbol] for symbol in sorted(_LINKERS.keys() & _SYMBOL.findall(llvm_text))]


def _link_by_name(module: str, name: str, arguments: tuple[Any, ...]) -> None:
    function = original(import_module(module), name)
    link(getattr(function, "kernel", function).for_kernels, arguments)
