"""Optimisers whose best settings are known, and a study that tunes them. The study names this file as users' code."""

import os
import signal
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
