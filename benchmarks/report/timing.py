"""Runs contenders in turn, checks their answers, and takes the median of their times."""

import math
import statistics
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

TOLERANCE = 1e-8
PATIENCE_SECONDS = 120
# A child of Python would start with Python's peak memory as its own, so GNU time stands in between.
WRAPPER = ["time", "--format", "%M", "timeout", "--foreground", "--verbose", str(PATIENCE_SECONDS)]


@dataclass(frozen=True)
class Contender:
    name: str
    command: list[str]
    # It prints its own time after its answer.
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

    def race(
        self,
        title: str,
        contenders: Sequence[Contender],
        arguments: list[str],
        oracle: Contender | None = None,
        rehearses: bool = False,
    ) -> Results:
        """The right answer is the oracle's, which is not timed, or else the first contender's.

        A virtual machine may hand idle memory back to its host, and whoever next asks for huge pages pays
        for that. With `rehearses`, a run under a second is therefore made again at once, and that one counts.
        """
        print(f"timing {title} {' '.join(arguments)}", file=sys.stderr)
        entrants = [oracle, *contenders] if oracle else contenders
        histories: list[list[Run]] = [[] for _ in entrants]
        failed: set[str] = set()
        for _ in range(self.runs):
            for entrant, history in zip(entrants, histories):
                enough = history and (entrant is oracle or history[0].seconds > self.repeat_under)
                if enough or entrant.name in failed:
                    continue
                try:
                    first = run(entrant, arguments)
                    history.append(run(entrant, arguments) if rehearses and first.seconds < 1 else first)
                    check(history[-1], histories[0])
                except RunError as error:
                    self.failures.append(f"{title}, {entrant.name}: {error}")
                    failed.add(entrant.name)
        results: Results = dict.fromkeys(failed)
        for entrant, history in zip(entrants, histories):
            if entrant.name not in failed:
                median, namesake = median_of(history), results.get(entrant.name)
                results[entrant.name] = namesake if namesake and namesake.seconds < median.seconds else median
        return results


def run(contender: Contender, arguments: list[str]) -> Run:
    command = [*WRAPPER, *contender.command, *arguments]
    start = time.perf_counter()
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, check=False)
    seconds = time.perf_counter() - start
    messages, _, kilobytes = done.stderr.rstrip().rpartition("\n")
    if done.returncode != 0:
        raise RunError(messages or kilobytes)
    answer = done.stdout.strip()
    try:
        if contender.times_itself:
            answer, own_time = answer.split()
            seconds = float(own_time)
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


def median_of(runs: list[Run]) -> Run:
    return Run(runs[0].answer, statistics.median(r.seconds for r in runs), max(r.megabytes for r in runs))


def speed(results: Results, name: str, peer: str) -> float | None:
    """How many times as fast as `peer` it was, if both ran and were right."""
    mine, theirs = results.get(name), results.get(peer)
    return theirs.seconds / mine.seconds if mine and theirs else None
