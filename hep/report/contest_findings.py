"""The results of tuning several variants, in sentences."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import permutations

from hep.core.wording import count, listing
from hep.report.tuning_findings import changes_of, is_anytime, show_settings, tuning_cautions, verdict_sentence
from hep.tuning.record import ContestRecord, Stage, Standing, TuningRecord, tuned_label


def contest_findings(record: ContestRecord) -> list[str]:
    """Return the rankings before and after tuning, whether they differ, each winner, and the effort."""
    if record.standing is None:
        return ["The study has not finished, so there is no ranking yet; the same command carries on."]
    before, *_, after = record.standing.stages
    measure = "AOCC" if is_anytime(record) else "final result"
    return [
        f"With their defaults, the mean ranks by {measure} on the test set are {_ranks(before)}.",
        f"Tuned equally, they are {_ranks(after)}.",
        _change(before, after),
        *winner_lines(record),
        effort_sentence(record, record.standing),
    ]


def _ranks(stage: Stage) -> str:
    return listing([f"{label} {rank:.2f}" for label, rank in stage.mean_ranks.items()], most=12)


def _change(before: Stage, after: Stage) -> str:
    """Say who has caught up with whom, and whether the test set can tell the two apart now."""
    old, new = before.mean_ranks, after.mean_ranks
    moves: dict[tuple[str, str, str], list[str]] = defaultdict(list)
    for one, other in permutations(new, 2):
        if new[one] < new[other] and old[one] >= old[other]:
            how = " (significantly)" if [one, other] in after.clearly_ahead else " (not significantly)"
            moves[one, "moves ahead of", how].append(other)
        elif new[one] == new[other] and old[one] > old[other]:
            moves[one, "draws level with", ""].append(other)
    if not moves:
        return "Tuning does not change the ranking."
    clauses = [f"{one} {verb} {listing(others)}{how}" for (one, verb, how), others in moves.items()]
    return f"Tuning changes the ranking: {'; '.join(clauses)}."


def winner_lines(record: ContestRecord) -> list[str]:
    """Return a line for each variant: its winner's settings, and how that fares against its defaults."""
    return [
        _winner(label, record.searches[label]) if label in record.searches else f"{label} takes part as it is."
        for label in record.variants
    ]


def _winner(label: str, search: TuningRecord) -> str:
    if not (changes := changes_of(search)):
        return f"{tuned_label(label)} has the defaults, which are the best of its {count(len(search.trials), 'trial')}."
    return (
        f"{tuned_label(label)} is trial {search.winner.number} of {len(search.trials):,}, with "
        f"{show_settings(changes)}. {verdict_sentence(search, 'Against its defaults')}"
    )


def effort_sentence(record: ContestRecord, standing: Standing) -> str:
    """State what the tuning cost, as competitions ask."""
    used = sum(effort.used for effort in standing.efforts.values())
    return (
        f"Each tuned variant could spend {record.allowance:,} evaluations on the same training problems and seeds. "
        f"In all, tuning used {used:,}."
    )


def contest_cautions(record: ContestRecord) -> list[str]:
    """Return the plan's cautions, those of each search, and those on the ranking."""
    said = record.cautions + [
        f"[{label}] {line}" for label, search in record.searches.items() for line in tuning_cautions(search)
    ]
    return [*said, *_left_over(record, record.standing), *record.standing.cautions] if record.standing else said


def _left_over(record: ContestRecord, standing: Standing) -> Iterator[str]:
    for label, effort in standing.efforts.items():
        search = record.searches[label]
        if effort.ran_out_of_settings:
            yield (
                f"{label} took only {effort.given:,} of its {record.allowance:,} evaluations, since after "
                f"{count(len(search.trials), 'trial')} its space had no settings left to try."
            )
