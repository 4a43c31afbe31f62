"""`hep drop`: hides some of a campaign's runs, or shows them again. None is ever deleted."""

import shlex
from argparse import ArgumentParser, Namespace, RawDescriptionHelpFormatter
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from hep.algorithms.editions import is_retired
from hep.api.results import rewrite_report
from hep.cli.terminal import columns
from hep.core.errors import InputError, in_one_line
from hep.core.messages import log
from hep.core.wording import count, listing
from hep.store.dropped import RunIds, count_runs
from hep.store.folder import REPORT, find_campaign, is_tuning, open_for_changing
from hep.store.matching import KEYS, Condition, Matcher, read_conditions, show_values
from hep.store.reader import Store
from hep.store.rehearsal import Rehearsal

_EXAMPLES = f"""\
examples:
  hep drop outputs/demo variant=gwo budget=300
  hep drop demo 'variant=hep[kappa=10],cep' function=1-3,hybrid dim=30 --dry-run
  hep drop demo variant=gwo --undo

keys:
  {"  ".join(KEYS)}

A run matches if it has one of the values of every key that is given."""


def drop_arguments(parser: ArgumentParser) -> None:
    """Add the options of `hep drop` to its parser."""
    parser.formatter_class = RawDescriptionHelpFormatter
    parser.epilog = _EXAMPLES
    parser.add_argument("campaign", help="a campaign's folder, or its name in outputs")
    parser.add_argument("words", nargs="*", default=[], metavar="key=value", help="which runs")
    parser.add_argument("--dry-run", action="store_true", help="show which runs match, and write nothing")
    parser.add_argument("--undo", action="store_true", help="show the matching dropped runs again; with no key, all")


class _Choice(NamedTuple):
    """The runs that a command's words pick."""

    runs: RunIds
    table: str
    """A row for each variant, with what its runs are."""
    notes: list[str]


def drop_command(args: Namespace) -> int:
    """Hide the matching runs, or show them again, and bring the report up to date. Returns the exit status."""
    folder = find_campaign(args.campaign)
    conditions = read_conditions(args.words)
    if not conditions and not args.undo:
        raise InputError(f"say which runs to drop, as in variant=gwo budget=300; the keys are {', '.join(KEYS)}")
    choose = _choose_dropped if args.undo else _choose_shown
    # A first look without the lock, so that bad input writes nothing.
    with Store(folder) as store, store.snapshot():
        if is_tuning(store):
            raise InputError(
                f"{folder} is a tuning campaign, whose trials and verdict rest on all its runs, so none can be "
                "dropped; tune under another name="
            )
        choice = choose(store, conditions)
    if args.dry_run:
        _tell(choice, "Would take back" if args.undo else "Would hide")
        log.info(f"dry run: nothing was written to {folder}")
        return 0
    with open_for_changing(folder) as writer:
        choice = choose(writer, conditions)
        if args.undo:
            writer.take_back(choice.runs)
            _tell(choice, "Took back")
        else:
            writer.drop(choice.runs)
            _tell(choice, "Hid")
            _say_how_to_undo(writer, choice.runs, args.words)
        _refresh_report(writer)
        if any(_is_mirrored(session.config) for session in writer.sessions().values()):
            log.info(f"MLflow follows at the next `hep run`, or with `hep sync {shlex.quote(str(folder))}`")
    return 0


def _choose_shown(store: Store, conditions: Sequence[Condition]) -> _Choice:
    """Pick among the runs that are shown or still to be computed."""
    runs: RunIds = defaultdict(dict)
    for group, seeds in store.planned():
        runs[group] = dict.fromkeys(seeds, 0)
    for group in store.groups():
        runs[group] |= {seed: run for seed, (run, _) in store.seeds(group).items()}
    # Stale runs that are set aside would else come back unasked, once the change to the code is undone.
    for hidden in store.stamped():
        if not hidden.current:
            runs[hidden.group] = dict.fromkeys(store.seeds_stamped(hidden).tolist(), 0) | runs[hidden.group]
    return _choose(store, runs, conditions, "run")


def _choose_dropped(store: Store, conditions: Sequence[Condition]) -> _Choice:
    """Pick among the dropped runs, unless they would stand beside runs of other code."""
    choice = _choose(store, store.dropped(), conditions, "dropped run")
    with Rehearsal(store.folder) as after:
        after.take_back(choice.runs)
        if after.identities().outdated > store.identities().outdated:
            raise InputError(
                "the code or data has changed since some of these runs were computed, and the campaign has newer "
                "runs; ask for them with `hep run`, which takes back those that still hold and computes the others"
            )
    return choice


def _choose(store: Store, candidates: RunIds, conditions: Sequence[Condition], noun: str) -> _Choice:
    matcher = Matcher(store)
    if not (candidates := matcher.in_view(candidates)):
        raise InputError(f"{store.folder} has no {noun}s")
    if not (runs := matcher.matching(candidates, conditions, noun)):
        words = [f"{each.spelling}={','.join(each.values)}" for each in conditions]
        raise InputError(f"no {noun} has {listing(words)} together")
    by_variant: dict[int, RunIds] = defaultdict(dict)
    for group, ids in runs.items():
        by_variant[group.variant][group] = ids
    rows = [["variant", "runs", "functions", "dims", "budgets", "seeds"]]
    notes = matcher.partial_names(runs, conditions)
    for variant, own in by_variant.items():
        labels = matcher.labels[variant]
        cells = [show_values(key, matcher.values(own, key)) for key in ("function", "dim", "budget", "seed")]
        rows.append([" = ".join(labels), f"{count_runs(own):,}", *cells])
        if len(labels) > 1:
            notes.append(f"{listing(labels)} are one variant with the same runs, so this holds for each")
    return _Choice(runs, columns(rows, right=(1,)), notes)


def _tell(choice: _Choice, action: str) -> None:
    for note in choice.notes:
        log.warning(note)
    stored = count_runs(choice.runs)
    heading = f"{action} {count(stored, 'run')}"
    if others := sum(map(len, choice.runs.values())) - stored:
        heading += f", and {others:,} without a result to show (missing or stale)"
    print(f"{heading}:\n\n{choice.table}\n", flush=True)


def _say_how_to_undo(store: Store, runs: RunIds, words: Sequence[str]) -> None:
    undo = shlex.join(["hep", "drop", str(store.folder), *words, "--undo"])
    variants = store.variants()
    if any(is_retired(variants[group.variant]) for group in runs):  # no study can ask for those
        log.info(f"nothing was deleted: `{undo}` takes them back")
    else:
        log.info(f"nothing was deleted: a `hep run` that asks for them takes them back, and so does `{undo}`")


def _refresh_report(store: Store) -> None:
    """Write the campaign's report again, if it has one, or say that it is out of date."""
    page: Path = store.folder / REPORT
    if not page.exists():
        return
    if not store.groups():
        log.warning(f"no run is left to report, so {page} is as it was and still shows the dropped runs")
        return
    try:
        log.info(f"report: {rewrite_report(store.folder)}")
    except Exception as error:  # the store has been changed, so this is no longer a refusal
        again = f"`hep report {shlex.quote(str(store.folder))}` tries again"
        log.warning(f"report: not written ({in_one_line(error)}), so {page} is out of date; {again}")


def _is_mirrored(config: dict[str, dict[str, object]]) -> bool:
    return (config.get("tracking") or {}).get("kind") != "none"
