"""`Optimizer`: the run of `minimize` turned inside out. The optimiser waits in a thread while the user evaluates."""

import os
import threading
import weakref
from collections.abc import Callable, Iterator
from typing import Any, Self, cast

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from hep.api.keywords import DEFAULT_METHOD, ChosenMethod, method_first, own_keywords
from hep.api.run_result import closed_result, failed_result, result_so_far
from hep.api.single_run import Seed, SingleRun
from hep.core.arrays import Floats
from hep.core.errors import InputError
from hep.core.objective import Optimiser, RunEnded
from hep.core.user_function import as_values
from hep.core.wording import count
from hep.usercode.loading import imports_restored


class Optimizer:
    """Proposes points for you to evaluate, with the arguments and the very results of `minimize`.

        with hep.Optimizer(bounds, budget=2000, seed=0) as search:
            while not search.done:
                search.tell([simulate(x) for x in search.ask()])
        search.result

    `workers` is how many points you evaluate at once, which the default method then asks for.
    """

    @method_first
    def __init__(
        self,
        bounds: Any,
        *,
        method: str | Optimiser = DEFAULT_METHOD,
        budget: float | None = None,
        seed: Seed = None,
        x0: ArrayLike | None = None,
        callback: Callable[..., Any] | None = None,
        target: float | None = None,
        constraints: Any = (),
        integrality: ArrayLike | None = None,
        log_scale: ArrayLike | None = None,
        maximize: bool = False,
        workers: int = 1,
        checkpoint: str | os.PathLike[str] | None = None,
        max_seconds: float | None = None,
        noisy: bool | None = None,
        **settings: Any,
    ) -> None:
        chosen = cast(ChosenMethod, method)
        for key in ("args", "vectorized"):
            if key in settings and key not in chosen.method.declared:
                raise InputError(f"Optimizer calls no objective, so it takes no {key}")
        if callable(workers):
            raise InputError("Optimizer calls no objective, so workers can only be a count")
        own = own_keywords(locals())
        # The thread must not hold this object, or it could never be collected.
        self._turns = turns = _Turns()
        self._run = SingleRun(
            turns.evaluate, bounds, chosen, own, settings, x0=x0, callback=callback, vectorized=True, asks=True
        )
        self._asked = False
        self._close = weakref.finalize(self, turns.close)
        turns.start(self._run)
        turns.rows()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """End the search, if it still goes on. `result` stays."""
        self._close()

    @property
    def done(self) -> bool:
        """Whether the run has ended."""
        return self._turns.rows() is None

    def ask(self) -> Floats:
        """The n points to evaluate next, with the shape (n, dim). Until they are told, it gives the same ones again."""
        if (rows := self._turns.rows()) is None:
            raise InputError(f"the search is done, so there is nothing to ask for. {self.result.message}")
        self._asked = True
        return rows.copy()

    def tell(self, values: Any) -> None:
        """Hand in the n values of the points from `ask`, in their order, with NaN for one that has none."""
        if (rows := self._turns.rows()) is None:
            raise InputError(f"the search is done, so there is nothing to tell. {self.result.message}")
        if not self._asked:
            raise InputError("tell needs an ask before it, which gives the points that the values are for")
        values = list(values) if isinstance(values, Iterator) else values
        try:
            checked = as_values(values, len(rows))
        except InputError:
            many = isinstance(values, list | tuple) or getattr(values, "ndim", 0) > 0
            given = f"{count(len(values), 'value')}: " if many else ""
            raise InputError(
                f"tell needs one real number for each of the {count(len(rows), 'point')} that ask gave, with NaN for "
                f"one that failed; got {given}{values!r:.60}. Nothing was lost: tell them again"
            ) from None
        self._asked = False
        self._turns.answer(checked)
        self._turns.rows()

    @property
    def result(self) -> OptimizeResult:
        """The result, as `minimize` gives it. Before the end, it is the result so far."""
        if self._turns.rows() is not None:
            return result_so_far(self._run.objective, self._run.problem)
        return self._turns.result


class _Turns:
    """Passes points and values between the optimiser's thread and the user's.

    Only one side works at a time, so the run is the same as it would be in one thread.
    """

    result: OptimizeResult

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._rows: Floats | None = None
        self._values: Floats | None = None
        self._closed = self._left = self._ended = False
        self._error: BaseException | None = None

    def start(self, run: SingleRun) -> None:
        self._thread = threading.Thread(target=self._search, args=(run,), name="hep.Optimizer", daemon=True)
        self._thread.start()

    def rows(self) -> Floats | None:
        """Waits for the optimiser: the points that it needs, or None at its end. Raises what has ended it, once."""
        with self._changed:
            self._changed.wait_for(lambda: self._ended or (self._rows is not None and not self._closed))
        if not self._ended:
            return self._rows
        self._thread.join()
        if (error := self._error) is not None:
            self._error = None
            raise error
        return None

    def answer(self, values: Floats) -> None:
        with self._changed:
            self._rows, self._values = None, values
            self._changed.notify_all()

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        if threading.current_thread() is not self._thread:  # where the garbage collector may run too
            self._thread.join()

    def evaluate(self, rows: Floats) -> Floats:
        """Called by the optimiser: hands its points to the user, and waits for their values."""
        with self._changed:
            self._rows = rows
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._values is not None or self._closed)
            values, self._values = self._values, None
        if values is None:
            self._left = True
            raise RunEnded
        return values

    def _search(self, run: SingleRun) -> None:
        try:
            with imports_restored():
                self.result = run.finish()
        except BaseException as error:
            self._error, self.result = error, failed_result(error, run.objective, run.problem)
        if self._left:
            self._error, self.result = None, closed_result(run.objective, run.problem)
        with self._changed:
            self._ended = True
            self._changed.notify_all()
