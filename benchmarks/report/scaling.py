"""How the time per operation changes at about ten times the work."""

from .build import Builder
from .page import Figures, ratio, seconds, table
from .suite import Program
from .timing import Timer


class Scaling:
    def __init__(self, kernels: list[Program], builder: Builder) -> None:
        # A twin only supplies the answer here, so the quicker one will do.
        self.entries = [
            (k, builder.idopt(k), (builder.tuned(k) or [builder.twin(k)])[0])
            for k in kernels
            if "scaling" in k.header
        ]

    def measure(self, timer: Timer) -> Figures:
        rows = []
        for kernel, ours, twin in self.entries:
            work, *sizes = kernel.scaling
            small, large = (timer.race(kernel.name, [ours], size, oracle=twin) for size in sizes)
            before, after = small["idopt"], large["idopt"]
            growth = after.seconds / before.seconds / work if before and after else None
            rows.append(
                [
                    kernel.name,
                    " to ".join(" ".join(size) for size in sizes),
                    f"× {work:g}",
                    seconds(small, "idopt"),
                    seconds(large, "idopt"),
                    ratio(growth),
                ]
            )
        head = ["Program", "Arguments", "Work", "Before, s", "After, s", "× time per operation"]
        return Figures({"scaling": table(head, rows)})
