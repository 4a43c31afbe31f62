"""Text and YAML files: read as people and their editors save them, and written whole or not at all."""

import codecs
import re
from importlib import import_module
from pathlib import Path
from typing import Any, ClassVar
from unicodedata import normalize
from uuid import uuid4

import yaml

from hep.core.errors import InputError
from hep.core.messages import log

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")


def read_text(path: str | Path) -> str:
    """The file's text, as `decode_text` gives it."""
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    return decode_text(data, path)


def decode_text(data: bytes, path: str | Path) -> str:
    """A file's text, with plain line ends. A code page can only be guessed, so the guess is logged."""
    encoding = _unicode_encoding(data)
    guess = None if encoding else _code_page(data)
    try:
        text = data.decode(encoding or guess or "utf-8").lstrip("\ufeff").rstrip("\x1a\x00")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: a character is not valid {error.encoding}; save it as UTF-8") from None
    if _CONTROL.search(text):
        raise InputError(f"{path} is not a text file; save it as plain text in UTF-8")
    if guess:
        log.warning(f"{path} is not UTF-8 and was read as {guess}; save it as UTF-8 if a name looks wrong")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _unicode_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte beside every ASCII character.
    even, odd = data[::2].count(0), data[1::2].count(0)
    if abs(even - odd) > len(data) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    # UTF-8 with a stray byte is still UTF-8: read as a code page, its every accent would be garbled.
    text = data.decode("utf-8", errors="surrogateescape")
    stray = len(re.findall(r"[\udc80-\udcff]", text))
    return "utf-8" if 2 * stray <= len(re.findall(r"[^\x00-\x7f]", text)) else None


def _code_page(data: bytes) -> str | None:
    # Detectors are unreliable on a few accents among ASCII, where Western Windows is by far the likeliest source.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", data):
        return "cp1252"
    from charset_normalizer import from_bytes

    pages = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gb18030", "cp949", "cp950", "mac_roman"]
    best = from_bytes(data, cp_isolation=pages).best()
    return best.encoding if best else None


Tree = dict[str, Any]
TEXT_KEYS = ("name", "label", "description", "paper")
"""Taken as typed: a name `1.10` is no number, and a label `off` is no truth value."""

_TAG = "tag:yaml.org,2002:"


def read_yaml(path: Path) -> Tree:
    """A file's mapping, or an error that gives the line at fault."""
    text = read_text(path)
    try:
        content = yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        raise InputError(f"{path}, {_explain(error, text)}") from None
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from None
    if not isinstance(content, dict) or not content:
        raise InputError(
            f"{path} must hold `key: value` lines, such as `seeds: 25`{'' if content else '; it is empty'}"
        )
    return content


def _explain(error: yaml.MarkedYAMLError, text: str) -> str:
    lines = text.split("\n")
    number = min(error.problem_mark.line if error.problem_mark else 0, len(lines) - 1)
    if "\t" in lines[number] and isinstance(error, yaml.scanner.ScannerError):
        return f"line {number + 1}: YAML does not allow a tab here; use spaces"
    for suspect in range(max(0, number - 1), number + 1):
        if re.search(r"^\s*\xa0|[:-]\xa0", lines[suspect]):
            return f"line {suspect + 1}: YAML does not take a no-break space for a space; type it again"
    if error.context_mark and error.context_mark.line != number:
        return f"line {number + 1}: {error.problem} ({error.context}, from line {error.context_mark.line + 1})"
    return f"line {number + 1}: {error.problem}"


class _Loader(yaml.SafeLoader):
    """PyYAML follows YAML 1.1, where 1e5 is text, 010 is 8, 1:30 is 90 and a key `on` is True."""

    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {  # type: ignore[misc]
        first: [(tag, rule) for tag, rule in rules if tag.removeprefix(_TAG) in ("bool", "null", "merge")]
        for first, rules in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }

    def mapping(self, node: yaml.MappingNode, all_text: bool = False) -> Tree:
        seen = set()
        for key, _ in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise _fault("a key must be plain text", key)
            if key.value in seen:
                raise _fault(f"the key {key.value!r} is given twice", key)
            seen.add(key.value)
        self.flatten_mapping(node)
        return {key.value: self._value(key.value, value, all_text) for key, value in node.value}

    def _value(self, key: str, node: yaml.Node, as_text: bool) -> Any:
        if isinstance(node, yaml.ScalarNode) and node.tag != f"{_TAG}null":
            if as_text or key.rpartition(".")[2] in TEXT_KEYS:
                return normalize("NFC", node.value)
            if key in ("budget", "seeds") and re.fullmatch(r"\d{1,3}[.,]\d{3}", node.value):
                raise _fault(f"{key}: {node.value} can be read two ways; write it without a separator", node)
        if key == "only_with" and isinstance(node, yaml.MappingNode):
            return self.mapping(node, all_text=True)
        return self.construct_object(node, deep=True)


def _fault(problem: str, node: yaml.Node) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark)


_DIGITS = r"\d+(?:_\d+)*"
_FLOAT = rf"[-+]?(?:(?:{_DIGITS}\.?\d*|\.\d+)(?:e[-+]?\d+)?|\.?inf|\.nan)$"
_Loader.add_implicit_resolver(f"{_TAG}int", re.compile(rf"[-+]?{_DIGITS}$"), None)
_Loader.add_implicit_resolver(f"{_TAG}float", re.compile(_FLOAT, re.IGNORECASE), None)
_Loader.add_constructor(f"{_TAG}int", lambda _, node: int(node.value))
_Loader.add_constructor(f"{_TAG}map", _Loader.mapping)


def write_text(path: Path, text: str) -> Path:
    """Replaces the file in one step, so that neither a reader nor a full disk meets half of it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.exists() and not path.is_file():
        path.write_text(text, encoding="utf-8", newline="")
        return path
    draft = path.with_name(f".{uuid4().hex}.part")
    try:
        draft.write_text(text, encoding="utf-8", newline="")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    return path


def file_stamp(file: Path) -> tuple[int, int] | None:
    """Changes when the file is written."""
    try:
        status = file.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


def shipped_folder(name: str) -> Path:
    """`conf`, `experiments` or `ablations`, which are installed inside the package."""
    return Path(*import_module(f"hep.{name}").__path__)


def dump_yaml(tree: Tree) -> str:
    """YAML in the keys' own order."""
    return yaml.safe_dump(tree, sort_keys=False, allow_unicode=True)
