"""Which suite a log is of, and what its values are. The package ioh names the suite only if it ran a whole one."""

import math
import re
from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from hep.core.errors import InputError
from hep.core.runs import CUSTOM
from hep.problems.suites import SUITES, get_problem
from hep.readers.entries import ERRORS, LOWEST, Facts, ProblemKey, Source, grouped
from hep.readers.words.known_names import names_agree
from hep.readers.words.labels import letters_and_digits, read_label
from hep.readers.words.surroundings import Surroundings

BBOB, SBOX, PBO, CEC2022, NICHING = "bbob", "sbox-cost", "pbo", "cec2022", "cec2013-niching"
OTHER_MIXTURES = "ma-bbob"
"""ioh's logs of mixtures. Their numbers are whatever a script has set, so they need not be those of `mabbob`."""

_IOH_NAMES = {
    PBO: r"(OneMax|LeadingOnes|Ising)\w*|Linear|LABS|MIS|NQueens|ConcatenatedTrap|NKLandscapes",
    "submodular": r"(MaxCut|MaxCoverage|MaxInfluence|PackWhileTravel)\d*",
    "star-discrepancy": r"(Uniform|Sobol|Halton)StarDiscrepancy\d*",
    OTHER_MIXTURES: r"ManyAffine",
}
"""The names that ioh gives to the functions of the suites that hep does not have."""
_CEC2022_IDS, _NICHING_IDS, _WRAPPED_IDS = range(1001, 1013), range(1101, 1121), range(1121, 2000)
_LIKE_BBOB = re.compile(r"sbox|bbob[-_ ]?(boxed|noisy|large-?scale|mixint|constrained)", re.IGNORECASE)
_MOST_VARIABLES = 200
"""Past this size a function takes too long to build, only to see whether a log is of it."""


class Point(NamedTuple):
    """The best point of a run, with the error that was logged for it."""

    instance: int
    x: list[float]
    error: float


def suite_named(text: str) -> str | None:
    """Return the suite that a log calls so, or None if it names none. `bbob-noisy` is not `bbob`."""
    letters = letters_and_digits(text)
    if letters in ("", "unknown", "unknownsuite", "nosuite"):
        return None
    if letters in ("sbox", "sboxcost"):
        return SBOX
    if letters.endswith("stardiscrepancy"):
        return "star-discrepancy"
    facts, rest = read_label(text)
    return facts["suite"] if "suite" in facts and not rest else text.lower()


def suite_of_folders(around: Surroundings) -> str | None:
    """Return the suite that a log's folders name. One that has bbob's functions with a difference counts first."""
    for name in [*around.names[1:], around.folder]:
        if found := _LIKE_BBOB.search(name):
            return f"bbob-{letters_and_digits(found[1])}" if found[1] else SBOX
    return around.folder_facts().get("suite")


def ioh_function(number: int, name: str, named: str | None, around: Surroundings, points: Sequence[Point]) -> Facts:
    """Return what is known of one of ioh's functions. `named` is the suite that its log names.

    ioh logs the values of its own minimised functions less their optimum. Those of a user's function may be anything.
    """
    sure: Facts = {"function": number, "name": name, "guessed": frozenset()}
    guess = sure | {"guessed": frozenset({"suite"})}
    of_folders = suite_of_folders(around)
    if number in _CEC2022_IDS and (named or _cec2022_by_name(number - 1000, name) or of_folders) == CEC2022:
        return sure | {"suite": CEC2022, "function": number - 1000, "name": "", "holds": ERRORS}
    if number in _NICHING_IDS and (named == "cec2013" or name.startswith("CEC2013")):
        # These are maximised, and yet the log has their distance from the optimum.
        return sure | {"suite": NICHING, "function": number - 1100, "holds": ERRORS, "best": LOWEST}
    if named in (None, BBOB) and _has_name(BBOB, number, name):
        if suite := _bbob_or_sbox(number, points) or named:
            return sure | {"suite": suite, "holds": ERRORS}
        return guess | {"suite": of_folders or BBOB, "holds": ERRORS}
    if named:
        return sure | {"suite": named, "holds": ERRORS if named in (*SUITES, SBOX) else None}
    for suite, pattern in _IOH_NAMES.items():
        if re.fullmatch(pattern, name) and not (suite == PBO and number in _WRAPPED_IDS):
            return guess | {"suite": suite, "holds": ERRORS if suite == OTHER_MIXTURES else None}
    if number in _WRAPPED_IDS and name:
        # ioh numbers a user's functions in the order in which a script wraps them, so only the name tells which it is.
        return guess | {"suite": of_folders or CUSTOM, "function": None}
    return guess | {"suite": of_folders}


def _cec2022_by_name(number: int, name: str) -> str | None:
    return CEC2022 if name.startswith("CEC2022") or _has_name(CEC2022, number, name) else None


def _has_name(suite: str, number: int, name: str) -> bool:
    return number in SUITES[suite].functions and names_agree(name, SUITES[suite].describe(number).name)


def _bbob_or_sbox(number: int, points: Sequence[Point]) -> str | None:
    """Return the one suite whose function has the logged errors at these points, or None if both or neither has.

    SBOX-COST has bbob's names and numbers, but moves the optimum of most functions.
    """
    points = [point for point in points if 0 < point.instance <= SUITES[BBOB].instances]
    points = [point for point in points if 2 <= len(point.x) <= _MOST_VARIABLES]
    fitting = []
    for suite in (BBOB, SBOX):
        problems = [_ioh_problem(suite, number, point.instance, len(point.x)) for point in points]
        if all(own and _is_logged(own(p.x) - own.optimum.y, p) for own, p in zip(problems, points, strict=True)):
            fitting.append(suite)
    return fitting[0] if len(fitting) == 1 else None


@lru_cache(maxsize=256)
def _ioh_problem(suite: str, number: int, instance: int, dim: int) -> Any:
    try:
        import ioh

        return ioh.get_problem(number, instance, dim, ioh.ProblemClass.BBOB if suite == BBOB else ioh.ProblemClass.SBOX)
    except (ImportError, AttributeError):  # its early releases lack SBOX-COST
        return None


def _is_logged(error: float, point: Point) -> bool:
    return math.isclose(error, point.error, rel_tol=1e-4, abs_tol=1e-6)


def cec2022_cautions(number: int, points: Sequence[Point]) -> list[str]:
    """Return a caution if the organisers' function has other errors at these points, as some of ioh's do."""
    for point in points:
        try:
            problem = get_problem(CEC2022, number, len(point.x))
        except InputError:  # a size that the organisers do not have
            continue
        if not _is_logged(problem(point.x) - problem.f_opt, point):
            return [
                f"Caution: on F{number} of CEC2022, the errors in ioh's logs are not those of the organisers' function "
                "at the same points. They are comparable only with others from ioh."
            ]
    return []


def settle_bbob(sources: Sequence[Source], campaigns: Collection[ProblemKey]) -> None:
    """Settle the logs that could be of bbob or of SBOX-COST by the other logs of their algorithm, or add a caution."""
    for source in sources:
        logged = (entry for entry in source.entries if entry.logged and entry.suite in (BBOB, SBOX))
        for own in grouped(logged, "algorithm").values():
            unsure = [entry for entry in own if "suite" in entry.guessed]
            shown = {entry.suite for entry in own if "suite" not in entry.guessed}
            if len(shown) == 1:
                for entry in unsure:
                    (entry.suite,) = shown
            elif any(entry.suite == BBOB for entry in unsure) and (campaigns or len(sources) > 1 or shown):
                source.cautions.append(
                    f"Caution: logs in {source.name} name no suite, and are taken for bbob. Nothing in them rules out "
                    "SBOX-COST, which has the same names; say which it is with --suite bbob or --suite sbox-cost."
                )
