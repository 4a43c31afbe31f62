"""When two runs are of one variant, or on one problem. The store, merging, statistics, exports and mirror ask here.

An id holds across campaigns. A key finds a row in one store, where an edited function takes its predecessor's row and
each run's `CodeStamp` says which of them computed it. Labels and folders are no part of either, and a file's name
is part of a key alone.
"""

import hashlib
import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from hep.core.runs import ProblemSpec, VariantSpec, function_settings, without_folder


def unusual_settings(defaults: Mapping[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """Only these identify a variant, so a setting that it gains later changes nothing while left at its default.

    Stores keep every setting, so runs from before a change of default are seen to differ from it.
    """
    return {key: value for key, value in settings.items() if key not in defaults or value != defaults[key]}


def _identifying_settings(variant: VariantSpec) -> dict[str, Any]:
    return {key: without_folder(value) for key, value in unusual_settings(variant.defaults, variant.settings).items()}


def method_with_edition(variant: VariantSpec) -> str:
    """Such as `cmaes@2`. A first edition has the bare name, and so keeps the keys and ids that it always had."""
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


def variant_id(variant: VariantSpec, code: str = "") -> str:
    """The method and its edition if nothing else is given. `code` is the version of the user's optimiser or measure."""
    settings = _identifying_settings(variant)
    for key in function_settings(variant):
        del settings[key]
    parts = [method_with_edition(variant), code[:12], digest(settings)[:12] if settings else ""]
    return "-".join(filter(None, parts))


def optimiser_of(variant: str) -> str:
    """The part of a `variant_id` that a user's optimiser keeps under any settings."""
    return "-".join(variant.split("-")[:2])


def problem_place(problem: ProblemSpec) -> str:
    """A campaign shows one problem in each place."""
    return json.dumps([problem.suite, problem.function, problem.dim, problem.instance, float(problem.shift)])


def problem_key(problem: ProblemSpec) -> str:
    """Has what shapes the stored runs too: the number seeds them, and their traces mark the errors reached."""
    rest = [not problem.noise, without_folder(problem.objective), problem.bounds, problem.f_opt, problem.vectorized]
    return problem_place(problem) + json.dumps(rest) + beyond_plain_text(problem)


def beyond_plain_text(problem: ProblemSpec) -> str:
    """Empty for a plain problem, whose keys and id are those that it had before there were others."""
    parts = problem.beyond_plain() | {"constraints": [*map(without_folder, problem.constraints)]}
    return json.dumps(parts, sort_keys=True) if problem.beyond_plain() else ""


def problem_id(problem: ProblemSpec, objective: str = "") -> str:
    """Such as `cec2017-F5-10D`. `objective` is the version of a user's objective and constraints: see `Fingerprint`."""
    if problem.objective:
        bounds = [[end + 0.0 for end in pair] for pair in problem.bounds or ()]
        more = [problem.integrality, problem.log_scale, problem.maximize] if problem.beyond_plain() else []
        return f"{problem.suite}-{problem.dim}D-{digest(bounds, objective, *more)[:12]}"
    parts = [problem.suite, f"F{problem.function}", f"{problem.dim}D"]
    parts += [f"shift{problem.shift!r}"] * bool(problem.shift) + ["noiseless"] * (not problem.noise)
    return "-".join(parts + [f"instance{problem.instance}"] * (problem.instance != 1))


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


@dataclass(frozen=True)
class CodeStamp:
    """What computed a run: the column `code` of the store."""

    hep: str
    """A digest of hep's own code and of the versions of the numerical libraries, and of a plug-in or other library."""
    objective: UserCode | None = None
    variant: UserCode | None = None
    """The user's optimiser, or all their parts of a built-in one."""

    def __str__(self) -> str:
        parts = [".".join(filter(None, code)) for code in (self.objective, self.variant) if code]
        return "-".join([self.hep, *parts])

    def has_code_of(self, old: "CodeStamp") -> bool:
        """Whether the user's functions are those of the older stamp, as far as that recorded them."""
        pairs = (old.objective, self.objective), (old.variant, self.variant)
        return all(
            not was or (now and was.identity == (now.version if was.version else now.files)) for was, now in pairs
        )

    @classmethod
    def parse(cls, text: str, problem: ProblemSpec) -> "CodeStamp":
        """The inverse of `str`. The problem tells whether the first of the user's parts is an objective."""
        hep, *parts = text.split("-")
        codes = [UserCode(*part.split(".")) for part in parts]
        objective = codes.pop(0) if problem.objective else None
        return cls(hep, objective, codes[0] if codes else None)


def digest(*parts: object, length: int = 16) -> str:
    """A short hash of values that JSON can hold."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()[:length]


def bytes_digest(parts: list[bytes]) -> str:
    """A short hash of files' contents."""
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:16]
