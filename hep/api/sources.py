"""Any mix of campaigns and other people's results, read into one table and narrowed to a view."""

import logging
import os
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from hep.analysis.scores import needs_traces
from hep.core.errors import InputError
from hep.core.files import with_home
from hep.core.messages import log
from hep.core.wording import listing, some
from hep.readers.cells.files import is_outside
from hep.readers.entries import Source, Stated
from hep.readers.matrices.naming import Twins, is_one_of_many
from hep.readers.options import Options
from hep.readers.reading import read_frame, read_paths
from hep.readers.refusals import Refusal
from hep.readers.tidy.description import describe_campaign
from hep.readers.tidy.joining import join_sources
from hep.readers.words.labels import letters_and_digits
from hep.results.campaign import StoredCampaign
from hep.results.merge import MergedResults, merge_campaigns
from hep.results.table import RESULT_COLUMNS
from hep.results.view import apply_view
from hep.store.folder import TUNING_RECORD, find_campaign
from hep.study.view import View, read_view_file
from hep.tuning.held_out import held_out_runs
from hep.tuning.record import ContestRecord, load_record

Given: TypeAlias = StoredCampaign | pd.DataFrame | str | os.PathLike[str]
GivenView: TypeAlias = Mapping[str, Any] | str | os.PathLike[str] | None
"""The keys of a view, or the path of a file that has them."""


def view_keys(view: GivenView, against: str | None = None) -> dict[str, Any]:
    """Return the checked keys of a view, with `against` as its reference if that is given."""
    if isinstance(view, str | os.PathLike):
        keys = read_view_file(Path(view))
    elif isinstance(view, Mapping | None):
        keys = {str(key).removeprefix("view."): value for key, value in (view or {}).items()}
        if against is not None and keys.get("against") not in (None, against):
            raise InputError(f"--against {against} and view.against={keys['against']} name two references; give one")
    else:
        raise InputError(f"view must be a mapping, such as {{'dims': [10]}}, or a file; got {view!r:.60}")
    if against is not None:
        keys["against"] = against
    View.of(keys)
    return keys


def read_in_view(
    given: Sequence[Given], view: Mapping[str, Any], options: Mapping[str, Any], *, traces: bool
) -> MergedResults:
    """Read the sources, and return what the view shows of them. `options` state what other people's files do not.

    With `traces`, a campaign that is given as an object without them is read again.
    """
    if not given:
        raise InputError("there is nothing to read; give a campaign or a table")
    return apply_view(read_sources(given, options, traces=traces), view)


def log_unused_keys(view: Mapping[str, Any], what: str, *, has_figures: bool, has_page: bool) -> None:
    """Say which given keys of a view have no effect on `what` is made."""
    unused = [] if has_figures else ["panels", "x_axis", "y_axis"]
    if not has_page:
        unused.append("style")
    if given := [f"view.{key}" for key in unused if view.get(key)]:
        log.warning(f"{what} has no use for {listing(given)}")


def log_sources(merged: MergedResults) -> list[str]:
    """Log how each source was understood, and return those lines. They are warnings if anything had to be guessed."""
    lines = [*map(describe_campaign, merged.campaigns), *merged.outside.values()]
    for line in lines:
        log.log(logging.WARNING if merged.outside else logging.INFO, f"Read {line}")
    return lines


class _SortedSources:
    """The sources, sorted into campaigns and outside results that are still to be read."""

    def __init__(self, sources: Sequence[Given]) -> None:
        self.campaigns: list[StoredCampaign | Path] = []
        self.readers: dict[str, Callable[[str, Stated], Source]] = {}
        self.names: dict[str, str] = {}
        """Maps each way in which an option may refer to an outside source to that source's name."""
        self._paths: dict[object, dict[Path, Path]] = {}
        """For each source, a mapping from each of its resolved paths to that path as it was given."""
        for place, source in enumerate(sources, 1):
            self._add(source, f"DataFrame {place}")
        file_names = Counter(next(iter(own.values())).name for own in self._paths.values())
        twins = Twins([place for own in self._paths.values() for place in own])
        for own in self._paths.values():
            paths = list(own.values())
            name = some([*map(str, paths)], 1)
            self.readers[name] = partial(read_paths, paths, twins=twins)
            self.names |= {str(alias): name for alias in (*paths, *own)}
            if file_names[paths[0].name] == 1:
                self.names.setdefault(paths[0].name, name)

    def alias(self, name: str) -> str:
        """Return the first way in which an option may refer to the source of this name."""
        return next(alias for alias, own in self.names.items() if own == name)

    def _add(self, source: Given, name: str) -> None:
        if isinstance(source, StoredCampaign):
            self.campaigns.append(source)
        elif isinstance(source, pd.DataFrame) and _is_results_table(source):
            self.campaigns.append(StoredCampaign.of_table(source, name))
        elif isinstance(source, pd.DataFrame):
            self.readers[name] = partial(read_frame, source)
            self.names[name] = name
        elif not isinstance(source, str | os.PathLike):
            raise InputError(
                f"the sources are campaigns, paths and DataFrames, one by one; got a {type(source).__name__}"
            )
        elif is_outside(path := with_home(source)):
            # `folder/*.txt` gives hundreds of a competition's files, which are one source.
            place = path.resolve()
            self._paths.setdefault((place.parent,) if is_one_of_many(path) else place, {}).setdefault(place, path)
        else:
            self.campaigns.append(_ranked_runs(path) or path)


def _ranked_runs(path: Path) -> StoredCampaign | None:
    """The held-out runs of the defaults and winners, if this is a campaign that has tuned several variants."""
    folder = find_campaign(path)
    try:
        record = load_record(folder) if (folder / TUNING_RECORD).is_file() else None
    except InputError as error:  # the runs can be read without it
        log.warning(str(error))
        return None
    if not isinstance(record, ContestRecord):
        return None
    if record.standing is None:
        log.warning(f"{folder} has not finished tuning and has no winners yet, so these are the runs of its trials")
        return None
    log.info(f"{folder} stands for its defaults and winners on the test set; hep.load_results has the trials' runs too")
    return held_out_runs(StoredCampaign.without_arrays(folder), record.standing.held_out, record.standing.seeds)


def _is_results_table(table: pd.DataFrame) -> bool:
    """Whether this is a campaign's own table. One that went through CSV has text for its dicts, and is read as that."""
    if not set(RESULT_COLUMNS) <= set(table.columns):
        return False
    return not any(isinstance(cell, str) for cell in table["factors"])


def read_sources(given: Sequence[Given], stated_options: Mapping[str, Any], *, traces: bool) -> MergedResults:
    """Read all the sources into one results table, to which no view is applied yet."""
    sources = _SortedSources(given)
    options = Options(stated_options, sources.names)
    in_hand = [campaign for campaign in sources.campaigns if isinstance(campaign, StoredCampaign)]
    traces = traces or any(needs_traces(campaign.results["suite"].unique()) for campaign in in_hand)
    merged = merge_campaigns(sources.campaigns, details=traces) if sources.campaigns else None
    if merged and not sources.readers:
        return merged
    own_names = frozenset(map(letters_and_digits, merged.table["function_name"].unique()) if merged else ())
    alone = not merged and len(sources.readers) == 1
    stated = {name: options.stated(name, own_names, alone=alone) for name in sources.readers}
    outside = []
    for name, read in sources.readers.items():
        try:
            outside.append(read(name, stated[name]))
        except MemoryError:
            raise InputError(
                f"{name} does not fit in this process's memory; give fewer rows, columns or files"
            ) from None
        except Refusal as refusal:
            if len(sources.readers) > 1:
                refusal.source = sources.alias(name)
            elif misnamed := options.misnamed():
                refusal.cause = f"{refusal.cause.removesuffix('.')}. Also, there is an {misnamed}"
            raise
    outside[-1].notes += options.apply(outside)
    return join_sources(merged, outside, {source: stated[source.name].holds for source in outside})
