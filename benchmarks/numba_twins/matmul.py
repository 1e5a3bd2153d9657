"""The cache-friendly i-k-j order, with rows in parallel."""

import numpy as np
from numba import njit, prange


@njit(parallel=True)
def main(n: int) -> float:
    a, b, c = np.empty((n, n)), np.empty((n, n)), np.empty((n, n))
    for i in range(n):
        for j in range(n):
            a[i, j] = (3 * (i + 1) + 5 * (j + 1)) % 13 - 6
            b[i, j] = (7 * (i + 1) + 2 * (j + 1)) % 13 - 6
            c[i, j] = 0.0
    for i in prange(n):
        for k in range(n):
            factor = a[i, k]
            for j in range(n):
                c[i, j] += factor * b[k, j]
    s = 0.0
    for i in range(n):
        for j in range(n):
            s += c[i, j] * c[i, j]
    return s
