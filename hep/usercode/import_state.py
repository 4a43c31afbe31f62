"""`sys.path` and `sys.modules`, which loading a user's file changes, and which the caller gets back as they were."""

import sys
from dataclasses import dataclass, field
from importlib.machinery import PathFinder
from types import ModuleType


@dataclass
class ImportState:
    """hep's changes hold from the first `borrow` until `give_back`."""

    _path: list[str] | None = None
    """The caller's `sys.path`, while it is borrowed."""
    _modules: dict[str, ModuleType] = field(default_factory=dict)
    """The caller's `sys.modules`, while it is borrowed."""
    _added: list[str] = field(default_factory=list)
    """The folders that were put on the path, the latest first."""
    _stand_ins: dict[str, ModuleType | None] = field(default_factory=dict)
    """What hep has under each name that it has unloaded, as after an edit. The caller keeps the earlier module."""

    def borrow(self) -> None:
        """Note the caller's state, and put hep's own modules in place. Call this before any change."""
        if self._path is None:
            self._path, self._modules = sys.path.copy(), sys.modules.copy()
            _install(self._stand_ins)

    def give_back(self) -> None:
        """Restore the caller's state. What the user's code has put on the path stays, as does a module that is new."""
        if self._path is None:
            return
        before = [entry for entry in self._path if entry in sys.path]
        new = [entry for entry in sys.path if entry not in before and entry not in self._added]
        first = next((place for place, entry in enumerate(sys.path) if entry in before), 0)
        leading = [entry for entry in new if sys.path.index(entry) < first]
        sys.path[:] = [*leading, *before, *(entry for entry in new if entry not in leading)]
        self._stand_ins = {name: sys.modules.get(name) for name in self._stand_ins if name in self._modules}
        _install({name: self._modules[name] for name in self._stand_ins})
        self._path = None
        self._modules = {}
        self._added = []

    def put_on_path(self, roots: list[str], imported: list[str]) -> None:
        """Put the folders on `sys.path`: last if the `imported` modules are then found in them, and otherwise first.

        Last is better, since a user's `optuna.py` would otherwise stand in for the library.
        """
        others = [entry for entry in sys.path if entry not in self._added]
        self._added = list(dict.fromkeys([*(root for root in roots if root not in others), *self._added]))
        sys.path[:] = [*others, *self._added]
        if not all(_is_found_in(roots, name.partition(".")[0]) for name in imported):
            sys.path[:] = [*roots, *(entry for entry in sys.path if entry not in roots)]

    def unload(self, package: str) -> None:
        """Remove a module and its submodules, so that the next import runs their files again."""
        for name in [name for name in sys.modules if name == package or name.startswith(f"{package}.")]:
            del sys.modules[name]
            self._stand_ins[name] = None


def _install(modules: dict[str, ModuleType | None]) -> None:
    for name, module in modules.items():
        if module is None:
            sys.modules.pop(name, None)
        else:
            sys.modules[name] = module


def _is_found_in(roots: list[str], name: str) -> bool:
    """Whether `import name` finds the module in these folders, and not another before it."""
    found, wanted = PathFinder.find_spec(name), PathFinder.find_spec(name, roots)
    return bool(found and wanted and found.origin == wanted.origin and found.origin)
