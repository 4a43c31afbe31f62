"""Whose results a matrix holds, and on which problem. Only the names of its sheet, file and folders can say."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import numpy as np

from hep.core.wording import listing
from hep.readers.entries import Facts, Stated
from hep.readers.matrices.matrix import Matrix, starts_as_matrix
from hep.readers.refusals import Advice, Refusal
from hep.readers.words.known_names import like_algorithms
from hep.readers.words.labels import read_function
from hep.readers.words.surroundings import Surroundings

_OFFICIAL = re.compile(r"(.+)_f?(\d{1,3})_d?(\d{1,6})d?", re.IGNORECASE)
_PAIR = re.compile(
    r"(?:(.*?)[-_ .]+)??(f|fun|func)?(\d{1,3})[-_ .]+(?:(d|dim)[-_ =]?)?(\d{1,6})(-?d|dim)?", re.IGNORECASE
)
"""A name that ends in a function's number and a size, such as `jSO-5-30` or `M-5-D-30`."""
_USUAL_SIZES = frozenset({2, 3, 5, 10, 15, 20, 25, 30, 40, 50, 60, 100, 200, 500, 1000})
_MOST_FUNCTIONS = 30
_OF_PROBLEM = ("suite", "function", "name", "dim", "shift", "budget")
_NO_NAME = "nameless"
_NEAR_FOLDERS = 3


class Name(NamedTuple):
    """What one name says."""

    facts: Facts
    own: str
    """The rest of it, which may be an algorithm, or nothing if that is a word such as `results`."""
    pair: tuple[int, int] | None = None
    """The function and the size, if only their order tells which is which."""


@dataclass(eq=False)
class Placed:
    """A matrix with the names around it, and what `name_matrices` makes of them."""

    matrix: Matrix
    path: PurePosixPath
    """The path of its file, from the source's own name down."""
    above: tuple[str, ...] = ()
    """The folders above the source, from the top down. They may be named anything, so they are trusted least."""
    title: str = ""
    """The name of its sheet or variable."""
    facts: Facts = field(default_factory=dict)
    algorithm: str = ""
    names_problem: bool = False
    """Whether its names give both the function's number and the size, as a competition's do."""
    doubt: Refusal | None = None
    """The question that its name raises, if any."""

    @property
    def is_official(self) -> bool:
        """Whether its file is named as the competitions ask."""
        return is_competition_file(self.path.name)

    @property
    def has_function(self) -> bool:
        """Whether a name or an option gives its function."""
        return "function" in self.facts or "name" in self.facts


class Twins:
    """Finds files of the same name in several sources. Such a name cannot be that of their algorithms."""

    def __init__(self, paths: Sequence[Path]) -> None:
        """`paths` are the resolved paths of all the sources."""
        self._folders = [path for path in paths if path.is_dir()]
        self._files = defaultdict(list)
        for path in paths:
            self._files[path.name].append(path)

    def folders(self, path: PurePosixPath) -> Iterator[Sequence[str]]:
        """Yield the folders of each file that has this path below its source's name."""
        within = [folder.joinpath(*path.parts[1:]) for folder in self._folders if len(path.parts) > 1]
        for twin in (*self._files[path.name], *filter(Path.is_file, within)):
            yield twin.parts[1:-1]


def is_one_of_many(path: Path) -> bool:
    """Whether a file is a matrix whose name gives its problem, so that it needs no options of its own."""
    if is_competition_file(path.name) and path.suffix.lower() == ".txt":
        return True
    facts, own, _ = read_name(path.stem)
    if "function" not in facts or (own and "dim" not in facts) or not path.is_file():
        return False
    try:
        with path.open("rb") as file:
            return path.suffix.lower() == ".mat" or starts_as_matrix(file.read(2**13))
    except OSError:
        return False


def suggests_results(path: PurePosixPath) -> bool:
    """Whether a file's name has a function or a known algorithm in it."""
    return "function" in read_name(path.stem).facts or like_algorithms([path.stem])


def is_competition_file(name: str) -> bool:
    """Whether a file is named as the competitions ask: `Name_function_size.txt`."""
    stem, _, ending = name.rpartition(".")
    return ending.lower() in ("txt", "dat", "csv", "tsv") and bool(_OFFICIAL.fullmatch(stem))


def read_name(text: str) -> Name:
    """Return what the name of a file, sheet, variable or folder says."""
    if match := _PAIR.fullmatch(text):
        start, before_function, function, before_size, size, after_size = match.groups()
        facts, own = _read_words(start or "")
        if facts.keys().isdisjoint(("function", "name", "dim")) and not re.search(r"(?i)\b(d|dim|run)$", own):
            marked = before_function or before_size or after_size or _OFFICIAL.fullmatch(text)
            pair = None if marked else (int(function), int(size))
            return Name(facts | {"function": int(function), "dim": int(size)}, own, pair)
    return Name(*_read_words(text))


@lru_cache(maxsize=4096)
def _read_words(text: str) -> tuple[Facts, str]:
    around = Surroundings(names=[text, _NO_NAME])
    facts, own = around.facts(), around.own_name()
    if own == _NO_NAME:
        return facts, ""
    if own not in text:  # something was cut from its middle
        own = text if facts.keys() == {"suite"} else re.sub(r"([-_ ])[-_ ]+", r"\1", own)
    return facts, own


def name_matrices(matrices: Sequence[Placed], stated: Stated, twins: Twins | None) -> list[str]:
    """Set the facts and the algorithm of each of a source's matrices, and return notes."""
    titles = defaultdict(set)
    for each in matrices:
        titles[each.path].add(read_name(each.title).own)
    pairs = {}
    for each in matrices:
        if each.is_official:
            each.algorithm, function, dim = _OFFICIAL.fullmatch(each.path.stem).groups()  # type: ignore[union-attr]
            folder = each.above[-1] if each.above and len(each.path.parts) == 1 else ""
            each.facts = Surroundings.of(each.path, folder).folder_facts()
            each.facts |= {"function": int(function), "dim": int(dim)}
            continue
        stem, title = read_name(each.path.stem), read_name(each.title)
        each.facts = _folder_facts(each) | stem.facts | title.facts | Surroundings(each.matrix.captions).facts()
        if "function" in each.facts:
            each.facts.pop("name", None)
        each.algorithm = title.own if len(titles[each.path]) > 1 else stem.own
        if not each.algorithm and like_algorithms([title.own]):
            each.algorithm = title.own
        if pair := title.pair or stem.pair:
            pairs[each] = pair
    _settle_pairs(pairs, stated)
    for each in matrices:
        each.names_problem = "function" in each.facts and "dim" in each.facts
        if stated.function and not each.has_function:
            each.facts |= read_function(stated.function)
            stated.matched.add(("function", stated.function))
        if stated.dim:
            each.facts.setdefault("dim", stated.dim)
    namesakes = defaultdict(list)
    for each in matrices:
        namesakes[each.algorithm].append(each)
    notes = [note for own in namesakes.values() for note in _name_by_folders(own, twins, only=len(namesakes) == 1)]
    for each in matrices:
        each.algorithm = each.algorithm or _last_resort(each, stated)
    return notes


def _folder_facts(placed: Placed) -> Facts:
    facts: Facts = {}
    if len(placed.path.parts) == 1:
        for name in map(read_name, placed.above[-_NEAR_FOLDERS:]):
            if not name.pair and (not name.own or like_algorithms([name.own])):
                facts |= name.facts
    for folder in placed.path.parts[:-1]:
        facts |= _read_words(folder)[0]
    return facts


def _settle_pairs(pairs: dict[Placed, tuple[int, int]], stated: Stated) -> None:
    """Ask which number is the size where a name such as `A-30-7` does not fit the usual order, function and size."""
    odd = [
        (first, second)
        for first, second in pairs.values()
        if second not in _USUAL_SIZES or first > _MOST_FUNCTIONS or (first == _MOST_FUNCTIONS and second < 10)
    ]
    if not odd or {second for _, second in odd} == {stated.dim}:
        return
    firsts = {first for first, _ in pairs.values()}
    for each, (first, second) in pairs.items():
        if firsts == {stated.dim}:
            each.facts |= {"function": second, "dim": first}
        elif stated.function:
            del each.facts["function"], each.facts["dim"]
        else:
            each.doubt = Refusal(
                f"the name of {each.matrix.name} does not show which of {first} and {second} is the function and "
                "which the size; a name such as A_F7_D30 would"
            )
            if len(firsts) == 1:
                each.doubt.advice.append(Advice("If the size comes first", [("dim", str(first))]))
            if len({second for _, second in odd}) == 1:
                each.doubt.advice.append(Advice("If the function comes first", [("dim", str(odd[0][1]))]))


def _name_by_folders(namesakes: list[Placed], twins: Twins | None, *, only: bool) -> list[str]:
    """Name matrices by their folders, where only those tell apart different results on the same problem.

    `only` says that the source's matrices have no other name. It may then be a mere prefix, such as `M`.
    """
    rivals = defaultdict(list)
    for each in namesakes:
        rivals[tuple(map(each.facts.get, (*_OF_PROBLEM, "run")))].append(each)
    telling: set[str] = set()
    for first, *others in rivals.values():
        others = [each for each in others if not np.array_equal(each.matrix.numbers, first.matrix.numbers)]
        places = [_own_names(_folders(each)) for each in (first, *others)]
        if twins and not first.is_official:
            places += map(_own_names, twins.folders(first.path))
        telling |= set().union(*places) - set(places[0]).intersection(*places)
    shared = namesakes[0].algorithm
    kept = shared and ((len(shared) > 1 and like_algorithms([shared])) or not only)
    for each in namesakes:
        if told := "/".join(name for name in _own_names(_folders(each)) if name in telling):
            each.algorithm = f"{shared} ({told})" if kept and told != shared else told
    if shared and (names := sorted({each.algorithm for each in namesakes} - {shared})):
        return [f"Files in several folders are named {shared}, so their folders name them: {listing(names)}."]
    return []


def _folders(placed: Placed) -> list[str]:
    return [*placed.above, *placed.path.parts[:-1]]


def _own_names(folders: Sequence[str]) -> list[str]:
    return list(dict.fromkeys(filter(None, (_read_words(folder)[1] for folder in folders))))


def _last_resort(placed: Placed, stated: Stated) -> str:
    """Return the algorithm of a matrix whose own name has none."""
    known = [name for name in _own_names(placed.above[-_NEAR_FOLDERS:]) if like_algorithms([name])]
    names = _own_names(placed.path.parts[:-1]) or known
    # A name such as F5_D30 changes from file to file, whereas their algorithm does not.
    own = "unnamed" if read_name(placed.path.stem).facts else placed.path.stem
    return stated.algorithm or (names[-1] if names else own)
