"""Non-negative fits against SciPy's lsq_linear, by run_bounded.py, and their table."""

import sys
from pathlib import Path

from measure import json_of
from suites import Row
from tables import figure, table

PROBLEMS = ("deconvolution", "tomography")
CAP = 600.0  # seconds for both solvers on one problem


def run() -> list[Row]:
    program = [sys.executable, str(Path(__file__).with_name("run_bounded.py"))]
    rows = [{"name": name} | json_of([*program, name], CAP, 1) for name in PROBLEMS]
    print(*rows, sep="\n")
    return [row for row in rows if "seconds" in row]


def tables(rows: list[Row]) -> dict[str, str]:
    def line(row: Row) -> list[object]:
        over, under = ("", "") if row["reached"] else ("over ", "under ")
        ratio = f"{under}**{row['seconds'] / row['peer']:.2f}**"
        times = [figure(row["seconds"]), over + figure(row["peer"]), ratio]
        return [
            row["name"],
            f"{row['unknowns']:,}",
            f"{row['active']:.0%}",
            *times,
            f"{row['excess']:.0e}",
        ]

    header = ["Problem", "Unknowns", "At zero", "Seconds", "`lsq_linear`", "Ratio", "Its excess"]
    return {"bounds": table(header, map(line, rows))}
