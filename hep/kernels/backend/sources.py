"""The digest of a kernel's source, by which the cache tells whether its machine code is still right."""

import hashlib
import re
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parents[3]
_IMPORT = re.compile(r"^from (hep[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def text_digest(text: str) -> str:
    """A hash of the text, in 24 hexadecimal digits."""
    return hashlib.sha256(text.encode()).hexdigest()[:24]


@cache
def _text(source: Path) -> str:
    """A file's text as it was on import. A later edit must not put its stamp on what this process compiles."""
    return source.read_text(encoding="utf-8")


@cache
def _imported(source: Path) -> list[Path]:
    modules = []
    for package, names in _IMPORT.findall(_text(source)):
        modules += [package, *(f"{package}.{name}" for name in re.findall(r"\w+", names))]
    stems = [_ROOT.joinpath(*module.split(".")) for module in modules]
    return [path for stem in stems for path in (stem.with_suffix(".py"), stem / "__init__.py") if path.is_file()]


def files_imported(source: Path) -> list[Path]:
    """A module's file, and all that it reaches through lines of `from hep... import`."""
    seen = set()
    pending = [source]
    while pending:
        if (path := pending.pop()) not in seen:
            seen.add(path)
            pending += _imported(path)
    return sorted(seen)


@cache
def source_digest(source: Path) -> str:
    """A hash of a module's `files_imported`. numba alone misses edits to code that is inlined from another file."""
    return text_digest("".join(map(_text, files_imported(source))))
