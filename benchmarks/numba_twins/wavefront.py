"""The loop nest in source order: neither loop can be a `prange`."""

import numpy as np
from numba import njit


@njit
def main(n: int) -> float:
    a = np.empty((n, n))
    for j in range(n):
        a[0, j] = (j + 1) % 7
    for i in range(1, n):
        a[i, 0] = (i + 1) % 5
        for j in range(1, n):
            a[i, j] = 0.25 * a[i - 1, j] + 0.5 * a[i - 1, j - 1] + 0.25 * a[i, j - 1]
    s = 0.0
    for i in range(n):
        s = s + a[i, i] + a[i, n - 1 - i]
    return s
