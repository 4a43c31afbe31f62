"""Small tuning studies, run through the command line."""

from pathlib import Path

import optuna
import pandas as pd
from optuna.storages.journal import JournalFileBackend

from tests.commands import QUIET, hep

CODE = Path(__file__).with_name("planted.py")
STEP = "tune.space.step={low:0.05,high:1}"


def own(optimiser, *words):
    """Overrides that tune one of the planted optimisers on a bowl."""
    problem = "suite=custom", f"suite.objective={CODE}:bowl", "suite.bounds=[[-9,9],[-9,9]]", "suite.f_opt=0"
    variant = "variant=custom", f"variant.optimizer={CODE}:{optimiser}"
    return *QUIET, "name=study", *problem, *variant, "budget=1", "seeds=12", STEP, *words


def tune(out, *words, status=0):
    done = hep("tune", *words, "--out", out)
    assert done.status == status, done.err
    return done


def trials(out):
    return pd.read_csv(out / "study" / "trials.csv")


def journal_of(out):
    storage = optuna.storages.JournalStorage(JournalFileBackend(str(out / "study" / "optuna_journal.log")))
    theirs = optuna.load_study(study_name=None, storage=storage).trials
    return [(each.params, each.value, each.state.name.lower()) for each in theirs]
