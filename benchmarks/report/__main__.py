"""Times idopt against C with OpenMP, Polly, the tuned twins and Numba, and checks every answer.

Prints the tables. Unless --only or --small narrows the run, it also rewrites their copies in
docs/performance.md, the charts and the README's headline. Exit status: 0 success, 1 a wrong answer or a
failed run, 2 a wrong command line or a failed build.
"""

import argparse
import re
import subprocess
import sys
import time
from pathlib import Path

from . import page
from .build import Builder, BuildError
from .compile_time import CompileTime
from .scaling import Scaling
from .speed import Suite
from .suite import ROOT, SUITES, programs
from .timing import Timer

PARTS = (*SUITES, "scaling", "compile")


def main() -> int:
    options = parse_options()
    builder = Builder(options.idopt or release_build())
    suites = {name: programs(name, options.only, options.small) for name in SUITES}
    kernels = suites["kernels"]
    parts: list[page.Part] = [
        Suite(name, members, builder) for name, members in suites.items() if name in options.parts and members
    ]
    if "scaling" in options.parts and kernels:
        parts.append(Scaling(kernels, builder))
    if "compile" in options.parts:
        parts.append(CompileTime(kernels, builder, options.small))
    if not parts:
        raise BuildError("no program of those parts matches --only")
    build_errors = builder.build_all()
    timer = Timer(options.runs, options.repeat_under)
    if not options.build_only:
        docs, readme = destinations(options)
        start = time.monotonic()
        page.publish(page.Figures({"hardware": page.hardware(builder, timer)}), docs, readme)
        for part in parts:
            page.publish(part.measure(timer), docs, readme)
        print(f"The timing took {time.monotonic() - start:.0f} s.", file=sys.stderr)
    for error in (*build_errors, *timer.failures):
        print(f"error: {error}", file=sys.stderr)
    return 2 if build_errors else 1 if timer.failures else 0


def destinations(options: argparse.Namespace) -> tuple[Path | None, Path | None]:
    """The folder of the performance page, and the README, where this run may write them."""
    if options.docs:
        readme = options.docs / "README.md"
        return options.docs, readme if readme.is_file() else None
    if options.only or options.small:
        return None, None
    return ROOT / "docs", ROOT / "README.md"


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    option = parser.add_argument
    option("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)} (default: all)")
    option("--idopt", type=Path, metavar="BINARY", help="the compiler (default: a release build)")
    option("--build-only", action="store_true", help="install and build everything, and time nothing")
    option("--only", default="", metavar="REGEX", help="only the programs whose names match")
    option("--small", action="store_true", help="use the small sizes, which shows only that everything works")
    option("--runs", type=int, default=3, metavar="N", help="most runs of each program (default: 3)")
    option(
        "--repeat-under",
        type=float,
        default=2,
        metavar="SECONDS",
        help="a program whose first run takes longer is not run again (default: 2)",
    )
    option("--docs", type=Path, metavar="FOLDER", help="write to FOLDER's performance.md and README.md")
    options = parser.parse_intermixed_args()
    options.parts = options.parts or PARTS
    for part in set(options.parts) - set(PARTS):
        parser.error(f"there is no part named {part}; the parts are {', '.join(PARTS)}")
    if options.runs < 1:
        parser.error("--runs must be 1 or more")
    for file in (options.idopt, options.docs and options.docs / page.NAME):
        if file and not file.is_file():
            parser.error(f"there is no file {file}")
    try:
        re.compile(options.only)
    except re.error as error:
        parser.error(f"--only: {error}")
    return options


def release_build() -> Path:
    if subprocess.run([ROOT / "scripts" / "idopt", "--version"], stdout=sys.stderr, check=False).returncode:
        raise BuildError("cannot build idopt")
    return ROOT / "target" / "release" / "idopt"


if __name__ == "__main__":
    try:
        sys.exit(main())
    except (BuildError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
