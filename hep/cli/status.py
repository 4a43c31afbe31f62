"""`hep status`: how far a campaign is. It can be asked while the campaign runs."""

from argparse import ArgumentParser, Namespace
from collections import Counter
from datetime import timedelta
from typing import TYPE_CHECKING

from hep.campaign.file_names import TUNING_RECORD, TUNING_WINNER
from hep.core.columns import columns
from hep.core.messages import count

if TYPE_CHECKING:
    from hep.campaign.store import Store


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("campaign", help="its folder, such as outputs/quickstart")


def execute(args: Namespace) -> int:
    from hep.campaign.folder import is_driven
    from hep.campaign.results import find_campaign
    from hep.campaign.store import Block, Store
    from hep.campaign.summary import describe_failures

    folder = find_campaign(args.campaign)
    running = is_driven(folder)
    with Store(folder) as store, store.snapshot():
        ok, failed, missing = _tally(store)
        rows = [[label, *(f"{tally[v]:,}" for tally in (ok, failed, missing))] for v, label in _labels(store)]
        rows.append(["total", *(f"{tally.total():,}" for tally in (ok, failed, missing))])
        print(f"{folder}: {_state(store, running, missing.total(), failed.total())}")
        for session in list(store.sessions().values())[-1:]:
            print("last command: {command}\nstarted {started} on {host}, process {pid}".format_map(session.provenance))
        print("\n" + columns([["variant", "ok", "failed", "missing"], *rows], right=(1, 2, 3)))
        blocks = store.query("SELECT DISTINCT variant, problem, budget FROM shown WHERE failure IS NOT NULL")
        if failures := describe_failures(store, [(Block(*block), None) for block in blocks]):
            print(f"\n{failures}")
    return 0


def _labels(store: "Store") -> list[tuple[int, str]]:
    return store.query("SELECT variant, group_concat(label, ' = ') FROM labels GROUP BY variant ORDER BY min(id)")


def _tally(store: "Store") -> tuple[Counter[int], Counter[int], Counter[int]]:
    """By variant, the runs that succeeded, that failed, and that the latest plan still lacks."""
    counts = store.query("SELECT variant, count(*) - count(failure), count(failure) FROM shown GROUP BY variant")
    missing: Counter[int] = Counter()
    for block, seeds in store.planned():
        missing[block.variant] += len(set(seeds).difference(store.seeds(block)))
    return Counter({row[0]: row[1] for row in counts}), Counter({row[0]: row[2] for row in counts}), missing


def _state(store: "Store", running: bool, missing: int, failed: int) -> str:
    if running:
        ((done, span),) = store.query(
            "SELECT count(*), max(finished) - min(finished) FROM runs WHERE session = (SELECT max(id) FROM sessions)"
        )
        pace = f", about {timedelta(seconds=round(missing * span / done))} at the pace so far" if span else ""
        return f"running; {count(missing, 'run')} to go{pace}" if missing else "running"
    if missing:
        return f"stopped with {count(missing, 'run')} to go; the same command carries on"
    if not store.query("SELECT 1 FROM runs LIMIT 1"):
        return "stopped before its first run; the same command carries on"
    if (store.folder / TUNING_RECORD).exists() and not (store.folder / TUNING_WINNER).exists():
        return "stopped before its verdict; the same command carries on"
    return f"finished, with {count(failed, 'failed run')}" if failed else "finished"
