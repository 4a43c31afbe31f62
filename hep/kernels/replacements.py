"""Noting which of hep's global names have been replaced, as by `hybrid.levy_mutation = mine` or `mock.patch`.

Compiled code holds the values that names had when it was compiled, and the cache and the store know code only by its
source. So they all have to hear of a replacement. This module imports neither numba nor NumPy.
"""

import ast
import builtins
import sys
from collections.abc import Callable, Iterable
from importlib import import_module
from numbers import Number
from pathlib import Path
from types import ModuleType
from typing import Any

Namespace = dict[str, Any]

_ABSENT = object()
_UNKNOWN = object()  # stands for an original that was never computed, since a replaced name went into it
_ORIGINALS: dict[str, tuple[Namespace, Namespace]] = {}
"""For each watched module's name: its globals, and a copy of them from the end of its import."""
_REPLACED: set[str] = set()
_HEIRS: dict[str, list[tuple[ModuleType, str]]] = {}
"""For each replaced name, the modules that have imported it in that state, and under which name."""
_LISTENERS: list[Callable[[], None]] = []


def watch_package(name: str) -> None:
    """Watch a package and all modules in it, also those imported later. End its `__init__.py` with this call."""
    _watch(sys.modules[name])


def replaced_names() -> list[str]:
    """The full names, such as `hep.algorithms.hybrid.levy_mutation`, that do not have the value from their source."""
    return sorted(_REPLACED) if _REPLACED else []  # each batch of a suite's function asks


def when_names_change(listener: Callable[[], None]) -> None:
    """Call `listener` whenever a name has been replaced or put back."""
    _LISTENERS.append(listener)


def replaced_in(namespace: Namespace, names: Iterable[str]) -> set[str]:
    """The full names of those `names` that are replaced in a module's globals. Empty if the module is not watched."""
    if not is_watched(namespace):
        return set()
    module = namespace["__name__"]
    originals = _ORIGINALS[module][1]
    return {
        f"{module}.{name}"
        for name in names
        if (name in originals or name in vars(builtins))  # any other new name changes nothing
        and not name.startswith("__")
        and not _is_same(namespace.get(name, _ABSENT), originals.get(name, _ABSENT))
    }


def is_watched(namespace: Namespace) -> bool:
    """Whether these are the globals of a watched module."""
    module = namespace.get("__name__")
    return module in _ORIGINALS and _ORIGINALS[module][0] is namespace


def original(module: ModuleType, name: str) -> Any:
    """The value that a module's source gave to a name, whatever has been put in its place."""
    value = _ORIGINALS[module.__name__][1].get(name, _UNKNOWN) if is_watched(vars(module)) else _UNKNOWN
    return getattr(module, name) if value is _UNKNOWN else value


class _WatchedModule(ModuleType):
    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        # importlib sets a module on its package as soon as the module's import has ended.
        if _is_new_submodule(value, self) and is_watched(vars(self)):
            _ORIGINALS[self.__name__][1][name] = value
            _watch(value)
        else:
            _note(self, name)

    def __delattr__(self, name: str) -> None:
        super().__delattr__(name)
        _note(self, name)

    def __reduce__(self) -> tuple[Any, ...]:
        """cloudpickle sends a module by its name only if its class is exactly `ModuleType`."""
        return import_module, (self.__name__,)


def _is_new_submodule(value: Any, package: ModuleType) -> bool:
    return type(value) is ModuleType and value.__name__.rpartition(".")[0] == package.__name__


def _watch(module: ModuleType) -> None:
    namespace = vars(module)
    inherited = _inherited_replacements(module) if _REPLACED else {}
    _ORIGINALS[module.__name__] = namespace, namespace | inherited
    module.__class__ = _WatchedModule
    for value in namespace.values():
        if _is_array(value):  # a change in place would reach neither `__setattr__` nor compiled code
            value.flags.writeable = False
    if "__path__" in namespace:  # a package's `__init__.py` may have imported some of its modules
        for name, other in list(sys.modules.items()):
            if name.startswith(module.__name__) and _is_new_submodule(other, module):
                _watch(other)
    if _REPLACED:  # its kernels may also read a replaced name of another module
        _REPLACED.update(replaced_in(namespace, inherited))
        _tell_listeners()


def _note(module: ModuleType, name: str) -> None:
    """Follow an assignment to a module's name. What is put back there is also put back where it was imported."""
    full_name = f"{module.__name__}.{name}"
    if replaced_in(vars(module), [name]):
        _REPLACED.add(full_name)
        _tell_listeners()
    elif full_name in _REPLACED:
        _REPLACED.remove(full_name)
        for heir, its_name in _HEIRS.pop(full_name, []):
            setattr(heir, its_name, getattr(module, name))
        _tell_listeners()


def _tell_listeners() -> None:
    for listener in _LISTENERS:
        listener()


def _is_array(value: Any) -> bool:
    return "numpy" in sys.modules and type(value) is getattr(sys.modules["numpy"], "ndarray", None)


def _is_same(value: Any, other: Any) -> bool:
    """A constant may be put back as an equal one."""
    if value is other:
        return True
    if type(value) is not type(other):
        return False
    if isinstance(value, tuple):
        return len(value) == len(other) and all(map(_is_same, value, other))
    return isinstance(value, Number | str) and bool(value == other)


def _inherited_replacements(module: ModuleType) -> Namespace:
    """The true originals of the names that a new module has imported in a replaced state, or computed from those."""
    inherited: Namespace = {}
    source = Path(module.__file__).read_text(encoding="utf-8") if module.__file__ else ""
    for statement in ast.parse(source).body:
        if isinstance(statement, ast.ImportFrom):
            for alias in statement.names:
                full_name, name = f"{statement.module}.{alias.name}", alias.asname or alias.name
                if statement.module and full_name in _REPLACED:
                    inherited[name] = _ORIGINALS[statement.module][1].get(alias.name, _UNKNOWN)
                    _HEIRS.setdefault(full_name, []).append((module, name))
        elif isinstance(statement, ast.Assign | ast.AnnAssign) and _names_in(statement, ast.Load) & inherited.keys():
            inherited |= dict.fromkeys(_names_in(statement, ast.Store) & vars(module).keys(), _UNKNOWN)
    return inherited


def _names_in(statement: ast.stmt, use: type[ast.expr_context]) -> set[str]:
    return {node.id for node in ast.walk(statement) if isinstance(node, ast.Name) and isinstance(node.ctx, use)}
