"""The Cholesky factorization alone, by cholesky.cpp, and its table."""

from pathlib import Path

from large_problems import DIRECT_PROBLEMS, FULL_SIZE
from measure import json_of
from suites import Row
from tables import figure, table

CAP = 600.0  # seconds for all rounds on one matrix


def run(build: Path, race: Path | None) -> list[Row]:
    """On the matrices of a race if there is one, and else on a cubic grid."""
    sources = {"grid 40x40x40": "grid:40"}
    if race:
        sources = {name: str(race / f"{name}{FULL_SIZE}" / "A.mtx") for name in DIRECT_PROBLEMS}
    program = str(build / "bench" / "bench_cholesky")
    rows = [{"name": k} | json_of([program, source], CAP, 1) for k, source in sources.items()]
    print(*rows, sep="\n")
    return [row for row in rows if "seconds" in row]


def tables(rows: list[Row]) -> dict[str, str]:
    def timed(row: Row) -> list[object]:
        ours, gigaflops = row["seconds"], row["flops"] / 1e9
        ratios = (f"**{ours / row['cholmod']:.2f}**", f"**{row['two_threads'] / ours:.2f}**")
        return [row["name"], *map(figure, (gigaflops, ours, gigaflops / ours)), *ratios]

    header = ["Problem", "GFlop", "Seconds", "GFlop/s", "Over CHOLMOD", "Two threads over one"]
    predicted = ([row["name"], figure(row["on_8"]), figure(row["on_64"])] for row in rows)
    return {
        "factorization": table(header, map(timed, rows)),
        "cores": table(["Problem", "8 cores", "64 cores"], predicted),
    }
