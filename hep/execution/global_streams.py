"""The generators behind `random` and `np.random`, which a user's code may draw from in place of its `rng`."""

import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

_NUMPY: Any = np.random  # its type stubs lack two of its public functions


@contextmanager
def global_streams(seed: int) -> Iterator[Callable[[], str]]:
    """Make a run repeat even if the user's code draws from them. Yields a function that names those it has drawn from.

    They start alike on every problem, unlike `rng`, so runs that draw from them are not independent of each other.
    """
    python_state = random.getstate()
    numpy_state = _NUMPY.get_state(legacy=False)
    users_bits = _NUMPY.get_bit_generator()
    if type(users_bits) is not np.random.MT19937:  # the user has chosen another kind, which a worker would not have
        _NUMPY.set_bit_generator(np.random.MT19937())
    random.seed(seed)
    _NUMPY.seed(seed % 2**32)
    python_start = random.getstate()
    numpy_start = _NUMPY.get_bit_generator().state
    # A new generator has a `seed_seq` until `np.random.seed` is called, which shows that the code has chosen its own.
    bits = np.random.MT19937(0)
    bits.state = numpy_start
    _NUMPY.set_bit_generator(bits)

    def drawn_from() -> str:
        names = []
        start, now = numpy_start["state"], bits.state["state"]
        if bits.seed_seq is not None and (now["pos"] != start["pos"] or not np.array_equal(now["key"], start["key"])):
            names.append("np.random")
        if random.getstate() != python_start:
            names.append("random")
        return " and ".join(names)

    try:
        yield drawn_from
    finally:
        random.setstate(python_state)
        _NUMPY.set_bit_generator(users_bits)
        _NUMPY.set_state(numpy_state)
