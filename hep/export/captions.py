"""What a printed table says of its runs, and the cautions that travel with it. All is plain text here."""

import math
from collections.abc import Collection, Sequence

import pandas as pd

from hep.analysis.cautions import at_origin, equal_seeds_note, origin_traps, unusual_runs
from hep.analysis.handicaps import handicaps
from hep.analysis.overview import Analysis
from hep.analysis.rank_tests import MIN_BOOTSTRAP_RUNS
from hep.core.runs import CUSTOM
from hep.core.wording import count, listing
from hep.problems.suites import SUITES

_UNSAID = {"suite": "suite", "dim": "size", "budget": "budget"}


def suite_title(suite: str) -> str:
    """Return a suite's name as a paper has it, such as `CEC2017`."""
    if suite == "mabbob":
        return "MA-BBOB"
    return suite.upper() if suite.startswith(("cec", "bbob")) else suite


def setting(analysis: Analysis, problems: Collection[str], *, sizes: bool = True) -> str:
    """Name the suite, the size and the shift as far as these problems share them, as in ` on CEC2017 at 10-D`.

    Several sizes are named too, with `sizes`.
    """
    about = analysis.problems.loc[list(problems)]
    suites, dims, shifts = (sorted(set(about[column])) for column in ("suite", "dim", "shift"))
    text = f" on {suite_title(suites[0])}" if len(suites) == 1 and suites[0] not in ("", CUSTOM) else ""
    if 0 not in dims and len(dims) <= (4 if sizes else 1):
        text += f" at {listing([f'{dim}-D' for dim in dims])}"
    if len(shifts) == 1 and shifts[0]:
        text += f" with a shift of {shifts[0]:g}"
    return text


def _span(values: Collection[int]) -> str:
    return f"{min(values):,}" if min(values) == max(values) else f"{min(values):,} to {max(values):,}"


def runs_and_budget(analysis: Analysis, problems: Collection[str], *, every_run: bool = False) -> str:
    """Say how many runs there are and how long, as in `25 runs of 100,000 evaluations`.

    A published mean counts only if there is nothing else. Otherwise a note gives its runs. Without `every_run`, the
    runs are those that the means are of.
    """
    summary = analysis.summary[analysis.summary["problem"].isin(problems)]
    of_runs = summary[summary["best"].notna()]
    runs = set((of_runs if len(of_runs) else summary)["runs"]) - {0}
    if every_run:
        runs = set(analysis.runs.groupby(["problem", "variant"], observed=True).size().loc[list(problems)])
    text = f"{_span(runs)} {'run' if max(runs) == 1 else 'runs'}" if runs else "an unstated number of runs"
    about = analysis.problems.loc[list(problems)]
    if not about["budget"].all():
        return f"{text} and an unstated budget"
    per_dim = set(about["budget"] / about["dim"])
    if about["budget"].nunique() > 1 and len(per_dim) == 1 and min(per_dim).is_integer():
        return f"{text} of {int(min(per_dim)):,} × D evaluations"
    return f"{text} of {_span(set(about['budget']))} evaluations"


def dagger(analysis: Analysis, variants: Collection[str]) -> str:
    """Return the sentence that explains the dagger, with a space before it, if any of these variants has one."""
    marked = any(variant in analysis.reconstructed for variant in variants)
    return " †Reconstructed from an outline, not the published algorithm." if marked else ""


def left_out(analysis: Analysis) -> str:
    """Return the sentence on what the view hides, for a reader who knows of no view. It is empty if nothing is."""
    hidden = analysis.presentation.left_out
    return hidden and f"This comparison leaves out {hidden}."


def table_notes(analysis: Analysis, problems: Collection[str], *, tested: bool = True) -> list[str]:
    """Return all that a reader of a table on these problems must know and its caption does not say.

    A table is `tested` if it has means, ranks or fixed-sample tests.
    """
    merged = analysis.merged
    rows = analysis.rows[analysis.rows["problem"].isin(problems)]
    runs = rows[~rows["mean_only"]]
    notes = [
        left_out(analysis),
        *_about_outside(rows[rows["outside"]]),
        *_about_origin(analysis, problems),
        *merged.cautions,
        *handicaps(runs, analysis.name, advice=False),
        *merged.notes,
        *unusual_runs(analysis, runs),
    ]
    if tested:
        notes += [*equal_seeds_note(analysis), analysis.history.about_p_values]
    if len(merged.missing):
        notes.append(f"The campaign is not complete: it lacks {count(len(merged.missing), 'planned run')}.")
    lost = runs[(runs["variant"] == analysis.reference) & (runs["compared"] == math.inf)]
    if rows.loc[rows["mean_only"], "problem"].isin(lost["problem"]).any():
        notes.append(f"No published mean is tested on a problem where {analysis.name(analysis.reference)} lost runs.")
    sizes = runs.groupby(["problem", "variant"], observed=True).size()
    if tested and len(analysis.variants) > 1 and len(sizes) and sizes.median() < MIN_BOOTSTRAP_RUNS:
        notes.append("With so few runs, the tests on each problem have little or no power.")
    return [note for note in notes if note]


def _about_outside(rows: pd.DataFrame) -> list[str]:
    """Say whose results are other people's, and what was assumed of them."""
    by_story: dict[str, list[str]] = {}
    for variant, own in rows.groupby("variant", observed=True):
        story = "runs from another source"
        if own["mean_only"].all():
            counted = set(own["stated_runs"].astype(int)) - {0}
            story = f"published means of {_span(counted)} runs" if counted else "published means"
        if unsaid := [word for name, word in _UNSAID.items() if any(name in each for each in own["assumed"])]:
            story += f". The source does not state the {listing(unsaid)}, which {_is(unsaid)} assumed to be as here"
            if "budget" in unsaid and _has_other_budget(own):
                story += "; published results usually have the suite's own budget, which is another"
        by_story.setdefault(story, []).append(variant)
    return [f"{listing(variants, 12)}: {story}." for story, variants in by_story.items()]


def _is(subjects: Sequence[str]) -> str:
    return "is" if len(subjects) == 1 else "are"


def _has_other_budget(rows: pd.DataFrame) -> bool:
    """Whether any of these results is taken to have had another budget than its suite's own."""
    for row in rows.drop_duplicates("problem").itertuples():
        suite = SUITES.get(row.suite)
        if suite and suite.has(row.function) and row.budget != suite.budget(row.function, row.dim):
            return True
    return False


def _about_origin(analysis: Analysis, problems: Collection[str]) -> list[str]:
    notes = []
    if centred := [problem for problem in at_origin(analysis) if problem in problems]:
        notes.append(
            f"The optimum of {len(centred)} of the problems is the origin, to which some optimisers are drawn."
        )
    for error, trapped in origin_traps(analysis).items():
        if amount := sum(problem in problems for problem in trapped):
            notes.append(
                f"On {amount} of the problems the origin, to which some optimisers are drawn, is a local optimum with "
                f"an error of {error:g}."
            )
    return notes


def pooling_notes(analysis: Analysis, ranked: Sequence[str], by: str | None = None) -> list[str]:
    """Return the notes on tests over the `ranked` problems: those that they lack, and functions that count twice.

    `by` is what the problems are grouped by, if the tests are within groups.
    """
    notes = []
    if lacking := [problem for problem in analysis.problems.index if problem not in set(ranked)]:
        notes.append(f"Not ranked here: {count(len(lacking), 'problem')} ({listing(lacking, 4)}).")
    within = ["suite", "function", "function_name", *([by] if by in ("dim", "shift", "budget") else [])]
    if analysis.problems.loc[list(ranked)].duplicated(within).any():
        each = "size, shift, budget or condition" if any(analysis.problems["condition"]) else "size, shift or budget"
        notes.append(f"A function counts once for each {each}, which makes the p-values optimistic.")
    return notes
