"""The time from source to answer: against Numba's compiler, and as the source grows."""

from pathlib import Path

from .build import FOLDER, Builder
from .page import Figures, ratio, seconds, table
from .suite import Program
from .timing import Timer, speed

# A map, a stencil, a recurrence, a product and a row sum. Each keeps the elements between 0 and 1.
NESTS = (
    "[i,j] = WEIGHT * A[i,j] + 0.25 * A[j,i] + 0.125 || i <- 1 to n ; j <- 1 to n",
    (
        "[i,j] = A[i,j] || i <- 1 to n ; j <- 1 : n : Nil\n"
        "  | [i,j] = WEIGHT * (A[i,j-1] + A[i,j+1]) || i <- 1 to n ; j <- 2 to n-1"
    ),
    (
        "[1,j] = A[1,j] || j <- 1 to n\n"
        "  | [i,j] = WEIGHT * B[i-1,j] + 0.5 * A[i,j] || i <- 2 to n ; j <- 1 to n"
    ),
    "[i,j] = WEIGHT * sum n {fun k = A[i,k] * A[k,j]} / float n + 0.25 || i <- 1 to n ; j <- 1 to n",
    "[i,j] = WEIGHT * sum j {fun k = A[i,k]} / float j + 0.25 || i <- 1 to n ; j <- 1 to n",
)
SUM = "def sum n term = { s = 0.0 In {for k <- 1 to n do next s = s + term k finally s} };\n"


class CompileTime:
    def __init__(self, kernels: list[Program], builder: Builder, small: bool) -> None:
        self.kernels = [
            (k, builder.twin(k), [builder.jit(k.source), *builder.numba(k, "compile")])
            for k in kernels
            if k.has_numba_twin
        ]
        few, elements = (1, 200) if small else (30, 20_000)
        texts = {
            f"{few} loop nests": loop_nests(few),
            f"{10 * few} loop nests": loop_nests(10 * few),
            f"{elements}-element literal": array_literal(elements),
        }
        sources = {title: save(title, text) for title, text in texts.items()}
        self.generated = [(title, builder.unoptimized(s), builder.jit(s)) for title, s in sources.items()]

    def measure(self, timer: Timer) -> Figures:
        return Figures({"compile": self.against_numba(timer), "growth": self.growth(timer)})

    def against_numba(self, timer: Timer) -> str:
        rows = []
        for kernel, twin, contenders in self.kernels:
            results = timer.race(
                f"the compilation of {kernel.name}", contenders, kernel.small_arguments, twin
            )
            share = speed(results, "Numba", "idopt")
            rows.append([kernel.name, seconds(results, "idopt"), seconds(results, "Numba"), ratio(share)])
        return table(["Program", "idopt, source to answer, s", "Numba, compiling, s", "Share"], rows)

    def growth(self, timer: Timer) -> str:
        races = {title: timer.race(title, [ours], ["12"], oracle) for title, oracle, ours in self.generated}
        text = table(["Source", "Source to answer, s"], [[t, seconds(r, "idopt")] for t, r in races.items()])
        few, many, _ = (results["idopt"] for results in races.values())
        if few and many:
            text += f"\n\nTen times the nests take {many.seconds / few.seconds:.1f} times as long."
        return text


def loop_nests(count: int) -> str:
    """A chain of matrices, each made from the last. No two nests are alike, and each adds to the answer."""
    text = SUM
    for k in range(1, count + 1):
        clauses = NESTS[k % len(NESTS)].replace("WEIGHT", f"{0.4 + k / 10_000:.4f}")
        text += f"def step{k} n A = {{ B = {{matrix (1,n),(1,n) of\n    {clauses}}} In B }};\n"
    text += "def main n =\n"
    text += (
        "  { A0 = {matrix (1,n),(1,n) of [i,j] = 1.0 / float (i + 2 * j) || i <- 1 to n ; j <- 1 to n} ;\n"
    )
    for k in range(1, count + 1):
        text += f"    A{k} = step{k} n A{k - 1} ; s{k} = s{k - 1} + A{k}[n,2] ;\n"
    return f"{text}    s0 = 0.0\n    In s{count} }};\n"


def array_literal(count: int) -> str:
    elements = " ".join(f"{k * k % 1009}.5" for k in range(count))
    table_of_elements = f"T = {{array (1,{count}) of {elements}}};\n"
    return f"{SUM}{table_of_elements}def main n = sum {count} {{fun k = T[k] * float (rem k n)}};\n"


def save(title: str, text: str) -> Path:
    source = FOLDER / "generated" / f"{title.replace(' ', '-')}.id"
    source.parent.mkdir(parents=True, exist_ok=True)
    source.write_text(text)
    return source
