"""When two runs are of one variant, or on one problem. The store, merging, statistics, exports and mirror ask here.

An id holds across campaigns. A key finds a row in one store, where an edited function takes its predecessor's row and
each run's `CodeStamp` says which of them computed it. Labels and folders are no part of either, and a file's name
is part of a key alone.
"""

import hashlib
import json
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from hep.core.runs import ProblemSpec, VariantSpec, function_settings, without_folder


def unusual_settings(defaults: Mapping[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings that differ from their defaults.

    Only these identify a variant, so a setting that it gains later changes nothing while left at its default.
    Stores keep every setting, so runs from before a change of default are seen to differ from it.
    """
    return {key: value for key, value in settings.items() if key not in defaults or value != defaults[key]}


def _identifying_settings(variant: VariantSpec) -> dict[str, Any]:
    unusual = unusual_settings(variant.defaults, variant.shaping_settings())
    return {key: without_folder(value) for key, value in unusual.items()}


def method_with_edition(variant: VariantSpec) -> str:
    """The method's name with its edition, as in `cmaes@2`. A first edition has the bare name, and so keeps its ids."""
    return variant.method if variant.edition == 1 else f"{variant.method}@{variant.edition}"


def edition_of(variant: str) -> int:
    """The edition in a `variant_id`."""
    found = re.match(r"[\w.-]+@(\d+)", variant)
    return int(found[1]) if found else 1


def variant_key(variant: VariantSpec) -> str:
    """What finds a variant's row in a store."""
    settings = _identifying_settings(variant)
    parts = [method_with_edition(variant), without_folder(variant.optimizer), variant.folder_number, settings]
    return json.dumps(parts, sort_keys=True)


def variant_id(variant: VariantSpec, code: str = "", edits: str = "", files: Collection[str] = ()) -> str:
    """What names a variant in any campaign, such as `hep` or `hep-3f2a9c1b7e04`.

    `code` is the version of the user's optimiser or parts, and `edits` that of the edits to hep that it reaches.
    `files` are the digests of what its runs have read.
    """
    settings = _identifying_settings(variant)
    for key in function_settings(variant):
        del settings[key]
    parts = [method_with_edition(variant)]
    if code or edits:
        parts.append((digest(code, edits) if edits else code)[:12])
    # The files go with the settings, which may choose them: a sweep over tables is still one optimiser's.
    if files:
        parts.append(digest(settings, sorted(files))[:12])
    elif settings:
        parts.append(digest(settings)[:12])
    return "-".join(parts)


def id_under_defaults(variant: str, settings: Mapping[str, Any], defaults: Mapping[str, Any]) -> str:
    """Today's `variant_id` for one of hep 0.1.0, which counted a user's setting even if it was at its default."""
    given = {key: without_folder(value) for key, value in settings.items()}
    stem, _, last = variant.rpartition("-")
    if last != digest(given)[:12]:
        return variant
    unusual = unusual_settings(defaults, given)
    return f"{stem}-{digest(unusual)[:12]}" if unusual else stem


def optimiser_of(variant: str) -> str:
    """The part of a `variant_id` that a user's optimiser keeps under any settings."""
    return "-".join(variant.split("-")[:2])


def problem_place(problem: ProblemSpec) -> str:
    """A problem's suite, number, size, instance and shift as text. A campaign shows one problem in each such place."""
    return json.dumps([problem.suite, problem.function, problem.dim, problem.instance, float(problem.shift)])


def problem_key(problem: ProblemSpec) -> str:
    """What finds a problem's row in a store.

    Unlike an id, it has all that shapes the stored runs: the number seeds them, and `f_opt` sets what traces mark.
    """
    rest = [not problem.noise, without_folder(problem.objective), problem.bounds, problem.f_opt, problem.vectorized]
    return problem_place(problem) + json.dumps(rest) + beyond_plain_text(problem)


def beyond_plain_text(problem: ProblemSpec) -> str:
    """A problem's constraints and flags as text. It is empty for a plain problem, which so keeps its earlier keys."""
    parts = problem.beyond_plain() | {"constraints": [*map(without_folder, problem.constraints)]}
    return json.dumps(parts, sort_keys=True) if problem.beyond_plain() else ""


def problem_id(problem: ProblemSpec, objective: str = "", edits: str = "") -> str:
    """What names a problem in any campaign, such as `cec2017-F5-10D`.

    `objective` is the version of a user's objective and constraints, from their `Fingerprint`. `edits` is the version
    of the edits to hep that the problem reaches.
    """
    if problem.objective:
        bounds = [[end + 0.0 for end in pair] for pair in problem.bounds or ()]
        more: list[object] = []
        if problem.beyond_plain():
            more += [problem.integrality, problem.log_scale, problem.maximize]
        if edits:
            more.append(edits)
        return f"{problem.suite}-{problem.dim}D-{digest(bounds, objective, *more)[:12]}"
    parts = [problem.suite, f"F{problem.function}", f"{problem.dim}D"]
    if problem.shift:
        parts.append(f"shift{problem.shift!r}")
    if not problem.noise:
        parts.append("noiseless")
    if edits:
        parts.append(edits)
    if problem.instance != 1:
        parts.append(f"instance{problem.instance}")
    return "-".join(parts)


def without_instance(problem: str) -> str:
    """The id that the instances of a function share. Statistics take them for repeats, like seeds."""
    return re.sub(r"-instance\d+$", "", problem)


class UserCode(NamedTuple):
    """One function of the user's, as it was when a run was computed."""

    files: str
    """A digest of its source files, which any edit changes."""
    version: str = ""
    """Changes only with what the function does. Empty for the runs of a release that did not record it."""

    @property
    def identity(self) -> str:
        """The version, or the digest of the files where that is all there is."""
        return self.version or self.files


_MARKS = {"v": "variant_edits", "p": "problem_edits", "f": "files"}
"""The letter that stands before each later field of a stamp in its text."""


@dataclass(frozen=True)
class CodeStamp:
    """What computed a run: the column `code` of the store."""

    hep: str
    """A digest of hep as shipped and of the versions of the numerical libraries, and of a plug-in or other library."""
    objective: UserCode | None = None
    variant: UserCode | None = None
    """The user's optimiser, or all their parts of a built-in one."""
    variant_edits: str = ""
    """The version of the edits to hep that the variant reaches, or that every run does."""
    problem_edits: str = ""
    """The version of the edits to hep that the problem reaches."""
    files: str = ""
    """The key under which the store lists the files that the variant's code has read."""

    def __str__(self) -> str:
        # The later fields join the first, which earlier releases only compare, so those can still read the text.
        marked = [f"{mark}{value}" for mark, name in _MARKS.items() if (value := getattr(self, name))]
        parts = [".".join(filter(None, code)) for code in (self.objective, self.variant) if code]
        return "-".join(["+".join([self.hep, *marked]), *parts])

    def without_files(self) -> "CodeStamp":
        """The part of the stamp that is known before the run."""
        return replace(self, files="")

    def has_code_of(self, old: "CodeStamp") -> bool:
        """Whether the user's functions and the edits to hep are those of the older stamp, as far as it has them."""
        if (self.variant_edits, self.problem_edits) != (old.variant_edits, old.problem_edits):
            return False
        pairs = (old.objective, self.objective), (old.variant, self.variant)
        return all(
            not was or (now and was.identity == (now.version if was.version else now.files)) for was, now in pairs
        )

    @classmethod
    def parse(cls, text: str, problem: ProblemSpec) -> "CodeStamp":
        """The inverse of `str`. The problem tells whether the first of the user's parts is an objective."""
        head, *parts = text.split("-")
        hep, *marked = head.split("+")
        later = {_MARKS[each[0]]: each[1:] for each in marked if each[0] in _MARKS}
        codes = [UserCode(*part.split(".")) for part in parts]
        objective = codes.pop(0) if problem.objective else None
        return cls(hep, objective, codes[0] if codes else None, **later)


def with_files_key(code: str, key: str) -> str:
    """The text of a stamp that has no key to a list of files, with this one added."""
    head, dash, rest = code.partition("-")
    return f"{head}+f{key}{dash}{rest}"


def files_key_of(code: str) -> str:
    """The key to a list of files in the text of a stamp. Empty if it has none."""
    return code.partition("-")[0].partition("+f")[2]


def digest(*parts: object, length: int = 16) -> str:
    """A short hash of values that JSON can hold."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()[:length]


def bytes_digest(parts: list[bytes]) -> str:
    """A short hash of files' contents."""
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:16]
