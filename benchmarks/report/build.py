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
C_COMPILERS = ("gcc", "clang-19")
SERIAL_FLAGS = ["-O3", "-march=native", "-fno-math-errno"]
C_FLAGS = [*SERIAL_FLAGS, "-fopenmp"]
# Polly finds the parallel loops for itself, so it gets only the `simd` pragmas.
POLLY_FLAGS = [*SERIAL_FLAGS, "-fopenmp-simd", "-mllvm", "-polly", "-mllvm", "-polly-parallel"]
PYTHON_PACKAGES = ("numba", "scipy")

# A command that makes one file.
Step = list[str | Path]


class BuildError(Exception):
    pass


@dataclass
class Builder:
    compiler: Path
    recipes: dict[Path, list[Step]] = field(default_factory=dict)
    numba_twins: dict[str, Program] = field(default_factory=dict)

    def idopt(self, program: Program) -> Contender:
        executable = place(program.source, "idopt")
        idopt: Step = [self.compiler.resolve(), *IDOPT_FLAGS, program.source]
        if not program.times_itself:
            return self.request("idopt", executable, [[*idopt, "-o", executable]])
        # The twin makes the input and reads the clock. See `MEASURE` in common/polybench.h.
        kernel = executable.with_name("kernel.o")
        driver: Step = ["gcc", *SERIAL_FLAGS, "-DIDOPT", f"-I{kernel.parent}", program.twin, kernel]
        steps: list[Step] = [
            [*idopt, "--emit", "obj", "-o", kernel],
            [*driver, "-pthread", "-lm", "-o", executable],
        ]
        return self.request("idopt", executable, steps, times_itself=True)

    def unoptimized(self, source: Path) -> Contender:
        executable = place(source, "O0")
        return self.request("O0", executable, [[self.compiler.resolve(), "-O0", source, "-o", executable]])

    def jit(self, source: Path) -> Contender:
        return Contender("idopt", [str(self.compiler.resolve()), *IDOPT_FLAGS, str(source)])

    def twin(self, program: Program, compiler: str = "gcc") -> Contender:
        executable = place(program.twin, compiler)
        step: Step = [compiler, *C_FLAGS, program.twin, "-lm", "-o", executable]
        return self.request("C", executable, [step], program.times_itself)

    def polly(self, program: Program) -> Contender:
        executable = place(program.twin, "polly")
        step: Step = ["clang-19", *POLLY_FLAGS, program.twin, "-lm", "-l:libgomp.so.1", "-o", executable]
        return self.request("Polly", executable, [step], program.times_itself)

    def tuned(self, program: Program) -> list[Contender]:
        """One for each C compiler."""
        if not (twin := program.tuned_twin):
            return []
        libraries = ["-lm", "-lopenblas"] if "cblas.h" in twin.read_text() else ["-lm"]
        return [
            self.request(
                "tuned C", place(twin, cc), [[cc, *C_FLAGS, twin, *libraries, "-o", place(twin, cc)]]
            )
            for cc in C_COMPILERS
        ]

    def numba(self, program: Program, timed: str) -> list[Contender]:
        if not program.has_numba_twin:
            return []
        self.numba_twins[program.name] = program
        return [Contender("Numba", numba_command(program, timed), times_itself=True)]

    def request(
        self, name: str, executable: Path, steps: list[Step], times_itself: bool = False
    ) -> Contender:
        self.recipes[executable] = steps
        return Contender(name, [str(executable)], times_itself)

    def build_all(self) -> list[str]:
        """Gives the errors. A failed build leaves no executable, so its runs fail too."""
        if self.numba_twins:
            install_numba()
        # Running a Numba twin once fills its cache.
        first_runs = [[*numba_command(p, "run"), *p.small_arguments] for p in self.numba_twins.values()]
        with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
            jobs: list[Future[object]] = [pool.submit(output_of, command) for command in first_runs]
            # The generated sources are asked for last and take longest, so start from the end.
            jobs += [pool.submit(build, *recipe) for recipe in reversed(self.recipes.items())]
        return [str(error) for job in jobs if (error := job.exception())]


def place(source: Path, variant: str) -> Path:
    return FOLDER / "bin" / source.parent.name / source.name / variant


def build(executable: Path, steps: list[Step]) -> None:
    stamp, wanted = Path(f"{executable}.stamp"), fingerprint(steps)
    if executable.exists() and stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"building {executable.relative_to(FOLDER / 'bin')}", file=sys.stderr)
    executable.parent.mkdir(parents=True, exist_ok=True)
    stamp.unlink(missing_ok=True)
    executable.unlink(missing_ok=True)
    for step in steps:
        output_of([str(word) for word in step])
    stamp.write_text(wanted)


def fingerprint(steps: list[Step]) -> str:
    """Changes with the commands, the compilers, the processor, the sources and what those may include."""
    compilers = [os.stat(shutil.which(step[0]) or step[0]) for step in steps]
    paths = [word for step in steps for word in step[1:] if isinstance(word, Path)]
    sources = [path for path in paths if not path.is_relative_to(FOLDER / "bin")]
    texts = [file.read_bytes() for file in (*sources, *sorted((BENCHMARKS / "common").iterdir()))]
    facts = (steps, [(c.st_size, c.st_mtime_ns) for c in compilers], processor(), texts)
    return hashlib.sha256(repr(facts).encode()).hexdigest()


def processor() -> dict[str, str]:
    """What `-march=native` depends on."""
    lines = (line.partition(":") for line in Path("/proc/cpuinfo").read_text().splitlines())
    facts = {key.strip(): value.strip() for key, _, value in lines}
    return {key: facts[key] for key in ("model name", "cpu family", "flags", "Features") if key in facts}


def numba_command(program: Program, timed: str) -> list[str]:
    return [str(PYTHON), str(NUMBA_TWINS / "run_twin.py"), timed, program.name]


def installed_version(package: str) -> str | None:
    records = FOLDER.glob(f"venv/lib/*/site-packages/{package}-*.dist-info")
    return next((record.stem.removeprefix(f"{package}-") for record in records), None)


def install_numba() -> None:
    if not all(map(installed_version, PYTHON_PACKAGES)):
        print(f"installing Numba and SciPy in {FOLDER / 'venv'}", file=sys.stderr)
        output_of([sys.executable, "-m", "venv", str(FOLDER / "venv")])
        output_of([str(PYTHON), "-m", "pip", "install", "--quiet", *PYTHON_PACKAGES])


def output_of(command: list[str]) -> str:
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        raise BuildError(f"`{' '.join(command)}` failed\n{done.stderr}")
    return done.stdout
