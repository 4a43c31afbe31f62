"""Functions that are passed as objects, closures and those of a notebook among them, in place of `file.py:name`.

Such a function is copied as it is at that moment, with all that it captures. Every launcher runs the copy.
"""

import io
import marshal
import pickle
import re
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import cloudpickle

from hep.core.errors import InputError
from hep.core.runs import is_file_reference, without_folder
from hep.usercode.contents import CACHED, FunctionContents, LenientContents, is_users
from hep.usercode.sources import Sources, named_files, users_sources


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
    imported: list[Sources]
    """The user's modules that it imports in its body. They are not copied, but loaded from their files."""
    modules: set[str]
    """The names of all the modules that it uses, libraries too."""
    words: set[str]
    """The names by which it may use something in those."""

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
    """Yields a function that turns a user's function into a reference. The references hold until the block ends."""
    references: dict[tuple[str, str], str] = {}
    before = set(PASSED)

    def refer(function: Callable[..., Any]) -> str:
        name = _name_in_reference(function)
        try:
            contents = FunctionContents(function)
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


def function_name(function: Callable[..., Any]) -> str:
    """What messages call a function that was passed as an object."""
    while isinstance(function, partial):
        function = function.func
    return getattr(function, "__name__", type(function).__name__)


def _name_in_reference(function: Any) -> str:
    if not callable(function):
        return "constraint"
    return re.sub(r"^\d|\W", "", function_name(function)) or "function"


def _importable(function: Any, version: str) -> str | None:
    """The reference that a study file would have, if importing that gives this very function with the same data."""
    name = getattr(function, "__name__", "")
    module = sys.modules.get(getattr(function, "__module__", ""))
    if module is None or module.__name__ == "__main__" or getattr(module, name, None) is not function:
        return None
    if not is_users(module):
        return f"{module.__name__}:{name}"
    reference = f"{getattr(module, '__file__', '')}:{name}"
    if not is_file_reference(reference) or getattr(module.__spec__, "_initializing", False):
        return None
    # Only another process can tell whether the file, or the module's data, has changed since it was imported.
    command = [sys.executable, "-c", _FRESH_VERSION, reference, *sys.path]
    fresh = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace")
    return reference if fresh.stdout.endswith(version) else None


_FRESH_VERSION = """
import sys
sys.path[:] = sys.argv[2:]
from hep.usercode.loading import load_function
from hep.usercode.contents import FunctionContents
sys.stdout.write(FunctionContents(load_function(sys.argv[1])).version)
"""


def _keep(function: Any, contents: FunctionContents, name: str, copies: int) -> str:
    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            if isinstance(value, CodeType):  # cloudpickle drops its file's name, by which opened data is traced to it
                return marshal.loads, (marshal.dumps(value),)
            if isinstance(value, ModuleType) and value in contents.modules:
                return ModuleType, (value.__name__,), contents.modules[value]
            if isinstance(value, CACHED) and is_users(value):
                return _with_cache, (value.__wrapped__, value.cache_parameters())
            return super().reducer_override(value)

    # A worker may not have the user's modules, and would not see what was changed in them since their import.
    names = contents.module_names & sys.modules.keys() - cloudpickle.list_registry_pickle_by_value()
    with _as_new_classes(contents.classes, name), ExitStack() as stack:
        for module in [sys.modules[name] for name in names]:
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        Pickler(stream := io.BytesIO()).dump(function)
    reference = f"<python {contents.version}>:{name}"
    if copies:
        reference += f"_{copies + 1}"
    data = [file for text in contents.texts for file in named_files(text, Path.cwd())]
    imported = [sources for module in sorted(contents.imports) if (sources := users_sources(module))]
    PASSED[reference] = PassedFunction(
        pickled=stream.getvalue(),
        code=contents.code,
        version=contents.version,
        code_files=list(contents.files),
        data_files=data,
        imported=imported,
        modules=contents.imports | contents.libraries,
        words=contents.words,
    )
    return reference


@contextmanager
def _as_new_classes(classes: list[type], name: str) -> Iterator[None]:
    """Make cloudpickle treat these classes as new ones in the block.

    It remembers classes, and unpickling in this process would put copies of the methods into the user's own.
    """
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


def present_version(*values: Any) -> int:
    """A number that changes with the code that these values can reach, and with the values that it captures."""
    return int(LenientContents(values).version, 16)
