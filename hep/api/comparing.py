"""`hep.compare`: campaigns and other people's results, read, ranked and reported together."""

import logging
import os
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from hep.analysis.comparison import RankedSources, compare_sources
from hep.analysis.overview import Analysis
from hep.analysis.scores import needs_traces
from hep.analysis.summary import mean_matrix
from hep.analysis.verdicts import ranking_sentences, score_sentences
from hep.api.results import ShownAsTables, writable
from hep.core.errors import InputError
from hep.core.messages import log
from hep.core.wording import some
from hep.readers.competition import is_competition_file
from hep.readers.description import describe_campaign
from hep.readers.entries import Source, Stated
from hep.readers.files import is_outside
from hep.readers.joining import join_sources
from hep.readers.labels import letters_and_digits
from hep.readers.options import Options
from hep.readers.reading import read_frame, read_paths
from hep.results.campaign import RESULT_COLUMNS, StoredCampaign
from hep.results.merge import MergedResults, merge_campaigns
from hep.store.database import STORE_FILE

Given: TypeAlias = StoredCampaign | pd.DataFrame | str | os.PathLike[str]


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
        """The rank-sum tests against the reference, `against`, on each problem where both sides have single runs.

        There is a row for each `problem` and `variant`, which is the other algorithm. `p_value` is unadjusted, `a12` is
        the chance that a run of the variant ends better than one of the reference, and `outcome` is `win`, `tie` or
        `loss` for the variant, at the 5% level.
        """
        return self._analysis.tests

    @property
    def means(self) -> pd.DataFrame:
        """The mean errors as they were read, with a row for each problem and a column for each algorithm.

        The best-ranked algorithm comes first. A cell is NaN where the algorithm has no mean for the problem. Where no
        optimum is known, it holds the mean function value.
        """
        return mean_matrix(self._analysis.runs, self._analysis.summary, "mean")[self.ranking.variants]

    @property
    def mean_ranks(self) -> pd.Series:
        """Each algorithm's place averaged over the problems, by its name. The lowest is best, and comes first."""
        return self.ranking.mean_ranks

    @property
    def pairwise(self) -> pd.DataFrame:
        """The tests between algorithms, with a row for each pair that was tested.

        `a` is ranked above `b`. `wins`, `ties` and `losses` count the problems on which a's mean is better, equal and
        worse. `p_holm` is `p_value` after Holm's correction. `better` names the significantly better one, or is None.
        """
        return self.ranking.pairwise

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
        """Return the findings as sentences: who leads, what stands against that, and how sure it is."""
        leader, *rest = ranking_sentences(self.ranking, self.name, "value")
        return [leader, *self.cautions, *score_sentences(self.scores.values(), self.ranking, self.name), *rest]

    def _shown(self) -> tuple[list[str], list[pd.DataFrame]]:
        points = {score.title: score.table["score"] for score in self.scores.values() if score.table is not None}
        ranks = self.mean_ranks.to_frame("mean rank").assign(**points).rename(index=self.name)
        return self.sentences() + self.sources + self.notes, [ranks, self.pairwise]


def compare(
    *sources: Given, report: str | os.PathLike[str] | None = None, against: str | None = None, **options: Any
) -> Comparison:
    """Rank and test campaigns and other people's results on the problems that they share, as `hep compare` does.

    Each of the `sources` is one of these:
    - a campaign, as `hep.run` returned it or as the path of its folder;
    - the path of a file, folder or archive of other people's results;
    - a DataFrame that is laid out like such a file, or that holds some rows of `hep.load_results`.

    `report` is a folder or an `.html` file, to which the HTML report is then written. `against` names the algorithm
    that the others are tested against on each problem. By default that is `hep`, if it ran with its default settings,
    and otherwise the best-ranked algorithm that has single runs.

    The `options` state what a file does not. Each takes one value for all sources but campaigns, or a mapping from a
    source to its value, as in `dim={"rivals.csv": 30}`:
    - `suite`, `dim` and `budget`: the suite's name, the number of variables, and the evaluations that a run had;
    - `algorithm` and `function`: the name of either, for a file that has only one and does not name it;
    - `holds`: `"errors"` or `"values"`, for what the numbers are;
    - `rows`: `"functions"`, `"algorithms"` or `"runs"`, for what a table's rows are;
    - `sheet` and `column`: the sheets to read, and the headings of the columns that hold results;
    - `ignore`: the columns, rows, algorithms, sheets, files or folders to leave out.

    Returns a `Comparison`, and logs how each source was understood. Raises `InputError` if a source cannot be
    understood, or if there are not two algorithms with a problem in common.
    """
    if not sources:
        raise InputError("compare needs a campaign or a table")
    merged = read_sources(sources, options, traces=report is not None)
    page = None
    if report is None:
        analysis = Analysis(merged, against)
        ranked = compare_sources(analysis)
    else:
        # Imported here, since Matplotlib is slow to load.
        from hep.report.build import write_analysis
        from hep.report.figures import StyledAnalysis

        analysis = StyledAnalysis(merged, against)
        ranked = compare_sources(analysis)
        path = Path(report).expanduser()
        with writable(path, "--report"):
            page = write_analysis(analysis, path)
    lines = [*map(describe_campaign, merged.campaigns), *merged.outside.values()]
    level = logging.WARNING if merged.outside else logging.INFO
    for line in lines:
        log.log(level, f"Read {line}")
    for note in ranked.notes:
        log.warning(note)
    return Comparison(**vars(ranked), sources=lines, report=page, _analysis=analysis)


class _SortedSources:
    """The sources, sorted into campaigns and outside results that are still to be read."""

    def __init__(self, sources: Sequence[Given], *, traces: bool) -> None:
        self.traces = traces
        self.campaigns: list[StoredCampaign | Path] = []
        self.readers: dict[str, Callable[[str, Stated], Source]] = {}
        self.names: dict[str, str] = {}
        """Maps each way in which an option may refer to an outside source to that source's name."""
        self._paths: dict[object, dict[Path, Path]] = {}
        """For each source, a mapping from each of its resolved paths to that path as it was given."""
        for place, source in enumerate(sources, 1):
            self._add(source, f"DataFrame {place}")
        file_names = Counter(next(iter(own.values())).name for own in self._paths.values())
        for own in self._paths.values():
            paths = list(own.values())
            name = some([*map(str, paths)], 1)
            self.readers[name] = partial(read_paths, paths)
            self.names |= {str(alias): name for alias in (*paths, *own)}
            if file_names[paths[0].name] == 1:
                self.names.setdefault(paths[0].name, name)

    def _add(self, source: Given, name: str) -> None:
        if isinstance(source, StoredCampaign):
            lacking = self.traces and "trace" not in source.results and (source.folder / STORE_FILE).is_file()
            self.campaigns.append(source.folder if lacking else source)
        elif isinstance(source, pd.DataFrame) and set(RESULT_COLUMNS) <= set(source.columns):
            self.campaigns.append(StoredCampaign.of_table(source, name))
        elif isinstance(source, pd.DataFrame):
            self.readers[name] = partial(read_frame, source)
            self.names[name] = name
        elif not isinstance(source, str | os.PathLike):
            raise InputError(
                f"compare takes campaigns, paths and DataFrames, one by one; got a {type(source).__name__}"
            )
        elif is_outside(path := Path(source).expanduser()):
            # `folder/*.txt` gives hundreds of a competition's files, which are one source.
            place = path.resolve()
            together = is_competition_file(path.name) and path.suffix.lower() == ".txt"
            self._paths.setdefault((place.parent,) if together else place, {}).setdefault(place, path)
        else:
            self.campaigns.append(path)


def read_sources(given: Sequence[Given], stated_options: dict[str, Any], *, traces: bool) -> MergedResults:
    """Read all that `compare` was given into one results table. With `traces`, campaigns bring their runs' traces."""
    sources = _SortedSources(given, traces=traces)
    options = Options(stated_options, sources.names)
    merged = merge_campaigns(sources.campaigns, details=traces) if sources.campaigns else None
    if merged and not traces and needs_traces(merged.table["suite"].unique()):
        return read_sources(given, stated_options, traces=True)
    if merged and not sources.readers:
        return merged
    own_names = frozenset(map(letters_and_digits, merged.table["function_name"].unique()) if merged else ())
    stated = {name: options.stated(name, own_names) for name in sources.readers}
    outside = [read(name, stated[name]) for name, read in sources.readers.items()]
    outside[-1].notes += options.apply(outside)
    return join_sources(merged, outside, {source: stated[source.name].holds for source in outside})
