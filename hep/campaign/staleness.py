"""Whether stored runs still hold after the code that computes them has changed."""

import hashlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path

from hep.campaign.launchers import Launcher
from hep.campaign.provenance import installed
from hep.campaign.records import encode_arrays
from hep.campaign.references import references
from hep.campaign.runs import RunResult, RunSpec
from hep.campaign.store import IN_BLOCK, Block, Store
from hep.campaign.writer import Writer
from hep.core.errors import CampaignStopped, InputError
from hep.core.messages import count, say, some
from hep.core.plugins import source_files

_COMPUTING = ("core/*.py", "kernels/*.py", "problems/*.py", "operators/*.py", "algorithms/*.py", "campaign/execute.py")
_LIBRARIES = ("numpy", "scipy", "numba", "modcma", "ioh")


class Code:
    """Digests of the code behind runs: hep's, the numerical libraries' versions, and the user's files."""

    def __init__(self) -> None:
        self._users: dict[str, str] = {}

    def digest(self, spec: RunSpec) -> str:
        for reference in (used := references(spec)):
            if reference not in self._users:
                self._users[reference] = _hash([file.read_bytes() for file in source_files(reference)])
        return "-".join([own_digest(), *(self._users[reference] for reference in used)])


@cache
def own_digest() -> str:
    package = Path(__file__).parents[1]
    sources = [file.read_bytes() for pattern in _COMPUTING for file in sorted(package.glob(pattern))]
    return _hash([*sources, repr(installed(*_LIBRARIES)).encode()])


def _hash(parts: list[bytes]) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:16]


def witnesses(store: Store, block: Block, digest: str) -> list[tuple[str, int]]:
    """For each other code that computed runs of the block, its digest and the id of its first run."""
    return store.query(
        f"SELECT code, min(id) FROM runs WHERE {IN_BLOCK} AND failure IS NULL AND code != ? GROUP BY code",
        *block,
        digest,
    )


def other_blocks(store: Store, code: Code, asked: Mapping[Block, RunSpec]) -> dict[Block, RunSpec]:
    """What earlier commands added to the campaign. It is shown beside the new runs, so it too must hold."""
    variants, problems, others = store.variants(), store.problems(), {}
    for block in map(Block._make, store.query("SELECT DISTINCT variant, problem, budget FROM shown")):
        if block not in asked:
            spec = RunSpec(variants[block.variant], problems[block.problem], block.budget, 0)
            with suppress(InputError, OSError):  # the user's file is gone, and nothing can be checked
                code.digest(spec)
                others[block] = spec
    return others


def refresh(
    store: Writer, launcher: Launcher, code: Code, asked: Mapping[Block, RunSpec], others: Mapping[Block, RunSpec]
) -> list[tuple[Block, RunSpec]]:
    """Repeat a run of each block that older code computed, and retire those that differ. Gives the retired runs."""
    probes = {}
    for block, spec in {**others, **asked}.items():
        for old_code, number in witnesses(store, block, code.digest(spec)):
            (stored,) = store.read([number])
            probe = replace(spec, seed=stored.result.spec.seed)
            probes[id(probe)] = probe, block, old_code, _bits(stored.result)
    if not probes:
        return []
    say(f"the code has changed; repeating {count(len(probes), 'stored run')} as a check (--keep-stale skips this)")
    differing = []
    for batch in launcher.run([probe for probe, *_ in probes.values()]):
        for result in batch:
            probe, block, old_code, bits = probes[id(result.spec)]
            if _bits(result) == bits:
                store.confirm(block, old_code, code.digest(probe))
            elif result.failure is None or block in asked:
                differing.append((block, old_code, result))
    if len(differing) == len(probes) and all(result.failure for *_, result in differing):
        # Most likely a slip in the edit, which should not cost the stored runs.
        raise CampaignStopped(f"the changed code fails, so the stored runs were left alone:\n{differing[0][2].failure}")
    return _retire(store, code, differing)


def _retire(store: Writer, code: Code, differing: list[tuple[Block, str, RunResult]]) -> list[tuple[Block, RunSpec]]:
    if not differing:
        say("they gave the same results, so the stored runs are kept")
        return []
    retired, causes = [], set()
    for block, old_code, result in differing:
        retired += [(block, replace(result.spec, seed=seed)) for seed in store.retire(block, old_code)]
        digest = code.digest(result.spec)
        store.add([(block, digest, result)])
        causes |= _changed(result.spec, old_code, digest)
    where = [f"{r.spec.variant.label} on {r.spec.problem.suite} F{r.spec.problem.function}" for *_, r in differing]
    say(
        f"recomputing {count(len(retired), 'stale run')}: since {' and '.join(sorted(causes))} changed, "
        f"results differ for {some(list(dict.fromkeys(where)), most=4)}. "
        "The old rows stay in the store but are no longer shown"
    )
    return retired


def _changed(spec: RunSpec, old_code: str, new_code: str) -> set[str]:
    names = ["hep or a numerical library", *(f"the code of {Path(used).name}" for used in references(spec))]
    return {name for name, old, new in zip(names, old_code.split("-"), new_code.split("-"), strict=True) if old != new}


def _bits(result: RunResult) -> object:
    outcome = result.outcome
    return outcome and (
        float(outcome.best_f).hex(),
        float(outcome.error).hex(),
        outcome.evaluations,
        encode_arrays(outcome),
    )
