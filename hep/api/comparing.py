"""`hep.compare`: campaigns and other people's results, read, ranked and reported together."""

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
from hep.readers.labels import plain
from hep.readers.options import Options
from hep.readers.reading import read_frame, read_paths
from hep.results.campaign import RESULT_COLUMNS, StoredCampaign
from hep.results.merge import MergedResults, merge_campaigns
from hep.store.database import STORE_FILE

Given: TypeAlias = StoredCampaign | pd.DataFrame | str | os.PathLike[str]


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(RankedSources, ShownAsTables):
    """What `hep.compare` found. `notes` and `cautions` say what was assumed or left out."""

    sources: list[str]
    """For each source, a line that says how it was understood."""
    report: Path | None
    """The page, if one was asked for."""
    _analysis: Analysis

    @property
    def against(self) -> str:
        """The algorithm against which the others are tested in `by_problem`."""
        return self._analysis.reference

    @property
    def by_problem(self) -> pd.DataFrame:
        """A rank-sum test against `against` for each algorithm and problem where both have single runs."""
        return self._analysis.tests

    @property
    def means(self) -> pd.DataFrame:
        """The mean errors as they were read, a row a problem and a column an algorithm."""
        return mean_matrix(self._analysis.runs, self._analysis.summary, "mean")[self.ranking.variants]

    @property
    def mean_ranks(self) -> pd.Series:
        """By algorithm, the best first."""
        return self.ranking.mean_ranks

    @property
    def pairwise(self) -> pd.DataFrame:
        """A row for each pair that was tested, with its p-values and which of the two is `better`, if either."""
        return self.ranking.pairwise

    @property
    def cec2017(self) -> pd.DataFrame | None:
        """The same as `score("cec2017")`."""
        return self.score("cec2017")

    @property
    def cec2022(self) -> pd.DataFrame | None:
        """The same as `score("cec2022")`."""
        return self.score("cec2022")

    def score(self, suite: str) -> pd.DataFrame | None:
        """By algorithm, the `score` of the suite's competition and how many `problems` it covers; None if none."""
        return self.scores[suite].table if suite in self.scores else None

    def name(self, algorithm: str) -> str:
        """With the dagger of a reconstructed algorithm."""
        return algorithm + "†" * (algorithm in self.reconstructed)

    def sentences(self) -> list[str]:
        """Who leads, what stands against that, and how sure it is."""
        leader, *rest = ranking_sentences(self.ranking, self.name, "value")
        return [leader, *self.cautions, *score_sentences(self.scores.values(), self.ranking, self.name), *rest]

    def _shown(self) -> tuple[list[str], list[pd.DataFrame]]:
        points = {score.title: score.table["score"] for score in self.scores.values() if score.table is not None}
        ranks = self.mean_ranks.to_frame("mean rank").assign(**points).rename(index=self.name)
        return self.sentences() + self.sources + self.notes, [ranks, self.pairwise]


def compare(
    *sources: Given, report: str | os.PathLike[str] | None = None, against: str | None = None, **options: Any
) -> Comparison:
    """Rank and test any mix of campaigns and outside results on the problems that they share, as `hep compare` does.

    A source is what `hep.run` returned, a campaign's folder, a file, folder or archive of other people's results, or a
    DataFrame: laid out as such a file, or some rows of a campaign's results. `report` is a folder or an `.html` file.

    The `options` state what a file does not: `suite`, `dim`, `budget`, `algorithm`, `function`, `holds`, `rows`,
    `sheet`, `column` and `ignore`. Each is a value for all outside sources, or a mapping from a source to its value.
    """
    if not sources:
        raise InputError("compare needs a campaign or a table")
    merged = read_sources(sources, options, traces=report is not None)
    page = None
    if report is None:
        ranked = compare_sources(analysis := Analysis(merged, against))
    else:
        # Imported here, since Matplotlib is slow to load.
        from hep.report.build import write_analysis
        from hep.report.figures import StyledAnalysis

        ranked = compare_sources(analysis := StyledAnalysis(merged, against))
        with writable(path := Path(report).expanduser(), "--report"):
            page = write_analysis(analysis, path)
    lines = [*map(describe_campaign, merged.campaigns), *merged.outside.values()]
    for line in lines:
        (log.warning if merged.outside else log.info)(f"Read {line}")
    for note in ranked.notes:
        log.warning(note)
    return Comparison(**vars(ranked), sources=lines, report=page, _analysis=analysis)


class _Sorted:
    """The sources, as campaigns and as outside results that are still to be read."""

    def __init__(self, sources: Sequence[Given], *, traces: bool) -> None:
        self.traces = traces
        self.campaigns: list[StoredCampaign | Path] = []
        self.readers: dict[str, Callable[[str, Stated], Source]] = {}
        self.names: dict[str, str] = {}
        """An outside source's name, by each way in which an option may call it."""
        self._paths: dict[object, dict[Path, Path]] = {}
        """For each source, its paths as they were given, by their full forms."""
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
            self.readers[name], self.names[name] = partial(read_frame, source), name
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
    """All that `compare` was given, as one results table."""
    sources = _Sorted(given, traces=traces)
    options = Options(stated_options, sources.names)
    merged = merge_campaigns(sources.campaigns, details=traces) if sources.campaigns else None
    if merged and not traces and needs_traces(merged.table["suite"].unique()):
        return read_sources(given, stated_options, traces=True)
    if merged and not sources.readers:
        return merged
    own_names = frozenset(map(plain, merged.table["function_name"].unique()) if merged else ())
    stated = {name: options.stated(name, own_names) for name in sources.readers}
    outside = [read(name, stated[name]) for name, read in sources.readers.items()]
    outside[-1].notes += options.apply(outside)
    return join_sources(merged, outside, {source: stated[source.name].holds for source in outside})
