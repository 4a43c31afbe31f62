"""What a tuning study found, as kept in `tuning.json`. Its tables, its report and MLflow's copy are made from this."""

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal

from hep.core.errors import InputError
from hep.core.files import write_text
from hep.store.folder import TUNING_RECORD


@dataclass(frozen=True)
class Trial:
    """One point of the search. A score below 0 is better than the defaults."""

    number: int
    settings: dict[str, Any]
    state: Literal["complete", "pruned", "failed", "unfinished"]
    """The last is for the trial in which a variant's allowance of evaluations ran out."""
    score: float | None
    runs: int
    failure: str | None = None
    label: str | None = None
    """In a study of several variants, the label under which it made its runs, if it made any."""


def best_of(trials: Iterable[Trial]) -> Trial:
    """The best complete trial; of equals the earliest, so the defaults win a tie."""
    return min((trial for trial in trials if trial.state == "complete"), key=lambda trial: trial.score or 0.0)


@dataclass(frozen=True)
class HeldOut:
    """The winner against the defaults on one test problem."""

    suite: str
    function: int
    name: str
    dim: int
    instance: int
    shift: float
    measure: Literal["error", "best_f", "aocc"]
    """What the medians are of: errors, best function values where no optimum is known, or AOCC."""
    default_median: float
    tuned_median: float
    a12: float
    a12_low: float
    a12_high: float
    runs: int
    default_failed: int
    tuned_failed: int


@dataclass(frozen=True)
class Validation:
    """The winner against the defaults on all the test problems."""

    verdict: Literal["better", "worse", "no clear difference"]
    a12: float
    """The chance that the winner's run ends lower than the defaults', averaged over the test problems."""
    a12_low: float
    a12_high: float
    problems: list[HeldOut]


@dataclass(frozen=True)
class PathStep:
    """One change on the way from the defaults to the winner. A score is None where the variant failed."""

    setting: str
    alone: float | None
    """The score of the defaults with only this setting changed."""
    so_far: float | None
    """The score with this change and all those before it."""


@dataclass
class TuningRecord:
    """The search of one variant, as far as it has got. `validation` is None until it has finished."""

    setup: dict[str, str]
    """What must stay the same for the study to be extended, by the key that sets it."""
    log_scales: list[str]
    cautions: list[str]
    trials: list[Trial] = field(default_factory=list)
    importances: dict[str, float] = field(default_factory=dict)
    path: list[PathStep] = field(default_factory=list)
    validation: Validation | None = None
    defaults: dict[str, Any] = field(default_factory=dict)
    """The default of every setting that is searched. A trial's settings leave out those that are inactive in it."""
    wrong_optima: list[int] = field(default_factory=list)
    """The places, among a trial's runs, of the problems whose stated optimum some run has beaten."""

    @property
    def winner(self) -> Trial:
        """The best of all its trials."""
        return best_of(self.trials)

    def is_conditional(self, name: str) -> bool:
        """Whether this setting was inactive in some trial."""
        return any(name not in trial.settings for trial in self.trials)

    @property
    def searches(self) -> dict[str, "TuningRecord"]:
        """Itself under its variant's label, as a `ContestRecord` has its searches."""
        return {self.setup["variant"]: self}


@dataclass(frozen=True)
class Stage:
    """How the variants rank on the test problems, each with the best settings that it had found after some effort."""

    evaluations: int
    """What each variant had been given for tuning by then. It is 0 for the defaults."""
    trials: dict[str, int]
    """The number of each tuned variant's best trial by then."""
    mean_ranks: dict[str, float]
    """By variant, the best first."""
    clearly_ahead: list[list[str]]
    """The pairs of variants whose first is significantly better than the second."""


@dataclass(frozen=True)
class Effort:
    """The evaluations of one variant's tuning."""

    given: int
    """The budgets of its trials' runs."""
    used: int
    """What those runs spent, which is less if some solved their problem, stopped early or failed."""
    ran_out_of_settings: bool
    """Whether the search ended with evaluations to spare."""


@dataclass(frozen=True)
class Standing:
    """What a study of several variants has concluded."""

    held_out: dict[str, str]
    """For each label of a variant or its winner, the label under which the store has its runs."""
    seeds: list[int]
    """The seeds of the held-out runs."""
    stages: list[Stage]
    """From the defaults to the winners."""
    efforts: dict[str, Effort]
    cautions: list[str]
    """What has to be shown beside any ranking of the held-out runs."""


@dataclass
class ContestRecord:
    """A study of several variants, as far as it has got. `standing` is None until it has finished."""

    setup: dict[str, str]
    cautions: list[str]
    variants: list[str]
    """The labels, in the study's order."""
    allowance: int
    """The evaluations that each variant may be given for tuning."""
    searches: dict[str, TuningRecord]
    """By label, for each variant that has something to tune."""
    standing: Standing | None = None


def tuned_label(label: str) -> str:
    """The label of a variant's winner."""
    return f"{label}_tuned"


def save_record(record: TuningRecord | ContestRecord, folder: Path) -> None:
    """Write `tuning.json`."""
    fields = asdict(record, dict_factory=_without_absent_label)
    write_text(folder / TUNING_RECORD, json.dumps(fields, indent=1, ensure_ascii=False, default=repr) + "\n")


def _without_absent_label(fields: list[tuple[str, Any]]) -> dict[str, Any]:
    """So that a stored trial stays as it is, and with it its key in MLflow."""
    return {name: value for name, value in fields if name != "label" or value is not None}


def load_record(folder: Path) -> TuningRecord | ContestRecord:
    """Read `tuning.json`."""
    path = folder / TUNING_RECORD
    try:
        fields = json.loads(path.read_bytes())
        return _contest(fields) if "searches" in fields else _search(fields)
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{path} is damaged; delete it, and `hep tune` writes it again from the stored runs") from None


def _search(fields: dict[str, Any]) -> TuningRecord:
    fields["trials"] = [Trial(**trial) for trial in fields["trials"]]
    fields["path"] = [PathStep(**step) for step in fields["path"]]
    if found := fields["validation"]:
        fields["validation"] = Validation(**{**found, "problems": [HeldOut(**row) for row in found["problems"]]})
    fields.setdefault("defaults", fields["trials"][0].settings if fields["trials"] else {})
    return TuningRecord(**fields)


def _contest(fields: dict[str, Any]) -> ContestRecord:
    fields["searches"] = {label: _search(search) for label, search in fields["searches"].items()}
    if found := fields["standing"]:
        found["stages"] = [Stage(**stage) for stage in found["stages"]]
        found["efforts"] = {label: Effort(**effort) for label, effort in found["efforts"].items()}
        fields["standing"] = Standing(**found)
    return ContestRecord(**fields)
