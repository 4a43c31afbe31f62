"""The `tune` keys of a study."""

from dataclasses import dataclass
from typing import Any

from hep.core.errors import InputError, unknown

SAMPLERS = ("tpe", "random", "grid")
MAX_COUNT = 100_000
MIN_TEST_SEEDS = 5
"""Fewer give no interval to base a verdict on."""


@dataclass
class TuneConfig:
    trials: int = 40
    """The total, the defaults included: raising it extends the study."""
    batch: int = 4
    """Trials that run together. It shapes the search, so it is never derived from the number of workers."""
    sampler: str = "tpe"
    seed: int = 0
    """Seeds the sampler and the split."""
    prune: bool = True
    space: Any = None
    """Setting -> a list of choices, or `{low, high, step, log}`. By default κ, ν and the threshold factors."""
    train: list[int] | None = None
    test: list[int] | None = None
    test_suite: str | None = None
    test_dims: list[int] | None = None
    test_seeds: int = 15
    """How many fresh seeds the winner and the defaults get on each test problem."""

    def check(self) -> None:
        if self.sampler not in SAMPLERS:
            raise unknown("tune.sampler", self.sampler, SAMPLERS)
        for key, least in (("trials", 1), ("batch", 1), ("test_seeds", MIN_TEST_SEEDS)):
            if not least <= getattr(self, key) <= MAX_COUNT:
                raise InputError(f"tune.{key} must be from {least} to {MAX_COUNT:,}; got {getattr(self, key)}")
        if self.seed < 0:
            raise InputError(f"tune.seed must be 0 or more; got {self.seed}")
