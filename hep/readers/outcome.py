"""What became of each file and sheet of one source: it was read, left out or refused."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from hep.core.errors import InputError
from hep.core.wording import listing
from hep.readers import limits
from hep.readers.entries import Source
from hep.readers.refusals import Advice, NoResults, Refusal, as_refusal, showing

_MOST_FAILURES = 8


class Outcome:
    """Collects the results of a source's parts, and the reasons for which others gave none."""

    def __init__(self, name: str) -> None:
        self.source = Source(name)
        self.left_out: dict[str, str] = {}
        """The reason for which each file or sheet was left out, by its name."""
        self.titles: list[str] = []
        """The sheets, tables or variables among which `--sheet` can choose."""
        self._refusals: list[NoResults] = []
        self._failures: dict[str, Refusal] = {}
        """The first refusal of each file or sheet that may hold results and was not understood."""
        self._understood: set[str] = set()

    @contextmanager
    def trying(self, name: str, holder: str) -> Iterator[None]:
        """Keep a refusal for later, so that one command can leave out all that is not understood.

        `holder` is the file or sheet by which `--ignore` leaves out the part that is called `name`.
        """
        try:
            yield
        except NoResults as refusal:
            self._refusals.append(refusal)
            self.left_out[name] = "not understood: give it alone to see why" if refusal.advice else "no results"
        except limits.OverLimit:
            raise
        except InputError as error:
            self._failures.setdefault(holder, as_refusal(error))
            if len(self._failures) > _MOST_FAILURES:
                first = next(iter(self._failures.values()))
                cause = f"{first.cause}. At least {_MOST_FAILURES} more files or sheets are not understood"
                with showing(first.rows):
                    raise Refusal(f"{cause}; --ignore leaves out a file or a whole folder", *first.advice) from None

    def add(self, part: Source, holder: str = "") -> None:
        """Take in the results of one part."""
        self._understood.add(holder or part.name)
        for field in ("entries", "layouts", "notes", "cautions"):
            getattr(self.source, field).extend(getattr(part, field))
        limits.check_count(self.source.name, len(self.source.entries), limits.MAX_RESULTS, "results")

    def check_understood(self) -> None:
        """Refuse the source if a part that may hold results was not understood."""
        if self._failures:
            raise self._failure()

    def finish(self) -> Source:
        """Return the source with a note on what was left out, or refuse it if nothing is left."""
        if not self.source.entries:
            raise self._nothing()
        if self.left_out:
            names = [f"{self.short(name)} ({why})" for name, why in self.left_out.items()]
            self.source.notes.append(f"Left out of {self.source.name}: {listing(names, 24)}.")
        return self.source

    def how_to_choose(self) -> str:
        """Return the words that name the option by which parts of this source are chosen."""
        if self.titles:
            return f"--sheet chooses among {listing(list(dict.fromkeys(self.titles)), 8)}"
        return "--ignore FILE leaves a file out"

    def _failure(self) -> Refusal:
        """Return the first refusal, with the way to read the rest of the source if that is understood."""
        refusal, *others = self._failures.values()
        if self.titles and not refusal.advice:
            refusal.cause += f". {self.how_to_choose()}"
        if self._understood - self._failures.keys():
            what = f"it out, and {len(others)} more that hep does not understand" if others else "it out"
            refusal.advice.append(Advice(f"To leave {what}", [("ignore", name) for name in self._failures]))
        return refusal

    def short(self, name: str) -> str:
        """Return the name of a file or sheet without that of its source."""
        return re.sub(f"^{re.escape(self.source.name)}(/|, | )", "", name)

    def _nothing(self) -> InputError:
        causes = listing([f"{name} ({why})" for name, why in self.left_out.items()], 4)
        message = f"{self.source.name} holds no campaign and no results"
        if not self._refusals:
            return InputError(f"{message}: {causes}" if causes else message)
        if advised := next((refusal for refusal in self._refusals if refusal.advice), None):
            return advised
        if len(self.left_out) > 1:
            self._refusals[0].cause = f"{message}: {causes}. {self._refusals[0].cause}"
        return self._refusals[0]
