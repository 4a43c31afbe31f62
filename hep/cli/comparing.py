"""The command `hep compare`: its options, and its results as text or JSON."""

import json
import math
import textwrap
from argparse import ArgumentParser, Namespace
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from hep.analysis.rank_tests import wins_ties_losses
from hep.analysis.scores import scored_suites
from hep.analysis.wording import p_value
from hep.api.comparing import Comparison, compare
from hep.cli.results import add_against
from hep.cli.terminal import columns
from hep.core.errors import InputError
from hep.core.messages import log
from hep.readers.options import EVERY_SOURCE, LISTS, OPTIONS


def compare_arguments(parser: ArgumentParser) -> None:
    """Add the options of `hep compare` to its parser."""
    parser.add_argument(
        "sources",
        nargs="+",
        type=Path,
        metavar="SOURCE",
        help="a campaign's folder; a table as CSV, xlsx, Markdown or LaTeX; or a folder or archive of such tables, of "
        "a CEC competition's files, or of IOHprofiler's or COCO's logs",
    )
    parser.add_argument("--json", action="store_true", help="print the results as JSON")
    parser.add_argument(
        "--report", "--to", type=Path, metavar="PATH", help="also write the HTML report, to a folder or an .html file"
    )
    add_against(parser)
    group = parser.add_argument_group(
        "what a file does not say", "Each holds for all sources but campaigns, or for one if written as SOURCE=VALUE."
    )
    for option, (form, meaning) in OPTIONS.items():
        group.add_argument(f"--{option}", action="append", default=[], metavar=form, help=meaning)


def compare_command(args: Namespace) -> int:
    """Compare the sources and print the ranking. Returns the exit status."""
    options = {name: _by_source(name, words, args.sources) for name in OPTIONS if (words := getattr(args, name))}
    comparison = compare(*args.sources, report=args.report, against=args.against, **options)
    if args.json:
        # The text has the cautions among its sentences, where JSON would hide them from a person.
        for caution in comparison.cautions:
            log.warning(caution)
        print(json.dumps(_as_json(comparison), indent=2, allow_nan=False))
    else:
        print(_as_text(comparison))
    return 0


def _by_source(option: str, words: list[str], sources: list[Path]) -> dict[str, Any]:
    """Sort the words given for an option, each `VALUE` or `SOURCE=VALUE`, into a mapping from source to value.

    An algorithm's name may hold `=` too, so a word is split only where what stands before it looks like a source.
    """
    values: dict[str, list[str]] = {}
    for word in words:
        splits = [(Path(word[:place]), word[place + 1 :]) for place, sign in enumerate(word) if sign == "=" and place]
        known = [(path, value) for path, value in splits if path in sources or str(path) in [s.name for s in sources]]
        mistyped = [(path, value) for path, value in splits if path.suffix[1:].isalpha() or option in ("dim", "suite")]
        source, value = next(iter(known + mistyped), (EVERY_SOURCE, word))
        values.setdefault(str(source), []).append(value)
    if option not in LISTS and any(len(set(own)) > 1 for own in values.values()):
        raise InputError(f"--{option} is given twice; write it as --{option} SOURCE=VALUE for each source")
    return {source: own if option in LISTS else own[0] for source, own in values.items()}


def _as_json(comparison: Comparison) -> dict[str, Any]:
    ranking = comparison.ranking
    return {
        "friedman": asdict(ranking.friedman) if ranking.friedman else {"statistic": None, "p_value": None},
        "mean_ranks": ranking.mean_ranks.to_dict(),
        "pairwise": ranking.pairwise.to_dict("records"),
        "pairwise_test": "rank-sum" if ranking.over_runs else "signed-rank",
        "problems": list(ranking.means.index),
        "left_out": ranking.left_out,
        **{f"{suite.name}_score": _points(comparison.score(suite.name)) for suite in scored_suites()},
        "reconstructed": comparison.reconstructed,
        "sources": comparison.sources,
        "means": {
            name: {problem: mean if math.isfinite(mean) else None for problem, mean in means.dropna().items()}
            for name, means in comparison.means.items()
        },
        "against": comparison.against if len(comparison.by_problem) else None,
        "by_problem": comparison.by_problem.to_dict("records"),
        "report": comparison.report and str(comparison.report),
        "notes": comparison.notes + comparison.cautions,
    }


def _points(table: pd.DataFrame | None) -> dict[str, float | None] | None:
    return None if table is None else {name: None if math.isnan(own) else own for name, own in table["score"].items()}


def _as_text(comparison: Comparison) -> str:
    name = comparison.name
    ranking = comparison.ranking
    ranks = [["algorithm", "mean rank"], *([name(key), f"{rank:.2f}"] for key, rank in ranking.mean_ranks.items())]
    for score in comparison.scores.values():
        if score.table is not None:
            title = f"{score.title} ({score.table['problems'].iloc[0]} of {score.full_size} problems)"
            column = [title, *map(score.show, score.table.loc[ranking.variants, "score"])]
            ranks = [[*row, cell] for row, cell in zip(ranks, column, strict=True)]
    pairs = [["a", "b", "a's mean better/equal/worse", "p", "p (Holm)", "better"]] + [
        [
            *(name(pair.a), name(pair.b), f"{pair.wins}/{pair.ties}/{pair.losses}"),
            *(p_value(pair.p_value), p_value(pair.p_holm), name(pair.better) if pair.better else "-"),
        ]
        for pair in ranking.pairwise.itertuples()
    ]
    sentences = [textwrap.fill(text, 100, break_on_hyphens=False) for text in comparison.sentences()]
    parts = ["\n".join(sentences), columns(ranks), columns(pairs), _records(comparison), str(comparison.report or "")]
    return "\n\n".join(filter(None, parts))


def _records(comparison: Comparison) -> str:
    """Tabulate each algorithm's significant wins and losses against the reference; empty if there are no such tests."""
    tests = comparison.by_problem
    if tests.empty or comparison.ranking.over_runs:
        return ""
    records = {name: "/".join(map(str, wins_ties_losses(own))) for name, own in tests.groupby("variant")}
    rows = [[comparison.name(name), records[name]] for name in comparison.ranking.variants if name in records]
    title = f"wins/ties/losses against {comparison.name(comparison.against)} (rank-sum test on each problem, 5%)"
    return columns([["algorithm", title], *rows])
