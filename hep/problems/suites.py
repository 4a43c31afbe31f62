"""The built-in suites, by name."""

from hep.core.errors import unknown
from hep.core.problem import Problem, Protocol
from hep.problems.bbob import Bbob
from hep.problems.cec2005 import Cec2005
from hep.problems.cec2017 import Cec2017
from hep.problems.classic39 import Classic39
from hep.problems.suite import FunctionInfo, Suite

__all__ = ["SUITES", "FunctionInfo", "Suite", "get_problem", "protocol_of"]

SUITES: dict[str, Suite] = {suite.name: suite for suite in (Classic39(), Cec2005(), Cec2017(), Bbob())}


def get_problem(
    suite: str, function: int, dim: int | None = None, *, noise: bool = True, shift: float = 0.0, instance: int = 1
) -> Problem:
    """A benchmark function with its box, optimum and budget.

    `dim` defaults to the function's usual size. `noise=False` silences a noisy function. `shift` gives f(x + s) in
    the same box, each coordinate of s being that fraction of the range. Only `bbob` has more than one `instance`.
    """
    if not isinstance(suite, str) or suite not in SUITES:
        raise unknown("suite", suite, SUITES)
    dim = SUITES[suite].check(function, dim, shift=shift, instance=instance)
    return SUITES[suite].build(int(function), dim, noise=bool(noise), shift=float(shift), instance=int(instance))


def protocol_of(suite: str, function: int) -> Protocol:
    """A user's own objective has the default one."""
    return SUITES[suite].protocol(function) if suite in SUITES else Protocol()
