"""The arguments that `hep report`, `hep compare` and `hep export` share: the sources, their options, the view."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any, NamedTuple

from hep.api.sources import view_keys
from hep.core.errors import InputError
from hep.readers.options import EVERY_SOURCE, LISTS, OPTIONS
from hep.readers.refusals import BY_COLUMN
from hep.study.view import VIEW_KEYS, is_view_word, read_view

_VIEW = """\
Words of the form view.KEY=VALUE say which results are shown, and how: view.variants=[hep,jso] or
'view.variants={hep:HEP,jso:jSO}' picks, orders and renames; view.functions=1-10, view.dims=10 and view.budgets=1e5
pick problems; view.panels=1,5,21 picks the functions that are drawn; view.x_axis and view.y_axis are log or linear;
view.style is ieee, acm, elsevier, springer or a Matplotlib style file."""


class Asked(NamedTuple):
    """What a command is asked to read."""

    sources: list[Path]
    view: dict[str, Any]
    options: dict[str, Any]


def add_source_arguments(parser: ArgumentParser) -> None:
    """Add the arguments that `asked_by` reads."""
    parser.add_argument(
        "words",
        nargs="+",
        metavar="SOURCE",
        help="a campaign's folder; a table as CSV, xlsx, Markdown, LaTeX or .mat; or a folder or archive of such "
        "tables, of a CEC competition's files, or of IOHprofiler's or COCO's logs",
    )
    view = parser.add_argument_group("the view", _VIEW)
    view.add_argument("--view", type=Path, metavar="FILE", help="a YAML file with the view's keys")
    view.add_argument(
        "--against",
        metavar="VARIANT",
        help="the reference, which the others are tested against (default: hep, or else the best-ranked)",
    )
    group = parser.add_argument_group(
        "what a file does not say", "Each holds for all sources but campaigns, or for one if written as SOURCE=VALUE."
    )
    for option, (form, meaning) in OPTIONS.items():
        group.add_argument(f"--{option}", action="append", default=[], metavar=form, help=meaning)


def asked_by(args: Namespace) -> Asked:
    """Sort a command's words into sources and the keys of the view, and its options by source."""
    view_words = [word for word in args.words if is_view_word(word) and not Path(word[:200]).exists()]
    sources = [Path(word) for word in args.words if word not in view_words]
    for source in sources:
        if str(source).partition("=")[0] in VIEW_KEYS and "=" in str(source) and not source.exists():
            raise InputError(f"{source} is no campaign or file; did you mean view.{source}?")
    if not sources:
        raise InputError("there is a view, but nothing to apply it to; name a campaign or a table")
    view = read_view(args.view, view_words)
    if not any(word.lstrip("+").startswith("view.against=") for word in view_words) and args.against is not None:
        view.pop("against", None)  # the option counts for more than the file, as a word does
    options = {name: _by_source(name, words, sources) for name in OPTIONS if (words := getattr(args, name))}
    return Asked(sources, view_keys(view, args.against), options)


def _by_source(option: str, words: list[str], sources: list[Path]) -> dict[str, Any]:
    """Sort the words given for an option, each `VALUE` or `SOURCE=VALUE`, into a mapping from source to value.

    An algorithm's name may hold `=` too, so a word is split only where what stands before it looks like a source.
    """
    values: dict[str, list[str]] = {}
    for word in words:
        splits = [(Path(word[:place]), word[place + 1 :]) for place, sign in enumerate(word) if sign == "=" and place]
        known = [(path, value) for path, value in splits if path in sources or str(path) in [s.name for s in sources]]
        mistyped = [
            (path, value) for path, value in splits if path.suffix[1:].isalpha() or option in ("dim", "suite", "best")
        ]
        if option in BY_COLUMN:  # a column may be named like a file
            known, mistyped = [(path, value) for path, value in known if "=" in value], []
        source, value = next(iter(known + mistyped), (EVERY_SOURCE, word))
        values.setdefault(str(source), []).append(value)
    if option in BY_COLUMN:
        return {source: _by_column(option, own) for source, own in values.items()}
    if option not in LISTS and any(len(set(own)) > 1 for own in values.values()):
        raise InputError(f"--{option} is given twice; write it as --{option} SOURCE=VALUE for each source")
    return {source: own if option in LISTS else own[0] for source, own in values.items()}


def _by_column(option: str, words: list[str]) -> dict[str, Any]:
    """Sort the words of `--where` or `--role` by their column. A heading may hold `=`, and so may a value."""
    values: dict[str, list[str]] = {}
    for word in words:
        column, sign, value = word.rpartition("=") if option == "role" else word.partition("=")
        if not (column and sign):
            raise InputError(f"--{option} {word} must be written as {OPTIONS[option][0]}")
        values.setdefault(column, []).append(value)
    if option == "where":
        return values
    for column, roles in values.items():
        if len(set(roles)) > 1:
            raise InputError(f"--role makes {column} both {roles[0]} and {roles[-1]}; give one")
    return {column: roles[0] for column, roles in values.items()}
