"""The benchmark programs, and what the comments at their tops say about them."""

import re
from dataclasses import dataclass
from pathlib import Path

BENCHMARKS = Path(__file__).resolve().parent.parent
ROOT = BENCHMARKS.parent
NUMBA_TWINS = BENCHMARKS / "numba_twins"
SUFFIXES = {".id", ".idn", ".ida", ".fid"}


@dataclass(frozen=True)
class Program:
    source: Path
    header: dict[str, str]

    @property
    def name(self) -> str:
        return self.source.name if self.source.suffix == ".ida" else self.source.stem

    @property
    def arguments(self) -> list[str]:
        return self.header["args"].split()

    @property
    def small_arguments(self) -> list[str]:
        return self.header["small"].split()

    @property
    def target(self) -> tuple[str, float]:
        """`% target: tuned 0.9` asks for 0.9 times the tuned twin's speed, and `c` names the plain twin."""
        twin, speed = self.header["target"].split()
        return twin, float(speed)

    @property
    def scaling(self) -> tuple[float, list[str], list[str]]:
        """`% scaling: 10 from 1500 to 3232` says that the second size is 10 times the work of the first."""
        work, before, after = re.split(" from | to ", self.header["scaling"])
        return float(work), before.split(), after.split()

    @property
    def twin(self) -> Path:
        return self.source.with_suffix(".c")

    @property
    def tuned_twin(self) -> Path | None:
        path = self.source.with_suffix(".tuned.c")
        return path if path.exists() else None

    @property
    def has_numba_twin(self) -> bool:
        return (NUMBA_TWINS / f"{self.name}.py").exists()


def programs(suite: str, pattern: str, small: bool) -> list[Program]:
    """Those whose names match; with `small`, every size is the small one."""
    found = []
    for source in sorted(path for path in (BENCHMARKS / suite).iterdir() if path.suffix in SUFFIXES):
        directive = r"^(?:%|/\*) (args|small|target|scaling): (.*?)(?: \*/)?$"
        header = dict(re.findall(directive, source.read_text(), re.MULTILINE))
        if small:
            size = header["small"]
            header |= {"args": size, "scaling": f"1 from {size} to {size}"}
        if re.search(pattern, (program := Program(source, header)).name):
            found.append(program)
    return found
