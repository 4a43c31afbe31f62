"""A program as one of our optimisers: the lines that pass between it and the objective."""

import math

import numpy as np

from hep.algorithms.baselines import finite_box
from hep.algorithms.programs.pipes import Pipes, started
from hep.core.arrays import Floats
from hep.core.command import Command
from hep.core.objective import Objective
from hep.core.wording import count
from hep.evaluation.resuming import Remainder
from hep.usercode.opened import note_program
from hep.usercode.programs import named_by, program_code

_STAND_INS = {math.inf: 1e300, -math.inf: -1e300}
"""C++ streams cannot read `inf`. These leave room for sums and differences."""
_SEEDS = 2**31 - 1  # to many generators 0 means the clock, and to some this number is 0 too


def run_program(command: Command, max_silence: float, objective: Objective, rng: np.random.Generator) -> None:
    """Start the program, and answer it until the objective ends the run or the program exits."""
    note_program(program_code(command), named_by(command))
    if objective.x0 is not None:  # the program cannot be told of it
        objective(objective.x0)
    before = objective.evaluations
    with started(command, max_silence) as pipes:
        pipes.write(f"{objective.dim} {objective.remaining} {rng.integers(1, _SEEDS)}")
        for bounds in finite_box(objective):
            pipes.write(_as_line(bounds))
        while (line := pipes.read()) is not None:
            pipes.write(_as_line(objective(_points(line, objective.dim, pipes))))
        if objective.evaluations == before and not isinstance(objective, Remainder):
            raise pipes.failure("exited without asking for a point")


def _as_line(numbers: Floats) -> str:
    return " ".join([repr(_STAND_INS.get(number, number)) for number in numbers.tolist()])


def _points(line: bytes, dim: int, pipes: Pipes) -> Floats:
    words = line.split()
    try:
        numbers = np.array(words, dtype=np.float64)
    except ValueError:
        word = next(word for word in words if not _is_number(word))[:40].decode(errors="replace")
        advice = "it may write only numbers and spaces there, and all else to its standard error"
        raise pipes.failure(f"wrote {word!r} to its standard output; {advice}") from None
    if len(numbers) % dim:
        raise pipes.failure(f"wrote a line of {count(len(numbers), 'number')}, but each point has {dim}")
    if np.isnan(numbers).any():
        raise pipes.failure("wrote a point with NaN in it")
    return numbers.reshape(-1, dim)


def _is_number(word: bytes) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True
