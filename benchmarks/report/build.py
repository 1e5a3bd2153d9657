"""Collects the executables that the parts ask for, and then builds the stale ones in parallel."""

import hashlib
import os
import shutil
import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

from .suite import BENCHMARKS, NUMBA_TWINS, ROOT, Program
from .timing import Contender

FOLDER = ROOT / "target" / "bench"
PYTHON = FOLDER / "venv" / "bin" / "python"

IDOPT_FLAGS = ["-O3", "--loop-bound", "8"]
C_FLAGS = ["-O3", "-march=native", "-fopenmp", "-fno-math-errno"]
POLLY_FLAGS = ["-mllvm", "-polly", "-mllvm", "-polly-parallel"]


class BuildError(Exception):
    pass


@dataclass
class Builder:
    compiler: Path
    commands: dict[Path, list[str]] = field(default_factory=dict)
    numba_twins: dict[str, Program] = field(default_factory=dict)

    def idopt(self, source: Path) -> Contender:
        return self.request("idopt", source, [str(self.compiler.resolve()), *IDOPT_FLAGS])

    def unoptimized(self, source: Path) -> Contender:
        return self.request("O0", source, [str(self.compiler.resolve()), "-O0"])

    def jit(self, source: Path) -> Contender:
        return Contender("idopt", [str(self.compiler.resolve()), *IDOPT_FLAGS, str(source)])

    def gcc(self, program: Program) -> Contender:
        return self.request("gcc", program.twin, ["gcc", *C_FLAGS], "-lm")

    def polly(self, program: Program) -> Contender:
        return self.request("Polly", program.twin, ["clang-19", *C_FLAGS, *POLLY_FLAGS], "-lm")

    def tuned(self, program: Program) -> list[Contender]:
        """One for each C compiler. They share a name, so the faster counts."""
        if not (twin := program.tuned_twin):
            return []
        libraries = ["-lm", "-lopenblas"] if "cblas.h" in twin.read_text() else ["-lm"]
        return [self.request("tuned C", twin, [cc, *C_FLAGS], *libraries) for cc in ("gcc", "clang-19")]

    def numba(self, program: Program, timed: str) -> list[Contender]:
        if not program.has_numba_twin:
            return []
        self.numba_twins[program.name] = program
        return [Contender("Numba", numba_command(program, timed), times_itself=True)]

    def request(self, name: str, source: Path, compiler: list[str], *libraries: str) -> Contender:
        executable = FOLDER / "bin" / f"{source.name}.{Path(compiler[0]).name}.{name.split()[0]}"
        self.commands[executable] = [*compiler, str(source), "-o", str(executable), *libraries]
        return Contender(name, [str(executable)])

    def build_all(self) -> None:
        (FOLDER / "bin").mkdir(parents=True, exist_ok=True)
        if self.numba_twins:
            install_numba()
        # Running a Numba twin once fills its cache.
        first_runs = [[*numba_command(p, "run"), *p.small_arguments] for p in self.numba_twins.values()]
        with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
            jobs: list[Future[object]] = [pool.submit(output_of, command) for command in first_runs]
            jobs += [pool.submit(build, executable, command) for executable, command in self.commands.items()]
        if errors := [str(error) for job in jobs if (error := job.exception())]:
            raise BuildError("\n".join(errors))


def build(executable: Path, command: list[str]) -> None:
    stamp, wanted = Path(f"{executable}.stamp"), fingerprint(command)
    if executable.exists() and stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"building {executable.name}", file=sys.stderr)
    stamp.unlink(missing_ok=True)
    output_of(command)
    stamp.write_text(wanted)


def fingerprint(command: list[str]) -> str:
    """Changes with the command, the compiler, the processor, the source and what that may include."""
    compiler = os.stat(shutil.which(command[0]) or command[0])
    files = [Path(command[command.index("-o") - 1]), *sorted((BENCHMARKS / "common").iterdir())]
    facts = (command, compiler.st_size, compiler.st_mtime_ns, processor(), [f.read_bytes() for f in files])
    return hashlib.sha256(repr(facts).encode()).hexdigest()


def processor() -> dict[str, str]:
    """What `-march=native` depends on."""
    lines = (line.partition(":") for line in Path("/proc/cpuinfo").read_text().splitlines())
    facts = {key.strip(): value.strip() for key, _, value in lines}
    return {key: facts[key] for key in ("model name", "cpu family", "flags", "Features") if key in facts}


def numba_command(program: Program, timed: str) -> list[str]:
    return [str(PYTHON), str(NUMBA_TWINS / "run_twin.py"), timed, program.name]


def numba_version() -> str | None:
    records = FOLDER.glob("venv/lib/*/site-packages/numba-*.dist-info")
    return next((record.stem.removeprefix("numba-") for record in records), None)


def install_numba() -> None:
    if not numba_version():
        print(f"installing Numba in {FOLDER / 'venv'}", file=sys.stderr)
        output_of([sys.executable, "-m", "venv", str(FOLDER / "venv")])
        output_of([str(PYTHON), "-m", "pip", "install", "--quiet", "numba"])


def output_of(command: list[str]) -> str:
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        raise BuildError(f"`{' '.join(command)}` failed\n{done.stderr}")
    return done.stdout
