"""What a tuning study found, as kept in `tuning.json`. Its tables, its report and MLflow's copy are made from this."""

import json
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
    state: Literal["complete", "pruned", "failed"]
    score: float | None
    runs: int
    failure: str | None = None


@dataclass(frozen=True)
class HeldOut:
    """The winner against the defaults on one test problem."""

    suite: str
    function: int
    name: str
    dim: int
    instance: int
    shift: float
    measure: Literal["error", "best_f"]
    """What the medians are of: errors, or best function values where no optimum is known."""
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
    """A study as far as it has got. `validation` is None until it has finished."""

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
        """The best complete trial; of equals the earliest, so the defaults win a tie."""
        return min((trial for trial in self.trials if trial.state == "complete"), key=lambda trial: trial.score or 0.0)

    def is_conditional(self, name: str) -> bool:
        """Whether this setting was inactive in some trial."""
        return any(name not in trial.settings for trial in self.trials)

    def save(self, folder: Path) -> None:
        """Write `tuning.json`."""
        write_text(folder / TUNING_RECORD, json.dumps(asdict(self), indent=1, ensure_ascii=False, default=repr) + "\n")


def load_record(folder: Path) -> TuningRecord:
    """Read `tuning.json`."""
    path = folder / TUNING_RECORD
    try:
        fields = json.loads(path.read_bytes())
        fields["trials"] = [Trial(**trial) for trial in fields["trials"]]
        fields["path"] = [PathStep(**step) for step in fields["path"]]
        if found := fields["validation"]:
            fields["validation"] = Validation(**{**found, "problems": [HeldOut(**row) for row in found["problems"]]})
        fields.setdefault("defaults", fields["trials"][0].settings if fields["trials"] else {})
        return TuningRecord(**fields)
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged; delete it, and `hep tune` writes it again from the stored runs") from None
