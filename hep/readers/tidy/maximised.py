"""Which end wins on each problem. The sources must agree on it, and one that is silent is never taken to agree."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from hep.core.errors import InputError
from hep.core.wording import listing
from hep.problems.suites import SUITES
from hep.readers.entries import (
    ERRORS,
    HIGHEST,
    LOWEST,
    VALUES,
    ProblemKey,
    ResultEntry,
    Source,
    function_label,
    grouped,
)
from hep.readers.refusals import Advice, refusal_for
from hep.readers.tidy.errors_or_values import subtract_optimum

_IF_HIGHEST = Advice("If its highest numbers win", [("best", HIGHEST)])
_IF_LOWEST = Advice("If its lowest numbers win", [("best", LOWEST)])
_IF_VALUES = Advice("If it holds values too", [("holds", VALUES), ("best", HIGHEST)])
_IF_ERRORS = Advice("If they are errors, by which its results fall short of the optimum", [("holds", ERRORS)])


def settle_directions(
    sources: Sequence[Source], stated: Mapping[Source, str | None], campaigns: Mapping[ProblemKey, Any]
) -> None:
    """Find the maximised problems, and work out their errors where an optimum is given.

    `stated` has what the user said that each source holds, and `campaigns` has a row on each of their problems.
    Afterwards an entry's `best` is `HIGHEST` just if its problem is maximised. Such an entry holds `ERRORS`, which are
    the optimum less the value, or else `VALUES`.
    """
    for source in sources:
        if unsure := next((entry for entry in source.entries if entry.best is None and "best" in entry.guessed), None):
            raise refusal_for(source, f"{unsure.origin} does not show which end wins", _IF_HIGHEST, _IF_LOWEST)
    entries = (entry for source in sources for entry in source.entries)
    if any(row.maximize for row in campaigns.values()) or any(entry.best == HIGHEST for entry in entries):
        _Directions(sources, stated, campaigns).settle()


class _Directions:
    def __init__(
        self, sources: Sequence[Source], stated: Mapping[Source, str | None], campaigns: Mapping[ProblemKey, Any]
    ) -> None:
        self._stated = stated
        self._campaigns = campaigns
        self._problems = {source: grouped(source.entries, "problem") for source in sources}
        self._maximised = {key: "the campaign" for key, row in campaigns.items() if row.maximize}
        """For each maximised problem, the first campaign or file that says so."""
        self._turned: set[ResultEntry] = set()
        """The entries that were said to be errors, and are ranked highest first all the same."""

    def settle(self) -> None:
        self._find_maximised()
        for source, problems in self._problems.items():
            for key in filter(self._maximised.__contains__, problems):
                for entry in problems[key]:
                    self._agree(source, entry, key)
        self._ask_the_silent()
        self._to_errors()
        for source in self._problems:
            if any(e.best == HIGHEST and e.holds == VALUES and e.value == math.inf for e in source.entries):
                source.cautions.append(
                    f"Caution: {source.name} has infinite values, which win since the highest does. Write -inf for a "
                    "run that failed."
                )

    def _holds(self, source: Source, entry: ResultEntry) -> str | None:
        return self._stated[source] or entry.holds

    def _find_maximised(self) -> None:
        highest = [(source, entry) for source in self._problems for entry in source.entries if entry.best == HIGHEST]
        for source, entry in highest:
            if self._holds(source, entry) != ERRORS:
                self._maximised.setdefault(entry.problem, entry.origin)
        # `--best highest` reaches all sources, also those that hold the errors of a problem that is maximised anyway.
        # Where nothing else is maximised, it can only mean the numbers themselves.
        turned = [(source, entry) for source, entry in highest if entry.problem not in self._maximised]
        for _, entry in turned:
            self._maximised.setdefault(entry.problem, entry.origin)
            self._turned.add(entry)
            entry.f_opt = None
        for source in dict.fromkeys(source for source, _ in turned):
            source.cautions.append(
                f"Caution: {source.name} seems to hold errors, and yet its highest numbers are ranked first."
            )

    def _agree(self, source: Source, entry: ResultEntry, key: ProblemKey) -> None:
        """Say what an entry on a maximised problem holds, or refuse it if that is in doubt."""
        campaign, name = self._campaigns.get(key), function_label(key.function)
        if entry.best == HIGHEST and campaign is not None and not campaign.maximize:
            cause = f"the highest wins on {name} in {entry.origin}, but the campaign minimises it"
            raise _disagreement(source, entry, cause, _IF_LOWEST)
        # Some of hep's exports do not say that they hold errors. Those that hold a maximisation's values do say that.
        exported = "holds" in entry.guessed and campaign is not None and not math.isnan(campaign.f_opt)
        errors = entry not in self._turned and (self._holds(source, entry) == ERRORS or exported)
        if errors and key.suite in SUITES:
            raise InputError(
                f"the highest wins on {name} in {self._maximised[key]}, but {entry.origin} has its errors on "
                f"{key.suite}, which is minimised; correct --best or --suite, or compare them apart"
            )
        if errors:
            entry.holds = ERRORS
        elif entry.best == HIGHEST:
            entry.holds = VALUES
        elif entry.best == LOWEST:
            cause = f"the lowest wins on {name} in {entry.origin}, but the highest in {self._maximised[key]}"
            raise _disagreement(source, entry, cause, _IF_HIGHEST, _IF_ERRORS)
        else:
            cause = f"{entry.origin} does not say which end wins, and {self._maximised[key]} maximises {name}"
            raise refusal_for(source, cause, _IF_HIGHEST, _IF_ERRORS)
        entry.best = HIGHEST

    def _ask_the_silent(self) -> None:
        """Refuse a source that says nothing of problems on which no one does, since others beside it are maximised."""
        said = {*self._campaigns, *self._maximised}
        for source, problems in self._problems.items():
            for key, entries in problems.items():
                if key.suite in SUITES or any(entry.best or self._holds(source, entry) == ERRORS for entry in entries):
                    said.add(key)
        for source, problems in self._problems.items():
            if said.isdisjoint(problems):
                key, where = next(iter(self._maximised.items()))
                name = function_label(key.function)
                cause = f"{source.name} does not say which end wins, and {where} maximises {name}"
                raise refusal_for(source, cause, _IF_HIGHEST, _IF_LOWEST)

    def _to_errors(self) -> None:
        """Take each maximised problem's optimum from its campaign or a table. That of a suite is a minimum."""
        optima: dict[ProblemKey, float] = {}
        parts = [
            (source, key, entries)
            for source, problems in self._problems.items()
            for key, entries in problems.items()
            if key in self._maximised
        ]
        for _, key, entries in parts:
            for entry in entries:
                if entry.f_opt is not None and math.isfinite(entry.f_opt):
                    optima[key] = max(entry.f_opt, optima.get(key, -math.inf))
        of_campaigns = {key: row.f_opt for key, row in self._campaigns.items() if not math.isnan(row.f_opt)}
        optima |= of_campaigns
        converted: dict[Source, dict[str, None]] = {}
        for source, key, entries in parts:
            name = function_label(key.function)
            for entry in entries:
                if key in of_campaigns or entry.f_opt is None or not math.isfinite(entry.f_opt):
                    entry.f_opt = optima.get(key)
                if entry.holds == VALUES and entry.f_opt is not None:
                    subtract_optimum(entry)
                    converted.setdefault(source, {})[name] = None
                elif entry.holds == ERRORS and entry.f_opt is None:
                    raise refusal_for(
                        source,
                        f"{entry.origin} holds errors, and {self._maximised[key]} the values of {name}, which "
                        "is maximised. To rank them together, give its optimum in the study or in an f_opt column",
                        *([] if entry.logged or entry.milestones else [_IF_VALUES]),
                    )
        for source, names in converted.items():
            source.notes.append(
                f"On {listing(list(names))} the highest wins, so an error is the optimum less the value in "
                f"{source.name}."
            )


def _disagreement(source: Source, entry: ResultEntry, cause: str, turn: Advice, *others: Advice) -> InputError:
    """Return the refusal of an entry that has the other direction. `--best` can `turn` only one that was guessed."""
    if "best" in entry.guessed:
        return refusal_for(source, cause, turn, *others)
    advice = "Correct --best if you gave it, or compare them apart if they are different problems"
    return refusal_for(source, f"{cause}. {advice}", *others)
