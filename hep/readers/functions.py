"""Which function a label means: names are matched to numbers, and numbers are checked against their names."""

from collections.abc import Mapping, Sequence

from hep.core.errors import InputError
from hep.core.wording import listing
from hep.problems.suites import SUITES
from hep.readers.entries import ResultEntry, Source, grouped
from hep.readers.labels import benchmark_words, letters_and_digits, words_in

Names = Mapping[tuple[str | None, int], str]
"""Functions' names by suite and number."""

_IDLE = {"function", "functions", "shifted", "and", "the", "problem", "s"}
_UNTELLING = {"rotated", "expanded", "with", "noise", "on", "of", "in", "bounds", "non", "f", "n"}
_OPFUNU_DROPS = 2
"""opfunu's CEC2017 lacks this function, and numbers the later ones one lower."""


def name_key(name: str) -> str:
    """Reduce a function's name to a key, which is the same for `Shifted Rastrigin's Function` and `rastrigin`."""
    return "".join(
        word.replace("hartmann", "hartman") for word in words_in(name) if word not in _IDLE
    ) or letters_and_digits(name)


def names_agree(first: str, second: str) -> bool:
    """Whether two names can be of one function. People spell names in many ways, so one word in common will do."""
    stems = [
        {word.replace("sch", "sc").replace("elliptic", "ellipsoid")[:5] for word in own if not word.isdigit()}
        - {word[:5] for word in _IDLE | _UNTELLING}
        for own in (words_in(first), words_in(second))
    ]
    return not stems[0].isdisjoint(stems[1])


def match_functions(sources: Sequence[Source], campaigns: Names) -> None:
    """Give the entries the numbers that the campaigns and the other sources have for the same functions."""
    for source in sources:
        _renumber_opfunu(source, [entry for entry in source.entries if entry.opfunu])
    entries = [entry for source in sources for entry in source.entries]
    suites = {suite for suite, _ in campaigns} | {entry.suite for entry in entries if entry.suite}
    names: dict[tuple[str | None, int], str] = {
        (name, number): suite.describe(number).name
        for name, suite in SUITES.items()
        if name in suites
        for number in suite.functions
    }
    names |= campaigns
    only = next(iter(suites)) if len(suites) == 1 else None
    for source in sources:
        for own in grouped(source.entries, "origin", "suite").values():
            _check_numbers(source, own, own[0].suite or only, names)
    spellings: dict[str, str] = {}
    for (suite, function, name), own in grouped(entries, "suite", "function", "name").items():
        if function is None:
            found = _by_name(name, suite, names, campaigns)
            for entry in own:
                entry.name = spellings.setdefault(name_key(name), name)
                entry.function = found[1] if found else None
                entry.suite = found[0] if found and len(suites) > 1 else suite


def _renumber_opfunu(source: Source, entries: list[ResultEntry]) -> None:
    moved = [entry for entry in entries if entry.suite == "cec2017" and (entry.function or 0) >= _OPFUNU_DROPS]
    for entry in moved:
        entry.function = (entry.function or 0) + 1
    note = f"{source.name} numbers CEC2017 as opfunu does, without F2. So its F2 is F3 here, its F3 is F4, and so on."
    if moved and note not in source.notes:
        source.notes.append(note)


def _check_numbers(
    source: Source, entries: list[ResultEntry], suite: str | None, names: dict[tuple[str | None, int], str]
) -> None:
    """Check that the functions' numbers fit their names: `F1: Powell Sum` is not CEC2017's F1.

    If they do, the names that were not known yet join `names`. Otherwise they are taken as opfunu's numbers, or dropped
    in favour of the names, or refused.
    """
    labels = [(number, name) for number, name in grouped(entries, "function", "name") if number is not None and name]

    def clashes(*, as_opfunu: bool = False) -> list[tuple[int, str]]:
        found = []
        for number, name in labels:
            meant = number + 1 if as_opfunu and number >= _OPFUNU_DROPS else number
            known = names.get((suite, meant))
            if (
                known
                and (benchmark_words(name) or name_key(name) in map(name_key, names.values()))
                and not names_agree(name, known)
            ):
                found.append((number, name))
        return found

    if not (wrong := clashes()):
        names |= {(suite, number): name for number, name in labels if (suite, number) not in names}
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
        raise InputError(
            f"F{number} is {name} in {entries[0].origin}, but {names[suite, number]} in {suite or 'another source'}, "
            "so they seem to be different suites. Say which it has with --suite; its functions are then matched by name"
        )


def _by_name(name: str, suite: str | None, names: Names, campaigns: Names) -> tuple[str | None, int] | None:
    key = name_key(name)
    own = {place: name_key(known) for place, known in names.items() if suite in (None, place[0])}
    found = [place for place in own if own[place] == key]
    rotated = [place for place in own if place[0] in SUITES and SUITES[str(place[0])].names_omit_rotation]
    found = found or [place for place in rotated if own[place] == key.removeprefix("rotated")]
    found = [place for place in found if place in campaigns] or found
    if len(found) > 1:
        choices = listing([f"{place[0] or 'function'} F{place[1]}" for place in found])
        raise InputError(f"the function {name} could be {choices}; say which suite it is of with --suite")
    return found[0] if found else None
