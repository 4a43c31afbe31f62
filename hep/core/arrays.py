"""Names for the array types in signatures."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Evaluate = Callable[[Floats], Floats]
"""From C-contiguous float64 rows, which it leaves unchanged, to a fresh float64 array with one value a row."""
