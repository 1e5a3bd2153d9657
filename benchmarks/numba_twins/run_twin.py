"""run_twin.py {run|compile} KERNEL [ARG ...]: prints a Numba twin's answer, and its seconds on standard error.

`run` times one call, and keeps the compiled code for the next process. `compile` times a compilation
from nothing. Neither counts starting Python or importing Numba.
"""

import importlib
import sys
import time

from numba import int64


def main() -> None:
    timed, kernel, *words = sys.argv[1:]
    twin = importlib.import_module(kernel).main
    if timed == "run":
        twin.enable_caching()
    start = time.perf_counter()
    twin.compile((int64,) * len(words))
    compiled = time.perf_counter()
    answer = twin(*map(int, words))
    finished = time.perf_counter()
    print(answer)
    print(finished - compiled if timed == "run" else compiled - start, file=sys.stderr)


if __name__ == "__main__":
    main()
