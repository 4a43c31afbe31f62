"""What a shipped part knows of the run that calls it: the variant's settings, and its stream of random numbers.

So a user's part that only hands its arguments on gives the stock variant's bits, whatever that variant's settings are.
"""

from collections.abc import Callable, Mapping
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np

from hep.core.arrays import Floats
from hep.core.errors import InputError
from hep.kernels.draws import Stream, new_stream

AS_IN_HEP: Mapping[str, Any] = {
    "threshold": 0.2,
    "likeness_power": 2.0,
    "alpha": None,
    "sigma_floor": 1e-5,
    "opponents": 10,
    "nu": 6,
    "centroid_rate": 0.03,
    "centroid": "printed",
}
"""The shipped parts' settings outside a run, and in a variant that does not have them."""

Mutation = Callable[[Stream, Floats, Floats, Floats, float, Floats, Floats], tuple[Floats, Floats]]
"""From (stream, x, sigma, alphas, sigma_floor, lower, upper) to the children and their step sizes."""


class RunningVariant(NamedTuple):
    """The run in which a user's part has been called."""

    settings: Mapping[str, Any]
    rng: np.random.Generator | None = None
    """The generator that the part was given."""
    stream: Stream | None = None
    """What the stock variant's kernels draw from. It was seeded by `rng`."""
    mutation: Mutation | None = None
    """The variant's own way to mutate, if that is not HEP's."""
    box: tuple[Floats, Floats] | None = None
    """The lower and the upper bounds, for a local search."""


_OUTSIDE_A_RUN = RunningVariant(AS_IN_HEP)
RUNNING: ContextVar[RunningVariant] = ContextVar("running_variant", default=_OUTSIDE_A_RUN)
"""Set for the length of each call of a user's part."""


def variants_setting(name: str) -> Any:
    """The value that the running variant has for one of the shipped parts' settings."""
    return RUNNING.get().settings.get(name, AS_IN_HEP[name])


def stream_of(rng: np.random.Generator) -> Stream:
    """The stream for a kernel: the run's own if `rng` is the run's generator, or else a new one seeded by `rng`."""
    running = RUNNING.get()
    if rng is running.rng and running.stream is not None:
        return running.stream
    if not isinstance(rng, np.random.Generator):
        raise InputError(f"rng must be a NumPy Generator, such as np.random.default_rng(0); got {rng!r:.60}")
    return new_stream(rng)
