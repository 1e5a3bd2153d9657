"""Speed against the peers, and peak memory against the plain twin's."""

from statistics import geometric_mean

from . import chart
from .build import Builder
from .page import Figures, ratio, seconds, table, verdict
from .suite import Program
from .timing import Results, Timer, speed

# A kernel may use this many times its twin's memory, and this much more.
MEMORY_FACTOR, MEMORY_MEGABYTES = 1.25, 30
# The contender that each word of `% target:` names.
TARGET_PEERS = {"c": "gcc", "tuned": "tuned C"}

Races = list[tuple[Program, Results]]


class Field:
    """Each program with all its contenders. gcc's comes first, so its answer is the right one."""

    def __init__(self, programs: list[Program], builder: Builder) -> None:
        self.entries = [
            (
                p,
                [
                    builder.gcc(p),
                    builder.idopt(p.source),
                    builder.polly(p),
                    *builder.tuned(p),
                    *builder.numba(p, "run"),
                ],
            )
            for p in programs
        ]

    def race(self, timer: Timer) -> Races:
        return [
            (p, timer.race(p.name, rivals, p.arguments, rehearses=any("tuned" in c.name for c in rivals)))
            for p, rivals in self.entries
        ]


class Kernels(Field):
    def measure(self, timer: Timer) -> Figures:
        races, peers = self.race(timer), ["gcc", "Polly", "tuned C", "Numba"]
        sections = {"kernels": speed_tables(races, peers), "memory": memory_table(races)}
        return Figures(sections, {"kernels.svg": speed_chart(races, ["idopt", "tuned C", "Polly", "Numba"])})


class PolyBench(Field):
    def measure(self, timer: Timer) -> Figures:
        races = self.race(timer)
        sections = {"polybench": speed_tables(races, ["gcc", "Polly"])}
        return Figures(sections, {"polybench.svg": speed_chart(races, ["idopt", "Polly"])})


def speed_tables(races: Races, peers: list[str]) -> str:
    names = ["idopt", *peers]
    head = [
        "Program",
        "Arguments",
        *(f"{name}, s" for name in names),
        *(f"× {peer}" for peer in peers),
        "Target",
    ]
    rows = [
        [
            program.name,
            " ".join(program.arguments),
            *(seconds(results, name) for name in names),
            *(ratio(speed(results, "idopt", peer)) for peer in peers),
            target(program, results),
        ]
        for program, results in races
    ]
    pairs = [*(("idopt", peer) for peer in peers), ("Polly", "gcc")]
    summaries = [row for name, peer in pairs if (row := summary(races, name, peer))]
    summary_head = ["Speed of", "Programs", "Geometric mean", "Minimum", "Slower on"]
    return f"{table(head, rows)}\n\n{table(summary_head, summaries)}"


def target(program: Program, results: Results) -> str:
    twin, wanted = program.target
    peer = TARGET_PEERS[twin]
    return f"{wanted} × {peer}: {verdict((speed(results, 'idopt', peer) or 0) >= wanted)}"


def summary(races: Races, name: str, peer: str) -> list[str]:
    speeds = {program.name: value for program, results in races if (value := speed(results, name, peer))}
    if not speeds:
        return []
    worst = min(speeds, key=lambda program: speeds[program])
    return [
        f"{name} against {peer}",
        str(len(speeds)),
        ratio(geometric_mean(speeds.values())),
        f"{ratio(speeds[worst])} ({worst})",
        str(sum(value < 1 for value in speeds.values())),
    ]


def memory_table(races: Races) -> str:
    rows = []
    for program, results in races:
        if (ours := results["idopt"]) and (twin := results["gcc"]):
            limit = MEMORY_FACTOR * twin.megabytes + MEMORY_MEGABYTES
            sizes = (f"{megabytes:.0f}" for megabytes in (ours.megabytes, twin.megabytes, limit))
            rows.append([program.name, *sizes, verdict(ours.megabytes <= limit)])
        else:
            rows.append([program.name, "", "", "", "failed"])
    return table(["Program", "idopt, MB", "gcc, MB", "Limit, MB", "Target"], rows)


def speed_chart(races: Races, names: list[str]) -> str:
    groups = {
        program.name: {name: value for name in names if (value := speed(results, name, "gcc"))}
        for program, results in races
    }
    return chart.draw("Speed as a multiple of gcc -O3 -march=native (log scale)", names, groups)
