"""The benchmark programs, and what the comments at their tops say about them."""

import re
from dataclasses import dataclass
from pathlib import Path

BENCHMARKS = Path(__file__).resolve().parent.parent
ROOT = BENCHMARKS.parent
NUMBA_TWINS = BENCHMARKS / "numba_twins"
SUITES = ("applications", "kernels", "polybench")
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
    def suite(self) -> str:
        return self.source.parent.name

    @property
    def times_itself(self) -> bool:
        """Its twin reads a clock around the kernel, and can call the Id program's `run` in its place."""
        return self.suite == "polybench"

    @property
    def why_uncounted(self) -> str | None:
        return self.header.get("uncounted")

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
        return self.suite == "kernels" and (NUMBA_TWINS / f"{self.name}.py").exists()


def programs(suite: str, pattern: str, small: bool) -> list[Program]:
    """Those whose names match; with `small`, every size is the small one."""
    found = []
    for source in sorted(path for path in (BENCHMARKS / suite).iterdir() if path.suffix in SUFFIXES):
        directive = r"^(?:%|/\*) (args|small|uncounted|scaling): (.*?)(?: \*/)?$"
        header = dict(re.findall(directive, source.read_text(), re.MULTILINE))
        if small:
            size = header["args"] = header["small"]
            if "scaling" in header:
                header["scaling"] = f"1 from {size} to {size}"
        if re.search(pattern, (program := Program(source, header)).name):
            found.append(program)
    return found
