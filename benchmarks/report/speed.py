"""Speed and peak memory against the peers."""

import textwrap
from statistics import geometric_mean

from . import chart
from .build import C_COMPILERS, Builder
from .page import Figures, ratio, seconds, table
from .suite import Program
from .timing import Contender, Results, Timer, speed

PEERS = ("C", "Polly", "tuned C", "Numba")

Races = list[tuple[Program, Results]]


class Suite:
    """One folder of programs, each with all its contenders. gcc's comes first, so its answer is the right one."""

    def __init__(self, name: str, programs: list[Program], builder: Builder) -> None:
        self.name = name
        self.entries = [(program, contenders(program, builder)) for program in programs]

    def measure(self, timer: Timer) -> Figures:
        races = [(p, timer.race(p.name, rivals, p.arguments)) for p, rivals in self.entries]
        peers = [peer for peer in PEERS if any(peer in results for _, results in races)]
        picture = f"{self.name}.svg"
        blocks = [
            f"![Each program's speed against C]({picture})",
            speed_table(races, peers),
            *(f"{p.name} is in no mean or chart: {p.why_uncounted}." for p, _ in races if p.why_uncounted),
            summary_table(races, peers),
        ]
        figures = Figures({self.name: "\n\n".join(blocks)}, {picture: speed_chart(races, peers)})
        # The input of a PolyBench program is made by C on both sides, so its memory says little.
        if self.name != "polybench":
            figures.sections[f"memory of {self.name}"] = memory_table(races)
        if self.name == "applications":
            figures.headline = f"{headline(races)}\n\n![Each application's speed against C](docs/{picture})"
        return figures


def contenders(program: Program, builder: Builder) -> list[Contender]:
    gcc, clang = (builder.twin(program, compiler) for compiler in C_COMPILERS)
    # Polly is for affine loop nests, which the applications are not.
    polly = [] if program.suite == "applications" else [builder.polly(program)]
    return [
        gcc,
        builder.idopt(program),
        clang,
        *polly,
        *builder.tuned(program),
        *builder.numba(program, "run"),
    ]


def speeds(races: Races, name: str, peer: str) -> dict[str, float]:
    """By program, for those that count."""
    counted = ((program, results) for program, results in races if not program.why_uncounted)
    return {program.name: value for program, results in counted if (value := speed(results, name, peer))}


def headline(races: Races) -> str:
    values = speeds(races, "idopt", "C")
    sentences = []
    if values:
        worst = min(values, key=values.__getitem__)
        sentences.append(
            f"Over {len(values)} whole applications, with checks on, idopt's code runs at "
            f"**{ratio(geometric_mean(values.values()))} times** the speed of C with OpenMP (geometric mean). "
            f"The worst case is {worst}, at {ratio(values[worst])} times, "
            f"and C is faster on {sum(value < 1 for value in values.values()) or 'none'} of them."
        )
    if failed := [program.name for program, results in races if not speed(results, "idopt", "C")]:
        sentences.append(f"These failed, and are in no mean: {', '.join(failed)}.")
    return textwrap.fill(" ".join(sentences), 100)


def speed_table(races: Races, peers: list[str]) -> str:
    names = ["idopt", *peers]
    head = ["Program", "Arguments", *(f"{name}, s" for name in names), *(f"× {peer}" for peer in peers)]
    rows = [
        [
            program.name,
            " ".join(program.arguments),
            *(seconds(results, name) for name in names),
            *(ratio(speed(results, "idopt", peer)) for peer in peers),
        ]
        for program, results in races
    ]
    return table(head, rows)


def summary_table(races: Races, peers: list[str]) -> str:
    rows = []
    for peer in peers:
        if values := speeds(races, "idopt", peer):
            worst = min(values, key=values.__getitem__)
            rows.append(
                [
                    peer,
                    str(len(values)),
                    ratio(geometric_mean(values.values())),
                    f"{ratio(values[worst])} ({worst})",
                    str(sum(value < 1 for value in values.values())),
                ]
            )
    return table(["idopt against", "Programs", "Geometric mean", "Minimum", "Slower on"], rows)


def memory_table(races: Races) -> str:
    rows = [
        [
            program.name,
            *(f"{run.megabytes:.0f}" if run else "failed" for run in (results["idopt"], results["C"])),
        ]
        for program, results in races
    ]
    return table(["Program", "idopt, MB", "C, MB"], rows)


def speed_chart(races: Races, peers: list[str]) -> str:
    names = ["idopt", *(peer for peer in peers if peer != "C")]
    groups = {
        program.name: {name: value for name in names if (value := speed(results, name, "C"))}
        for program, results in races
        if not program.why_uncounted
    }
    return chart.draw("Speed as a multiple of the C twin's (log scale)", names, groups)
