"""The stamps of runs that are computed now, and what is known to have changed since an older stamp."""

from collections.abc import Callable
from functools import cache

from hep.algorithms.libraries.catalogue import library_of
from hep.algorithms.packages import package_versions, packages_behind
from hep.core.command import PROGRAM
from hep.core.identity import CodeStamp, UserCode, digest
from hep.core.runs import (
    InputFile,
    ProblemSpec,
    RunSpec,
    VariantSpec,
    function_settings,
    variant_references,
    without_folder,
)
from hep.core.wording import some
from hep.execution.objective_check import problem_code_name
from hep.execution.shipped_code import (
    Edits,
    describe_edits,
    edits_version,
    problem_edits,
    release_digest,
    variant_edits,
)
from hep.usercode.fingerprint import files_digest, joint_digest, optimiser_version
from hep.usercode.inputs import FileChanges, compare_files


class Stamper:
    """Serves one command. A file is read once, so saving it later changes none of the answers.

    Its methods raise `InputError` or `OSError` for a function whose file is gone, or that was not passed again.
    """

    def __init__(self) -> None:
        self._files, self._version = cache(files_digest), cache(optimiser_version)
        self._variant_edits, self._problem_edits = cache(variant_edits), cache(problem_edits)
        self._compare_files = cache(compare_files)
        self._packages = package_versions()

    def stamp(self, spec: RunSpec, objective_version: str = "") -> CodeStamp:
        """The stamp that this run would get, but for the files that it turns out to read."""
        own = spec.problem.references
        packages = packages_behind(spec, self._packages)
        return CodeStamp(
            hep=digest(release_digest(), packages) if packages else release_digest(),
            objective=UserCode(joint_digest(self._files, own), objective_version) if own else None,
            variant=self._variant_code(spec.variant),
            variant_edits=edits_version(self._edits_to(spec.variant)),
            problem_edits=edits_version(self._problem_edits(spec.problem.suite, own)),
        )

    def variant_change(self, variant: VariantSpec, old: CodeStamp, files: tuple[InputFile, ...]) -> str | None:
        """What of the variant has changed since runs got this stamp and read these files, to follow `since`."""
        if cause := _change_to_hep(old.variant_edits, self._edits_to(variant)):
            return cause
        now = self._variant_code(variant)
        names = _functions_named(variant)
        if now and old.variant and old.variant.version not in ("", now.version):
            return f"the {'data' if old.variant.files == now.files else 'code'} of {names}"
        if changed := self.file_changes(variant, files).changed:
            return f"what {names} reads ({some(changed, 4)})"
        return None

    def problem_change(self, problem: ProblemSpec, old: CodeStamp) -> str | None:
        """The edit to hep that has changed the problem since runs got this stamp, to follow `since`."""
        return _change_to_hep(old.problem_edits, self._problem_edits(problem.suite, problem.references))

    def file_changes(self, variant: VariantSpec, files: tuple[InputFile, ...]) -> FileChanges:
        """How the files that some runs of the variant have read are today."""
        return self._compare_files(files, variant_references(variant))

    def _edits_to(self, variant: VariantSpec) -> Edits:
        return self._variant_edits(variant.method, variant_references(variant))

    def _variant_code(self, variant: VariantSpec) -> UserCode | None:
        if not variant_references(variant):
            return None
        return UserCode(_variant_digest(self._files, variant), _variant_digest(self._version, variant))


def possible_causes(old: CodeStamp, new: CodeStamp, spec: RunSpec) -> set[str]:
    """The code whose text differs between two stamps, with or without effect."""
    causes = set()
    if old.objective and new.objective and old.objective.files != new.objective.files:
        causes.add(f"the code of {problem_code_name(spec.problem)}")
    if old.variant and new.variant and old.variant.files != new.variant.files:
        causes.add(f"the code of {_functions_named(spec.variant)}")
    if old.hep != new.hep:
        causes.add("hep or a numerical library")
    return causes or {"something that they depend on"}


def _change_to_hep(old_version: str, edits: Edits) -> str | None:
    if old_version == edits_version(edits):
        return None
    return describe_edits(edits) if edits else "hep's own code"


def _variant_digest(of_one: Callable[[str], str], variant: VariantSpec) -> str:
    """One digest for the user's functions in a variant. It says which setting has which, since the id does not."""
    joint = joint_digest(of_one, variant_references(variant))
    if variant.method == PROGRAM:
        return digest(without_folder(variant.optimizer), joint)
    settings = list(function_settings(variant))
    # These are the variants that could have a function before there were parts, and they keep their stamps.
    if settings in ([], ["roughness"]) or (len(settings) == 1 and library_of(variant.method)):
        return joint
    return digest(settings, joint)


def _functions_named(variant: VariantSpec) -> str:
    """The user's functions in a variant, for a message about a change to one of them."""
    return " or ".join(dict.fromkeys(map(without_folder, variant_references(variant))))
