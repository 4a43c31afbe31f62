"""What a study gives that will have no effect, each in a line for the user."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any

from hep.algorithms.methods import Method, method_of
from hep.algorithms.registry import VARIANTS
from hep.core.files import Tree
from hep.core.plugins import Plugin, plugins
from hep.core.runs import BEYOND_PLAIN, CUSTOM, ProblemSpec, VariantSpec
from hep.core.wording import show_value, some
from hep.evaluation.constraints import about_ignored
from hep.problems.suites import build_problem
from hep.study.functions import about_classes
from hep.study.schema import FactorConfig, Study, SuiteConfig


def about_entry(entry: Tree, variants: Sequence[VariantSpec], factors: Mapping[str, FactorConfig]) -> Iterator[str]:
    """The lines for one entry of a study's variants. `variants` are those that it stands for."""
    name, methods = entry.get("label") or entry["name"], [method_of(variant) for variant in variants]
    given = {key: value for key, value in entry.items() if any(key in variant.settings for variant in variants)}
    unused = [method.unused(variant.settings) for method, variant in zip(methods, variants, strict=True)]
    set_by: dict[str, dict[str, list[str]]] = {}
    for factor, level in dict.fromkeys(pair for variant in variants for pair in variant.factors.items()):
        for key in factors[factor].levels[level]:
            set_by.setdefault(key, {}).setdefault(factor, []).append(level)
    for key in sorted({*given, *set_by}):
        if key in given:
            for factor, levels in set_by.get(key, {}).items():
                yield (
                    f"the factor {factor} sets {key} at its {'levels' if len(levels) > 1 else 'level'} {some(levels)}, "
                    f"so there {key}={show_value(given[key])} is ignored; to change a level, write "
                    f"factors.{factor}.levels.{levels[-1]}.{key}=..."
                )
            if lacking := list(dict.fromkeys(variant.label for variant in variants if key not in variant.settings)):
                yield f"{key} does not apply to {some(lacking)}, which will run without it"
        usual = key not in set_by and given[key] == variants[0].defaults.get(key, _NO_DEFAULT)
        if not usual and all(key in each for each in unused):
            yield f"{key} has no effect in {name}, since {unused[0][key]}"
    for method, variant in zip(methods, variants, strict=True):
        yield from method.cautions(variant.settings)
    yield from _about_lists(given, methods)
    if (plugin := plugins("variant").get(entry["name"])) and not variants[0].optimizer:
        yield name_is_taken(plugin)


def about_budgets(
    variants: Iterable[VariantSpec], budgets: Iterable[tuple[ProblemSpec, int]], searched: Collection[str] = ()
) -> Iterator[str]:
    """The lines on settings that these problems and budgets never get to use. Tuning moves those `searched`."""
    sizes = dict.fromkeys((problem.free_dim(), budget) for problem, budget in budgets)
    for variant in variants:
        if variant.method in VARIANTS:
            yield from method_of(variant).unreached(variant.settings, sizes, searched)


def about_checkpoint(study: Study, problems: Iterable[ProblemSpec]) -> Iterator[str]:
    """The line for a `checkpoint` that some of these problems have no use for."""
    if study.checkpoint and not all(problem.objective for problem in problems):
        yield "checkpoint has no effect on a suite's functions, which are as quick to evaluate as to read back"


def name_is_taken(plugin: Plugin) -> str:
    """The line for a plug-in with the name of one of hep's variants or suites."""
    return f"{plugin} is ignored, since hep has that name"


_NO_DEFAULT: Any = object()


def _about_lists(given: Tree, methods: Sequence[Method]) -> Iterator[str]:
    defaults = {key: default for method in methods for key, default in method.declared.items()}
    for key, value in given.items():
        takes_list = isinstance(defaults.get(key), list | tuple)
        if takes_list and isinstance(value, list) and not any(isinstance(item, list) for item in value):
            yield f"{key}={show_value(value)} is a sweep; to pass the list, write {key}={show_value([value])}"


def about_suite(suite: SuiteConfig, problems: Sequence[ProblemSpec]) -> Iterator[str]:
    """The lines on the `suite` keys. `problems` are those that the keys stand for."""
    yield from about_classes("suite.functions", suite.functions, suite.names())
    own = [problem for problem in problems if problem.objective]
    for name in dict.fromkeys(problem.suite for problem in problems if not problem.objective):
        if plugin := plugins("suite").get(name):
            yield name_is_taken(plugin)
    if not suite.noise and all(problem.noise for problem in problems):
        yield "suite.noise=false has no effect: it silences only the noisy functions of a suite, and none is chosen"
    if suite.repeats is not None and not own:
        yield "suite.repeats has no effect: it is for your own objectives, and a suite's noisy functions keep its rule"
    if own and suite.instances != [1]:
        whose = "your own objectives" if own[0].suite == CUSTOM else f"the functions of {own[0].suite}"
        yield f"suite.instances does not apply to {whose}, which have one each"
    for key in ("bounds", "f_opt", "vectorized", *BEYOND_PLAIN):
        theirs = [getattr(entry, key) for entry in suite.objectives or ()]
        if getattr(suite, key) is not None and theirs and None not in theirs:
            yield f"suite.{key} is ignored: every entry of suite.objectives has its own"
    for problem in own:
        if problem.constraints:
            yield from about_ignored(build_problem(problem).constraints or [])
    first: dict[object, int] = {}
    for problem in own:
        alike = problem.suite, problem.objective, problem.bounds, *problem.beyond_plain().items()
        number = first.setdefault(alike, problem.function)
        if number != problem.function:
            again = f"{problem.suite} F{problem.function} is F{number} again"
            yield f"{again}, so that problem counts twice in ranks and tests"
