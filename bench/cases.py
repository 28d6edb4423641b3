"""The problems of the comparison: public data if it is there, else generated ones."""

import csv
import random
import re
from dataclasses import dataclass, replace
from pathlib import Path

WEIGHTED = ["degen2", "nug07", "ship04s", "cre_b", "dfl001", "ken_13", "pds_20", "nug12"]


@dataclass
class Case:
    name: str
    source: str
    rank: int | None = None  # published, where the gap is clear
    status: str = "optimal"
    objective: float | None = None
    kind: str = ""  # of its right-hand side and weights; see solve.cpp
    accuracy: float = 1e-7  # of the published objective

    def accepts(self, status: object, objective: object) -> bool:
        if status != self.status or self.objective is None:
            return status == self.status
        tolerance = self.accuracy * (1 + abs(self.objective))
        return isinstance(objective, int | float) and abs(objective - self.objective) <= tolerance


def grid(dimensions: int, side: int) -> Case:
    name = "x".join([str(side)] * dimensions)
    return Case(f"grid {name}", f"grid:{dimensions}:{side}", side**dimensions - 1)


def growing_problems() -> list[Case]:
    grids = [replace(grid(2, side), kind="weighted") for side in (100, 316, 1000)]
    sizes = (10_000, 100_000, 1_000_000)
    return grids + [Case(f"{k} {n:,}", f"{k}:{n}") for k in ("chain", "panel") for n in sizes]


def write_covering_model(path: Path, rows: int) -> None:
    """min cᵀx with A x >= 1 and x >= 0, for a banded random A."""
    generator = random.Random(rows)
    lines = ["ROWS", " N cost", *(f" G r{i}" for i in range(rows)), "COLUMNS"]
    for j in range(4 * rows):
        lines.append(f" x{j} cost {generator.uniform(1, 3)}")
        offsets = (0, *generator.sample(range(1, 50), 3))
        lines += [f" x{j} r{(j // 4 + offset) % rows} 1" for offset in offsets]
    lines += ["RHS", *(f" b r{i} 1" for i in range(rows)), "ENDATA"]
    path.write_text("\n".join(lines))


class Collection:
    def __init__(self, data: Path, scratch: Path) -> None:
        self.data, self.scratch = data, scratch
        self.public = (data / "matrices.tsv").exists()

    def table(self, name: str) -> list[dict[str, str]]:
        with (self.data / name).open() as file:
            return list(csv.DictReader(file, delimiter="\t"))

    def matrix(self, row: dict[str, str]) -> Case:
        rank = int(row["rank"]) if row["rank"] and float(row["gap"] or "inf") > 1e3 else None
        return Case(Path(row["file"]).name.split(".")[0], str(self.data / row["file"]), rank)

    def field_problems(self) -> list[Case]:
        if not (self.data / "field.tsv").exists():
            return [Case(name, name) for name in ("chain:30000", "panel:30000", "grid:2:200")]
        return [replace(self.matrix(row), kind="given") for row in self.table("field.tsv")]

    def large_matrices(self) -> list[Case]:
        if not self.public:
            return [grid(2, 300), grid(3, 20), grid(3, 35)]
        rows = self.table("matrices.tsv")
        return [self.matrix(r) for r in rows if min(int(r["rows"]), int(r["columns"])) >= 1000]

    def weighted_matrices(self) -> list[Case]:
        listed = map(self.matrix, self.table("matrices.tsv") if self.public else [])
        chosen = [case for case in listed if case.name.removeprefix("lp_") in WEIGHTED]
        cases = [grid(3, 5), grid(3, 9), grid(3, 35), *chosen]
        return [replace(case, kind="weighted") for case in cases]

    def quadratic_models(self) -> list[Case]:
        return [
            Case(
                Path(row["file"]).name.split(".")[0],
                str(self.data / row["file"]),
                objective=float(row["objective"]),
                accuracy=2e-6,
            )
            for row in (self.table("qp.tsv") if (self.data / "qp.tsv").exists() else [])
        ]

    def models(self, pattern: str = "") -> list[Case]:
        if not self.public:
            paths = {rows: self.scratch / f"covering{rows}.mps" for rows in (500, 2000, 8000)}
            for rows, path in paths.items():
                write_covering_model(path, rows)
            return [Case(path.stem, str(path)) for path in paths.values()]
        return [
            Case(
                row["file"].removeprefix("lp/").split(".mps")[0],
                str(self.data / row["file"]),
                status=row["status"],
                objective=float(row["objective"]) if row["objective"] else None,
            )
            for row in self.table("lp.tsv")
            if row["status"] != "refused" and re.search(pattern, row["file"])
        ]
