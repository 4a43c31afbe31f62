"""Whether a study's runs fit in the memory of the machine that would compute them."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from hep.algorithms.methods import method_of
from hep.core.errors import InputError
from hep.core.memory import BYTES_A_NUMBER, refuse_unless_fits, too_large
from hep.core.runs import ProblemSpec, VariantSpec
from hep.store.database import STORE_FILE
from hep.store.folder import has_batch_jobs
from hep.store.reader import Store
from hep.study.batch_keys import job_memory
from hep.study.schema import LauncherConfig, Study

Case = tuple[ProblemSpec, int]
"""A problem with one of its budgets."""


def refuse_large_runs(study: Study, variants: Sequence[VariantSpec], cases: Iterable[Case], folder: Path) -> None:
    """Refuse the study if the largest run of some variant cannot fit, and is not stored already.

    A cluster's nodes may be larger than this machine, so there each run is only checked as it starts.
    """
    launcher = study.launcher
    only_gathers = study.shard is None and launcher.kind != "slurm" and has_batch_jobs(folder)
    if launcher.address or only_gathers:
        return
    largest = _largest(cases)
    for variant in variants:
        method = method_of(variant)
        for dim, case in largest:
            try:
                _check(launcher, variant.label, dim, method.numbers_held(variant.settings, dim, case[1]))
            except InputError:
                if not _is_stored(variant, case, study.seed_list(), folder):
                    raise


def _largest(cases: Iterable[Case]) -> list[tuple[int, Case]]:
    """The cases that no other exceeds in both variables and budget, each with its number of free variables."""
    sized = sorted(((case[0].free_dim(), case) for case in cases), key=lambda each: (-each[0], -each[1][1]))
    largest = []
    highest_budget = 0
    for dim, (problem, budget) in sized:
        if budget > highest_budget:
            largest.append((dim, (problem, budget)))
            highest_budget = budget
    return largest


def _check(launcher: LauncherConfig, label: str, dim: int, numbers: float) -> None:
    if launcher.kind != "slurm":
        refuse_unless_fits(label, dim, numbers)
    elif 0 < job_memory(launcher.memory or "0") < numbers * BYTES_A_NUMBER:
        raise too_large(label, dim, numbers * BYTES_A_NUMBER, f"launcher.memory is {launcher.memory}")


def _is_stored(variant: VariantSpec, case: Case, seeds: Sequence[int], folder: Path) -> bool:
    if not (folder / STORE_FILE).exists():
        return False
    with Store(folder) as store:
        groups = store.find_groups([variant], [case]).values()
        return any(np.isin(seeds, store.array(group, seed="seed")["seed"]).all() for group in groups)
