"""`hep repair`: rebuilds a damaged store from what can still be read, and says what was lost."""

import logging
import shlex
from argparse import ArgumentParser, Namespace
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hep.cli.status import missing_runs
from hep.cli.terminal import columns
from hep.core.errors import InputError, first_line
from hep.core.messages import log
from hep.core.runs import RunSpec
from hep.core.wording import count, listing
from hep.execution.stamps import Stamper
from hep.store.database import STORE_FILE
from hep.store.folder import find_campaign, is_tuning
from hep.store.lost_specs import Asked
from hep.store.matching import show_values
from hep.store.reader import Session, Store
from hep.store.rebuild import Losses
from hep.store.repair import repair
from hep.study.compose import load_study
from hep.study.plan import make_plan
from hep.study.schema import Study
from hep.tracking.ledger import Ledger
from hep.usercode.loading import imports_restored

_MOST_ROWS = 20
_ASKING_KEYS = ("suite", "variants", "variant", "factors", "seeds", "budget", "budget_per_dim")
"""The keys of a config that say which runs it asks for."""


def repair_arguments(parser: ArgumentParser) -> None:
    """Add the options of `hep repair` to its parser."""
    parser.add_argument("campaign", help="a campaign's folder, or its name in outputs")


def repair_command(args: Namespace) -> int:
    """Repair a campaign's store if it is damaged, and print what was lost. Returns the exit status."""
    folder = find_campaign(args.campaign)
    with imports_restored():
        done = repair(folder, _asked_by, lambda: _mirrored_uid(folder))
    if done is None:
        print(f"{folder / STORE_FILE} is sound; nothing was changed")
        return 0
    losses = done.losses
    print(f"Rebuilt {folder / STORE_FILE}. The damaged file is kept as {done.damaged}\n")
    print(f"{count(losses.kept, 'run')} kept, {_how_many_lost(losses)}")
    with Store(folder) as store:
        if table := _lost_by_variant(store, losses):
            print(f"\n{table}")
        if notes := _notes(store, losses):
            print("\n" + "\n".join(notes))
        if losses.runs or losses.unlabelled or not losses.is_exact:
            print(f"\n{_how_to_go_on(store)}")
    return 0


def _asked_by(session: Session) -> Asked | None:
    """What a command of `hep run` asks for today, or None if its study can no longer be loaded."""
    if "tune" in session.config:
        return None
    try:
        with _without_warnings():
            keys = {key: value for key, value in session.config.items() if key in _ASKING_KEYS}
            plan = make_plan(load_study(Study, [], mapping=keys))
            problem = next(iter(plan.budgets))
            codes = {each.label: Stamper().stamp(RunSpec(each, problem, 1, 0)).variant for each in plan.variants}
    except (InputError, OSError) as error:
        log.warning(f"the study of `{session.provenance['command']}` cannot be loaded to help: {first_line(error)}")
        return None
    versions = {label: code.version if code else "" for label, code in codes.items()}
    return Asked(plan.variants, plan.problems_with_budgets(), plan.seeds, versions)


@contextmanager
def _without_warnings() -> Iterator[None]:
    """Those about a study were shown when it was run."""
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        yield
    finally:
        log.setLevel(level)


def _mirrored_uid(folder: Path) -> str | None:
    """The uid under which MLflow has the campaign's runs, with which each key in the mirror's ledger begins."""
    keys = list(Ledger(folder / ".mlflow" / "ledger.jsonl").copies)
    return keys[-1].partition("-")[0] if keys else None


def _how_many_lost(losses: Losses) -> str:
    if losses.is_exact:
        return f"{losses.runs:,} lost" if losses.runs else "none lost"
    return f"at least {losses.runs:,} lost" if losses.runs else "and no trace of any other"


def _lost_by_variant(store: Store, losses: Losses) -> str:
    """A table of the lost runs that were shown, as far as their variants and problems are known."""
    variants = store.variants()
    problems = store.problems()
    groups = defaultdict(list)
    for group in losses.shown:
        if group.variant in variants and group.problem in problems:
            groups[variants[group.variant].label].append(group)
    rows = [["variant", "lost", "functions"]]
    for label, own in list(groups.items())[:_MOST_ROWS]:
        functions = [(problems[group.problem].suite, problems[group.problem].function) for group in own]
        rows.append([label, f"{sum(losses.shown[group] for group in own):,}", show_values("function", functions)])
    if len(groups) > _MOST_ROWS:
        rows.append([f"and {count(len(groups) - _MOST_ROWS, 'other variant')}", "", ""])
    return columns(rows, right=(1,)) if groups else ""


def _notes(store: Store, losses: Losses) -> list[str]:
    """A line for each reason for which runs were left out, and for whatever else is not as it was."""
    trackings = [each.config["tracking"] for each in store.sessions().values() if each.config.get("tracking")]
    counted = {
        "Lost, since it cannot be told which variant or problem they are of": losses.unattributed,
        "Lost with the list of the files that they read, by which they are checked": losses.without_files,
        "Lost, since they may have violated a constraint and the record of that is damaged": losses.maybe_violating,
        "Kept, but not shown until a command asks for them, since their labels may be lost": losses.unlabelled,
        "Hidden for a reason that is lost, and now counted as dropped": losses.marked_dropped,
        "Kept without their host and processor": losses.without_machine,
    }
    notes = [f"{text}: {count(runs, 'run')}" for text, runs in counted.items() if runs]
    if losses.commands:
        notes.append(f"The config and provenance of {count(losses.commands, 'earlier command')} are lost")
    if losses.inherited:
        notes.append("The column `inherited` may now be 0 for runs that took evaluations over from a checkpoint")
    if losses.clipped:
        notes.append("The column `clipped` may now be 0 for runs that asked for points outside the box")
    if losses.drew_from:
        notes.append("The column `drew_from` may now be empty for runs that drew from np.random or random")
    if losses.ncev:
        notes.append("The column `ncev` may now be 0 for runs that called the constraints")
    if losses.estimates:
        notes.append(
            "Runs on a noisy objective may lack their fresh evaluations, which the study's command makes again"
        )
    if losses.uid and (not trackings or any(each.get("kind") != "none" for each in trackings)):
        notes.append("The campaign has a new uid, so an MLflow server that has its runs would get them a second time")
    if losses.foreign:
        notes.append(f"Not carried over, since hep did not make them: {listing(losses.foreign)}")
    return notes


def _how_to_go_on(store: Store) -> str:
    command = "tune" if is_tuning(store) else "run"
    line = f"The same `hep {command}` computes what is lost, and writes the report again"
    if missing := missing_runs(store).total():
        line += f". `hep status {shlex.quote(str(store.folder))}` now shows {count(missing, 'run')} to go"
    return line
