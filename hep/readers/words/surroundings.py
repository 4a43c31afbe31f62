"""What the titles of a table, and the names of its sheet, file and folders, say where its cells do not."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import PurePosixPath

from hep.readers.entries import Facts
from hep.readers.words.known_names import benchmark_words, like_algorithms
from hep.readers.words.labels import letters_and_digits, read_label, role_of, words_in
from hep.readers.words.statistics import OTHER, STD, is_measure, statistic_of

_SHEET = re.compile(r"(?:sheet|tabelle|feuil|hoja|foglio|лист|工作表) ?\d*", re.IGNORECASE)
_GENERIC = re.compile(
    rf"(?:(?:raw|all|final|my)?(?:results?|data)|res|summary|stat(?:istic)?s?|{_SHEET.pattern}"
    r"|tables?\d*|out(?:put)?s?|export|runs|raw|final|box|tacolab|means?|errors?|fitness|values|of|on|for|exdata)",
    re.IGNORECASE,
)
_MEALPY = re.compile(r"(^|_)best_fit$")
_CURVES = {"loss", "convergence", "history", "curve", "curves"}


@dataclass(frozen=True)
class Surroundings:
    """The texts around a table, the nearest first."""

    captions: Sequence[str] = ()
    names: Sequence[str] = ()
    """The names of the sheet, the file and the source's folders. Each may be an algorithm's or a function's."""
    folder: str = ""
    """The name of the folder of a file that was given by itself. It may be anything, so it is trusted least."""
    depth: int = 0
    """How many of the `names` are folders."""
    known: Facts | None = None
    algorithm: str = ""
    """What the names of a matrix say, which takes all the matrices of its source to work out."""

    @classmethod
    def of(cls, path: PurePosixPath, folder: str = "") -> "Surroundings":
        """Return the surroundings of the file at `path`, which are its own name and those of its folders."""
        return cls((), [path.stem, *reversed(path.parts[:-1])], folder, len(path.parts) - 1)

    def facts(self) -> Facts:
        """Return what these texts say of the problem or run. Only a name gives a function, as a caption lists many."""
        if self.known is not None:
            return dict(self.known)
        facts, rest = read_label(self.folder)
        found = {} if _own_name(rest) else facts
        for name in reversed(self.names):
            facts, rest = read_label(name, anywhere=True)
            found |= facts
            if "function" not in facts and (known := benchmark_words(rest)):
                found["name"] = _function_in(rest, known[0])
        for caption in reversed(self.captions):
            facts, rest = read_label(caption)
            found |= {key: facts[key] for key in facts if key in ("suite", "dim") or len(words_in(rest)) < 4}
        if "function" in found:
            found.pop("name", None)
        return found

    def folders(self) -> "Surroundings":
        """Return the surroundings without the file's name, for a format in which that has a meaning of its own."""
        return Surroundings((), self.names[1:], self.folder)

    def folder_facts(self) -> Facts:
        """Return the suite, shift and budget that the folders give, which a competition's file or a log does not."""
        return {key: value for key, value in self.folders().facts().items() if key in ("suite", "shift", "budget")}

    def own_name(self) -> str:
        """Return the nearest name that is more than a word such as `results`, less what it says of the problem."""
        if self.algorithm:
            return self.algorithm
        function = self.facts().get("name", "")
        telling = self.folder.lower().startswith("results") or like_algorithms([self.folder])
        names = [*self.names, self.folder if telling else ""]
        rests = (read_label(name, anywhere=True)[1].replace(function, "") for name in names)
        whole = (name for name in self.names if not _SHEET.fullmatch(name))
        return next(filter(None, map(_own_name, rests)), next(whole, ""))

    def about_measure(self) -> list[str]:
        """Return the names that may say what is measured. A folder's counts only if it says nothing else."""
        own = len(self.names) - self.depth
        return [*self.names[:own], *filter(is_measure, [*self.names[own:], self.folder])]

    def is_mealpy(self) -> bool:
        """Whether the table is named as mealpy names its tables of final results."""
        return any(map(_MEALPY.search, self.names))

    def is_curve(self) -> bool:
        """Whether the table is named as a record of iterations."""
        return any(not _CURVES.isdisjoint(words_in(name)) for name in self.names[:-1] or self.names)

    def other_statistic(self) -> str | None:
        """Return the word by which the caption or name says that the table holds no means, such as `std`, or None."""
        for text in [*self.captions[:1], *[name for name in self.names if not _SHEET.fullmatch(name)][:1]]:
            text = _MEALPY.sub("", text)
            kinds = {word: kind[0] for word in words_in(text) if len(word) > 1 and (kind := statistic_of(word))}
            others = [word for word, kind in kinds.items() if kind in (STD, OTHER) and word not in ("sum", "total")]
            if re.search(r"(?i)\b(mean|average) ranks?\b", text.replace("_", " ")) and "error" not in kinds:
                return others[0]
            if others and len(others) == len(kinds):
                return others[0]
            if letters_and_digits(text) in ("best", "min", "statsbest", "statsmin"):
                return words_in(text)[-1]
        return None


def _function_in(name: str, word: str) -> str:
    """Return the part of a name that stands for the function: `Schwefel 2.22` of `WOA_Schwefel 2.22_best_fit`."""
    parts = _MEALPY.sub("", name).split("_")
    place = next(place for place, part in enumerate(parts) if word in words_in(part))
    rest = parts[place + 1 :]
    while place and benchmark_words(parts[place - 1]):
        place -= 1
    kept = next((count for count, part in enumerate(rest) if not (part[:1].isdigit() or benchmark_words(part))), None)
    return "_".join(parts[place : len(parts) - len(rest)] + rest[:kept])


def _own_name(text: str) -> str:
    """Strip generic words from the ends of a name, so that `jSO_results` gives `jSO`.

    A longer name such as `stats_by_size` stays whole, since no part of it is better.
    """
    whole = _MEALPY.sub("", text).strip(" _-")
    parts = re.split(r"([ _-]+)", whole)
    for end in (0, -1):
        while parts and _GENERIC.fullmatch(parts[end]):
            parts = parts[2:] if end == 0 else parts[:-2]
    name = "".join(parts)
    name = whole if re.search("[ _]", name) and name.islower() else name
    return name if any(map(str.isalpha, name)) and role_of(name) != "function" else ""


def without_citations(names: Iterable[str]) -> dict[str, str]:
    """Map each name to itself without a citation: `jSO [82]` is `jSO`, unless only that tells it from another."""
    short = {name: re.sub(r"(?<=\S) ?\[\d+(?:[,–-] ?\d+)*\]$", "", name) for name in names}
    uses = Counter(short.values())
    return {name: new if uses[new] == 1 else name for name, new in short.items()}
