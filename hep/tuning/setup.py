"""A tuning study's set-up: all that its outcome depends on, as text, by the key that sets it."""

import re
from collections.abc import Iterable, Mapping, Sequence

from hep.core.errors import InputError
from hep.core.identity import unusual_settings
from hep.core.runs import BEYOND_PLAIN, ProblemSpec, VariantSpec
from hep.core.wording import extend_label, show_value, spans
from hep.study.schema import FINAL, Study, TuneConfig
from hep.tuning.space import Space

SPACE = "tune.space."
"""What the key of each searched setting starts with."""
_ROW = re.compile(r"F\d+(?:, F\d+)+")


def variant_setup(space: Space, stored: Mapping[str, str]) -> dict[str, str]:
    """The part of the set-up that is one variant's own. `stored` is the set-up of the study that is resumed."""
    base = space.base
    settings = unusual_settings(base.defaults, base.settings) if space.keeps_label else {}
    setup = {
        "variant": _label_as_stored(base, stored.get("variant", "")),
        "variant.optimizer": base.optimizer and show_value(base.optimizer),
        **{f"variant.{name}": show_value(value) for name, value in settings.items()},
        **{SPACE + name: space.describe(name) for name in space.dimensions},
    }
    return {key: text for key, text in setup.items() if text}


def searched_in(setup: Mapping[str, str]) -> list[str]:
    """The settings that the study of one variant searches."""
    return [key.removeprefix(SPACE) for key in setup if key.startswith(SPACE)]


def common_setup(study: Study, config: TuneConfig, train: list[ProblemSpec], test: list[ProblemSpec]) -> dict[str, str]:
    """The part of the set-up that all variants have alike."""
    both = [*train, *test]
    own = [problem for problem in both if problem.objective]
    setup = {
        "tune.train": list_functions(train),
        "tune.test": list_functions(test),
        "suite.dims": _distinct(sorted(problem.dim for problem in train)),
        "tune.test_dims": _distinct(sorted(problem.dim for problem in test)),
        "suite.instances": _distinct(problem.instance for problem in both),
        "suite.shift": _distinct(sorted(problem.shift for problem in both)),
        "suite.noise": show_value(study.suite.noise),
        "suite.objective": _distinct(problem.objective for problem in own),
        "suite.bounds": _distinct([list(pair) for pair in problem.bounds or ()] for problem in own),
        "suite.f_opt": _distinct(problem.f_opt for problem in own),
        **{f"suite.{key}": _beyond_plain(own, key) for key in BEYOND_PLAIN},
        "seeds": _distinct(sorted(study.seed_list())),
        "budget": _budget_text(study, both),
        **{f"tune.{key}": show_value(getattr(config, key)) for key in ("sampler", "seed", "batch", "prune")},
        "tune.score": "" if config.score == FINAL else config.score,  # as in studies from before there was a choice
    }
    return {key: text for key, text in setup.items() if text}


def shown(setup: Mapping[str, str]) -> dict[str, str]:
    """The set-up as people are shown it, with a long list of functions as ranges if that halves it."""
    return {
        key: _ROW.sub(_as_ranges, text) if key in ("tune.train", "tune.test") else text for key, text in setup.items()
    }


def _as_ranges(row: re.Match[str]) -> str:
    numbers = [int(number) for number in re.findall(r"\d+", row[0])]
    ranges = spans(numbers, "F", most=len(numbers))
    return ranges if 2 * len(ranges) < len(row[0]) else row[0]


def refuse_change(name: str, before: dict[str, str], now: dict[str, str]) -> None:
    """Refuse to extend a study whose set-up has changed, since its trials were scored on other terms."""
    before, now = shown(before), shown(now)
    changes = [
        f"{key} was {before.get(key, 'not set')} and is now {now.get(key, 'not set')}"
        for key in {**before, **now}
        if before.get(key) != now.get(key)
    ]
    if changes:
        raise InputError(
            f"the study {name!r} cannot be extended: {'; '.join(changes)}. Undo that, or give another name="
        )


def _budget_text(study: Study, problems: Sequence[ProblemSpec]) -> str:
    """The budget as the set-up has it. Where all problems get the same, it does not matter which key gave it."""
    budgets = {budget for problem in problems for budget in study.budget_list(problem.dim)}
    if len(budgets) > 1:
        return f"{study.budget_list(dim=1)[0]} x dim"
    return _distinct(budgets) or "the suite's own"


def _label_as_stored(base: VariantSpec, label: str) -> str:
    """The stored label, if it is today's but for a user's settings at their defaults, which hep 0.1.0 showed."""
    changed = unusual_settings(base.defaults, base.settings)
    listed = {
        key: value
        for key, value in base.settings.items()
        if key in changed or re.search(rf"[\[,]{re.escape(key)}=", label)
    }
    return label if label == extend_label(base.method, listed) else base.label


def _beyond_plain(problems: Sequence[ProblemSpec], key: str) -> str:
    values = [getattr(problem, key) for problem in problems]
    return _distinct(list(value) if isinstance(value, tuple) else value for value in values) if any(values) else ""


def _distinct(values: Iterable[object]) -> str:
    return ", ".join(dict.fromkeys(map(show_value, values)))


def list_functions(problems: Sequence[ProblemSpec]) -> str:
    """The problems' functions, as in `cec2017 F1, F4`."""
    suites = dict.fromkeys(problem.suite for problem in problems)
    return " and ".join(
        f"{suite} {_distinct(f'F{each.function}' for each in problems if each.suite == suite)}" for suite in suites
    )
