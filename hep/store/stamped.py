"""A store's runs by the code that computed them, and the ids that follow from that."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from hep.core.identity import CodeStamp, optimiser_of, problem_id, variant_id
from hep.core.runs import InputFile, ProblemSpec, VariantSpec
from hep.usercode.fingerprint import Fingerprint


class RunGroup(NamedTuple):
    """The runs that differ only in their seed, by the store's ids."""

    variant: int
    problem: int
    budget: int


@dataclass(frozen=True)
class StampedRuns:
    """The runs of a group that one code computed: either those that are current, or those that are hidden."""

    group: RunGroup
    code: str
    """The stamp of that code, as the column `code` has it. It never changes."""
    stamps: tuple[CodeStamp, ...]
    """That stamp, then each later one for which a check has found that the runs hold."""
    current: bool
    id_range: tuple[int, int]
    """Their lowest and highest ids, by which hidden runs are found, since those have no index."""
    finished: int
    """How many of them did not fail."""
    first: int | None
    """The id of the first that finished: if possible, one that inherited nothing from a checkpoint."""
    repeatable: bool
    """Whether that one inherited nothing, so that its seed can give it again."""
    set_aside: bool
    """Whether they were hidden for a known change, which may be undone, rather than for a repeat that differed."""

    @property
    def stamp(self) -> CodeStamp:
        """The latest stamp for which they hold. It has the versions and files that an early release left out."""
        return self.stamps[-1]


@dataclass(frozen=True)
class StoreIds:
    """What `identity.py` calls a store's variants and problems, by their rows."""

    variants: dict[int, str]
    problems: dict[int, str]
    by_files: dict[str, str]
    """For each id with users' code, the one it has in a store that records only the source files."""
    fingerprints: dict[str, Fingerprint]
    """By `problem_id`, for the objectives that have been examined."""
    outdated: int
    """The runs from before a change to the code or data, which `--keep-stale` has kept."""
    defaults: dict[str, Mapping[str, Any]] = field(default_factory=dict)
    """By the `optimiser_of` an id in `variants` or `by_files`, the defaults of the user's optimiser."""


def work_out_ids(
    variants: Mapping[int, VariantSpec],
    problems: Mapping[int, ProblemSpec],
    stamped: Iterable[StampedRuns],
    files: Callable[[str], tuple[InputFile, ...]],
    fingerprint: Callable[[str], Fingerprint | None],
) -> StoreIds:
    """The ids of these rows. Where the shown runs, which come oldest first, differ in their code, the newest decides.

    `files` and `fingerprint` look up what the store holds under a stamp's keys.
    """
    stamped = sorted(stamped, key=lambda runs: runs.finished > 0)
    of_variant = {runs.group.variant: runs.stamp for runs in stamped}
    of_problem = {runs.group.problem: runs.stamp for runs in stamped}
    read: dict[int, dict[tuple[int, str], InputFile]] = defaultdict(dict)
    outdated = 0
    for runs in reversed(stamped):
        problem, known = of_problem[runs.group.problem], read[runs.group.variant]
        newest = replace(of_variant[runs.group.variant], objective=problem.objective)
        listed = files(runs.stamp.files)
        same_data = all(known.get((each.base, each.path), each).digest == each.digest for each in listed)
        if same_data and replace(newest, problem_edits=problem.problem_edits).has_code_of(runs.stamp):
            for each in listed:
                if not each.borrowed:
                    known[each.base, each.path] = each
        else:
            outdated += runs.finished

    ids = StoreIds({}, {}, {}, {}, outdated)
    unstamped = CodeStamp("")
    for row, variant in variants.items():
        stamp = of_variant.get(row, unstamped)
        code = stamp.variant
        digests = {each.digest for each in read[row].values()}
        ids.variants[row] = variant_id(variant, code.identity if code else "", stamp.variant_edits, digests)
        if code and code.version and not stamp.variant_edits:
            ids.by_files[ids.variants[row]] = variant_id(variant, code.files)
        if code and variant.optimizer and variant.defaults:
            for name in (ids.variants[row], variant_id(variant, code.files)):
                ids.defaults[optimiser_of(name)] = variant.defaults
    for row, spec in sorted(problems.items(), key=lambda item: item[1].function):
        stamp = of_problem.get(row, unstamped)
        code = stamp.objective
        name = problem_id(spec, code.identity if code else "", stamp.problem_edits)
        if code and code.version and not stamp.problem_edits:
            ids.by_files[name] = problem_id(spec, code.files)
        # An objective that a study lists twice is seeded differently each time, and was meant to count twice.
        if spec.objective and name in ids.problems.values():
            name += f"-F{spec.function}"
        ids.problems[row] = name
        if code and (found := fingerprint(code.version)):
            ids.fingerprints[name] = found
    return ids
