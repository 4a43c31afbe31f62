"""All that a function object can reach: its code, the values that it captures, and the modules that it uses."""

import dis
import inspect
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property, lru_cache
from importlib.util import resolve_name
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import cloudpickle

from hep.core.identity import bytes_digest, digest
from hep.usercode.sources import library_folders

CACHED = type(lru_cache(len))
# What Python, pickle and dataclasses note in a class, which differs between equal classes.
_CLASS_NOTES = {
    *("__dict__", "__weakref__", "__doc__", "__module__", "__slotnames__", "__firstlineno__", "_abc_impl"),
    # From Python 3.14, these work out the annotations on demand, and lead to the notes above.
    *("__annotate_func__", "__annotations_cache__", "__classdictcell__"),
}


def is_users(value: Any) -> bool:
    """Whether a module, or that of a function or class, is neither Python's own nor installed."""
    module = value if isinstance(value, ModuleType) else sys.modules.get(getattr(value, "__module__", None) or "")
    if module is None or module.__name__ == "__main__":
        return True
    place = getattr(module, "__file__", None) or next(iter(getattr(module, "__path__", ())), None)
    return place is not None and not place.startswith(library_folders())


class FunctionContents:
    """All that a function can reach, as digests that are the same in another process or notebook cell.

    A pickle will not do for that, since it holds file names, line numbers and the order of sets.
    """

    def __init__(self, function: Any) -> None:
        self.modules: dict[ModuleType, dict[str, Any]] = {}
        """The user's modules, each with those of its attributes that are used."""
        self.module_names: set[str] = set()
        self.classes: list[type] = []
        self.files: set[str] = set()
        self.texts: set[str] = set()
        self.imports: set[str] = set()
        """Every name that may be a module which the code imports as it runs."""
        self.libraries: set[str] = set()
        """The other modules that it holds, or from which it holds a function or a class."""
        self.words: set[str] = set()
        self._codes: set[str] = set()
        self._seen: dict[int, tuple[object, str]] = {}
        self.version = self._digest(function)
        self.code = digest(sorted(self._codes))

    def _digest(self, value: Any) -> str:
        if value is None or type(value) in (bool, int, float, complex, str):
            if type(value) is str and len(value) < 200 and "." in value:
                self.texts.add(value)
            return repr(value)
        if id(value) not in self._seen:
            self._seen[id(value)] = value, "(itself)"  # the value is kept so that its id is not used again
            self._seen[id(value)] = value, digest(self._parts(value))
        return self._seen[id(value)][1]

    def _parts(self, value: Any) -> Any:
        kind = type(value)
        if kind in (bytes, bytearray):
            return bytes_digest([value])
        if kind in (list, tuple, set, frozenset):
            items = [self._digest(item) for item in value]
            return kind.__name__, items if kind in (list, tuple) else sorted(items)
        if kind is dict or kind is MappingProxyType:
            return [(self._digest(key), self._digest(item)) for key, item in value.items()]
        if kind is CodeType:
            return self._code(value)
        if isinstance(value, ModuleType):
            self.libraries.add(value.__name__)
            return value.__name__
        if kind is FunctionType:
            return self._function(value)
        if isinstance(value, type):
            if not is_users(value):
                self._note_library(value)
                return value.__module__, value.__qualname__
            self.classes.append(value)
            self.module_names.add(value.__module__)
            members = {name: member for name, member in vars(value).items() if name not in _CLASS_NOTES}
            return self._digest(value.__bases__), self._digest(members)
        if kind in (property, cached_property, staticmethod, classmethod, CACHED):
            inner = [getattr(value, name, None) for name in ("fget", "func", "__wrapped__")]
            return kind.__name__, self._digest(inner)
        if inspect.ismemberdescriptor(value):
            return value.__name__
        if hasattr(value, "py_func"):  # compiled by numba, which gives it a random id
            return self._digest(value.py_func)
        reducer = cloudpickle.Pickler.dispatch_table.get(kind)
        parts = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(parts, str):
            return parts
        return [self._digest(list(part) if isinstance(part, Iterator) else part) for part in parts]

    def _note_library(self, value: type | FunctionType) -> None:
        self.libraries.add(str(value.__module__))
        self.words.update(value.__qualname__.split("."))

    def _code(self, code: CodeType) -> str:
        steps: list[tuple[str, str]] = []
        for step in dis.get_instructions(code):
            if (step.opname, step.argval) == ("STORE_NAME", "__firstlineno__"):
                steps.pop()  # from Python 3.13, the body of a class loads and stores the number of its line
            elif step.opname not in ("NOP", "EXTENDED_ARG"):
                argument = code.co_consts[step.arg or 0] if step.opcode in dis.hasconst else step.argval
                steps.append((step.opname, self._digest(argument)))
        arguments = code.co_varnames, code.co_argcount, code.co_kwonlyargcount, code.co_exceptiontable
        self._codes.add(found := digest(steps, arguments))
        self.files.add(code.co_filename)
        return found

    def _function(self, function: FunctionType) -> Any:
        cells = []
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # not yet assigned
                cells.append(cell.cell_contents)
        given = cells, function.__defaults__, function.__kwdefaults__, vars(function)
        if not is_users(function):
            self._note_library(function)
            return (
                function.__module__,
                function.__qualname__,
                "<locals>" in function.__qualname__ and self._digest(given),
            )
        self.module_names.add(function.__module__)
        steps = list(_steps_of(function.__code__))
        names = sorted({step.argval for step in steps if isinstance(step.argval, str)})
        self.words.update(names)
        self.imports.update(_imported_names(steps, function.__globals__.get("__package__")))
        read = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        used = {name: function.__globals__[name] for name in sorted(read & function.__globals__.keys())}
        attributes = []
        waiting = [*cells, *used.values(), *(function.__defaults__ or ())]
        done = set()
        for module in waiting:
            if isinstance(module, ModuleType) and module not in done and is_users(module):
                done.add(module)
                attributes.append({name: vars(module)[name] for name in names if name in vars(module)})
                self.modules.setdefault(module, {}).update(attributes[-1])
                waiting += attributes[-1].values()
        return self._digest((function.__code__, given, used, attributes))


class LenientContents(FunctionContents):
    """What cannot be pickled, such as a lock or an open file, counts by its type alone."""

    def _parts(self, value: Any) -> Any:
        try:
            return super()._parts(value)
        except Exception:
            return type(value).__name__


def _imported_names(steps: list[dis.Instruction], package: str | None) -> Iterator[str]:
    """Every name that may be a module imported by these instructions, of a function in this package."""
    steps = [step for step in steps if step.opname != "EXTENDED_ARG"]
    by_text = any(step.argval in ("import_module", "__import__") for step in steps)
    for place, step in enumerate(steps):
        if step.opname == "IMPORT_NAME":
            level, members = (earlier.argval for earlier in steps[place - 2 : place])
            with suppress(ImportError):  # a relative import outside any package, which will fail in the run
                module = resolve_name("." * level + step.argval, package)
                yield module
                yield from (f"{module}.{member}" for member in members or ())
        elif by_text and step.opname == "LOAD_CONST" and re.fullmatch(r"\w+(\.\w+)*", str(step.argval)):
            yield str(step.argval)


def _steps_of(code: CodeType) -> Iterator[dis.Instruction]:
    """The instructions of the code, and of the functions inside it."""
    yield from dis.get_instructions(code)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _steps_of(inner)
