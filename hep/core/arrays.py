"""Names for the array types in signatures."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Evaluate = Callable[[Floats], Floats]
"""A function that takes C-contiguous float64 points of shape (n, dim), and leaves them unchanged.

It returns their values as a fresh float64 array of shape (n,).
"""
