"""Large campaigns without the wait: the runs of a small one, stored again under further seeds.

Each clone's errors are those of its original times a random factor, so that the runs do not all tie.
"""

import shutil
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from hep.core.runs import RunResult
from hep.store.folder import open_for_writing
from hep.store.reader import RunGroup, Store

_RUNS_A_COMMIT = 5000


def with_clones(real: Path, folder: Path, seeds: int, failing: float = 0.0) -> Path:
    """Copy the campaign `real` to `folder`, and fill it up to so many seeds. A share `failing` of the clones fail."""
    shutil.copytree(real, folder)
    originals: dict[RunGroup, list[tuple[str, RunResult]]] = defaultdict(list)
    with Store(real) as store:
        config = list(store.sessions().values())[-1].config | {"seeds": seeds, "name": folder.name}
        rows = store.rows("variant", "problem", "budget", "code")
        for (*group, code), run in zip(rows, store.read(store.ids()), strict=True):
            originals[RunGroup(*group)].append((code, run.result))
    rng = np.random.default_rng(0)
    with open_for_writing(folder.parent, folder.name, config, "benchmarks/clones.py") as store:
        store.set_plan(list(originals), range(seeds))
        batch = []
        for seed in range(seeds):
            for group, own in originals.items():
                if seed >= len(own):
                    code, result = own[seed % len(own)]
                    batch.append((group, code, _clone(result, seed, rng, failing)))
            if len(batch) >= _RUNS_A_COMMIT or seed == seeds - 1:
                store.add(batch)
                batch = []
    return folder


def _clone(result: RunResult, seed: int, rng: np.random.Generator, failing: float) -> RunResult:
    spec = replace(result.spec, seed=seed)
    outcome = result.outcome
    if outcome is None or rng.random() < failing:
        return replace(result, spec=spec, outcome=None, failure="ValueError: made to fail\nTraceback: none")
    factor = rng.lognormal(0, 0.5)
    origin = 0.0 if np.isnan(outcome.error) else outcome.best_f - outcome.error
    trace = outcome.trace.copy()
    trace[:, 1] = origin + factor * (trace[:, 1] - origin)
    curves = {name: rows * [1, factor] for name, rows in outcome.curves.items()}
    best_f = origin + factor * (outcome.best_f - origin)
    changed = replace(outcome, best_f=best_f, error=factor * outcome.error, trace=trace, curves=curves)
    return replace(result, spec=spec, outcome=changed)
