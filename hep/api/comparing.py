"""`hep.compare`: campaigns and other people's results, read, ranked and reported together."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from hep.analysis.answers import answers
from hep.analysis.anytime import LIMITS
from hep.analysis.comparison import RankedSources, compare_sources
from hep.analysis.findings import fixed_sample_details, ranking_findings
from hep.analysis.firmness import Firmness
from hep.analysis.groups import Group
from hep.analysis.overview import Analysis
from hep.analysis.summary import mean_matrix
from hep.api.results import ShownAsTables, writable
from hep.api.sources import Given, GivenView, log_sources, log_unused_keys, read_in_view, view_keys
from hep.core.errors import InputError
from hep.core.files import with_home
from hep.core.messages import log


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(RankedSources, ShownAsTables):
    """What `hep.compare` returns: the ranking of the algorithms, the tests between them, and what was assumed.

    Start with `mean_ranks`, `pairwise` and `means`, or print the whole. `ranking` has Friedman's test too. Read
    `sources`, `notes` and `cautions` before you trust the ranking: they say what was assumed or left out.

    A problem is a function at one size, shift and budget. Tables call it by a name such as `F5` or `F5, 30-D`.
    """

    sources: list[str]
    """For each source, a line that says how it was understood."""
    report: Path | None
    """The path of the HTML report, or None if `compare` was not asked for one."""
    _analysis: Analysis

    @property
    def against(self) -> str:
        """The algorithm against which the others are tested in `by_problem`."""
        return self._analysis.reference

    @property
    def by_problem(self) -> pd.DataFrame:
        """The tests against the reference, `against`, on each problem.

        There is a row for each `problem` and `variant`, which is the other algorithm. `p_value` is unadjusted, `a12` is
        the chance that a run of the variant ends better than one of the reference, and `outcome` is `win`, `tie` or
        `loss` for the variant, at the 5% level. `test` is `rank-sum` where both sides have single runs. It is `welch`,
        and `a12` is NaN, where one has only a mean, a deviation and a number of runs.
        """
        return self._analysis.tests

    @property
    def groups(self) -> list[Group]:
        """The ranking within each size and each class of functions, and within each budget, shift or suite of several.

        Each has `by`, such as `dim` or `class`, its `value`, and a `ranking` with `mean_ranks` and `pairwise`.
        """
        return self._analysis.groups

    @property
    def record(self) -> pd.DataFrame:
        """How the reference fares against each `rival`, from its own side, on all problems and in each `group`.

        `r_plus` and `r_minus` are Wilcoxon's rank sums for and against it, and `p_holm` is as in `pairwise`. `verdict`
        says whether it is `better`, `worse` or `neither`. `wins`, `ties` and `losses` are its own, in `by_problem`.
        """
        return self._analysis.records

    @property
    def means(self) -> pd.DataFrame:
        """The mean errors as they were read, with a row for each problem and a column for each algorithm.

        The best-ranked algorithm comes first, unless the view gives an order. A cell is NaN where the algorithm has no
        mean for the problem. Where no optimum is known, it holds the mean function value.
        """
        return mean_matrix(self._analysis.runs, self._analysis.summary, "mean")[self._analysis.order]

    @property
    def mean_ranks(self) -> pd.Series:
        """Each algorithm's place averaged over the problems, by its name. The lowest is best, and comes first."""
        return self.ranking.mean_ranks

    @property
    def pairwise(self) -> pd.DataFrame:
        """The tests between algorithms, with a row for each pair that was tested.

        `a` is ranked above `b`. `wins`, `ties` and `losses` count the problems on which a's mean is better, equal and
        worse. `p_holm` is `p_value` after Holm's correction. `better` names the significantly better one, or is None.
        `p_better`, `p_same` and `p_worse` are the chances of `a` on problems like these, by the Bayesian signed-rank
        test. They are NaN with fewer than six problems.
        """
        return self.ranking.pairwise

    @property
    def verdicts(self) -> pd.DataFrame:
        """The sequential verdicts, as `Campaign.verdicts` has them. Only the runs of campaigns can be paired."""
        return self._analysis.verdicts.table

    @property
    def firmness(self) -> Firmness | None:
        """How the mean ranks vary over `resampled` problems, and the `decisive` ones, on which the winner rests."""
        return self._analysis.firmness

    @property
    def aocc(self) -> pd.Series | None:
        """Each algorithm's mean AOCC, the score of a whole run for errors from 1e-8 to 1e2. The highest comes first.

        It has the algorithms whose runs have a trace, a budget and an optimum, and is None if there are none.
        """
        return self._analysis.anytime.means if self._analysis.anytime else None

    @property
    def aocc_notes(self) -> list[str]:
        """Sentences on what `aocc` leaves out, and on where its limits leave it without meaning."""
        return self._analysis.anytime.notes if self._analysis.anytime else []

    @property
    def cec2017(self) -> pd.DataFrame | None:
        """The table of the CEC2017 competition's score, as `score("cec2017")` returns it."""
        return self.score("cec2017")

    @property
    def cec2022(self) -> pd.DataFrame | None:
        """The table of the CEC2022 competition's score, as `score("cec2022")` returns it."""
        return self.score("cec2022")

    def score(self, suite: str) -> pd.DataFrame | None:
        """Return the score by which the competition on `suite`, such as `"cec2017"`, ranked its entrants.

        The table has a row for each algorithm, with its `score` and the number of `problems` that this covers. The
        highest score wins, and an algorithm that cannot be scored has NaN. The result is None if the suite has no
        score, if none of its problems was ranked, or if no two algorithms can be scored.
        """
        return self.scores[suite].table if suite in self.scores else None

    def name(self, algorithm: str) -> str:
        """Return the algorithm's name as it is printed, which ends in † if it is a reconstruction."""
        return f"{algorithm}†" if algorithm in self.reconstructed else algorithm

    def sentences(self) -> list[str]:
        """Return the findings as sentences: an answer for each comparison, who leads and how firmly, and the tests."""
        return [sentence for paragraph in self.paragraphs() for sentence in paragraph]

    def paragraphs(self) -> list[list[str]]:
        """Return `sentences` in three parts: the answers, the ranking's findings, and the fixed-sample tests."""
        of_ranking = ranking_findings(self._analysis, self.ranking, self.cautions, "value")
        return [[*map(str, answers(self._analysis))], of_ranking, fixed_sample_details(self._analysis, self.ranking)]

    def _shown(self) -> tuple[list[str], list[pd.DataFrame]]:
        points = {score.title: score.table["score"] for score in self.scores.values() if score.table is not None}
        ranks = self.mean_ranks.to_frame("mean rank").assign(**points).rename(index=self.name)
        tables = [ranks, self.pairwise]
        if self.aocc is not None:
            tables.append(self.aocc.to_frame(f"mean AOCC ({LIMITS})").rename(index=self.name))
        return self.sentences() + self.sources + self.notes + self.aocc_notes, tables


def compare(
    *sources: Given,
    report: str | os.PathLike[str] | None = None,
    against: str | None = None,
    view: GivenView = None,
    **options: Any,
) -> Comparison:
    """Rank and test campaigns and other people's results on the problems that they share, as `hep compare` does.

    Each of the `sources` is one of these:
    - a campaign, as `hep.run` returned it or as the path of its folder;
    - the path of a file, folder or archive of other people's results;
    - a DataFrame that is laid out like such a file, or that holds some rows of `hep.load_results`.

    `report` is a folder or an `.html` file, to which the HTML report is then written. `against` names the algorithm
    that the others are tested against on each problem. By default that is `hep`, if it ran with its default settings,
    and otherwise the best-ranked algorithm that has single runs. `view` says which results are shown and under what
    names, as in `view={"variants": {"hep": "HEP", "jso": "jSO"}, "dims": [10]}`. It may also be the path of a file.

    The `options` state what a file does not. Each takes one value for all sources but campaigns, or a mapping from a
    source to its value, as in `dim={"rivals.csv": 30}`:
    - `suite`, `dim` and `budget`: the suite's name, the number of variables, and the evaluations that a run had;
    - `runs`: how many runs each mean and deviation stand for;
    - `algorithm` and `function`: the name of either, for a file that has only one and does not name it;
    - `holds`: `"errors"` or `"values"`, for what the numbers are;
    - `where`: the rows to keep, as in `where={"noise": 0.1}`; a list keeps several values;
    - `role`: what columns are, as in `role={"learner": "algorithm", "noise": "condition"}`. The usual roles are
      `algorithm`, `function`, `run`, `value` and `condition`; each value of a condition makes a problem of its own;
    - `best`: `"highest"` or `"lowest"`, for which end wins;
    - `rows` and `across`: `"functions"`, `"algorithms"`, `"runs"` or `"steps"`, for what a table's rows and its columns
      of results are;
    - `parts`: `"functions"`, `"algorithms"` or `"conditions"`, for what its files, sheets or tables are;
    - `sheet` and `column`: the sheets to read, and the headings of the columns that hold results;
    - `ignore`: the columns, rows, algorithms, sheets, files or folders to leave out.

    Returns a `Comparison`, and logs how each source was understood. Raises `InputError` if there are not two
    algorithms with a problem in common, or if hep is not sure what a source means. The message then has the options to
    try.
    """
    if not sources:
        raise InputError("compare needs a campaign or a table")
    keys = view_keys(view, against)
    merged = read_in_view(sources, keys, options, traces=report is not None)
    page = None
    if report is None:
        analysis = Analysis(merged)
        ranked = compare_sources(analysis)
    else:
        # Imported here, since Matplotlib is slow to load.
        from hep.report.build import write_analysis
        from hep.report.figures import StyledAnalysis

        analysis = StyledAnalysis(merged)
        ranked = compare_sources(analysis)
        path = with_home(report)
        with writable(path, "--report"):
            page = write_analysis(analysis, path)
    lines = log_sources(merged)
    log_unused_keys(keys, "a comparison", has_figures=report is not None, has_page=False)
    for note in ranked.notes:
        log.warning(note)
    return Comparison(**vars(ranked), sources=lines, report=page, _analysis=analysis)
