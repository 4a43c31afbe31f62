"""`hep list`: the studies, the variants, and each suite's functions."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from hep.algorithms.registry import VARIANTS, is_reconstructed
from hep.cli.terminal import add_config_dir, columns
from hep.core.errors import unknown
from hep.core.files import read_yaml
from hep.core.runs import CUSTOM
from hep.core.wording import show_value
from hep.problems.suite import FunctionInfo, Suite
from hep.problems.suites import SUITES
from hep.study.compose import load_study
from hep.study.configs import Configs
from hep.study.schema import Study
from hep.study.variants import with_every_setting


def list_arguments(parser: ArgumentParser) -> None:
    """The options of `hep list`."""
    parser.add_argument(
        "topics",
        nargs="*",
        metavar="TOPIC",
        help="studies, variants, suites, one suite, or one variant for its settings (by default all but the last)",
    )
    add_config_dir(parser)


def list_command(args: Namespace) -> int:
    """`hep list`."""
    print("\n\n".join(_describe(topic, args.config_dir) for topic in args.topics or ("suites", "variants", "studies")))
    return 0


def _describe(topic: str, config_dirs: list[Path]) -> str:
    configs = Configs(config_dirs)
    if topic == "studies":
        return f"Studies\n{columns([_study(name, file) for name, file in configs.options('experiment').items()])}"
    if topic == "variants":
        summaries = {name: _summary(name) for name in VARIANTS} | _own(configs, "variant")
        summaries[CUSTOM] = "your own optimiser (variant.optimizer=mine.py:optimise)"
        rows = [[f"  {name}", summary] for name, summary in summaries.items()]
        return f"Variants (`hep list NAME` shows the settings of one)\n{columns(rows)}"
    if topic == "suites":
        own = [f"Suite {name}: {place}" for name, place in _own(configs, "suite").items()]
        custom = "Suite custom: your own objectives (suite.objective=model.py:loss suite.bounds=[[0,1],[-5,5]])"
        return "\n\n".join([*map(_suite, SUITES.values()), *own, custom])
    if topic in SUITES:
        return _suite(SUITES[topic])
    if topic in configs.options("variant").keys() - {CUSTOM}:
        (settings,) = with_every_setting(load_study(Study, [], {"variant": topic}, config_dirs=config_dirs))
        rows = [[f"  variant.{key}", show_value(settings[key])] for key in settings if key not in ("name", "label")]
        summary = _own(configs, "variant").get(topic) or _summary(topic)
        return f"{topic}: {summary}\n{columns(rows) or '  It has no settings.'}"
    raise unknown("topic", topic, ["studies", "variants", "suites", *SUITES, *configs.options("variant")])


def _own(configs: Configs, group: str) -> dict[str, str]:
    shipped = configs.options(group, shipped=True)
    return {name: f"your own, in {file}" for name, file in configs.options(group).items() if file != shipped.get(name)}


def _study(name: str, file: Path) -> list[str]:
    content = read_yaml(file)
    command = "tune" if any(key.partition(".")[0] == "tune" for key in content) else "run"
    return [f"  hep {command} {name}", " ".join(str(content.get("description", "")).split())]


def _summary(name: str) -> str:
    return VARIANTS[name].summary + " (reconstructed)" * is_reconstructed(name)


def _suite(suite: Suite) -> str:
    rows = [["", "name", "dimensions", "box", "optimum", "budget", ""]]
    for function in suite.functions:
        info = suite.describe(function)
        optimum = "by instance" if info.f_opt is None else f"{info.f_opt:.10g}"
        marks = ", ".join(mark for mark, has in (("noisy", info.noisy), ("shiftable", info.shiftable)) if has)
        rows.append([f"  F{function}", info.name, _dimensions(info), info.box, optimum, f"{info.budget:,}", marks])
    note = "Box, optimum and budget are those of the first dimension, which is the default."
    return f"Suite {suite.name}: {suite.summary}\n{columns(rows, right=(4, 5))}\n  {note}"


def _dimensions(info: FunctionInfo) -> str:
    if info.dims is None:
        return f"{info.default_dim}, or any"
    return ", ".join(map(str, dict.fromkeys((info.default_dim, *info.dims))))
