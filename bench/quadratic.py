"""Quadratic programs: the public ones against two peers, and generated ones by each method."""

import random
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from cases import Case
from measure import Run
from suites import Row, Suites, row
from tables import Comparison, fact, figure, ratio_table, seconds, table

PEERS = {"piqp": "PIQP", "clarabel": "Clarabel"}
METHODS = ("auto", "ldl", "projected", "basis", "schur")
CAP = 60.0
FORCED_CAP = 20.0

Entries = Counter[tuple[int, int]]  # by column and row


@dataclass
class Model:
    """With equations, and the same bounds for each unknown."""

    hessian: Entries  # one triangle
    matrix: Entries
    cost: list[int]
    rhs: list[int]
    bounds: tuple[float, float]

    def lines(self) -> Iterable[str]:
        yield from ("ROWS", " N cost", *(f" E r{i}" for i in range(len(self.rhs))), "COLUMNS")
        yield from (f" x{j} cost {c}" for j, c in enumerate(self.cost))
        yield from (f" x{j} r{i} {value}" for (j, i), value in self.matrix.items())
        yield from ("RHS", *(f" b r{i} {value}" for i, value in enumerate(self.rhs)), "BOUNDS")
        for kind, bound in zip(("LO", "UP"), self.bounds, strict=True):
            yield from (f" {kind} b x{j} {bound}" for j in range(len(self.cost)))
        yield from ("QUADOBJ", *(f" x{j} x{i} {v}" for (j, i), v in self.hessian.items()), "ENDATA")


def cvxqp(n: int, m: int) -> Model:
    """The family CVXQP of the CUTE collection."""
    model = Model(Entries(), Entries(), [0] * n, [6] * m, (0.1, 10))
    for i in range(1, n + 1):
        summed = [(k * i - 1) % n for k in (1, 2, 3)]
        for pair in ((j, k) for j in summed for k in summed if j <= k):
            model.hessian[pair] += i
        for value, step in enumerate((1, 4, 5) if i <= m else (), 1):
            model.matrix[(step * i - 1) % n, i - 1] += value
    return model


def flow(nodes: int, arcs: int) -> Model:
    """A flow with quadratic costs on a random graph."""
    generator = random.Random(arcs)
    model = Model(Entries(), Entries(), [], [0] * nodes, (0, 10))
    for j in range(arcs):
        model.hessian[j, j] = generator.randint(1, 20)
        model.cost.append(generator.randint(-50, 100))
        feasible = generator.randint(1, 9)
        for sign, i in zip((1, -1), generator.sample(range(nodes), 2), strict=True):
            model.matrix[j, i] = sign
            model.rhs[i] += sign * feasible
    return model


def public(suites: Suites) -> list[Row]:
    def runs(case: Case) -> dict[str, Run]:
        bench = suites.bench
        return {"qp": bench.qp(case, CAP)} | {k: bench.qp_peer(k, case, CAP) for k in PEERS}

    return [row(case, runs(case)) for case in suites.chosen(suites.cases.quadratic_models())]


def generated(suites: Suites) -> list[Row]:
    models = {
        "CVXQP1, 100,000 unknowns": partial(cvxqp, 100_000, 50_000),
        "flow, 10,000 nodes and 50,000 arcs": partial(flow, 10_000, 50_000),
        "flow, 50,000 nodes and 250,000 arcs": partial(flow, 50_000, 250_000),
    }
    rows = []
    for name, model in models.items():
        path: Path = suites.cases.scratch / "generated.qps"
        path.write_text("\n".join(model().lines()))
        case = Case(name, str(path))
        runs = {method: suites.bench.qp(case, FORCED_CAP, "--kkt", method) for method in METHODS}
        rows.append(row(case, runs))
    return rows


def time_of(case: Row, solver: str) -> str:
    return figure(seconds(case, solver)) if case["runs"][solver]["ok"] else "none"


def public_tables(rows: list[Row]) -> dict[str, str]:
    lines = [Comparison("QP", v, rows, "qp", k, where_right=True) for k, v in PEERS.items()]
    longest = sorted(rows, key=lambda r: -max(seconds(r, "qp"), seconds(r, "piqp")))[:8]
    header = ["Problem", "basisprec, s", *(f"{name}, s" for name in PEERS.values())]
    details = ([r["name"], *(time_of(r, solver) for solver in ("qp", *PEERS))] for r in longest)
    return {"qp": ratio_table(lines) + "\nThe longest runs:\n\n" + table(header, details)}


def generated_tables(rows: list[Row]) -> dict[str, str]:
    header = ["Problem", "Default, MB", "Default, s", *(f"`{m}`, s" for m in METHODS[1:])]
    lines = (
        [r["name"], f"{fact(r, 'auto', 'peak_mb'):.0f}", *(time_of(r, m) for m in METHODS)]
        for r in rows
    )
    return {"qp-methods": table(header, lines)}
