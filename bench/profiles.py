"""Performance profiles: the share of cases that a solver finishes within a factor of the best."""

from pathlib import Path

import matplotlib.pyplot as plt
from suites import Row
from tables import FIELD_ERROR, judged, seconds, slow_enough

PANELS = [
    (
        "Field problems",
        "field",
        {
            "min-norm": "basisprec",
            "spqr-lsq": "SuiteSparseQR",
            "cholmod": "CHOLMOD, normal equations",
        },
    ),
    ("Rank", "matrices", {"rank": "basisprec", "spqr-rank": "SuiteSparseQR"}),
    (
        "Least squares",
        "matrices",
        {"lsq": "basisprec", "spqr-lsq": "SuiteSparseQR", "cholmod": "CHOLMOD, normal equations"},
    ),
]
WIDEST = 1000.0


def factors(rows: list[Row], solver: str, solvers: list[str]) -> list[float]:
    def best(row: Row) -> float:
        return min(seconds(row, other) for other in solvers if row["runs"][other]["ok"])

    return sorted(seconds(row, solver) / best(row) for row in rows if row["runs"][solver]["ok"])


def draw(results: dict[str, list[Row]], path: Path) -> None:
    figure, panels = plt.subplots(1, len(PANELS), figsize=(11, 3.8), sharey=True)
    for axes, (title, suite, names) in zip(panels, PANELS, strict=True):
        rows = judged(results[suite], FIELD_ERROR)
        if suite != "field":  # as in the tables, where each field problem counts
            rows = slow_enough(rows, *names)
        for (solver, name), style in zip(names.items(), ("-", "--", ":"), strict=False):
            steps = [factor for factor in factors(rows, solver, list(names)) if factor < WIDEST]
            shares = [k / len(rows) for k in (*range(len(steps) + 1), len(steps))]
            axes.step([1, *steps, WIDEST], shares, style, where="post", label=name, linewidth=2)
        axes.set(title=f"{title} ({len(rows)} cases)", xscale="log", xlim=(1, WIDEST))
        axes.set(xlabel="time over the fastest solver's", ylim=(0, 1.02))
        axes.grid(alpha=0.3)
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.22), frameon=False)
    panels[0].set_ylabel("share of cases solved")
    figure.tight_layout()
    figure.savefig(path, dpi=100)
