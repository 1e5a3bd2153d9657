"""The product is `a @ b`, which Numba hands to SciPy's BLAS."""

import numpy as np
import scipy.linalg.cython_blas  # noqa: F401 - Numba would otherwise load it while the clock runs.
from numba import njit


@njit
def main(n: int) -> float:
    a, b = np.empty((n, n)), np.empty((n, n))
    for i in range(n):
        for j in range(n):
            a[i, j] = (3 * (i + 1) + 5 * (j + 1)) % 13 - 6
            b[i, j] = (7 * (i + 1) + 2 * (j + 1)) % 13 - 6
    c = a @ b
    s = 0.0
    for i in range(n):
        for j in range(n):
            s += c[i, j] * c[i, j]
    return s
