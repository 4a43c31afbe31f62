"""Optimisers whose best settings are known, and a study that tunes them. The study names this file as users' code."""

import os
import signal
import time
from pathlib import Path

import numpy as np


def bowl(x):
    return float(x @ x)


def _land(objective, rng, distance):
    direction = rng.normal(size=objective.dim)
    objective(distance * rng.uniform(0.8, 1.25) * direction / np.linalg.norm(direction))


def planted(objective, rng, step=0.9, mode="plain", idle=1):
    """Best at step 0.3 in the mode `good`; `idle` does nothing."""
    if fuse := os.environ.get("PLANTED_FUSE"):
        with Path(fuse).open("a") as file:
            if file.tell() == int(os.environ["PLANTED_LENGTH"]):
                os.kill(os.getpid(), signal.SIGKILL)
            file.write(".")
    _land(objective, rng, (0.02 + abs(step - 0.3)) * (1 if mode == "good" else 2))


def indifferent(objective, rng, step=0.9):
    """The setting changes every run and improves none, so some trial always looks better than the defaults."""
    _land(objective, np.random.default_rng([rng.integers(2**32), round(step * 1e9)]), 1)


def fragile(objective, rng, step=0.5):
    if step > 0.7:
        raise ValueError("the step is too long")
    _land(objective, rng, step)


def overfitting(objective, rng, step=0.5):
    """A short step is better in two dimensions and worse in any other."""
    _land(objective, rng, step if objective.dim == 2 else 1 / step)


def erratic(objective, rng, step=0.9, mode="plain"):
    """As `planted`, but its runs end in an order that the seed does not fix."""
    time.sleep(os.urandom(1)[0] / 5000)
    planted(objective, rng, step, mode)


def branching(objective, rng, step=0.9, tails="normal", df=8, skew=0.0):
    """Best with student tails and 3 degrees of freedom. It fails if it is given a setting that has no meaning."""
    assert (tails == "student" or df == 8) and (df == 3 or skew == 0)
    _land(objective, rng, 1 + abs(df - 3) if tails == "student" else 5)


def lucky(objective, rng, step=0.9):
    """Needs a licence for short steps."""
    if step < 0.5:
        Path(os.environ["PLANTED_LICENCE"]).read_text()
    _land(objective, rng, step)


def strong(objective, rng, step=0.9):
    """Far behind `planted` at its default, and ahead of it from a step of about 0.15 to 0.45."""
    _land(objective, rng, 0.01 + abs(step - 0.3) ** 2)


def fixed(objective, rng):
    _land(objective, rng, 3)


def hasty(objective, rng, patience=0.5, idle=1):
    """With more patience it ends lower, and gets there later."""
    for _ in range(round(patience * (objective.budget - 1))):
        _land(objective, rng, 5)
    _land(objective, rng, 10 ** (-2 - patience))


def improve(objective, x, f, rng, effort=1):
    return x, f
