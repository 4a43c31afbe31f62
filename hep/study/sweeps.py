"""A value in Hydra's grammar, with its sweeps written out as lists.

Hydra steps through a range in binary fractions, and sorts one by moving its ends. Here a range is worked out from the
decimals that were typed, so `range(0.1,0.4,0.1)` holds the very 0.3 that `0.3` is.
"""

import random
from fractions import Fraction
from functools import partial
from math import ceil
from sys import float_info
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import ChoiceSweep, Glob, IntervalSweep, QuotedString, RangeSweep
from hydra.errors import HydraException

from hep.core.errors import InputError, first_line
from hep.core.extent import check_brackets
from hep.core.wording import show_value
from hep.study.ordering import version_base_kept

MAX_SWEEP = 100_000


class NotHydras(InputError):
    """The text is not in Hydra's grammar."""


class Sweeps:
    """Reads the values of one key, whose ranges share the limit. `glob(...)` picks from `names`, if there are any."""

    def __init__(self, key: str, names: list[str] | None = None) -> None:
        self._key = key
        self._names = names
        self._room = MAX_SWEEP

    def read(self, text: str) -> Any:
        """Return what the text stands for, as plain values."""
        check_brackets(self._key, text)
        parser = OverridesParser.create()
        functions = parser.functions.functions
        functions["sort"] = partial(self._sort, functions["sort"])
        try:
            with version_base_kept():
                value = parser.parse_override(f"key={text}").value()
        except (HydraException, ValueError) as error:  # Python refuses a number of thousands of digits
            if isinstance(error.__cause__, InputError):
                raise error.__cause__ from None
            reason = first_line(error).replace("key=", f"{self._key}=")
            raise NotHydras(
                f"cannot read {self._key}={text:.200}: {reason:.200}. Check its brackets, and quote it for the shell"
            ) from None
        return self._plain(value)

    def _sort(self, hydras: Any, /, *arguments: Any, **keywords: Any) -> Any:
        def as_choice(given: Any) -> Any:
            return ChoiceSweep(list=self._plain(given)) if isinstance(given, RangeSweep | ChoiceSweep) else given

        return hydras(*map(as_choice, arguments), **{name: as_choice(given) for name, given in keywords.items()})

    def _plain(self, value: Any) -> Any:
        if isinstance(value, RangeSweep | ChoiceSweep):
            values = self._range(value) if isinstance(value, RangeSweep) else self._plain(value.list)
            return random.Random().sample(values, len(values)) if value.shuffle else values
        if isinstance(value, Glob) and self._names is not None:
            return value.filter(self._names)
        if isinstance(value, Glob | IntervalSweep):
            raise InputError(f"{self._key} needs its values listed, as a,b,c or range(start,stop,step)")
        if isinstance(value, list):
            items: list[Any] = []
            for item in value:  # a sweep among other values adds its own, as in `range(1,4),7`
                is_sweep = isinstance(item, RangeSweep | ChoiceSweep | Glob)
                items += self._plain(item) if is_sweep else [self._plain(item)]
            return items
        if isinstance(value, dict):
            return {key if isinstance(key, str) else show_value(key): self._plain(item) for key, item in value.items()}
        return value.text if isinstance(value, QuotedString) else value

    def _range(self, sweep: RangeSweep) -> list[Any]:
        given: list[Any] = [sweep.start, sweep.stop, sweep.step]
        shown = f"{self._key}: range({','.join(map(show_value, given)):.80})"
        if not all(abs(number) <= float_info.max for number in given):
            raise InputError(f"{shown} needs finite numbers")
        start, stop, step = (Fraction(repr(number)) for number in given)
        if not step:
            raise InputError(f"{shown} needs a step that is not 0")
        size = ceil((stop - start) / step)
        if size < 1:
            raise InputError(f"{shown} is empty; it runs from its start up to its stop, or down with a negative step")
        self._room -= size
        if self._room < 0:
            raise InputError(f"the sweep of {self._key} is past the limit of {MAX_SWEEP:,} values")
        kind = int if all(isinstance(number, int) for number in given) else float
        return [kind(start + place * step) for place in range(size)]
