"""Compiled kernels on disk. This extends private classes of numba, and `compile.py` does without it if it must."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba import config
from numba.core import caching

from hep.kernels.backend.notices import announce_compiling, announce_no_cache
from hep.kernels.backend.sources import source_digest, text_digest
from hep.kernels.backend.symbols import linkers_for

_SHAPING_SETTINGS = ("OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "ENABLE_PROFILING", "DEBUG_JIT", "DEBUG_NRT")
"""These change the machine code of a whole process. Code that was made for debugging must not serve other runs."""


class _Files(caching.IndexDataCacheFile):
    """A file of machine code is named for its source and signature.

    numba numbers the files, and uses the numbers again after an edit. It also writes the index first. A process that
    looked in between, or after a kill, would run old code as new.
    """

    def save(self, key: Any, data: Any) -> None:
        base = self._index_name.removesuffix(".nbi")
        stamp = self._source_stamp[:8]
        name = f"{base}.{stamp}.{text_digest(repr((self._source_stamp, self._version, key)))}.nbc"
        self._save_data(name, data)
        try:
            index = self._load_index()
        except Exception:  # a damaged index, or one from before an upgrade, which names types that have moved
            index = {}
        self._save_index(index | {key: name})
        for file in Path(self._cache_path).glob(f"{base}.*.nbc"):
            if not file.name.startswith(f"{base}.{stamp}."):
                file.unlink(missing_ok=True)


class Cache(caching.FunctionCache):
    """numba's cache, stamped with `source_digest`. A cache that cannot be read or written only costs time."""

    _cache_file: Any

    def __init__(self, function: Callable[..., Any], form: str) -> None:
        super().__init__(function)
        name = f"{self._impl.filename_base}-{form}"
        stamp = source_digest(Path(function.__code__.co_filename))
        del self._cache_file  # fails if numba keeps its files under another name, and so would not use ours
        self._cache_file = _Files(self.cache_path, name, stamp)
        self.lock = Path(self.cache_path, f"{name}.lock")
        self._settings = repr([getattr(config, setting, None) for setting in _SHAPING_SETTINGS])

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        return super()._index_key(signature, codegen), self._settings

    def is_empty(self) -> bool:
        """Whether the kernel has yet to be compiled for any signature."""
        with suppress(Exception):
            return not self._cache_file._load_index()
        return True

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Give numba the cached machine code for a signature. If there is none, say that compiling begins."""
        with suppress(Exception):
            if (compiled := super().load_overload(signature, context)) is not None:
                return compiled
        announce_compiling()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Write the machine code for a signature to disk.

        The kernels that it calls are added to `reload_init`, which numba runs before it loads the code again.
        """
        try:
            if config.OPT == 0 and compiled.library.has_dynamic_globals:  # numba would warn the user of our code
                return
            first = [*compiled.reload_init, *linkers_for(compiled.library.get_llvm_str())]
            super().save_overload(signature, compiled._replace(reload_init=first))
        except OSError:
            pass
        except (AttributeError, TypeError):
            announce_no_cache()
