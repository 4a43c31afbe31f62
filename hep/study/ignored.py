"""What a study gives that will have no effect, each in a line for the user."""

import dis
import inspect
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any

from hep.algorithms.libraries.catalogue import library_of
from hep.algorithms.registry import VARIANTS, about_unreached, default_settings, get_variant
from hep.core.files import Tree
from hep.core.plugins import Plugin, plugins
from hep.core.runs import BEYOND_PLAIN, CUSTOM, ProblemSpec, VariantSpec, without_folder
from hep.core.wording import show_value, some
from hep.evaluation.constraints import about_ignored
from hep.problems.suites import build_problem
from hep.study.schema import FactorConfig, Study, SuiteConfig
from hep.usercode.loading import load_function


def unused_settings(variant: VariantSpec) -> dict[str, str]:
    """The settings on which the variant's runs cannot depend, each with the reason."""
    if library_of(variant.method):
        return {}
    if variant.optimizer is None:
        unused = VARIANTS[variant.method].typed(**variant.settings).unused()
        return {name: f"{cause} is {show_value(variant.settings[cause])}" for name, cause in unused.items()}
    function = load_function(variant.optimizer)
    if not inspect.isfunction(function) or hasattr(function, "__wrapped__"):
        return {}
    code = function.__code__
    if {"locals", "vars"} & set(code.co_names):
        return {}
    read = set(code.co_cellvars)
    for step in dis.get_instructions(code):
        if "LOAD_FAST" in step.opname:
            read.update(step.argval if isinstance(step.argval, tuple) else [step.argval])
    parameters = inspect.signature(function).parameters
    rest = next((name for name, each in parameters.items() if each.kind is each.VAR_KEYWORD), None)
    return {
        name: f"{without_folder(variant.optimizer)} never reads it"
        for name in dict.fromkeys([*list(parameters)[2:], *variant.settings])
        if (name if name in parameters else rest) not in read
    }


def about_entry(entry: Tree, variants: Sequence[VariantSpec], factors: Mapping[str, FactorConfig]) -> Iterator[str]:
    """For one entry of a study's variants, and the variants that it stands for."""
    name, given = entry.get("label") or entry["name"], {key: entry[key] for key in entry.keys() & variants[0].settings}
    unused = [unused_settings(variant) for variant in variants]
    set_by: dict[str, dict[str, list[str]]] = {}
    for factor, level in dict.fromkeys(pair for variant in variants for pair in variant.factors.items()):
        for key in factors[factor].levels[level]:
            set_by.setdefault(key, {}).setdefault(factor, []).append(level)
    for key in sorted({*given, *set_by}):
        for factor, levels in set_by.get(key, {}).items() if key in given else ():
            yield (
                f"the factor {factor} sets {key} at its level{'s' * (len(levels) > 1)} {some(levels)}, "
                f"so there {key}={show_value(given[key])} is ignored; to change a level, write "
                f"factors.{factor}.levels.{levels[-1]}.{key}=..."
            )
        usual = key not in set_by and given[key] == default_settings(entry["name"]).get(key, _NO_DEFAULT)
        if not usual and all(key in each for each in unused):
            yield f"{key} has no effect in {name}, since {unused[0][key]}"
    yield from _about_lists(given, variants[0])
    if (plugin := plugins("variant").get(entry["name"])) and not variants[0].optimizer:
        yield name_is_taken(plugin)


def about_budgets(
    variants: Iterable[VariantSpec], budgets: Iterable[tuple[ProblemSpec, int]], searched: Collection[str] = ()
) -> Iterator[str]:
    """For the variants, and the problems and budgets that they are to run on."""
    sizes = dict.fromkeys(
        (sum(low < high for low, high in problem.bounds) if problem.bounds else problem.dim, budget)
        for problem, budget in budgets
    )
    for variant in variants:
        yield from about_unreached(variant.method, variant.settings, sizes, searched)


def about_checkpoint(study: Study, problems: Iterable[ProblemSpec]) -> Iterator[str]:
    """For the key `checkpoint`."""
    if study.checkpoint and not all(problem.objective for problem in problems):
        yield "checkpoint has no effect on a suite's functions, which are as quick to evaluate as to read back"


def name_is_taken(plugin: Plugin) -> str:
    """For a plug-in with the name of one of hep's variants or suites."""
    return f"{plugin} is ignored, since hep has that name"


_NO_DEFAULT: Any = object()


def _about_lists(given: Tree, variant: VariantSpec) -> Iterator[str]:
    defaults = get_variant(variant.method).declared if library_of(variant.method) else {}
    if variant.optimizer and inspect.isfunction(function := load_function(variant.optimizer)):
        defaults = {key: each.default for key, each in inspect.signature(function).parameters.items()}
    for key, value in given.items():
        takes_list = isinstance(defaults.get(key), list | tuple)
        if takes_list and isinstance(value, list) and not any(isinstance(item, list) for item in value):
            yield f"{key}={show_value(value)} is a sweep; to pass the list, write {key}={show_value([value])}"


def about_suite(suite: SuiteConfig, problems: Sequence[ProblemSpec]) -> Iterator[str]:
    """For the `suite` keys, and the problems that they stand for."""
    own = [problem for problem in problems if problem.objective]
    for name in dict.fromkeys(problem.suite for problem in problems if not problem.objective):
        if plugin := plugins("suite").get(name):
            yield name_is_taken(plugin)
    if not suite.noise and all(problem.noise for problem in problems):
        yield "suite.noise=false has no effect: it silences only the noisy functions of a suite, and none is chosen"
    if own and suite.instances != [1]:
        whose = "your own objectives" if own[0].suite == CUSTOM else f"the functions of {own[0].suite}"
        yield f"suite.instances does not apply to {whose}, which have one each"
    for key in ("bounds", "f_opt", "vectorized", *BEYOND_PLAIN):
        theirs = [getattr(entry, key) for entry in suite.objectives or ()]
        if getattr(suite, key) is not None and theirs and None not in theirs:
            yield f"suite.{key} is ignored: every entry of suite.objectives has its own"
    for problem in own:
        yield from about_ignored(build_problem(problem).constraints or []) if problem.constraints else ()
    first: dict[object, int] = {}
    for problem in own:
        alike = problem.suite, problem.objective, problem.bounds, *problem.beyond_plain().items()
        number = first.setdefault(alike, problem.function)
        if number != problem.function:
            again = f"{problem.suite} F{problem.function} is F{number} again"
            yield f"{again}, so that problem counts twice in ranks and tests"
