"""`hep list`: the studies, the variants, other libraries' optimisers, each suite's functions, and campaigns."""

import inspect
import sys
import textwrap
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Collection
from contextlib import redirect_stdout
from pathlib import Path

from hep.algorithms.libraries.catalogue import LIBRARIES, adapter_of, library_of
from hep.algorithms.methods import find_method
from hep.algorithms.packages import package_versions
from hep.algorithms.programs.optimiser import USUAL_SILENCE
from hep.algorithms.registry import VARIANTS, get_variant, is_reconstructed, plugged_optimiser, variant_plugins
from hep.algorithms.signatures import REQUIRED, UNKNOWN
from hep.cli.terminal import add_config_dir, columns
from hep.core.command import PROGRAM
from hep.core.errors import InputError, unknown
from hep.core.files import with_home
from hep.core.messages import log
from hep.core.plugins import Plugin, plugins, unreadable_packages
from hep.core.runs import CUSTOM
from hep.core.wording import show_value
from hep.problems.choosing import function_class
from hep.problems.plugged import plugged_functions
from hep.problems.suite import FunctionInfo, Suite
from hep.problems.suites import SUITES, suite_plugins, usual_budget
from hep.study.compose import load_study
from hep.study.configs import Configs
from hep.study.files import read_study_file
from hep.study.ignored import name_is_taken
from hep.study.schema import Study
from hep.study.variants import with_every_setting
from hep.usercode.loading import load_function

_ABOUT_PROGRAM = 'an optimiser in any language ("variant.command=./rival --scale {scale}")'
_PROGRAM_SETTINGS = [
    ["  variant.command", "(required; each {name} in it is a setting too)"],
    ["  variant.max_silence", str(USUAL_SILENCE)],
    ["  variant.start_again", "false"],
]


def list_arguments(parser: ArgumentParser) -> None:
    """Add the options of `hep list` to its parser."""
    parser.add_argument(
        "topics",
        nargs="*",
        metavar="TOPIC",
        help="suites, variants and studies, which are the default; campaigns; or the name of one suite, library or "
        "variant",
    )
    parser.add_argument("--out", type=Path, metavar="DIR", help="the folder whose campaigns are listed (outputs)")
    add_config_dir(parser)


def list_command(args: Namespace) -> int:
    """Print the topics that were asked for. Returns the exit status."""
    for fault in unreadable_packages():
        log.warning(fault)
    if args.out and "campaigns" not in args.topics:
        log.warning("--out is ignored: it is for `hep list campaigns`")
    out = with_home(args.out or "outputs")
    with redirect_stdout(sys.stderr):  # what a plug-in prints as it is imported is no part of the list
        parts = [_describe(topic, args.config_dir, out) for topic in args.topics or ("suites", "variants", "studies")]
    print("\n\n".join(parts))
    return 0


def _describe(topic: str, config_dirs: list[Path], out: Path) -> str:
    configs = Configs(config_dirs)
    if topic == "campaigns":
        from hep.cli.campaigns import list_campaigns  # it loads pandas, which the other topics do without

        return list_campaigns(out)
    if topic == "studies":
        return f"Studies\n{columns([_study(name, file) for name, file in configs.options('experiment').items()])}"
    if topic == "variants":
        summaries = {name: _summary(name) for name in VARIANTS}
        summaries |= _usable("variant", variant_plugins(), _plugged_summary) | _own(configs, "variant")
        summaries[CUSTOM] = "your own optimiser (variant.optimizer=mine.py:optimise)"
        rows = [[f"  {name}", summary] for name, summary in summaries.items()]
        program = f"Variant {PROGRAM}: {_ABOUT_PROGRAM}"
        return f"Variants (`hep list NAME` shows the settings of one)\n{columns(rows)}\n\n{_libraries()}\n\n{program}"
    if topic == "suites":
        added = _usable("suite", suite_plugins(), _plugged_suite).values()
        own = [f"Suite {name}: {place}" for name, place in _own(configs, "suite").items()]
        custom = "Suite custom: your own objectives (suite.objective=model.py:loss suite.bounds=[[0,1],[-5,5]])"
        return "\n\n".join([*map(_suite, SUITES.values()), *added, *own, custom])
    if topic in SUITES:
        return _suite(SUITES[topic], with_classes=bool(SUITES[topic].classes))
    if topic == PROGRAM and topic not in _own(configs, "variant"):
        return f"{PROGRAM}: {_ABOUT_PROGRAM}\n{columns(_PROGRAM_SETTINGS)}"
    if topic != CUSTOM and configs.offers("variant", topic):
        (settings,) = with_every_setting(load_study(Study, [], {"variant": topic}, config_dirs=config_dirs))
        settings = _defaults_elsewhere(settings["name"]) | settings
        rows = [[f"  variant.{key}", _shown(settings[key])] for key in settings if key not in ("name", "label")]
        summary = _own(configs, "variant").get(topic) or _summary(topic)
        return f"{topic}: {summary}\n{columns(rows) or '  It has no settings.'}"
    if topic in suite_plugins():
        return _plugged_suite(suite_plugins()[topic])
    if topic in LIBRARIES:
        names = textwrap.fill(" ".join(sorted(adapter_of(topic).names(), key=str.lower)), 116, break_on_hyphens=False)
        heading = f"The optimisers of {package_versions()[topic]}, to be named as {topic}.{LIBRARIES[topic].example}"
        return f"{heading}\n{textwrap.indent(names, '  ')}"
    installed = [*LIBRARIES, *suite_plugins(), *variant_plugins()]
    general = ["studies", "variants", "suites", "campaigns"]
    raise unknown("topic", topic, [*general, *SUITES, *configs.options("variant"), *installed])


def _libraries() -> str:
    versions = package_versions()
    rows = [
        [f"  {name}.{library.example}", versions.get(name) or f"not installed; run: {library.install_command}"]
        for name, library in LIBRARIES.items()
    ]
    return f"Other libraries' optimisers, one of each (`hep list LIBRARY` shows them all)\n{columns(rows)}"


def _usable(kind: str, free: Collection[str], describe: Callable[[Plugin], str]) -> dict[str, str]:
    """Describe each plug-in of this kind that loads and whose name is among the `free`, and warn of the others."""
    texts = {}
    for name, plugin in plugins(kind).items():
        if name not in free:
            log.warning(name_is_taken(plugin))
            continue
        try:
            texts[name] = describe(plugin)
        except InputError as error:
            log.warning(str(error))
    return texts


def _plugged_summary(plugin: Plugin) -> str:
    reference = str(plugged_optimiser(plugin.name))
    _defaults_elsewhere(plugin.name)  # refuses a function that is no optimiser
    function = load_function(reference)
    about = (inspect.getdoc(function) or "").partition("\n")[0].rstrip(".") if inspect.isfunction(function) else ""
    return f"{about} (from {plugin.package})" if about else f"from {plugin.package}"


def _defaults_elsewhere(name: str) -> dict[str, object]:
    """Return the default settings of a library's optimiser or a plug-in's, and none for a built-in variant."""
    if plugged_optimiser(name):
        try:
            return find_method(name).declared
        except InputError as error:
            raise variant_plugins()[name].broken(error) from None
    return get_variant(name).declared if library_of(name) else {}


def _shown(value: object) -> str:
    if value is REQUIRED or value is UNKNOWN:
        return "(required)"
    is_literal = isinstance(value, str | int | float | list | tuple | dict | None)
    return show_value(value) if is_literal else f"({getattr(value, '__name__', type(value).__name__)})"


def _plugged_suite(plugin: Plugin) -> str:
    rows = [["", "name", "dimensions", "box", "optimum", "budget"]]
    for function in plugged_functions(plugin):
        problem = function.problem()
        (low, high) = function.pairs[0]
        box = f"[{low:g}, {high:g}]" if len(set(function.pairs)) == 1 else "by variable"
        optimum = "unknown" if function.f_opt is None else f"{function.f_opt:.10g}"
        dims = f"{problem.dim}, or any" if function.any_dim else str(problem.dim)
        rows.append([f"  F{function.number}", function.name, dims, box, optimum, f"{usual_budget(problem):,}"])
    return f"Suite {plugin.name}: from {plugin.package}\n{columns(rows, right=(4, 5))}"


def _own(configs: Configs, group: str) -> dict[str, str]:
    """Describe the files of a config group that are the user's own and not shipped, by their names."""
    shipped = configs.options(group, shipped=True)
    return {name: f"your own, in {file}" for name, file in configs.options(group).items() if file != shipped.get(name)}


def _study(name: str, file: Path) -> list[str]:
    content = read_study_file(file)
    command = "tune" if any(key.partition(".")[0] == "tune" for key in content) else "run"
    return [f"  hep {command} {name}", " ".join(str(content.get("description", "")).split())]


def _summary(name: str) -> str:
    if library := library_of(name):
        return f"from {package_versions()[library]}"
    if name not in VARIANTS:
        return _plugged_summary(variant_plugins()[name])
    summary = VARIANTS[name].summary
    return f"{summary} (reconstructed)" if is_reconstructed(name) else summary


def _suite(suite: Suite, *, with_classes: bool = False) -> str:
    rows = [["", "name", "dimensions", "box", "optimum", "budget", "class" if with_classes else ""]]
    varying = "by instance" if suite.instances > 1 else "by function"
    for function in suite.functions[:1] if suite.open_until else suite.functions:
        info = suite.describe(function)
        optimum = varying if info.f_opt is None else f"{info.f_opt:.10g}"
        marks = [function_class(suite.name, function)] if with_classes else []
        if info.noisy:
            marks.append("noisy")
        if info.shiftable:
            marks.append("shiftable")
        budget = f"{info.budget:,}"
        number = f"  F1-F{suite.size}" if suite.open_until else f"  F{function}"
        rows.append([number, info.name, _dimensions(info), info.box, optimum, budget, ", ".join(marks)])
    note = "Box, optimum and budget are those of the first dimension, which is the default."
    if suite.open_until:
        note += (
            f"\n  A study runs the first {len(suite.functions)}, unless it names others, as in suite.functions=1-500."
        )
    return f"Suite {suite.name}: {suite.summary}\n{columns(rows, right=(4, 5))}\n  {note}"


def _dimensions(info: FunctionInfo) -> str:
    if info.dims is None:
        return f"{info.default_dim}, or any"
    return ", ".join(map(str, dict.fromkeys((info.default_dim, *info.dims))))
