"""`hep status`: how far a campaign is, and what failed."""

import shlex
import time
from argparse import ArgumentParser, Namespace
from collections import Counter, defaultdict
from datetime import timedelta

from hep.cli.batch_status import BatchStatus
from hep.cli.terminal import columns
from hep.core.wording import count
from hep.execution.under_way import RunUnderWay, runs_under_way
from hep.results.campaign import describe_failures
from hep.results.commitments import commitments
from hep.store.database import STORE_FILE
from hep.store.dropped import count_runs
from hep.store.folder import TUNING_RECORD, TUNING_WINNER, find_campaign, is_running
from hep.store.reader import Store

MOST_UNDER_WAY = 100


def status_arguments(parser: ArgumentParser) -> None:
    """Add the options of `hep status` to its parser."""
    parser.add_argument("campaign", help="its folder, such as outputs/quickstart")


def status_command(args: Namespace) -> int:
    """Print how far a campaign is and what failed, even while it runs. Returns the exit status."""
    folder = find_campaign(args.campaign, needs_store=False)
    batch = BatchStatus(folder)
    if not (folder / STORE_FILE).exists():
        print(f"{folder}: {batch.state() or 'no run has finished yet'}\n{batch.text()}", end="")
        return 0
    running = is_running(folder)
    with Store(folder) as store, store.snapshot():
        labels = defaultdict(list)
        missing = missing_runs(store)
        tally = store.tally()
        dropped = store.dropped()
        with_dropped = {group.variant for group in dropped}
        for row, variant, _ in store.labels():
            if row in tally or missing[row] or row not in with_dropped:
                labels[row].append(variant.label)
        counts = [(" = ".join(names), *tally.get(row, (0, 0)), missing[row]) for row, names in labels.items()]
        failed = sum(failed for _, failed in tally.values())
        counts.append(("total", sum(ok for ok, _ in tally.values()), failed, missing.total()))
        sessions = list(store.sessions().values())
        state = _state(store, running, missing.total(), failed, in_rounds=bool(commitments(sessions[-1:])))
        print(f"{folder}: {state if running else batch.state() or state}")
        if sessions:
            latest = sessions[-1].provenance
            print("last command: {command}\nstarted {started} on {host}, process {pid}".format_map(latest))
        rows = [[name, *(f"{amount:,}" for amount in amounts)] for name, *amounts in counts]
        print("\n" + columns([["variant", "ok", "failed", "missing"], *rows], right=(1, 2, 3)))
        if running and sessions and (under_way := runs_under_way(folder, sessions[-1].provenance["pid"])):
            print(f"\n{_under_way(under_way)}")
        if hidden := count_runs(dropped):
            undo = shlex.join(["hep", "drop", str(folder), "--undo", "--dry-run"])
            print(f"\nNot counted: {count(hidden, 'dropped run')}, which `{undo}` lists")
        if failures := describe_failures(store, [(group, None) for group in store.groups()]):
            print(f"\n{failures}")
    print(batch.text(), end="")
    return 0


def _under_way(runs: list[RunUnderWay]) -> str:
    """The table of the runs that have begun and not ended. Of very many it has the oldest."""
    now = time.time()
    rows = [
        [run.variant, run.problem, f"{run.seed}", run.host, f"{timedelta(seconds=max(0, round(now - run.began)))}"]
        for run in runs[:MOST_UNDER_WAY]
    ]
    title = f"{count(len(runs), 'run')} under way" + (f"; the oldest {len(rows)}" if len(rows) < len(runs) else "")
    return f"{title}:\n" + columns([["variant", "problem", "seed", "host", "age"], *rows], right=(2, 4))


def missing_runs(store: Store) -> Counter[int]:
    """Count, by the variant's row, the runs that the latest `hep run` planned and has not stored."""
    missing = Counter[int]()
    for group, seeds in store.planned():
        missing[group.variant] += len(set(seeds).difference(store.seeds(group)))
    return missing


def stopped_short(store: Store) -> str | None:
    """Say where a campaign stopped that lacks no planned run and yet is not finished. None if it is finished."""
    if store.is_empty():
        return "before its first run"
    if (store.folder / TUNING_RECORD).exists() and not (store.folder / TUNING_WINNER).exists():
        return "before its verdict"
    return None


def _state(store: Store, running: bool, missing: int, failed: int, *, in_rounds: bool) -> str:
    """With `in_rounds` the command had `seeds=auto`, and only its latest round is planned."""
    to_go = f"{count(missing, 'run')} to go{' in this round' if in_rounds else ''}"
    if running:
        if not missing:
            return "running"
        state = f"running; {to_go}"
        if not in_rounds and (seconds_a_run := store.pace()):
            state += f", about {timedelta(seconds=round(missing * seconds_a_run))} at the pace so far"
        return state
    if missing:
        return f"stopped with {to_go}; the same command carries on"
    if point := stopped_short(store):
        return f"stopped {point}; the same command carries on"
    return f"finished, with {count(failed, 'failed run')}" if failed else "finished"
