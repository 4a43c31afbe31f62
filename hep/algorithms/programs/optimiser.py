"""The variant `program`: its settings, and their checks."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from hep.algorithms.signatures import REQUIRED, Keywords
from hep.core.command import COMMAND, MAX_SILENCE, Command
from hep.core.errors import InputError
from hep.core.settings import as_number
from hep.usercode.programs import find_program

if TYPE_CHECKING:
    from hep.core.objective import Objective

USUAL_SILENCE = 600
_RESERVED = ("name", "label", "optimizer", "rng", COMMAND, MAX_SILENCE)
_OF_A_SHELL = ("|", "||", "&", "&&", ";", "<", ">", ">>", "2>", "2>&1")


@dataclass(frozen=True)
class Program:
    """An optimiser, `optimise(objective, rng, **settings)`, that runs a command."""

    command: Command

    def keywords(self) -> Keywords:
        """The command's placeholders, none of which has a default."""
        for name in self.command.placeholders():
            if name in _RESERVED:
                raise InputError(f"a command cannot have {{{name}}}, since that name is hep's; choose another")
        return Keywords(dict.fromkeys(self.command.placeholders(), REQUIRED))

    def check(self, settings: Mapping[str, Any]) -> None:
        """Refuse settings with which it cannot be started."""
        _silence(settings)
        find_program(self.command.filled(settings))

    def cautions(self) -> Iterator[str]:
        """A line for each word that only a shell would act on."""
        for word in self.command.words:
            if word in _OF_A_SHELL:
                yield f"{self.command.words[0]} gets {word} as an argument, since no shell runs it; sh -c '...' would"

    def __call__(self, objective: "Objective", rng: np.random.Generator, /, **settings: Any) -> None:
        """Run the program once."""
        from hep.algorithms.programs.running import run_program  # needs numba, which planning does without

        run_program(self.command.filled(settings), _silence(settings), objective, rng)


def _silence(settings: Mapping[str, Any]) -> float:
    seconds = settings.get(MAX_SILENCE, USUAL_SILENCE)
    return math.inf if seconds is None else as_number(MAX_SILENCE, seconds, above=0)
