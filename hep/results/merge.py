"""One table of runs from one or more campaigns."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from hep.algorithms.registry import USERS_OWN
from hep.core.errors import InputError
from hep.core.identity import id_under_defaults, optimiser_of
from hep.core.runs import BEYOND_PLAIN, ProblemSpec
from hep.core.wording import count, listing
from hep.results.campaign import StoredCampaign
from hep.results.processors import have_other_bits
from hep.results.retired import retirement_notes, with_retired_aside
from hep.results.table import replaced
from hep.store.database import STORE_FILE
from hep.store.folder import find_campaign
from hep.store.holdings import waiting_notes
from hep.usercode.fingerprint import SAME_VALUE, Fingerprint

_RUN = ["problem_id", "budget", "seed"]
_NAMED_ALIKE = ["suite", "function_name", "dim", "shift", "instance"]
_COMPARED = [*_RUN, *_NAMED_ALIKE, "variant_id", "function", "best_f", "processor"]
"""The columns by which a campaign is set beside the earlier ones."""


@dataclass(frozen=True)
class Presentation:
    """What a view says beyond which rows a table has. Variants are called by their printed names here."""

    against: str | None = None
    """The reference, if one was chosen."""
    ordered: bool = False
    """Whether the user has chosen the order in which the table has its variants."""
    labels: dict[str, str] = field(default_factory=dict)
    """The label of each variant that is printed under another name."""
    maths: dict[str, str] = field(default_factory=dict)
    """Each name that has maths in it, as it was written with `$` signs."""
    left_out: str = ""
    """What the view hides, listed for a sentence. It is empty if the view hides nothing."""
    panels: frozenset[tuple[str, int, str]] = frozenset()
    """The suite, number and name of each function that is to be drawn in a panel. Empty for all of them."""
    x_axis: str | None = None
    y_axis: str | None = None
    style: str | None = None


@dataclass(frozen=True, eq=False)
class MergedResults:
    """The runs of some campaigns, each counted once."""

    campaigns: list[StoredCampaign]
    table: pd.DataFrame
    """A row for each run, with the columns of `load_results`. `hep.readers` describes the rows of outside results."""
    missing: pd.DataFrame
    """Runs that were planned and are not stored."""
    notes: list[str]
    """Sentences on what merging did, such as which runs it pooled and which it kept apart."""
    problems: dict[str, ProblemSpec] = field(default_factory=dict)
    """The description of each of the campaigns' problems, by its `problem_id`."""
    outside: dict[str, str] = field(default_factory=dict)
    """For each source of other people's results in the table, the line that says how it was understood."""
    cautions: list[str] = field(default_factory=list)
    """Warnings that must be shown right beside any ranking of these results."""
    reading_notes: list[str] = field(default_factory=list)
    """Sentences on how the sources and the view were read. They are for the user, where `notes` are for any reader."""
    presentation: Presentation = field(default_factory=Presentation)
    """How the results are to be shown, once `apply_view` has picked them."""

    def view_notes(self) -> list[str]:
        """Return the sentence on what the view leaves out, if it does, and the `reading_notes`."""
        hidden = self.presentation.left_out
        return [f"The view leaves out {hidden}.", *self.reading_notes] if hidden else list(self.reading_notes)


def merge_campaigns(sources: Sequence[str | Path | StoredCampaign], *, details: bool) -> MergedResults:
    """Join campaigns, given as folders or already read, into one table. It leaves their arrays in their stores.

    The runs of one variant on one problem are pooled and counted once, whatever the campaigns call them. With
    `details`, a campaign that has been read without its traces is read again.
    """
    distinct_sources: dict[Path | StoredCampaign, Path | StoredCampaign] = {}
    for source in sources:
        if not isinstance(source, StoredCampaign):
            distinct_sources[find_campaign(source).resolve()] = Path(source)
        elif details and "trace" not in source.results and (source.folder / STORE_FILE).is_file():
            distinct_sources[source.folder.resolve()] = source.folder
        else:
            distinct_sources[source] = source
    campaigns = [
        each if isinstance(each, StoredCampaign) else StoredCampaign.without_arrays(each)
        for each in distinct_sources.values()
    ]
    campaigns = with_retired_aside(campaigns)
    names_clash = len({campaign.name for campaign in campaigns}) < len(campaigns)
    merger = _Merger(campaigns)
    for campaign in campaigns:
        merger.add(campaign, str(campaign.folder) if names_clash else campaign.name)
    table = pd.concat(merger.tables, ignore_index=True)
    finished_first = table[["variant", *_RUN]].iloc[np.argsort((table["status"] != "ok").to_numpy(), kind="stable")]
    distinct = table[~finished_first.duplicated().sort_index()].reset_index(drop=True)
    notes = list(dict.fromkeys(merger.notes)) + _optimum_notes(distinct) + _library_notes(distinct)
    notes += retirement_notes(distinct)
    if len(distinct) < len(table):
        notes.append(f"The campaigns overlap: {count(len(table) - len(distinct), 'repeated run')} counted only once.")
    distinct["factors"] = distinct["variant"].astype(object).map(merger.factors.__getitem__)
    absent = pd.concat(merger.missing).drop_duplicates()
    if len(absent):
        stored = pd.MultiIndex.from_frame(distinct[list(absent.columns)])
        absent = absent[~pd.MultiIndex.from_frame(absent).isin(stored)]
    if thinned := sum(campaign.dropped_seeds for campaign in campaigns):
        notes.append(f"Some seeds were dropped and others kept, which can flatter a variant: {count(thinned, 'run')}.")
    dropped = [f"`hep drop` hides {count(each.dropped, 'run')} of {each.name}." for each in campaigns if each.dropped]
    waiting = [note for each in campaigns if each.sessions for note in waiting_notes(each.folder)]
    return MergedResults(campaigns, distinct, absent, notes, merger.problems, reading_notes=dropped + waiting)


class _Merger:
    """Takes in campaigns one by one, and settles which of their variants and problems are the same."""

    def __init__(self, campaigns: list[StoredCampaign]) -> None:
        self.tables: list[pd.DataFrame] = []
        self.missing: list[pd.DataFrame] = []
        self.notes: list[str] = []
        self.problems: dict[str, ProblemSpec] = {}
        self.factors: dict[str, dict[str, str]] = {}
        self._labels: dict[str, tuple[str, tuple[object, object]]] = {}
        """For each label so far, the id of its variant, and that variant's method and settings."""
        self._fingerprints: dict[str, Fingerprint] = {}
        self._unexamined: set[str] = set()
        successors = defaultdict(set)
        for campaign in campaigns:
            for new, old in campaign.ids.by_files.items():
                successors[old].add(new)
        self._successors = {old: new.pop() for old, new in successors.items() if len(new) == 1}
        self._defaults = {key: own for campaign in campaigns for key, own in campaign.ids.defaults.items()}

    def add(self, campaign: StoredCampaign, source: str) -> None:
        table = campaign.results
        absent = campaign.missing
        if table.empty:
            if campaign.dropped:
                raise InputError(f"all runs of {campaign.folder} are dropped; `hep drop --undo` takes them back")
            raise InputError(f"{campaign.folder} has no runs yet; `hep status` shows how far it is")
        ids = campaign.ids
        problems = campaign.problems
        if ids.outdated:
            self.notes.append(
                f"{source} holds {count(ids.outdated, 'run')} from before a change to your code or data, kept by "
                "--keep-stale and counted as if nothing had changed. Run it without that flag to compute them again."
            )
        self._fingerprints = ids.fingerprints | self._fingerprints
        unexamined = {key for key, spec in problems.items() if spec.objective and key not in ids.fingerprints}
        self._unexamined |= {self._successors.get(key, key) for key in unexamined}
        table = self._match_by_files(self._under_defaults(table), source)
        problems = {self._successors.get(key, key): spec for key, spec in problems.items()}
        disputed: set[str] = set()
        if self.tables:
            earlier = pd.concat([each.filter(_COMPARED) for each in self.tables])
            table, disputed = self._part_other_results(earlier, table, problems, source)
            self._mention_same_names(earlier, table, problems, source)
        self.problems = problems | self.problems
        labels = self._relabel(table, disputed, source)
        self.tables.append(table.assign(variant=replaced(table["variant"], labels)))
        self.missing.append(absent.assign(variant=replaced(absent["variant"], labels)))

    def _under_defaults(self, table: pd.DataFrame) -> pd.DataFrame:
        """Give today's ids to an earlier release's runs, in which a user's setting was given at its default."""
        renamed = {
            row.variant_id: id_under_defaults(row.variant_id, row.settings, defaults)
            for row in table.drop_duplicates("variant_id").itertuples()
            if (defaults := self._defaults.get(optimiser_of(row.variant_id)))
        }
        return table.assign(variant_id=replaced(table["variant_id"], renamed))

    def _match_by_files(self, table: pd.DataFrame, source: str) -> pd.DataFrame:
        """Give today's ids to an earlier release's runs, which knew a user's function by its source files alone."""
        for column, name in (("variant_id", "variant"), ("problem_id", "function_name")):
            if len(names := table.loc[table[column].isin(list(self._successors)), name].unique()):
                self.notes.append(
                    f"{source} does not record what data {listing(list(names))} read. Its source files are those of "
                    "another campaign, so it is taken to be the same there."
                )
                table = table.assign(**{column: replaced(table[column], self._successors)})
        return table

    def _part_other_results(
        self, earlier: pd.DataFrame, table: pd.DataFrame, problems: dict[str, ProblemSpec], source: str
    ) -> tuple[pd.DataFrame, set[str]]:
        """Set apart what has other results than an earlier campaign for the same seeds, since no run has two.

        That holds only on one kind of processor: on another, the same code may well give other results.

        Returns the table with new ids for the problems or variants that must differ, and the variants' new ids.
        """
        run = ["variant_id", "function", *_RUN]  # a function's number seeds its runs
        found = [*run, "best_f", "processor"]
        shared = _as_found(earlier, found).merge(_as_found(table, [*found, "method"]), on=run)
        shared = shared.dropna(subset=["best_f_x", "best_f_y"])
        noisy = [key for key, fingerprint in self._fingerprints.items() if not fingerprint.repeatable]
        shared = shared[~np.isclose(shared["best_f_x"], shared["best_f_y"], rtol=SAME_VALUE, atol=0)]
        shared = shared[~shared["problem_id"].isin(noisy)]
        if (excused := have_other_bits(shared["processor_x"], shared["processor_y"])).any():
            self.notes.append(
                f"{source} has other results than an earlier campaign for {count(excused.sum(), 'run')}, which it "
                "computed on another kind of processor. Both results are valid; the earlier campaign's is used."
            )
            shared = shared[~excused]
        # Of an objective that was never examined, unseen data are the likeliest cause.
        doubted = shared["problem_id"].isin(self._unexamined) & ~shared["method"].isin(USERS_OWN)
        blamed = set(shared.loc[doubted, "problem_id"])
        disputed = set(shared.loc[~shared["problem_id"].isin(blamed), "variant_id"])
        mark = f"-{len(self.tables) + 1}"
        problems |= {key + mark: problems[key] for key in blamed & problems.keys()}
        table = table.assign(
            problem_id=replaced(table["problem_id"], {key: key + mark for key in blamed}),
            variant_id=replaced(table["variant_id"], {key: key + mark for key in disputed}),
        )
        return table, {key + mark for key in disputed}

    def _mention_same_names(
        self, earlier: pd.DataFrame, table: pd.DataFrame, problems: dict[str, ProblemSpec], source: str
    ) -> None:
        """Add a note for each problem that is named like an earlier one and yet differs, and say in what."""
        columns = [*_NAMED_ALIKE, "function", "problem_id"]
        earlier = earlier.drop_duplicates("problem_id")[columns]
        new = table.drop_duplicates("problem_id")[columns]
        for pair in earlier.merge(new[~new["problem_id"].isin(earlier["problem_id"])], on=_NAMED_ALIKE).itertuples():
            old = self.problems.get(pair.problem_id_x)
            now = problems.get(pair.problem_id_y)
            if old and now and (now.objective or pair.function_x == pair.function_y):
                before, after = (self._fingerprints.get(key) for key in (pair.problem_id_x, pair.problem_id_y))
                cause = "other bounds" if old.bounds != now.bounds else "other code, data or results"
                if differing := [key for key in BEYOND_PLAIN if _differ(key, old, now)]:
                    cause = f"other {listing(differing)}".replace("maximize", "sign (maximize)")
                elif not now.objective:
                    cause = "its noise switched " + ("on" if now.noise else "off")
                elif before and after and old.bounds == now.bounds:
                    if before.code != after.code:
                        cause = "other code"
                    elif before.data != after.data:
                        cause = "other data"
                    else:
                        cause = "other values"
                self.notes.append(
                    f"{pair.function_name} has {cause} in {source}, so there it is another problem "
                    f"({pair.problem_id_y}, not {pair.problem_id_x})."
                )

    def _relabel(self, table: pd.DataFrame, disputed: set[str], source: str) -> dict[str, str]:
        """Map the table's labels to merged ones, so that each variant has one label and each label one variant."""
        variants = list(table.drop_duplicates("variant").itertuples())
        own = {(row.variant, row.variant_id) for row in variants}
        first = {key: label for label, (key, _) in reversed(self._labels.items())}
        labels = {}
        for row in variants:
            label = row.variant
            key = row.variant_id
            about = (row.method, row.settings)
            taken, earlier = self._labels.get(label, (key, about))
            # Two labels that one study gives to one variant both stay.
            if key in first and (label not in self._labels or taken != key) and (first[key], key) not in own:
                label = first[key]
                self.notes.append(f"{row.variant} in {source} is the same variant as {label}, and is pooled with it.")
            elif taken != key:
                label = f"{label} ({source})"
                if key in disputed:
                    cause = "other results for the same seeds"
                elif earlier[0] != row.method:
                    cause = f"the method {row.method}, not {earlier[0]},"
                elif earlier != about:
                    cause = "other settings"
                else:
                    cause = "other code or data"
                self.notes.append(
                    f"{row.variant} has {cause} in {source}, so its runs there are kept apart as {label}."
                )
            self._labels.setdefault(label, (key, about))
            self.factors[label] = row.factors | self.factors.get(label, {})
            labels[row.variant] = label
        return labels


def _differ(key: str, old: ProblemSpec, new: ProblemSpec) -> bool:
    """Whether two problems differ in a field. Constraints are only counted: their code tells them apart, not names."""
    before, now = getattr(old, key), getattr(new, key)
    return len(before) != len(now) if key == "constraints" else before != now


def _library_notes(table: pd.DataFrame) -> list[str]:
    stated = table.drop_duplicates(["variant", "suite", "library"])
    stated = stated[stated["library"].fillna("") != ""]
    notes = (
        f"The runs of {variant} were made with {' and with '.join(runs['library'])}, and are pooled."
        for (variant, _), runs in stated.groupby(["variant", "suite"], sort=False)
        if len(runs) > 1
    )
    return list(dict.fromkeys(notes))


def _optimum_notes(table: pd.DataFrame) -> list[str]:
    notes = []
    for _, stated in table.drop_duplicates(["problem_id", "f_opt"]).groupby("problem_id", sort=False):
        name = stated["function_name"].iloc[0]
        maximised = "maximize" in stated and stated["maximize"].any()
        best = stated["f_opt"].max() if maximised else stated["f_opt"].min()
        if len(stated) > 1:
            which = (
                f"the {'highest' if maximised else 'lowest'} that the campaigns state"
                if stated["f_opt"].count() > 1
                else "which not all campaigns state"
            )
            notes.append(
                f"The errors of every run on {name} are measured from f_opt = {best:.15g}, {which}. For runs made "
                "without that value, the time to reach an error can be up to 12% too long."
            )
    return notes


def _as_found(table: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """These columns, with `best_f` as the run itself found it, since estimates differ with `suite.repeats`."""
    found = table.reindex(columns=columns)
    return found.assign(best_f=table["luckiest_f"].fillna(table["best_f"])) if "luckiest_f" in table else found
