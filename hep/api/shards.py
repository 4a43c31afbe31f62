"""`shard=K/N`: computing one share of a study's runs into a file of its own."""

from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from hep.core.arrays import Ints
from hep.core.messages import OnProgress, log
from hep.core.own_files import edited_since_import, refuse_if_edited
from hep.core.wording import count
from hep.execution.launchers import open_launcher
from hep.execution.runner import Runner
from hep.execution.stopping import stopped_by_scheduler
from hep.results.campaign import describe_failures
from hep.store.folder import new_session
from hep.store.private_copy import private_copy
from hep.store.reader import Store
from hep.store.shard_file import ShardHead, ShardWriter, new_uid
from hep.store.stamped import RunGroup
from hep.study.batch_keys import Shard
from hep.study.plan import Plan
from hep.study.schema import Study, TrackingConfig, as_config
from hep.study.shares import Share, distinct_runs, share_of
from hep.usercode.loading import campaign_code


@dataclass(frozen=True)
class ShardSummary:
    """What a shard has done. Its results are read once the same study, without `shard`, has gathered them."""

    folder: Path
    """The campaign's folder."""
    file: Path
    """The shard's own file in it."""
    shard: str
    runs: int
    """How many runs its share has."""
    computed: int
    """How many of those it has tried. The others were finished already."""
    failed: int


def run_shard(
    study: Study, shard: Shard, plan: Plan, folder: Path, command: str, *, keep_stale: bool, progress: OnProgress
) -> ShardSummary:
    """Compute what is missing of the shard's share. A signal from the scheduler ends it as Ctrl-C does."""
    refuse_if_edited()
    share = share_of(plan, shard)
    # The view and the mirror are left to the command that gathers, so the shard's record must not claim them.
    session = new_session(command, as_config(replace(study, view={}, tracking=TrackingConfig("none"))))
    session.provenance["shard"] = str(shard)
    head = ShardHead(new_uid(), *shard, share.deal, distinct_runs(plan), session.provenance)
    log.info(f"{study.name}: {plan}; shard {shard} has {len(share):,} of them")
    with (
        stopped_by_scheduler() as stop,
        campaign_code(),
        open_launcher(study.launcher) as launcher,
        private_copy(folder, session, partial(seeds_in_share, plan, share)) as store,
    ):
        file = ShardWriter(folder, head, session.config, plan.variants, list(plan.budgets), before_adding=stop.heed)
        store.shard_file = file
        try:
            runner = Runner(store, launcher, keep_stale=keep_stale, repeats=study.suite.repeats)
            with closing(file), closing(runner):
                if len(share):
                    runner.complete(plan, progress, study.checkpoint, share)
                file.mark_complete()
        except KeyboardInterrupt:
            cause = f" on {stop.received[0].name}" if stop.received else ""
            log.warning(
                f"shard {shard} stops{cause}: its finished runs are in {file.path}; the same command carries on"
            )
            raise
        failures = describe_failures(store, store.planned())
    if edited := edited_since_import():
        log.warning(f"{edited[0]} was edited while the runs were computed, so some may have run the edited code")
    log.info(f"shard {shard} computed {count(file.runs, 'run')} into {file.path}")
    log.info("the same command without `shard` takes in all the shards' runs, and makes the report and the mirror")
    if failures:
        log.warning(failures)
    return ShardSummary(folder.absolute(), file.path.absolute(), str(shard), len(share), file.runs, file.failed)


def seeds_in_share(plan: Plan, share: Share, store: Store) -> list[tuple[RunGroup, Ints]]:
    """The share's seeds in each group that the store knows."""
    groups = store.find_groups(plan.variants, plan.problems_with_budgets())
    homes = [(groups.get((run.variant.label, run.problem, run.budget)), run) for run in plan.first_runs()]
    return [(group, share.seeds_like(run)) for group, run in homes if group]
