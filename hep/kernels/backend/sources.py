"""The digest of a kernel's source, by which the cache tells whether its machine code is still right."""

import hashlib
import re
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parents[3]
_IMPORT = re.compile(r"^from (hep[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def text_digest(text: str) -> str:
    """24 hexadecimal digits."""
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
    return text_digest("".join(map(_text, sorted(seen))))
