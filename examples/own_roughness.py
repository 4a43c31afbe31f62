"""A roughness measure of one's own, for HEP.

hep run variant=hep variant.roughness=examples/own_roughness.py:outward_descents suite.functions=[1,2] seeds=5
"""

import numpy as np


def outward_descents(x: np.ndarray, f: np.ndarray) -> float:
    """One, plus the times that f falls as the points are visited by distance from the best, which is row 0."""
    outward = f[np.argsort(np.linalg.norm(x - x[0], axis=1), kind="stable")]
    return 1.0 + np.count_nonzero(outward[1:] < outward[:-1])
