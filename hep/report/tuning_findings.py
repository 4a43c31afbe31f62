"""A tuning study's results in sentences."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from hep.analysis.wording import number, percent
from hep.core.anytime import AOCC_LIMITS
from hep.core.wording import count, listing, show_value
from hep.study.schema import ANYTIME
from hep.tuning.record import ContestRecord, Trial, TuningRecord

AOCC_NOTE = f"AOCC counts errors between {number(AOCC_LIMITS[0])} and {number(AOCC_LIMITS[1])}"


def is_anytime(record: TuningRecord | ContestRecord) -> bool:
    """Whether the study judges a run by its AOCC, and not by where it ends."""
    return record.setup.get("tune.score") == ANYTIME


def beats(record: TuningRecord) -> str:
    """What it means in this study that one run is better than another, as words to stand between the two."""
    return "has a higher AOCC than" if is_anytime(record) else "ends better than"


def show_setting(value: Any) -> str:
    """Format a setting's value, a float to four digits. `trials.csv` and `best.yaml` have all its digits."""
    return f"{value:.4g}" if isinstance(value, float) else show_value(value)


def show_settings(settings: Mapping[str, Any]) -> str:
    """Format settings as in `kappa=10, nu=6`."""
    return ", ".join(f"{name}={show_setting(value)}" for name, value in settings.items())


def describe_trial(trial: Trial, winner: Trial) -> str:
    """Return the line of the log for a trial that has ended. `winner` is the best trial so far."""
    if trial.state == "unfinished":
        outcome = f"unfinished after {count(trial.runs, 'run')}, as the evaluations are spent"
    elif trial.score is None:
        outcome = f"failed, {trial.failure}"
    elif trial.state == "pruned":
        outcome = f"pruned after {count(trial.runs, 'run')}"
    elif trial.number == 0:
        outcome = "the defaults, score 0"
    else:
        outcome = f"score {trial.score:+.3g}{', the best so far' if trial is winner else ''}"
    return f"trial {trial.number} ({show_settings(trial.settings)}): {outcome}"


def changes_of(record: TuningRecord) -> dict[str, Any]:
    """Return the winner's settings that differ from the defaults."""
    return {name: value for name, value in record.winner.settings.items() if value != record.defaults[name]}


def verdict_sentence(record: TuningRecord, heading: str = "Verdict") -> str:
    """State the verdict with its evidence, or say why there is none."""
    found = record.validation
    if found is None:
        return "The study has not finished, so there is no verdict yet; the same command carries on."
    effect = f"A12 = {found.a12:.2f}, 95% interval {found.a12_low:.2f} to {found.a12_high:.2f}"
    runs = f"{count(len(found.problems), 'test problem')}, {count(found.problems[0].runs, 'fresh seed')} each"
    return f"{heading}: {found.verdict}{' by AOCC' if is_anytime(record) else ''} ({effect}; {runs})."


def tuning_findings(record: TuningRecord) -> list[str]:
    """Return the study's findings: the verdict, its advice, the best trial, and the change that gains most."""
    if not record.trials:
        return [verdict_sentence(record)]
    return [text for text in (verdict_sentence(record), _advice(record), _search(record), _causes(record)) if text]


def tuning_cautions(record: TuningRecord) -> list[str]:
    """Return the plan's cautions, and then those that the trials and the validation add."""
    said = list(record.cautions)
    if failed := [trial for trial in record.trials if trial.state == "failed"]:
        said.append(
            f"{count(len(failed), 'trial')} failed. The first was trial {failed[0].number}: {failed[0].failure}"
        )
    scores = [trial.score for trial in record.trials if trial.score is not None]
    if len(scores) > 1 and not any(scores):
        cause = f"the runs may never get low enough: {AOCC_NOTE}"
        if not is_anytime(record):
            cause = "the problems may be too easy for the budget"
        said.append(
            "Every trial tied with the defaults on every run, so the search learnt nothing. The settings may have no "
            f"effect, or {cause}."
        )
    rows = record.validation.problems if record.validation else []
    tuned = sum(row.tuned_failed for row in rows)
    defaults = sum(row.default_failed for row in rows)
    if tuned or defaults:
        said.append(
            f"On the test set {count(tuned, 'run')} of the winner and {defaults:,} of the defaults failed. "
            "They count as the worst possible."
        )
    return said


def _advice(record: TuningRecord) -> str:
    found = record.validation
    if found is None:
        return ""
    if not changes_of(record):
        return "No trial beat the defaults, so tuning gained nothing: keep them."
    if found.verdict == "no clear difference":
        return "The winner's gain in training did not clearly carry over, so the defaults may as well stay."
    chance = (
        f"In {percent(found.a12)} of pairs of test runs the winner {beats(record)} the defaults, ties counting half"
    )
    if found.verdict == "worse":
        return f"{chance}: it fits the training runs only, so keep the defaults."
    lost = list(dict.fromkeys(f"F{row.function}" for row in found.problems if row.a12_high < 0.5))
    return f"{chance}." + (f" It is clearly worse on {listing(lost)}." if lost else "")


def tally(record: TuningRecord) -> str:
    """Count the trials by how they ended, as in `9 complete, 31 pruned`."""
    states = Counter[str](trial.state for trial in record.trials)
    ends = "complete", "pruned", "failed", "unfinished"
    return ", ".join(f"{states[state]:,} {state}" for state in ends if states[state])


def _search(record: TuningRecord) -> str:
    start = f"Of {count(len(record.trials), 'trial')} ({tally(record)}) the best is"
    if not changes_of(record):
        return f"{start} the first, the defaults."
    winner = record.winner
    return (
        f"{start} trial {winner.number}, scoring {number(winner.score or 0)} with {show_settings(changes_of(record))}."
    )


def _causes(record: TuningRecord) -> str:
    scored = {step.setting: step.alone for step in record.path if step.alone is not None}
    if len(record.path) < 2 or not scored:
        return ""
    name = min(scored, key=scored.__getitem__)
    if scored[name] >= 0:
        return "No change helps by itself; they gain only together."
    how = "with only the choice that it needs" if record.is_conditional(name) else "by itself"
    return f"The change that gains most {how} is that of {name}, which scores {number(scored[name])}."
