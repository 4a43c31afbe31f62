"""The one place where a view is applied: it picks, orders and renames the rows of a results table."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hep.core.arrays import Ints
from hep.core.errors import InputError, unknown
from hep.core.wording import listing, spans
from hep.problems.choosing import about_partial_name, classes_named, classes_of, numbers_named
from hep.results.maths import checked_maths, maths_as_text
from hep.results.merge import MergedResults, Presentation
from hep.results.processors import processor_notes
from hep.results.table import distinct_rows, replaced
from hep.study.view import ShownVariant, View


def apply_view(merged: MergedResults, given: Mapping[str, Any] | None = None) -> MergedResults:
    """Return the results that a view shows, under their printed names. Their `presentation` has the rest of the view.

    The keys that are `given` count for more than those that a campaign keeps. A given name that the results lack is
    refused. A kept one is passed over with a note, since a study may name what has not run yet.
    """
    viewer = _Viewer(merged, dict(given or {}))
    view = viewer.view
    entries = viewer.chosen_variants()
    viewer.keep_values("variants", "variant", [entry.label for entry in entries])
    viewer.keep_levels("dims", "dim")
    viewer.keep_levels("budgets", "budget")
    viewer.keep_functions()
    present = set(viewer.table["variant"].unique())
    if empty := [entry.label for entry in entries if entry.label not in present]:
        viewer.notes.append(f"The view's problems have no results of {listing(empty)}.")
    entries = [entry for entry in entries if entry.label in present]

    names = printed_names(entries)
    places = {label: place for place, label in enumerate(names)}
    table = viewer.table.sort_values("variant", key=lambda labels: labels.map(places), kind="stable")
    presentation = Presentation(
        against=viewer.reference(names),
        ordered=view.variants is not None,
        labels={name: label for label, name in names.items() if name != label},
        maths={names[entry.label]: str(entry.name) for entry in entries if entry.maths},
        left_out=_left_out(merged.table, table),
        panels=viewer.panels(),
        x_axis=view.x_axis,
        y_axis=view.y_axis,
        style=view.style,
    )
    return replace(
        merged,
        table=_renamed(table, names),
        missing=_renamed(viewer.missing, names),
        notes=merged.notes + processor_notes(table),
        reading_notes=merged.reading_notes + viewer.notes,
        presentation=presentation,
    )


class _Viewer:
    """Narrows a results table and its missing runs, key by key."""

    def __init__(self, merged: MergedResults, given: dict[str, Any]) -> None:
        self.all = self.table = merged.table
        self.missing = merged.missing
        self.notes: list[str] = []
        self._given = given
        self._kept = View()
        self._others: set[str] = set()
        """The variants of other sources than the campaign whose view is the default."""
        if with_views := [campaign for campaign in merged.campaigns if campaign.view]:
            first, *later = with_views
            self._kept = View.of(first.view)
            if len(merged.campaigns) > 1 or merged.outside:
                self._others = set(self.all["variant"].unique()) - set(first.results["variant"].unique())
            if unused := [campaign.name for campaign in later if campaign.view != first.view]:
                self.notes.append(f"The view of {first.name} is used, and not that of {listing(unused)}.")
        asked = View.of(given)
        self.view = replace(self._kept, **{key: getattr(asked, key) for key in given})

    def _lacks(self, key: str, value: object, error: InputError) -> None:
        """Refuse a value of a given key that matches nothing, or note such a value of a kept one."""
        if key in self._given:
            raise error
        self.notes.append(f"The campaign's view.{key} has {value}, which is passed over: no result here has it.")

    def keep_values(self, key: str, column: str, values: list[Any]) -> None:
        """Keep the rows that have one of these values in the column, as the view's `key` asks."""
        self._keep(key, self.table[column].isin(values), self.missing[column].isin(values))

    def _keep(self, key: str, results: ArrayLike, missing: ArrayLike) -> None:
        """Keep the rows that are marked, unless no result would be left."""
        if np.any(results):
            self.table = self.table.loc[np.asarray(results, dtype=bool)]
            self.missing = self.missing.loc[np.asarray(missing, dtype=bool)]
        else:
            self._leaves_nothing(key)

    def _leaves_nothing(self, key: str) -> None:
        if key in self._given:
            raise InputError(f"view.{key} matches no result that the view's other keys leave, or none has run yet")
        self.notes.append(f"The campaign's view.{key} is passed over, since it would leave nothing to show.")

    def chosen_variants(self) -> list[ShownVariant]:
        """Return the variants to show, in order. A campaign's own view hides no other source's."""
        labels = list(dict.fromkeys([*self.all["variant"].unique(), *self.missing["variant"].unique()]))
        kept = {entry.label: entry for entry in self._kept.variants or ()}
        by_name = {_plain(entry): entry for entry in kept.values() if entry.label in labels}
        entries = []
        for entry in self.view.variants or ():
            if entry.label in labels:
                entries.append(entry if entry.name else kept.get(entry.label, entry))
            elif entry.label in by_name:
                known = by_name[entry.label]
                entries.append(entry._replace(label=known.label) if entry.name else known)
            else:
                self._lacks("variants", entry.label, _in_key("variants", unknown("variant", entry.label, labels)))
        if not entries:
            return [ShownVariant(label) for label in labels]
        if "variants" not in self._given:
            entries += [ShownVariant(label) for label in labels if label in self._others and label not in kept]
        if not self.all["variant"].isin([entry.label for entry in entries]).any():
            self._leaves_nothing("variants")
            return [ShownVariant(label) for label in labels]
        return entries

    def keep_levels(self, key: str, column: str) -> None:
        """Keep the sizes or the budgets that the view asks for."""
        levels = sorted(self.all[column].unique().tolist())
        found = []
        for level in getattr(self.view, key) or ():
            if level in levels:
                found.append(level)
                continue
            held = listing([str(each) if each else f"some that need --{column}" for each in levels], 12)
            self._lacks(key, level, InputError(f"view.{key}: the results have no {column} {level}, only {held}"))
        if found:
            self.keep_values(key, column, found)

    def keep_functions(self) -> None:
        """Keep the functions that the view asks for."""
        if chosen := self._functions_named("functions"):
            numbered = {(suite, number) for suite, number, _ in chosen}
            planned = zip(self.missing["suite"], self.missing["function"], strict=True)
            functions, places = _functions_by_row(self.table)
            results = np.array([function in chosen for function in functions], dtype=bool)[places]
            self._keep("functions", results, [function in numbered for function in planned])

    def panels(self) -> frozenset[tuple[str, int, str]]:
        """Return the functions that are to get a panel, of those that are left. It is empty if all are to."""
        if not (chosen := self._functions_named("panels")):
            return chosen
        if not (shown := chosen.intersection(_functions(self.table))):
            self.notes.append("view.panels is passed over, since the view leaves out all of those functions.")
        return shown

    def _functions_named(self, key: str) -> frozenset[tuple[str, int, str]]:
        """Return the suite, number and name of each function of the results that the words of this key stand for."""
        if not getattr(self.view, key):
            return frozenset()
        functions = _functions(self.all)
        chosen: set[tuple[str, int, str]] = set()
        for word in getattr(self.view, key):
            if matches := [function for function in functions if _is_named(word, *function)]:
                chosen.update(matches)
                suites = dict.fromkeys(suite for suite, _, _ in matches)
                self.notes += [
                    f"{line}." for suite in suites if (line := about_partial_name(f"view.{key}", word, suite))
                ]
            else:
                self._lacks(key, word, _no_such_function(key, word, functions))
        return frozenset(chosen)

    def reference(self, names: Mapping[str, str]) -> str | None:
        """Return the printed name of the reference, or None if the view has none that is shown."""
        against = self.view.against
        if against is None or against in names:
            return against and names[against]
        if against in names.values():
            return against
        error = unknown("variant", against, dict.fromkeys([*names, *names.values()]))
        if against in set(self.all["variant"]):
            error = InputError(f"the reference {against} is left out by the view; choose one that is shown")
        self._lacks("against", against, error)
        return None


def _in_key(key: str, error: InputError) -> InputError:
    return InputError(f"view.{key}: {error}")


def _functions(table: pd.DataFrame) -> list[tuple[str, int, str]]:
    """Return the suite, number and name of each function that the table has."""
    return _functions_by_row(table)[0]


def _functions_by_row(table: pd.DataFrame) -> tuple[list[tuple[str, int, str]], Ints]:
    named = table.assign(function_name=table["function_name"].fillna(""))
    return distinct_rows(named, ["suite", "function", "function_name"])


def _is_named(word: str, suite: str, number: int, name: str) -> bool:
    if (numbers := numbers_named(word)) is not None and number:
        return number in numbers
    in_class = any(number in classes_of(suite)[each] for each in classes_named(word, suite))
    return in_class or _letters(word) == _letters(name)


def _letters(text: str) -> str:
    return re.sub(r"[\s_-]", "", text.casefold())


def _no_such_function(key: str, word: str, functions: Sequence[tuple[str, int, str]]) -> InputError:
    classes = [
        name for suite, number, _ in functions for name, members in classes_of(suite).items() if number in members
    ]
    held = _function_list(functions)
    if classes:
        held += f"; their classes are {listing(list(dict.fromkeys(classes)), 12)}"
    return InputError(f"view.{key}: no function of the results is {word}. There are {held}")


def _plain(entry: ShownVariant) -> str:
    """Return what is printed for a variant where maths cannot be set."""
    if entry.name is None:
        return entry.label
    return maths_as_text(checked_maths(entry.name)) if entry.maths else entry.name


def printed_names(entries: Sequence[ShownVariant]) -> dict[str, str]:
    """Map each label to its printed name. Two variants under one name would be pooled, so that is refused."""
    names = {entry.label: _plain(entry) for entry in entries}
    for name, times in Counter(_plain(entry) for entry in entries).items():
        if times > 1:
            labels = listing([entry.label for entry in entries if _plain(entry) == name])
            raise InputError(f"view.variants would print {labels} alike, as {name}; give each a name of its own")
    return names


def _renamed(table: pd.DataFrame, names: Mapping[str, str]) -> pd.DataFrame:
    return table.assign(variant=replaced(table["variant"], names)).reset_index(drop=True)


def _left_out(before: pd.DataFrame, after: pd.DataFrame) -> str:
    """List what the view hides, as in `gwo; F2; 50-D`. The text is empty if it hides nothing."""
    if len(before) == len(after):
        return ""
    case = ["variant", "suite", "function", "function_name", "dim", "budget"]
    before, after = before[case].drop_duplicates(), after[case].drop_duplicates()
    parts = []
    if variants := list(before.loc[~before["variant"].isin(after["variant"]), "variant"].unique()):
        parts.append(listing(variants, 12))
    shown = set(_functions(after))
    if functions := [function for function in _functions(before) if function not in shown]:
        parts.append(_function_list(functions, with_suites=before["suite"].nunique() > 1))
    if dims := sorted(set(before["dim"]) - set(after["dim"])):
        parts.append(listing([f"{dim}-D" if dim else "results without a size" for dim in dims], 12))
    # A budget that goes with a hidden size or function needs no mention of its own.
    problem = ["suite", "function", "dim"]
    at_hand = before[[*problem, "budget"]].merge(after[problem].drop_duplicates()).drop_duplicates()
    kept = pd.MultiIndex.from_frame(at_hand).isin(pd.MultiIndex.from_frame(after[[*problem, "budget"]]))
    budgets = set(at_hand.loc[~kept, "budget"])
    if not parts:
        budgets |= set(before["budget"]) - set(after["budget"])
    if budgets:
        amounts = listing([f"{budget:,}" if budget else "an unstated number of" for budget in sorted(budgets)], 12)
        parts.append(f"the runs of {amounts} evaluations")
    return "; ".join(parts)


def _function_list(functions: Sequence[tuple[str, int, str]], *, with_suites: bool = False) -> str:
    """List functions as in `F2, F11-F20`."""
    parts = []
    for suite in dict.fromkeys(suite for suite, _, _ in functions):
        own = [(number, name) for other, number, name in functions if other == suite]
        numbered = spans((number for number, _ in own if number), "F", most=len(own))
        listed = ", ".join(filter(None, [numbered, listing([name for number, name in own if not number], 12)]))
        parts.append(f"{listed} of {suite}" if with_suites and suite else listed)
    return listing(parts)
