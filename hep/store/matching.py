"""Which of a campaign's runs some words pick, such as `variant=gwo budget=300`."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from hep.core.errors import InputError, unknown
from hep.core.runs import ProblemSpec
from hep.core.wording import listing, show_value, some, spans
from hep.core.words import split_outermost, unquoted
from hep.problems.choosing import about_partial_name, classes_named, function_class, not_functions, numbers_named
from hep.store.dropped import RunIds
from hep.store.reader import Store
from hep.store.stamped import RunGroup

KEYS = ("variant", "suite", "function", "dim", "instance", "shift", "budget", "budget_per_dim", "seed")
_SPELLINGS = {
    **{key: key for key in KEYS},
    **{f"{key}s": key for key in ("variant", "suite", "function", "dim", "instance", "shift", "budget", "seed")},
    **{f"suite.{key}s": key for key in ("function", "dim", "instance")},
    **{"suite.name": "suite", "suite.shift": "shift", "variant.label": "variant", "label": "variant"},
}
"""The columns of the results table, their plurals, and the keys of a study."""

Value = str | float | tuple[str, int]
"""What a run has for one key: a name, a number, or a function with its suite."""


class Condition(NamedTuple):
    """One word. A run meets it if it has any of the values."""

    key: str
    """One of `KEYS`."""
    spelling: str
    """The key as it was typed."""
    values: list[str]


def read_conditions(words: Sequence[str]) -> list[Condition]:
    """Read words of the form `key=a,b`, or refuse the first that cannot be used."""
    conditions: dict[str, Condition] = {}
    for word in words:
        spelling, equals, text = word.partition("=")
        if not equals:
            raise InputError(f"{word!r} is not of the form key=value, such as variant=gwo")
        if spelling.startswith("variant.") and spelling not in _SPELLINGS:
            raise InputError(f"{spelling} is a setting; name a variant by its label, as in 'variant=hep[kappa=10]'")
        if spelling not in _SPELLINGS:
            raise unknown("key", spelling, KEYS, also=_SPELLINGS)
        key = _SPELLINGS[spelling]
        if key in conditions:
            raise InputError(f"{key} is given twice; give it once, with its values joined by commas")
        if spelling == "seeds" and text.isdecimal():
            raise InputError(
                f"{word} is a count in a study, so it can be read two ways; write seed={text} for that one seed, "
                "or a range such as seed=0-4"
            )
        if not all(values := _values_in(word, text)):
            raise InputError(f"{word} lacks a value; write {spelling}=A or {spelling}=A,B with no space")
        conditions[key] = Condition(key, spelling, values)
    return list(conditions.values())


def _values_in(word: str, text: str) -> list[str]:
    """Split `a,b` or `[a,b]` at its commas, but not at those in a label's brackets or in quotes."""
    if text.startswith("[") and text.endswith("]"):
        text = text[1:-1]
    try:
        return [unquoted(part) for part in split_outermost(text, ",")]
    except ValueError as error:
        raise InputError(f"cannot read {word}: {error}; put such a label in quotes") from None


class Matcher:
    """Picks runs of a store by conditions, and describes them."""

    def __init__(self, store: Store) -> None:
        self._problems = store.problems()
        self.labels: dict[int, list[str]] = defaultdict(list)
        """By a variant's row. One that a study lists twice has two labels, and the same runs under both."""
        for row, variant, _ in store.labels():
            self.labels[row].append(variant.label)

    def in_view(self, runs: RunIds) -> RunIds:
        """Leave out the runs whose variant or problem has given its place to another."""
        return {
            group: ids
            for group, ids in runs.items()
            if ids and group.variant in self.labels and group.problem in self._problems
        }

    def matching(self, runs: RunIds, conditions: Sequence[Condition], noun: str) -> RunIds:
        """Return those of `runs` that meet every condition. `noun` is what a message calls one of `runs`.

        A value that none of them has is refused, since it is most likely a slip.
        """
        accepted = {each.key: _accepted(each, self.values(runs, each.key), noun) for each in conditions}
        seeds = accepted.pop("seed", None)
        matched = {}
        for group, ids in runs.items():
            if all(not values.isdisjoint(self._values_of(group, key)) for key, values in accepted.items()):
                matched[group] = {seed: run for seed, run in ids.items() if seeds is None or seed in seeds}
        return self.in_view(matched)

    def values(self, runs: RunIds, key: str) -> list[Value]:
        """The distinct values that these runs have for a key."""
        if key == "seed":
            return list({seed for ids in runs.values() for seed in ids})
        return list(dict.fromkeys(value for group in runs for value in self._values_of(group, key)))

    def _values_of(self, group: RunGroup, key: str) -> Sequence[Value]:
        problem: ProblemSpec = self._problems[group.problem]
        if key == "variant":
            return self.labels[group.variant]
        if key == "function":
            return [(problem.suite, problem.function)]
        if key == "budget":
            return [group.budget]
        if key == "budget_per_dim":
            return [group.budget / problem.dim]
        return [getattr(problem, key)]

    def partial_names(self, runs: RunIds, conditions: Sequence[Condition]) -> list[str]:
        """The lines for the words that are only a part of the name of a class."""
        words = [(each.spelling, word) for each in conditions if each.key == "function" for word in each.values]
        suites = [str(suite) for suite in self.values(runs, "suite")]
        return [line for key, word in words for suite in suites if (line := about_partial_name(key, word, suite))]


def show_values(key: str, values: Iterable[Value]) -> str:
    """Write values of one key for a message, as in `cec2017 F1-F3` or `0-24`."""
    functions = defaultdict(list)
    names = []
    numbers = []
    for value in values:
        if isinstance(value, tuple):
            functions[value[0]].append(value[1])
        elif isinstance(value, str):
            names.append(value)
        else:
            numbers.append(value)
    if key == "function":
        return listing([f"{suite} {spans(own, 'F')}" for suite, own in functions.items()])
    if key in ("seed", "instance"):
        return spans(map(int, numbers))
    return some([*names, *map(show_value, sorted(numbers))], 12)


def _accepted(condition: Condition, present: list[Value], noun: str) -> set[Value]:
    """Those of the values that are `present` for which the condition holds."""
    accepted: set[Value] = set()
    for word in condition.values:
        found = set(filter(_test_for(condition, word, present), present))
        if not found:
            raise InputError(
                f"no {noun} has {condition.spelling}={word}; they have {show_values(condition.key, present)}"
            )
        accepted |= found
    return accepted


def _test_for(condition: Condition, word: str, present: list[Value]) -> Callable[[Value], bool]:
    """Return the function that tells whether a run's value is one that the word names."""
    if condition.key in ("variant", "suite"):
        return lambda value: value == word
    numbers = numbers_named(word)
    if condition.key == "function":
        functions = [value for value in present if isinstance(value, tuple)]
        return set(_functions_named(condition.spelling, word, functions)).__contains__
    if numbers is None:
        try:
            number = float(word)
        except ValueError:
            raise InputError(f"{condition.spelling}: {word!r} is not a number, or a range such as 1-3") from None
        return lambda value: value == number
    if not numbers:
        raise InputError(f"{condition.spelling}: the range {word} runs backwards")
    return lambda value: isinstance(value, int | float) and numbers[0] <= value <= numbers[-1]


def _functions_named(key: str, word: str, functions: list[tuple[str, int]]) -> list[Value]:
    """Those of the functions, each with its suite, that a number, a range or a class names."""
    if numbers := numbers_named(word):
        return [(suite, function) for suite, function in functions if function in numbers]
    classes = {suite: classes_named(word, suite) for suite, _ in functions}
    if not any(classes.values()):
        raise not_functions(key, word, list(classes))
    return [(suite, function) for suite, function in functions if function_class(suite, function) in classes[suite]]
