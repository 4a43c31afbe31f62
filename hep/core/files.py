"""Text and YAML files: read as people and their editors save them, and written whole or not at all."""

import codecs
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any, ClassVar, TextIO
from uuid import uuid4

import yaml

from hep.core.errors import InputError
from hep.core.extent import MAX_CHARACTERS, check_yaml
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
# A colour code starts with 1b, and an old text file may end with 00 or 1a.
_BINARY = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]|\x00[^\x00\x1a]")
_FIRST_LINE = re.compile(r"[\r\n]*[^\r\n]*")
COLOUR_CODE = re.compile(r"\x1b(?:\[[0-?]*[@-~]|\(B)")
"""What tells a terminal to change its colour, or to move its cursor."""


def read_text(path: str | Path) -> str:
    """Return a file's text in whatever encoding it was saved, or refuse a file that cannot be read."""
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    return decode_text(data, path)


def decode_text(data: bytes, path: str | Path, *, has_output: bool = False) -> str:
    """Return the bytes of the file at `path` as text, with plain line ends.

    A code page can only be guessed, so the guess is logged. A file that `has_output` may quote what a program printed.
    Its colour codes are dropped, and other control characters are allowed below its first line.
    """
    encoding = _unicode_encoding(data)
    if not encoding and _BINARY.search(data):
        raise _no_text(path)
    guess = None if encoding else _code_page(data)
    try:
        text = data.decode(encoding or guess or "utf-8").lstrip("\ufeff").rstrip("\x1a\x00")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: a character is not valid {error.encoding}; save it as UTF-8") from None
    text = text.replace("\r\n", "\n")
    if has_output:
        text = COLOUR_CODE.sub("", text)
    first_end = _FIRST_LINE.match(text).end()  # type: ignore[union-attr]
    if _CONTROL.search(text, 0, first_end if has_output else len(text)):
        raise _no_text(path)
    if guess:
        log.warning(f"{path} is not UTF-8 and was read as {guess}; save it as UTF-8 if a name looks wrong")
    # Progress bars print a carriage return, which Python's csv module may write without quotes.
    within_lines = has_output and text.startswith("\n", first_end)
    return text.replace("\r", " " if within_lines else "\n")


def _no_text(path: str | Path) -> InputError:
    return InputError(f"{path} is not a text file; save it as plain text in UTF-8")


def _unicode_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte beside every ASCII character, from the first line on.
    if re.match(rb"[^\n\x00]*+\n?\x00", data):
        even, odd = data[::2].count(0), data[1::2].count(0)
        if abs(even - odd) > len(data) / 4:
            return "utf-16-be" if even > odd else "utf-16-le"
    if data.isascii():
        return "utf-8"
    # UTF-8 with a stray byte is still UTF-8: read as a code page, its every accent would be garbled.
    text = data.decode("utf-8", errors="ignore")
    stray = len(data) - len(text.encode())
    return "utf-8" if stray <= len(text) - len(text.encode("ascii", errors="ignore")) else None


def _code_page(data: bytes) -> str | None:
    # Detectors are unreliable on a few accents among ASCII, where Western Windows is by far the likeliest source.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", data):
        return "cp1252"
    from charset_normalizer import from_bytes

    pages = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gb18030", "cp949", "cp950", "mac_roman"]
    best = from_bytes(data, cp_isolation=pages).best()
    return best.encoding if best else None


Tree = dict[str, Any]
YAML_TAG = "tag:yaml.org,2002:"


class YamlLoader(yaml.SafeLoader):
    """Reads values as what they look like.

    PyYAML's own loaders follow YAML 1.1, where 1e5 is text, 010 is 8, 1:30 is 90 and a key `on` is True.
    """

    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {  # type: ignore[misc]
        first: [(tag, rule) for tag, rule in rules if tag.removeprefix(YAML_TAG) in ("bool", "null", "merge")]
        for first, rules in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }

    # Dates, sets and bytes have no place in a study, which is stored as JSON.
    yaml_constructors: ClassVar[dict[Any, Any]] = {
        tag: construct
        for tag, construct in yaml.SafeLoader.yaml_constructors.items()
        if tag is None or tag.removeprefix(YAML_TAG) in ("null", "str", "seq")
    }

    example = "size: 10"
    """A line that such a file might hold, for the message about one that holds none."""

    def value_of(self, key: str, node: yaml.Node) -> Any:
        """Return the value that stands under a key. A subclass can give some keys rules of their own."""
        return self.construct_object(node, deep=True)

    def pairs_of(self, node: yaml.MappingNode) -> list[tuple[str, yaml.Node]]:
        """Return a mapping's keys as text, each with the node of its value. A key that is given twice is refused."""
        seen = set()
        for key, _ in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise yaml_fault("a key must be plain text", key)
            if key.value in seen:
                raise yaml_fault(f"the key {key.value!r} is given twice", key)
            seen.add(key.value)
        self.flatten_mapping(node)
        return [(key.value, value) for key, value in node.value]

    def _scalar(self, node: yaml.ScalarNode) -> Any:
        """A number or a truth value. A tag such as `!!int` may call any text one."""
        text, kind = self.construct_scalar(node), node.tag.removeprefix(YAML_TAG)
        try:
            if kind == "bool":
                return self.construct_yaml_bool(node)
            return int(text) if kind == "int" else self.construct_yaml_float(node)
        except (LookupError, ValueError):
            raise yaml_fault(f"{text!r:.40} cannot be read as {kind}", node) from None

    def _mapping(self, node: yaml.Node) -> Tree:
        if not isinstance(node, yaml.MappingNode):
            raise yaml_fault("what is tagged !!map must be a mapping", node)
        return {key: self.value_of(key, value) for key, value in self.pairs_of(node)}


def yaml_fault(problem: str, node: yaml.Node) -> yaml.MarkedYAMLError:
    """Return the error for a loader to raise, so that `read_yaml` names the node's line."""
    return yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark)


_DIGITS = r"\d+(?:_\d+)*"
_FLOAT = rf"[-+]?(?:(?:{_DIGITS}(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?|\.?inf|\.nan)$"
YamlLoader.add_implicit_resolver(f"{YAML_TAG}int", re.compile(rf"[-+]?{_DIGITS}$"), None)
YamlLoader.add_implicit_resolver(f"{YAML_TAG}float", re.compile(_FLOAT, re.IGNORECASE), None)
for _kind in ("bool", "int", "float"):
    YamlLoader.add_constructor(f"{YAML_TAG}{_kind}", YamlLoader._scalar)
YamlLoader.add_constructor(f"{YAML_TAG}map", YamlLoader._mapping)


def read_yaml(path: Path, loader: type[YamlLoader] = YamlLoader) -> Tree:
    """Return the mapping in a YAML file, or raise an error that names the line at fault."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_CHARACTERS + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except ValueError as error:  # no file can have such a name
        raise InputError(f"cannot read {str(path)!r}: {error}") from None
    if len(data) > MAX_CHARACTERS:
        raise InputError(f"{path} is larger than {MAX_CHARACTERS // 10**6} MB, which is the limit for a YAML file")
    text = decode_text(data, path)
    try:
        _check_extent(str(path), text)
        content = yaml.load(text, loader)
    except InputError:
        raise
    except yaml.MarkedYAMLError as error:
        raise InputError(f"{path}, {_explain(error, text)}") from None
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        raise InputError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from None
    if not isinstance(content, dict) or not content:
        raise InputError(
            f"{path} must hold `key: value` lines, such as `{loader.example}`{'' if content else '; it is empty'}"
        )
    return content


def _check_extent(name: str, text: str) -> None:
    """Go through the text with libyaml, which is many times quicker. Its faults are left for PyYAML to word."""
    try:
        check_yaml(name, yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)))
    except yaml.YAMLError:
        check_yaml(name, yaml.parse(text, yaml.SafeLoader))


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


@contextmanager
def writing(path: Path) -> Iterator[TextIO]:
    """Yield a text file that takes the place of `path` once it is whole. A pipe or a device is written directly."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.exists() and not path.is_file():
        with path.open("w", encoding="utf-8", newline="") as file:
            yield file
        return
    draft = path.with_name(f".{uuid4().hex}.part")
    try:
        with draft.open("w", encoding="utf-8", newline="") as file:
            yield file
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> Path:
    """Write a file in one step, so that neither a reader nor a full disk meets half of it. Returns its path."""
    with writing(path) as file:
        file.write(text)
    return path


def file_stamp(file: Path) -> tuple[int, int] | None:
    """Return a file's time and size, which change when it is written, or None if it cannot be found."""
    try:
        status = file.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


def with_home(path: str | os.PathLike[str]) -> Path:
    """Return the path with its `~` or `~user` filled in. As in a shell, it stays as it is if there is no such user."""
    try:
        return Path(path).expanduser()
    except (RuntimeError, ValueError):
        return Path(path)


def is_file(path: str | Path) -> bool:
    """Whether there is such a file. Unlike `Path.is_file`, it raises nothing for a name that is too long."""
    return os.path.isfile(path)  # noqa: PTH113


def shipped_folder(name: str) -> Path:
    """Return the path of `conf`, `experiments` or `ablations`, which are installed inside the package."""
    return Path(*import_module(f"hep.{name}").__path__)


def dump_yaml(tree: Tree) -> str:
    """Return a mapping as YAML, with its keys in their own order."""
    return yaml.safe_dump(tree, sort_keys=False, allow_unicode=True)
