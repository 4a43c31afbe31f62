"""Which function a label means: names are matched to numbers, and numbers are checked against their names."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence

from hep.core.wording import listing
from hep.problems.suites import SUITES
from hep.readers.entries import ResultEntry, Source, grouped
from hep.readers.logs.suites import OTHER_MIXTURES
from hep.readers.refusals import Advice, refusal_for
from hep.readers.words.known_names import benchmark_words, name_key, names_agree
from hep.readers.words.labels import letters_and_digits

Place = tuple[str | None, int]
Names = Mapping[Place, str]
"""Functions' names by suite and number."""

_MOST_ADVICE = 6
_OPFUNU_DROPS = 2
"""opfunu's CEC2017 lacks this function, and numbers the later ones one lower."""


def match_functions(sources: Sequence[Source], campaigns: Names) -> None:
    """Give the entries the numbers that the campaigns and the other sources have for the same functions."""
    for source in sources:
        _renumber_opfunu(source, [entry for entry in source.entries if entry.opfunu])
    entries = [entry for source in sources for entry in source.entries]
    _spell_suites_alike(entries, (suite for suite, _ in campaigns))
    suites = {suite for suite, _ in campaigns} | {entry.suite for entry in entries if entry.suite}
    names = _KnownNames()
    names.add(campaigns)
    for suite_name, known in SUITES.items():
        if suite_name in suites:
            names.add({(suite_name, number): known.describe(number).name for number in known.functions})
    only = next(iter(suites)) if len(suites) == 1 else None
    for source in sources:
        for own in grouped(source.entries, "origin", "suite").values():
            _check_numbers(source, own, own[0].suite or only, names)
    spellings: dict[str, str] = {}
    for source in sources:
        unnumbered = [entry for entry in source.entries if entry.function is None]
        # One table that has both `Sphere` and `Shifted Sphere`, or `p1.1` and `p11`, means two functions.
        keys = Counter((origin, name_key(name)) for origin, name in grouped(unnumbered, "origin", "name"))
        alike = {key for (_, key), times in keys.items() if times > 1}
        for (suite, name), own in grouped(unnumbered, "suite", "name").items():
            if name_key(name) in alike:
                exact = [place for place in names.by_key.get(name_key(name), []) if names.by_place[place] == name]
                for entry in own:
                    entry.function = exact[0][1] if len(exact) == 1 else None
                continue
            found = _by_name(source, name, suite, names, campaigns)
            spelling = spellings.setdefault(name_key(name), name)
            for entry in own:
                entry.name = spelling
                entry.function = found[1] if found else None
                entry.suite = found[0] if found and len(suites) > 1 else suite


class _KnownNames:
    """The names of the functions that have numbers."""

    def __init__(self) -> None:
        self.by_place: dict[Place, str] = {}
        self.by_key: dict[str, list[Place]] = defaultdict(list)

    def add(self, names: Names) -> None:
        """Add the names of the functions that have none yet."""
        for place, name in names.items():
            if place not in self.by_place:
                self.by_place[place] = name
                self.by_key[name_key(name)].append(place)


def _spell_suites_alike(entries: list[ResultEntry], of_campaigns: Iterable[str | None]) -> None:
    """Give each suite one spelling, since `--suite` keeps only the letters and digits of a name such as `sbox-cost`."""
    spellings = {letters_and_digits(suite): suite for suite in of_campaigns if suite}
    for suite, own in grouped(entries, "suite").items():
        if (
            suite
            and suite != OTHER_MIXTURES
            and (spelling := spellings.setdefault(letters_and_digits(suite), suite)) != suite
        ):
            for entry in own:
                entry.suite = spelling


def _renumber_opfunu(source: Source, entries: list[ResultEntry]) -> None:
    moved = [entry for entry in entries if entry.suite == "cec2017" and (entry.function or 0) >= _OPFUNU_DROPS]
    for entry in moved:
        entry.function = (entry.function or 0) + 1
    note = f"{source.name} numbers CEC2017 as opfunu does, without F2. So its F2 is F3 here, its F3 is F4, and so on."
    if moved and note not in source.notes:
        source.notes.append(note)


def _check_numbers(source: Source, entries: list[ResultEntry], suite: str | None, names: _KnownNames) -> None:
    """Check that the functions' numbers fit their names: `F1: Powell Sum` is not CEC2017's F1.

    If they do, the names that were not known yet join `names`. Otherwise they are taken as opfunu's numbers, or dropped
    in favour of the names, or refused.
    """
    labels = [(number, name) for number, name in grouped(entries, "function", "name") if number is not None and name]

    def clashes(*, as_opfunu: bool = False) -> list[tuple[int, str]]:
        found = []
        for number, name in labels:
            meant = number + 1 if as_opfunu and number >= _OPFUNU_DROPS else number
            known = names.by_place.get((suite, meant))
            if known and (benchmark_words(name) or name_key(name) in names.by_key) and not names_agree(name, known):
                found.append((number, name))
        return found

    if not (wrong := clashes()):
        names.add({(suite, number): name for number, name in labels})
    elif suite == "cec2017" and not clashes(as_opfunu=True) and not entries[0].opfunu:
        for entry in entries:
            entry.opfunu = True
            entry.suite = suite
        _renumber_opfunu(source, entries)
    elif entries[0].suite and "suite" not in entries[0].guessed:
        source.notes.append(f"{entries[0].origin} does not number its functions as {suite} does; their names count.")
        for entry in entries:
            entry.function = None if entry.name else entry.function
    else:
        number, name = wrong[0]
        raise refusal_for(
            source,
            f"F{number} is {name} in {entries[0].origin}, but {names.by_place[suite, number]} in "
            f"{suite or 'another source'}, so they seem to be different suites. Say which it has with --suite",
            *([Advice(f"If it is {suite}, and the names count", [("suite", suite)])] if suite else []),
        )


def _by_name(source: Source, name: str, suite: str | None, names: _KnownNames, campaigns: Names) -> Place | None:
    key = name_key(name)
    found = [place for place in names.by_key.get(key, []) if suite in (None, place[0])]
    if not found:
        unrotated = [place for place in names.by_key.get(key.removeprefix("rotated"), []) if suite in (None, place[0])]
        found = [place for place in unrotated if place[0] in SUITES and SUITES[str(place[0])].names_omit_rotation]
    found = [place for place in found if place in campaigns] or found
    if len(found) > 1:
        choices = listing([f"{place[0] or 'function'} F{place[1]}" for place in found])
        suites = [own for own, _ in found[:_MOST_ADVICE] if own]
        raise refusal_for(
            source,
            f"the function {name} could be {choices}; say which suite it is of with --suite, or give its number",
            *(Advice(f"If it is of {own}", [("suite", own)]) for own in suites if suites.count(own) == 1),
        )
    return found[0] if found else None
