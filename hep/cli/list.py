"""`hep list`: the shipped studies, the variants, and each suite's functions."""

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from hep.algorithms.registry import VARIANTS, Variant
from hep.campaign.labels import show_value
from hep.campaign.study_file import read_yaml, shipped_studies
from hep.core.columns import columns
from hep.core.errors import unknown
from hep.problems.suites import SUITES

if TYPE_CHECKING:
    from hep.problems.suites import FunctionInfo, Suite


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "topics",
        nargs="*",
        metavar="TOPIC",
        help="studies, variants, suites, one suite, or one variant for its settings (by default all but the last)",
    )


def execute(args: Namespace) -> int:
    print("\n\n".join(_describe(topic) for topic in args.topics or ("suites", "variants", "studies")))
    return 0


def _describe(topic: str) -> str:
    if topic == "studies":
        return _studies()
    if topic == "variants":
        return _variants()
    if topic == "suites":
        custom = "Suite custom: your own objectives (suite.objective=model.py:loss suite.bounds=[[0,1],[-5,5]])"
        return "\n\n".join([*map(_suite, SUITES.values()), custom])
    if topic in SUITES:
        return _suite(SUITES[topic])
    if topic in VARIANTS:
        return _settings(VARIANTS[topic])
    raise unknown("topic", topic, ["studies", "variants", "suites", *SUITES, *VARIANTS])


def _studies() -> str:
    rows = []
    for name, path in shipped_studies().items():
        content = read_yaml(path)
        command = "tune" if any(key.partition(".")[0] == "tune" for key in content) else "run"
        rows.append([f"  hep {command} {name}", " ".join(str(content.get("description", "")).split())])
    return f"Studies\n{columns(rows)}"


def _variants() -> str:
    rows = [[f"  {variant.name}", _summary(variant)] for variant in VARIANTS.values()]
    rows.append(["  custom", "your own optimiser (variant.optimizer=mine.py:optimise)"])
    return f"Variants (`hep list NAME` shows the settings of one)\n{columns(rows)}"


def _summary(variant: Variant) -> str:
    return variant.summary + (" (reconstructed)" if variant.reconstructed else "")


def _settings(variant: Variant) -> str:
    rows = [[f"  variant.{key}", show_value(value)] for key, value in variant.settings().items()]
    return f"{variant.name}: {_summary(variant)}\n{columns(rows) or '  It has no settings.'}"


def _suite(suite: "Suite") -> str:
    rows = [["", "name", "dimensions", "box", "optimum", "budget", ""]]
    for function in suite.functions:
        info = suite.describe(function)
        optimum = "by instance" if info.f_opt is None else f"{info.f_opt:.10g}"
        marks = ", ".join(mark for mark, has in (("noisy", info.noisy), ("shiftable", info.shiftable)) if has)
        rows.append([f"  F{function}", info.name, _dimensions(info), info.box, optimum, f"{info.budget:,}", marks])
    note = "Box, optimum and budget are those of the first dimension, which is the default."
    return f"Suite {suite.name}: {suite.summary}\n{columns(rows, right=(4, 5))}\n  {note}"


def _dimensions(info: "FunctionInfo") -> str:
    if info.dims is None:
        return f"{info.default_dim}, or any"
    return ", ".join(map(str, dict.fromkeys((info.default_dim, *info.dims))))
