"""What a single run found, as SciPy's `OptimizeResult`."""

from contextlib import suppress
from enum import IntEnum
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from hep.core.noise import Estimate
from hep.core.objective import Objective
from hep.core.problem import Problem
from hep.core.wording import count
from hep.evaluation.objective import RealObjective


class _Status(IntEnum):
    IN_PROGRESS = -1
    SUCCESS = 0
    TARGET_MISSED = 1
    NO_VALUE = 2
    EXCEPTION = 3
    INFEASIBLE = 4
    CALLBACK = 99  # as in scipy.optimize.minimize


def result_so_far(objective: Objective, problem: Problem) -> OptimizeResult:
    """Return the result of a run that is still going on, with the best point so far."""
    return _result(objective, problem, _Status.IN_PROGRESS, "In progress.")


def final_result(objective: Objective, problem: Problem) -> OptimizeResult:
    """Return the result of a run that has ended by itself, with a status and a message that say why it ended."""
    status, message = _verdict(objective, problem)
    fixed = "" if objective.dim else " The bounds fix every variable, so nothing was optimised."
    return _result(objective, problem, status, message + fixed)


def closed_result(objective: Objective, problem: Problem) -> OptimizeResult:
    """Return the result of a run that its user has closed before its end."""
    return _result(objective, problem, _Status.CALLBACK, "Closed before its end.")


def failed_result(error: BaseException, objective: Objective, problem: Problem) -> OptimizeResult:
    """Return the result of a run that `error` has ended, and attach it to the exception as its attribute `result`."""
    result = _result(objective, problem, _Status.EXCEPTION, f"Ended by {type(error).__name__}.")
    if not hasattr(error, "result"):
        with suppress(AttributeError):
            error.result = result  # type: ignore[attr-defined]
            if objective.evaluations:
                error.add_note("The best point so far is in this exception's attribute `result`.")
    return result


def _verdict(objective: Objective, problem: Problem) -> tuple[_Status, str]:
    outcome = objective.outcome()
    if objective.reached_target:
        return _Status.SUCCESS, "Reached the target."
    if objective.stopped and not objective.out_of_time:
        return _Status.CALLBACK, "Stopped by the callback."
    if not objective.dim:
        ending = "Evaluated one point"
    elif objective.out_of_time:
        ending = "Ran out of time (max_seconds)"
    elif objective.remaining:
        ending = "The optimiser finished"
    else:
        ending = "Spent the budget"
    if not outcome.feasible:
        return _Status.INFEASIBLE, f"{ending}."
    if problem.sign * outcome.best_f == np.inf:
        tried = "every point" if problem.constraints is None else "every feasible point"
        return _Status.NO_VALUE, f"The objective was NaN, masked or infinite at {tried} tried."
    if not objective.has_target:
        return _Status.SUCCESS, f"{ending}."
    return _Status.TARGET_MISSED, f"{ending} without reaching the target."


def _about_noise(estimate: Estimate | None) -> str:
    if estimate is None:
        return " The objective is noisy, and fun is only the luckiest of its draws."
    text = f" The objective is noisy, so fun is the mean of {count(estimate.repeats, 'fresh evaluation')} of x"
    return f"{text}, less {estimate.left_out} that failed or lay far off." if estimate.left_out else f"{text}."


def _result(objective: Objective, problem: Problem, status: _Status, message: str) -> OptimizeResult:
    found: dict[str, Any] = {"x": np.full(problem.dim, np.nan), "fun": problem.sign * np.inf}
    found |= {"fun_error": np.nan if objective.noisy else 0.0, "maxcv": np.nan, "ncev": 0}
    history: dict[str, Any] = {"trace": np.empty((0, 2))}
    if objective.evaluations:
        outcome = objective.outcome()
        found |= {"x": outcome.best_x, "fun": outcome.best_f, "maxcv": outcome.maxcv, "ncev": outcome.constraint_calls}
        if outcome.estimate:
            found |= {"fun": outcome.estimate.value, "fun_error": outcome.estimate.error}
        if objective.noisy and outcome.feasible:
            message += _about_noise(outcome.estimate)
        history = {"trace": outcome.trace}
        if outcome.curves:  # SciPy cannot print an empty one
            history["curves"] = outcome.curves
        if not outcome.feasible:
            amount = f"by {outcome.maxcv:.3g}" if outcome.maxcv < np.inf else "with one that is NaN or infinite"
            message += f" No feasible point was found; x violates the constraints least, {amount}."
        elif problem.sign * outcome.best_f == -np.inf:
            side = "above" if problem.maximize else "below"
            message += f" The objective is {outcome.best_f} at x: it may be unbounded {side}, or have overflowed."
        if outcome.inherited:
            message += f" It went on from the best of {count(outcome.inherited, 'evaluation')} in the checkpoint."
        if isinstance(objective, RealObjective) and objective.lost_value is not None:
            message += f" One of those had the better value {objective.lost_value:.6g}, but its point was not stored."
    return OptimizeResult(
        **found,
        nfev=objective.evaluations,
        nit=objective.batches,
        success=status is _Status.SUCCESS,
        status=int(status),
        message=message,
        **history,
    )
