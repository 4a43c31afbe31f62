"""Functions that are passed as objects, closures and those of a notebook among them, in place of `file.py:name`.

Such a function is copied as it is at that moment, with all that it captures. Every launcher runs the copy.
"""

import dis
import inspect
import io
import marshal
import pickle
import re
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import cloudpickle

from hep.core.errors import InputError
from hep.core.identity import bytes_digest, digest
from hep.core.runs import is_file_reference, without_folder
from hep.usercode.sources import library_folders, named_files

_CACHED = type(lru_cache(len))
# What Python, pickle and dataclasses note in a class, which differs between equal classes.
_CLASS_NOTES = {
    *("__dict__", "__weakref__", "__doc__", "__module__", "__slotnames__", "__firstlineno__", "_abc_impl"),
    # From Python 3.14, these work out the annotations on demand, and lead to the notes above.
    *("__annotate_func__", "__annotations_cache__", "__classdictcell__"),
}


@dataclass(frozen=True)
class PassedFunction:
    """The copy of a function."""

    pickled: bytes
    code: str
    """A digest of the user's code that it can reach."""
    version: str
    """A digest of that and of the values that it captures."""
    code_files: list[str]
    data_files: list[Path]
    """The files that it names by a relative path."""

    def load(self) -> Callable[..., Any]:
        """The function, unpickled once in each process."""
        if self.version not in _loaded:
            _loaded[self.version] = pickle.loads(self.pickled)
        return _loaded[self.version]


PASSED: dict[str, PassedFunction] = {}
"""By reference, those of the study that is being run."""
_loaded: dict[str, Callable[..., Any]] = {}


def passed_function(reference: str) -> PassedFunction:
    """The function behind `<python DIGEST>:name`."""
    if reference not in PASSED:
        name = without_folder(reference)
        raise InputError(f"{name} was passed from Python and is in no file; pass it again, or name it as file.py:name")
    return PASSED[reference]


@contextmanager
def passing_functions() -> Iterator[Callable[[Callable[..., Any]], str]]:
    """Gives what turns a function into a reference, which holds until the block ends."""
    references: dict[tuple[str, str], str] = {}
    before = set(PASSED)

    def refer(function: Callable[..., Any]) -> str:
        name = _name(function)
        try:
            contents = _Contents(function)
            key = name, contents.version
            if key not in references:
                # Tables tell functions apart by name, and all closures of one factory have the same.
                copies = sum(other == name for other, _ in references)
                references[key] = _importable(function, contents.version) or _keep(function, contents, name, copies)
        except InputError:
            raise
        except (TypeError, AttributeError, RuntimeError, ValueError, pickle.PicklingError) as error:
            raise InputError(
                f"{name} cannot be copied for the runs ({error}). Create such an object inside the function, or put "
                "the function in a file and name it as file.py:name"
            ) from error
        return references[key]

    try:
        yield refer
    finally:
        for reference in PASSED.keys() & set(references.values()) - before:
            _loaded.pop(PASSED.pop(reference).version, None)


def _name(function: Any) -> str:
    while isinstance(function, partial):
        function = function.func
    if not callable(function):
        return "constraint"
    return re.sub(r"^\d|\W", "", getattr(function, "__name__", type(function).__name__)) or "function"


def _importable(function: Any, version: str) -> str | None:
    """The reference that a study file would have, if importing that gives this very function with the same data."""
    name, module = getattr(function, "__name__", ""), sys.modules.get(getattr(function, "__module__", ""))
    if module is None or module.__name__ == "__main__" or getattr(module, name, None) is not function:
        return None
    if not _is_users(module):
        return f"{module.__name__}:{name}"
    reference = f"{getattr(module, '__file__', '')}:{name}"
    if not is_file_reference(reference) or getattr(module.__spec__, "_initializing", False):
        return None
    # Only another process can tell whether the file, or the module's data, has changed since it was imported.
    command = [sys.executable, "-c", _FRESH_VERSION, reference, *sys.path]
    fresh = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace")
    return reference if fresh.stdout.endswith(version) else None


_FRESH_VERSION = f"""
import sys
sys.path[:] = sys.argv[2:]
from hep.usercode.loading import load_function
from {__name__} import _Contents
sys.stdout.write(_Contents(load_function(sys.argv[1])).version)
"""


def _keep(function: Any, contents: "_Contents", name: str, copies: int) -> str:
    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            if isinstance(value, CodeType):  # cloudpickle drops its file's name, by which opened data is traced to it
                return marshal.loads, (marshal.dumps(value),)
            if isinstance(value, ModuleType) and value in contents.modules:
                return ModuleType, (value.__name__,), contents.modules[value]
            if isinstance(value, _CACHED) and _is_users(value):
                return _with_cache, (value.__wrapped__, value.cache_parameters())
            return super().reducer_override(value)

    # A worker may not have the user's modules, and would not see what was changed in them since their import.
    names = contents.module_names & sys.modules.keys() - cloudpickle.list_registry_pickle_by_value()
    with _as_new_classes(contents.classes, name), ExitStack() as stack:
        for module in [sys.modules[name] for name in names]:
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        Pickler(stream := io.BytesIO()).dump(function)
    reference = f"<python {contents.version}>:{name}" + f"_{copies + 1}" * bool(copies)
    data = [file for text in contents.texts for file in named_files(text, Path.cwd())]
    PASSED[reference] = PassedFunction(stream.getvalue(), contents.code, contents.version, list(contents.files), data)
    return reference


@contextmanager
def _as_new_classes(classes: list[type], name: str) -> Iterator[None]:
    """cloudpickle remembers classes, and unpickling here would put copies of the methods into the user's own."""
    if not classes:
        yield
        return
    try:
        from cloudpickle.cloudpickle import _DYNAMIC_CLASS_TRACKER_BY_CLASS as ids
        from cloudpickle.cloudpickle import _DYNAMIC_CLASS_TRACKER_BY_ID as by_id
    except ImportError:
        raise InputError(
            f"{name} uses the class {classes[0].__name__}, which hep cannot copy with cloudpickle "
            f"{cloudpickle.__version__}; put the function in a file and name it as file.py:name"
        ) from None
    known = {kind: ids.pop(kind) for kind in classes if kind in ids}  # from the user's own pickling
    try:
        yield
    finally:
        for kind in classes:
            by_id.pop(ids.pop(kind, None), None)
        ids.update(known)


def _with_cache(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    return lru_cache(**options)(function)


def _is_users(value: Any) -> bool:
    """Whether a module, or that of a function or class, is neither Python's own nor installed."""
    module = value if isinstance(value, ModuleType) else sys.modules.get(getattr(value, "__module__", None) or "")
    if module is None or module.__name__ == "__main__":
        return True
    place = getattr(module, "__file__", None) or next(iter(getattr(module, "__path__", ())), None)
    return place is not None and not place.startswith(library_folders())


class _Contents:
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
            return kind.__name__, (list if kind in (list, tuple) else sorted)(map(self._digest, value))
        if kind is dict or kind is MappingProxyType:
            return [(self._digest(key), self._digest(item)) for key, item in value.items()]
        if kind is CodeType:
            return self._code(value)
        if isinstance(value, ModuleType):
            return value.__name__
        if kind is FunctionType:
            return self._function(value)
        if isinstance(value, type):
            if not _is_users(value):
                return value.__module__, value.__qualname__
            self.classes.append(value)
            self.module_names.add(value.__module__)
            members = {name: member for name, member in vars(value).items() if name not in _CLASS_NOTES}
            return self._digest(value.__bases__), self._digest(members)
        if kind in (property, cached_property, staticmethod, classmethod, _CACHED):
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
        if not _is_users(function):
            return (
                function.__module__,
                function.__qualname__,
                "<locals>" in function.__qualname__ and self._digest(given),
            )
        self.module_names.add(function.__module__)
        steps = list(_steps_of(function.__code__))
        names = sorted({step.argval for step in steps if isinstance(step.argval, str)})
        read = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        used = {name: function.__globals__[name] for name in sorted(read & function.__globals__.keys())}
        attributes, waiting, done = [], [*cells, *used.values(), *(function.__defaults__ or ())], set()
        for module in waiting:
            if isinstance(module, ModuleType) and module not in done and _is_users(module):
                done.add(module)
                attributes.append({name: vars(module)[name] for name in names if name in vars(module)})
                self.modules.setdefault(module, {}).update(attributes[-1])
                waiting += attributes[-1].values()
        return self._digest((function.__code__, given, used, attributes))


def present_version(*values: Any) -> int:
    """Changes with the code that these can reach, and with the values that it captures."""
    return int(_LenientContents(values).version, 16)


class _LenientContents(_Contents):
    """What cannot be pickled, such as a lock or an open file, counts by its type alone."""

    def _parts(self, value: Any) -> Any:
        try:
            return super()._parts(value)
        except Exception:
            return type(value).__name__


def _steps_of(code: CodeType) -> Iterator[dis.Instruction]:
    """The instructions of the code, and of the functions inside it."""
    yield from dis.get_instructions(code)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _steps_of(inner)
