"""The line that says how a source was understood: its layout, algorithms, functions, sizes and runs."""

from collections.abc import Iterable, Sequence

from hep.core.wording import count, listing
from hep.readers.entries import ERRORS, HIGHEST, ResultEntry, Source, function_label, grouped
from hep.results.campaign import StoredCampaign


def describe_campaign(campaign: StoredCampaign) -> str:
    """Return the line that says what a campaign holds."""
    table = campaign.results
    runs = table.groupby(["variant", "suite", "function", "dim", "shift", "budget"]).size()
    extent = _extent(*(table[column].unique().tolist() for column in ("variant", "function", "suite", "dim")))
    highest = table.loc[table["maximize"].eq(True), "function"].unique().tolist() if "maximize" in table else []
    wins = _highest_wins(highest, table["function"].nunique())
    return f"{campaign.folder}: a campaign; {'; '.join(extent)}; {_runs(list(runs))} each{wins}."


def extent_of(entries: list[ResultEntry]) -> list[str]:
    """Return the parts of an outside source's line that it says by itself, before anything is assumed."""
    functions = dict.fromkeys(map(_function, entries))
    parts = _extent(grouped(entries, "algorithm"), functions, grouped(entries, "suite"), grouped(entries, "dim"))
    if conditions := list(dict.fromkeys(entry.condition for entry in entries if entry.condition)):
        parts.append(f"{count(len(conditions), 'condition')} ({listing(conditions)})")
    runs = [entry for entry in entries if entry.run is not None]
    if runs:
        traced = sum(entry.trace is not None for entry in runs)
        if traced == len(runs):
            traces = ", with traces"
        elif traced:
            traces = ", some with traces"
        else:
            traces = ""
        parts.append(f"{_runs([len(own) for own in grouped(runs, 'algorithm', 'problem').values()])} each{traces}")
    if len(runs) < len(entries):
        stated = [entry.runs for entry in entries if entry.run is None and entry.runs]
        means = f"means of {_runs(stated)}" if stated else "means"
        parts.append(f"also {means} without their runs" if runs else f"{means}, and no single runs")
    return parts


def describe_source(source: Source, extent: list[str]) -> str:
    """Return the line that says how an outside source was understood, once it is known what its numbers are."""
    taken_as = "errors" if all(entry.holds == ERRORS for entry in source.entries) else "given"
    layouts = ", or ".join(dict.fromkeys(source.layouts))
    problems = dict.fromkeys((_function(entry), entry.condition, entry.best == HIGHEST) for entry in source.entries)
    highest = [
        f"{function_label(own)}, {condition}" if condition else own for own, condition, is_so in problems if is_so
    ]
    wins = _highest_wins(highest, len(problems))
    if taken_as == "given" and not wins:
        wins = ", and the lowest wins"
    return f"{source.name}: {layouts}; {'; '.join(extent)}; ranked as {taken_as}{wins}."


def _function(entry: ResultEntry) -> int | str:
    return entry.name if entry.function is None else entry.function


def _highest_wins(maximised: Sequence[int | str], functions: int) -> str:
    """Return the end of a line, which says on which of so many functions the highest value wins, if on any."""
    if not maximised:
        return ""
    where = f" on {listing([*map(function_label, maximised)])}" if len(maximised) < functions else ""
    return f"; the highest value wins{where}"


def _extent(
    algorithms: Iterable[str], functions: Iterable[int | str], suites: Iterable[str | None], dims: Iterable[int | None]
) -> list[str]:
    names = list(algorithms)
    labels = [*map(function_label, functions)]
    sizes = [f"{dim}-D" if dim else "size not given" for dim in sorted(dims, key=lambda dim: dim or 0)]
    suite = listing([*filter(None, suites)])
    of_suite = f" of {suite}" if suite else ""
    return [
        f"{count(len(names), 'algorithm')} ({listing(names, 12)})",
        f"{count(len(labels), 'function')}{of_suite} ({listing(labels)})",
        listing(sizes),
    ]


def _runs(numbers: Sequence[int]) -> str:
    most = count(max(numbers), "run")
    return f"{min(numbers):,} to {most}" if min(numbers) < max(numbers) else most
