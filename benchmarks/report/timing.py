"""Runs contenders in turn, checks their answers, and keeps the fastest run of each."""

import math
import os
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

TOLERANCE = 1e-8
PATIENCE_SECONDS = 60
# Another run is not worth its time once the best two are this close.
AGREEMENT = 0.05
# idopt's runtime puts large arrays on huge pages, and this makes `malloc` do the same.
HUGE_PAGES = {"GLIBC_TUNABLES": "glibc.malloc.hugetlb=1"}
# A child of Python would start with Python's peak memory as its own, so GNU time stands in between.
WRAPPER = ["time", "--format", "%M", "timeout", "--foreground", "--verbose", str(PATIENCE_SECONDS)]


@dataclass(frozen=True)
class Contender:
    name: str
    command: list[str]
    # It prints its own time, as the last line of its standard error.
    times_itself: bool = False


@dataclass(frozen=True)
class Run:
    answer: float
    seconds: float
    megabytes: float


# A contender that failed, or gave a wrong answer, has `None`.
Results = dict[str, Run | None]


class RunError(Exception):
    pass


@dataclass
class Timer:
    runs: int
    repeat_under: float
    failures: list[str] = field(default_factory=list)
    # By command line, so that two programs with one twin share its runs.
    histories: dict[tuple[str, ...], list[Run]] = field(default_factory=dict)

    def race(
        self,
        title: str,
        contenders: Sequence[Contender],
        arguments: list[str],
        oracle: Contender | None = None,
    ) -> Results:
        """The right answer is the oracle's, which is not timed, or else the first contender's.

        Of contenders that share a name, the faster counts.
        """
        print(f"timing {title} {' '.join(arguments)}", file=sys.stderr)
        entrants = [oracle, *contenders] if oracle else contenders
        histories = [self.histories.setdefault((*e.command, *arguments), []) for e in entrants]
        failed: set[str] = set()
        for _ in range(self.runs):
            for entrant, history in zip(entrants, histories):
                if entrant.name in failed:
                    continue
                try:
                    if not history or (entrant is not oracle and self.needs_more(history)):
                        history.append(run(entrant, arguments))
                    check(history[-1], histories[0])
                except RunError as error:
                    self.failures.append(f"{title}, {entrant.name}: {error}")
                    failed.add(entrant.name)
        results: Results = {}
        for name in {entrant.name for entrant in entrants}:
            runs = [
                r for entrant, history in zip(entrants, histories) if entrant.name == name for r in history
            ]
            results[name] = None if name in failed else min(runs, key=lambda r: r.seconds)
        return results

    def needs_more(self, history: list[Run]) -> bool:
        best, *others = sorted(r.seconds for r in history)
        has_settled = bool(others) and others[0] <= best * (1 + AGREEMENT)
        return len(history) < self.runs and best <= self.repeat_under and not has_settled


def run(contender: Contender, arguments: list[str]) -> Run:
    command = [*WRAPPER, *contender.command, *arguments]
    environment = os.environ | HUGE_PAGES
    start = time.perf_counter()
    done = subprocess.run(
        command, env=environment, stdin=subprocess.DEVNULL, capture_output=True, text=True, check=False
    )
    seconds = time.perf_counter() - start
    messages, _, kilobytes = done.stderr.rstrip().rpartition("\n")
    if done.returncode != 0:
        raise RunError(messages or kilobytes)
    answer = done.stdout.strip()
    try:
        if contender.times_itself:
            seconds = float(messages.rpartition("\n")[2])
        number = int(answer) if answer.removeprefix("-").isdigit() else float(answer)
        return Run(number, seconds, int(kilobytes) * 1024 / 1e6)
    except ValueError:
        raise RunError(f"it printed {done.stdout!r}, which is no answer") from None


def check(latest: Run, reference: list[Run]) -> None:
    """Whole numbers must be equal, and others finite and close."""
    if not reference:
        raise RunError("there is no answer to check it against")
    got, wanted = latest.answer, reference[0].answer
    tolerance = 0 if isinstance(got, int) and isinstance(wanted, int) else TOLERANCE
    if not (math.isfinite(wanted) and abs(got - wanted) <= tolerance * abs(wanted)):
        raise RunError(f"the answer is {got}, and should be {wanted}")


def speed(results: Results, name: str, peer: str) -> float | None:
    """How many times as fast as `peer` it was, if both ran and were right."""
    mine, theirs = results.get(name), results.get(peer)
    return theirs.seconds / mine.seconds if mine and theirs else None
