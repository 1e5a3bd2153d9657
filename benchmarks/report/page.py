"""Markdown tables, printed and written between the markers of the performance page and the README."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from .build import (
    C_COMPILERS,
    Builder,
    BuildError,
    installed_version,
    output_of,
    processor,
)
from .timing import AGREEMENT, Results, Timer

NAME = "performance.md"


@dataclass
class Figures:
    # By marker: the text between `<!-- begin kernels -->` and `<!-- end kernels -->`.
    sections: dict[str, str]
    # By file name.
    charts: dict[str, str] = field(default_factory=dict)
    # For the README, under the marker `headline`.
    headline: str = ""


class Part(Protocol):
    """Asks a `Builder` for its executables when it is made, so that nothing is built during the timing."""

    def measure(self, timer: Timer) -> Figures: ...


def publish(figures: Figures, docs: Path | None, readme: Path | None) -> None:
    headline = {"headline": figures.headline} if figures.headline else {}
    for marker, text in (figures.sections | headline).items():
        print(f"\n## {marker}\n\n{text}\n", flush=True)
    if docs:
        fill(docs / NAME, figures.sections)
        for name, text in figures.charts.items():
            (docs / name).write_text(text, encoding="utf-8")
    if readme and headline:
        fill(readme, headline)


def fill(path: Path, sections: dict[str, str]) -> None:
    page = path.read_text(encoding="utf-8")
    for marker, text in sections.items():
        found = re.search(f"<!-- begin {marker} -->(.*?)<!-- end {marker} -->", page, re.DOTALL)
        if not found:
            raise BuildError(f"{path} lacks `<!-- begin {marker} -->` or `<!-- end {marker} -->`")
        page = f"{page[: found.start(1)]}\n{text}\n{page[found.end(1) :]}"
    path.write_text(page, encoding="utf-8")


def hardware(builder: Builder, timer: Timer) -> str:
    facts = processor()
    flags = facts.get("flags", "").split()
    vectors = [name for flag, name in (("avx2", "AVX2"), ("avx512f", "AVX-512")) if flag in flags][-1:]
    gigabytes = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    machine = [
        facts.get("model name", os.uname().machine),
        f"{len(os.sched_getaffinity(0))} {'virtual cores' if 'hypervisor' in flags else 'hardware threads'}",
        *vectors,
        f"{gigabytes:.0f} GiB of memory",
    ]
    tools = [
        output_of([str(builder.compiler.resolve()), "--version"]).strip(),
        *(f"{cc} {output_of([cc, '-dumpfullversion', '-dumpversion']).strip()}" for cc in C_COMPILERS),
        *([f"Numba {version}"] if (version := installed_version("numba")) else []),
    ]
    runs = (
        f"the fastest of up to {timer.runs}; fewer once the best two agree within {AGREEMENT:.0%}, "
        f"and one where it takes over {timer.repeat_under:g} s"
    )
    return f"- Machine: {', '.join(machine)}.\n- Tools: {', '.join(tools)}.\n- Runs: {runs}."


def table(head: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Padded, so that it also reads well in a terminal. The first column is text and the rest figures."""
    widths = [max(4, *map(len, column)) for column in zip(head, *rows)]
    rule = ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])]
    lines = (
        [first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])] for first, *rest in (head, rule, *rows)
    )
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def seconds(results: Results, name: str) -> str:
    if name not in results:
        return ""
    return f"{run.seconds:.3f}" if (run := results[name]) else "failed"


def ratio(value: float | None) -> str:
    return "" if value is None else f"{value:.2f}"
