"""`hep compare`: rank and test any mix of campaigns and outside tables of mean errors."""

import argparse
import json
import textwrap
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hep.core.columns import columns
from hep.core.messages import say

if TYPE_CHECKING:
    from hep.report.comparison import Comparison


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "sources",
        nargs="+",
        type=Path,
        metavar="CAMPAIGN|TABLE",
        help="a campaign's folder, or a CSV or xlsx table of mean errors: long (algorithm, function, mean) or wide",
    )
    parser.add_argument("--json", action="store_true", help="print the results as JSON")


def execute(args: argparse.Namespace) -> int:
    from hep.report.comparison import compare

    comparison = compare(args.sources)
    for note in comparison.notes + comparison.cautions * args.json:
        say(note)
    print(json.dumps(_as_json(comparison), indent=2, allow_nan=False) if args.json else _as_text(comparison))
    return 0


def _as_json(comparison: "Comparison") -> dict[str, Any]:
    ranking = comparison.ranking
    return {
        "friedman": asdict(ranking.friedman) if ranking.friedman else {"statistic": None, "p_value": None},
        "mean_ranks": ranking.mean_ranks.to_dict(),
        "pairwise": ranking.pairwise.to_dict("records"),
        "pairwise_test": "rank-sum" if ranking.over_runs else "signed-rank",
        "problems": list(ranking.means.index),
        "left_out": ranking.left_out,
        "cec2017_score": None if comparison.cec2017 is None else comparison.cec2017["score"].to_dict(),
        "reconstructed": comparison.reconstructed,
        "notes": comparison.notes + comparison.cautions,
    }


def _as_text(comparison: "Comparison") -> str:
    from hep.analysis.cec_score import FULL_SIZE
    from hep.report.verdicts import ranking_sentences
    from hep.report.wording import p_value

    def name(algorithm: str) -> str:
        return algorithm + "†" * (algorithm in comparison.reconstructed)

    ranking, scores = comparison.ranking, comparison.cec2017
    ranks = [["algorithm", "mean rank"], *([name(key), f"{rank:.2f}"] for key, rank in ranking.mean_ranks.items())]
    if scores is not None:
        title = f"CEC2017 score ({scores['problems'].iloc[0]} of {FULL_SIZE} problems)"
        column = [title, *(f"{score:.2f}" for score in scores.loc[ranking.variants, "score"])]
        ranks = [[*row, cell] for row, cell in zip(ranks, column, strict=True)]
    pairs = [["a", "b", "a's mean lower/equal/higher", "p", "p (Holm)", "better"]] + [
        [
            *(name(pair.a), name(pair.b), f"{pair.wins}/{pair.ties}/{pair.losses}"),
            *(p_value(pair.p_value), p_value(pair.p_holm), name(pair.better) if pair.better else "-"),
        ]
        for pair in ranking.pairwise.itertuples()
    ]
    leader, *rest = ranking_sentences(ranking, name, "value")
    sentences = [textwrap.fill(text, 100, break_on_hyphens=False) for text in (leader, *comparison.cautions, *rest)]
    return "\n\n".join(["\n".join(sentences), columns(ranks), columns(pairs)])
