"""The command `hep compare`: its options, and its results as text or JSON."""

import json
import math
from argparse import ArgumentParser, Namespace
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from hep.analysis.anytime import LIMITS
from hep.analysis.bayesian import CHANCES
from hep.analysis.firmness import Firmness
from hep.analysis.groups import ALL, Group
from hep.analysis.rank_tests import wins_ties_losses
from hep.analysis.ranking import Ranking
from hep.analysis.ranking_sentences import problem_test
from hep.analysis.scores import scored_suites
from hep.analysis.wording import ABSENT, chance_text, p_value, rank_sum_text
from hep.api.comparing import Comparison, compare
from hep.cli.sources import add_source_arguments, asked_by
from hep.cli.terminal import columns, wrapped
from hep.core.anytime import AOCC_LIMITS
from hep.core.messages import log


def compare_arguments(parser: ArgumentParser) -> None:
    """Add the options of `hep compare` to its parser."""
    add_source_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print the results as JSON")
    parser.add_argument(
        "--report", "--to", type=Path, metavar="PATH", help="also write the HTML report, to a folder or an .html file"
    )


def compare_command(args: Namespace) -> int:
    """Compare the sources and print the ranking. Returns the exit status."""
    asked = asked_by(args)
    comparison = compare(*asked.sources, report=args.report, view=asked.view, **asked.options)
    if args.json:
        # The text has the cautions among its sentences, where JSON would hide them from a person.
        for caution in comparison.cautions:
            log.warning(caution)
        print(json.dumps(_as_json(comparison), indent=2, allow_nan=False))
    else:
        print(_as_text(comparison))
    return 0


def _as_json(comparison: Comparison) -> dict[str, Any]:
    ranking = comparison.ranking
    return {
        **_ranking_as_json(ranking),
        "verdicts": _rows(comparison.verdicts),
        "firmness": comparison.firmness and _firmness_as_json(comparison.firmness),
        "groups": [_group_as_json(group) for group in comparison.groups],
        **{f"{suite.name}_score": _points(comparison.score(suite.name)) for suite in scored_suites()},
        "aocc": None if comparison.aocc is None else comparison.aocc.to_dict(),
        "aocc_limits": AOCC_LIMITS,
        "aocc_notes": comparison.aocc_notes,
        "reconstructed": comparison.reconstructed,
        "sources": comparison.sources,
        "means": {
            name: {problem: mean if math.isfinite(mean) else None for problem, mean in means.dropna().items()}
            for name, means in comparison.means.items()
        },
        "against": comparison.against if len(comparison.by_problem) else None,
        "by_problem": _rows(comparison.by_problem),
        "record": _rows(comparison.record),
        "findings": comparison.sentences(),
        "report": comparison.report and str(comparison.report),
        "notes": comparison.notes + comparison.cautions,
    }


def _ranking_as_json(ranking: Ranking) -> dict[str, Any]:
    return {
        "friedman": asdict(ranking.friedman) if ranking.friedman else {"statistic": None, "p_value": None},
        "mean_ranks": ranking.mean_ranks.to_dict(),
        "pairwise": _rows(ranking.pairwise),
        "pairwise_test": "rank-sum" if ranking.over_runs else "signed-rank",
        "problems": list(ranking.means.index),
        "left_out": ranking.left_out,
    }


def _firmness_as_json(firmness: Firmness) -> dict[str, Any]:
    resampled = dict(zip(firmness.resampled.index, _rows(firmness.resampled), strict=True))
    return {"resampled": resampled, "decisive": firmness.decisive, "successors": firmness.successors}


def _group_as_json(group: Group) -> dict[str, Any]:
    suite = {"suite": group.suite} if group.suite else {}
    return {"by": group.by, "value": group.value, **suite, **_ranking_as_json(group.ranking)}


def _rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Return a table's rows, with None for what is missing or infinite."""
    return [
        {key: None if pd.isna(value) or value == math.inf else value for key, value in row.items()}
        for row in table.to_dict("records")
    ]


def _points(table: pd.DataFrame | None) -> dict[str, float | None] | None:
    return None if table is None else {name: None if math.isnan(own) else own for name, own in table["score"].items()}


def _as_text(comparison: Comparison) -> str:
    name = comparison.name
    ranking = comparison.ranking
    ranks = [["algorithm", "mean rank"], *([name(key), f"{rank:.2f}"] for key, rank in ranking.mean_ranks.items())]
    if comparison.firmness and len(resampled := comparison.firmness.resampled.dropna()):
        spans = [f"{row.rank_low:.2f} to {row.rank_high:.2f}" for row in resampled.itertuples()]
        ranks = [[*row, cell] for row, cell in zip(ranks, ["95% interval over problems", *spans], strict=True)]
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
    if len(chances := ranking.pairwise[CHANCES].dropna()):
        column = ["a's chances: better/same/worse", *("/".join(map(chance_text, row)) for row in chances.to_numpy())]
        pairs = [[*row, cell] for row, cell in zip(pairs, column, strict=True)]
    tables = [columns(ranks), _group_ranks(comparison), columns(pairs), _record(comparison), _records(comparison)]
    tables.append(_aocc(comparison))
    return "\n\n".join(filter(None, [*map(wrapped, comparison.paragraphs()), *tables, str(comparison.report or "")]))


def _aocc(comparison: Comparison) -> str:
    """Tabulate the algorithms by their mean AOCC, with its notes; empty if none has one."""
    if comparison.aocc is None:
        return ""
    rows = [[comparison.name(variant), f"{mean:.3f}"] for variant, mean in comparison.aocc.items()]
    table = columns([["over the whole run", f"mean AOCC, for {LIMITS}; higher is better"], *rows])
    return f"{table}\n{wrapped(comparison.aocc_notes)}".rstrip()


def _group_ranks(comparison: Comparison) -> str:
    """Tabulate the mean ranks within each group that is one of several of its kind; empty if there are none."""
    kinds = [group.by for group in comparison.groups]
    variants = comparison.ranking.variants
    rows = []
    for group in comparison.groups:
        if kinds.count(group.by) > 1:
            ranks = group.ranking.mean_ranks
            cells = [f"{ranks[variant]:.2f}" if variant in ranks else ABSENT for variant in variants]
            rows.append([group.label, str(len(group.ranking.means)), *cells])
    return columns([["mean ranks within", "problems", *map(comparison.name, variants)], *rows]) if rows else ""


def _record(comparison: Comparison) -> str:
    """Tabulate the signed-rank tests from the reference's side; empty if there is only one problem."""
    if comparison.ranking.over_runs:
        return ""
    reference = comparison.name(comparison.against)
    rows = [
        [comparison.name(row.rival), *map(rank_sum_text, (row.r_plus, row.r_minus)), p_value(row.p_holm), row.verdict]
        for row in comparison.record[comparison.record["by"] == ALL].itertuples()
    ]
    return columns([[f"{reference} against", "R+", "R-", "p (Holm)", f"{reference} is"], *rows])


def _records(comparison: Comparison) -> str:
    """Tabulate each algorithm's significant wins and losses against the reference; empty if there are no such tests."""
    tests = comparison.by_problem
    if tests.empty or comparison.ranking.over_runs:
        return ""
    records = {name: "/".join(map(str, wins_ties_losses(own))) for name, own in tests.groupby("variant")}
    rows = [[comparison.name(name), records[name]] for name in comparison.ranking.variants if name in records]
    title = f"wins/ties/losses against {comparison.name(comparison.against)}, at 5% by {problem_test(tests)}"
    return columns([["algorithm", title], *rows])
