"""A user's own numba functions and settings, beside hep's kernels."""

from typing import NamedTuple

import numba
import numpy as np
import pytest

from hep.kernels.backend.compile import while_compiling
from tests.commands import python


class Box(NamedTuple):
    lower: np.ndarray
    upper: float
    evaluations: int
    pausing: bool
    evaluate: int


def test_a_named_tuple_may_have_the_fields_of_the_compiled_objective():
    read = numba.njit(lambda box: box.lower[0] + box.upper + box.evaluations + box.pausing + box.evaluate)
    assert read(Box(np.ones(1), 2.0, 4, True, 8)) == 16


def test_operators_keep_their_types():
    operate = numba.njit(lambda a, b: (a + b, a / b, a**b, abs(-a), a < b, a | b))
    assert [(type(value), value) for value in operate(3, 2)] == [(type(v), v) for v in operate.py_func(3, 2)]


RUN = """
import numba, numpy as np, hep
first = numba.njit(lambda x: x[0])
result = hep.minimize(hep.get_problem("classic39", 1), [(-5, 5)] * 30, method="jso", budget=3000, seed=0)
print(repr(result.fun))
second = numba.njit(lambda x: x[3])
"""


@pytest.mark.slow
def test_with_the_jit_disabled_kernels_compile_and_the_users_functions_do_not(tmp_path):
    script = RUN + "assert not numba.extending.is_jitted(first) and not numba.extending.is_jitted(second)"
    cold = python(script, NUMBA_DISABLE_JIT="1", NUMBA_CACHE_DIR=str(tmp_path))
    assert "compiling" in cold.err
    assert cold.out == python(script, NUMBA_DISABLE_JIT="1", NUMBA_CACHE_DIR=str(tmp_path)).out == python(RUN).out


def test_compiling_is_reported_only_within_the_block():
    events = []
    with while_compiling(lambda: events.append(1), lambda: events.append(-1)):
        numba.njit(lambda x: 2 * x)(1)
    heard = len(events)
    numba.njit(lambda x: 3 * x)(1)
    depths = np.cumsum(events)
    assert len(events) == heard > 0 and depths.min() == depths[-1] == 0
