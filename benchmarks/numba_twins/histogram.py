"""Stretches of the samples in parallel, each with bins of its own."""

import numpy as np
from numba import njit, prange

STRETCHES = 256


@njit(parallel=True)
def main(n: int) -> int:
    bins = np.empty((STRETCHES, 256), np.int64)
    for stretch in prange(STRETCHES):
        for b in range(256):
            bins[stretch, b] = 0
        for i in range(n * stretch // STRETCHES + 1, n * (stretch + 1) // STRETCHES + 1):
            h = (i * 1103515245 + 12345) % 2147483648
            bins[stretch, h * h // 1048576 % 256] += 1
    s = 0
    for stretch in range(STRETCHES):
        for b in range(256):
            s += (b + 1) * bins[stretch, b]
    return s
