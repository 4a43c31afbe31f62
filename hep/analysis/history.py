"""What the way in which campaigns were run means for their statistics."""

from collections.abc import Iterator, Mapping, Sequence

from hep.analysis.matchups import Matchup
from hep.core.wording import count, listing
from hep.results.campaign import StoredCampaign
from hep.results.commitments import Commitment, commitments, declared_factors, rules
from hep.study.schema import VerdictConfig


class History:
    """The commands of some campaigns. Where those differ in their rule or their reference, the first one's holds."""

    def __init__(self, campaigns: Sequence[StoredCampaign]) -> None:
        self._campaigns = campaigns
        self._rules = [own for campaign in campaigns if (own := rules(campaign.sessions))]
        self._commitments: list[Commitment] = next(filter(None, (commitments(each.sessions) for each in campaigns)), [])
        self.rule = self._rules[0][-1] if self._rules else VerdictConfig()
        self.declared = [factors for campaign in campaigns for factors in declared_factors(campaign.sessions)]
        """The key `factors` of each command that gave it."""
        self.has_auto_seeds = bool(self._commitments)
        self.reference = self._commitments[-1].reference if self._commitments else None
        """The label of the reference of the latest command with `seeds=auto`."""

    @property
    def about_p_values(self) -> str:
        """The warning for tests that take the number of runs to be fixed, if it was not. Otherwise it is empty."""
        if self.has_auto_seeds:
            cause = "The verdicts chose the number of seeds"
        elif any(campaign.has_gained_seeds for campaign in self._campaigns):
            cause = "The campaign was extended with more seeds"
        else:
            return ""
        return (
            f"{cause}, so the fixed-sample p-values and intervals of the other tests no longer hold as stated: "
            "they are optimistic."
        )

    def changes(self, shown: Sequence[Matchup], labels: Mapping[str, str], problems: int | None) -> list[str]:
        """Say where the verdicts are not asked as they were before the first run.

        `shown` are today's comparisons, and `labels` has the label of each variant that they call by another name.
        `problems` is how many runs a variant has in a round, or None if some are still to come.
        """
        changed = [*self._changed_keys(), *self._changed_comparisons(shown, labels, problems)]
        if not changed:
            return []
        return [
            f"Caution: the question has changed since the first run: {'; '.join(changed)}. A verdict holds at its "
            "level only if that was not chosen to suit the results."
        ]

    def _changed_keys(self) -> Iterator[str]:
        for key in ("level", "margin"):
            now = getattr(self.rule, key)
            values = dict.fromkeys(getattr(rule, key) for own in self._rules for rule in own)
            if earlier := [f"{value:g}" for value in values if value != now]:
                yield f"verdict.{key} was {listing(earlier)}, and is now {now:g}"

    def _changed_comparisons(
        self, shown: Sequence[Matchup], labels: Mapping[str, str], problems: int | None
    ) -> Iterator[str]:
        if not self._commitments:
            return
        first, *later = self._commitments
        stored = dict.fromkeys(map(tuple, first.comparisons))
        today = dict.fromkeys(tuple(labels.get(name, name) for name in (each.variant, each.against)) for each in shown)
        since = dict.fromkeys(tuple(pair) for each in later for pair in each.comparisons)
        if added := [" against ".join(pair) for pair in since | today if pair not in stored]:
            yield f"the comparisons have gained {listing(added, 4)}"
        if problems is not None and (lost := [" against ".join(pair) for pair in stored if pair not in today]):
            yield f"the comparisons now lack {listing(lost, 4)}"
        were_swapped = any(each.problems_digest != first.problems_digest for each in later)
        if were_swapped or problems not in (None, first.problems):
            yield f"the problems are no longer the {count(first.problems, 'problem')} of the first command"
