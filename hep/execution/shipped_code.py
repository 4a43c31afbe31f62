"""Telling an edit to hep from an upgrade, by the record of hep's code as it was shipped.

The record has a digest of each definition in the files that compute runs. A definition with another digest is an edit,
and it counts for the algorithms, suites and users' functions that can reach it. `make seal` writes the record.
"""

import json
from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

from hep.algorithms.libraries.catalogue import LIBRARIES
from hep.algorithms.registry import ALGORITHMS
from hep.core.identity import digest
from hep.core.machine import computing_digest, with_libraries
from hep.core.own_files import PACKAGE, computing_files, own_name, own_source
from hep.core.version import VERSION
from hep.core.wording import some
from hep.execution.own_reach import (
    Definition,
    Reach,
    algorithm_reach,
    common_reach,
    definition_digests,
    library_reach,
    problem_reach,
    suite_reach,
    variant_reach,
)
from hep.problems.suites import SUITES

RECORD = PACKAGE / "shipped_code.json"

Edits = dict[Definition, str]
"""Definitions that are not as they were shipped, each with its digest of today."""


def edits_version(edits: Edits) -> str:
    """What stands for these edits in a stamp. Empty if there are none."""
    return digest(sorted(edits.items()), length=12) if edits else ""


def describe_edits(edits: Edits) -> str:
    """The edits in words for a message, such as `hep/algorithms/jso.py (_CELLS)`."""
    by_file = defaultdict(list)
    for file, name in sorted(edits):
        by_file[file].append(name or "its top level")
    return some([f"{file} ({some(names, 3)})" for file, names in by_file.items()], 3)


def variant_edits(method: str, references: Iterable[str]) -> Edits:
    """The edits that a run of this variant can reach, through the user's functions too, on any problem."""
    return _edits_in(variant_reach(method, references)) if _edits() else {}


def problem_edits(suite: str, references: Iterable[str]) -> Edits:
    """The edits that a suite's functions can reach, or else the user's objective and constraints."""
    return _edits_in(problem_reach(suite, references)) if _edits() else {}


@cache
def release_digest() -> str:
    """A digest of hep as it was shipped, and of the numerical libraries. When it changes, a run is repeated as a check.

    It covers the edits that no algorithm or suite is known to reach too, since the search for those reads only names.
    """
    record = _record()
    if record is None:
        return with_libraries(computing_digest())
    loose = dict(_edits())
    if loose:
        reaches = [*map(algorithm_reach, ALGORITHMS.values()), *map(library_reach, LIBRARIES)]
        reached = common_reach().union(*reaches, *map(suite_reach, SUITES))
        loose = {definition: code for definition, code in loose.items() if definition not in reached}
    return with_libraries(record["digest"] + edits_version(loose))


def is_sealed() -> bool:
    """Whether the record is that of today's files, to the byte."""
    record = _record()
    return record is not None and record["digest"] == computing_digest()


def seal() -> None:
    """Write the record, with a line a file, so that today's code counts as shipped."""
    entries = {own_name(file): [_text_digest(file), definition_digests(file)] for file in computing_files()}
    lines = ",\n".join(f"{json.dumps(file)}: {json.dumps(entry)}" for file, entry in entries.items())
    head = f'"version": "{VERSION}", "digest": "{computing_digest()}"'
    RECORD.write_text(f'{{{head}, "files": {{\n{lines}\n}}}}\n', encoding="utf-8")


def _text_digest(file: Path) -> str:
    return digest(own_source(file), length=8)


@cache
def _record() -> dict[str, Any] | None:
    """The record, or None if there is none of this version. Every difference then counts as an upgrade."""
    try:
        record = json.loads(RECORD.read_bytes())
    except (OSError, ValueError):
        return None
    return record if record["version"] == VERSION else None


@cache
def _edits() -> Edits:
    record = _record()
    if record is None or is_sealed():
        return {}
    edits: Edits = {}
    for file in computing_files():
        text, shipped = record["files"].get(own_name(file), ("", {}))
        if text != _text_digest(file):
            today = definition_digests(file).items()
            edits |= {Definition(own_name(file), name): code for name, code in today if shipped.get(name) != code}
    return edits


def _edits_in(reach: Reach) -> Edits:
    return {definition: code for definition, code in _edits().items() if definition in reach}


if __name__ == "__main__":
    seal()
