import numba
import numpy as np
import pytest

from hep.kernels.draws import HALF_PI, exp32, log32, sin32


def applied(function, x):
    @numba.njit
    def loop(x):
        out = np.empty_like(x)
        for i in range(len(x)):
            out[i] = function(x[i])
        return out

    return loop(x)


def floats_between(low, high):
    """Every 997th single-precision number in the range, and the 5,000 at each end."""
    first, last = (int(np.float32(edge).view(np.int32)) for edge in (low, high))
    bits = np.r_[first : first + 5000, first:last:997, last - 5000 : last + 1]
    return bits.astype(np.int32).view(np.float32)


def both_signs(x):
    return np.concatenate([x, -x, np.float32([0])])


TINY, HUGE = np.finfo(np.float32).tiny, np.finfo(np.float32).max


@pytest.mark.parametrize(
    ("ours", "libm", "x", "bound"),
    [
        (sin32, np.sin, both_signs(floats_between(TINY, HALF_PI)), 3e-7),
        (log32, np.log, np.concatenate([floats_between(*ends) for ends in ((TINY, 1), (1, HUGE))]), 4e-7),
        (exp32, np.exp, both_signs(floats_between(TINY, 80)), 4e-7),
    ],
    ids=["sin", "log", "exp"],
)
def test_each_function_keeps_its_bound_over_its_whole_range(ours, libm, x, bound):
    np.testing.assert_allclose(applied(ours, x), libm(x.astype(float)), rtol=bound, atol=0)


def test_exp_saturates_instead_of_overflowing():
    got = applied(exp32, np.float32([81, HUGE, np.inf, -81, -HUGE, -np.inf]))
    np.testing.assert_allclose(got, np.exp([80.0] * 3 + [-80.0] * 3), rtol=4e-7)
