"""The experiments. Each returns rows of plain data: a case's name and a run for each solver."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

from cases import Case, Collection, grid
from measure import Bench, Run, compile_time

CAP = 60.0
EIGEN_QR_CAP = 2.0  # it rarely finishes a matrix that it does not finish at once
CHOLMOD_CAP = 15.0
KKT_CAP = 2.0
KKT_SOLVERS = ("basis", "direct", "augmented", "cgne", "mrne", "abgmres")
RHOS = ("1.1", "2", "4", "10")

Row = dict[str, Any]


def row(case: Case, runs: dict[str, Run]) -> Row:
    print(case.name, *(f"{name} {run.seconds:.3g}" for name, run in runs.items()), flush=True)
    return {"name": case.name, "rank": case.rank, "runs": {k: asdict(v) for k, v in runs.items()}}


@dataclass
class Suites:
    bench: Bench
    cases: Collection
    peer_cap: float
    kkt_models: int
    lp_models: str
    kept: dict[tuple[str, str], Run]  # by case and solver: runs that are not repeated

    def row_of(self, case: Case, solvers: dict[str, Callable[[], Run]]) -> Row:
        return row(case, {k: self.kept.get((case.name, k)) or run() for k, run in solvers.items()})

    def matrices(self) -> list[Row]:
        caps = {"rank": CAP, "lsq": CAP, "eigen-qr": EIGEN_QR_CAP}
        caps |= dict.fromkeys(("spqr-rank", "spqr-lsq"), self.peer_cap) | {"cholmod": CHOLMOD_CAP}
        return [
            self.row_of(case, {k: partial(self.bench.matrix, k, case, c) for k, c in caps.items()})
            for case in self.cases.large_matrices()
        ]

    def weighted(self) -> list[Row]:
        caps = {"lsq": CAP, "warm": CAP, "eigen-cg": self.peer_cap}
        return [
            row(case, {k: self.bench.matrix(k, case, cap, True) for k, cap in caps.items()})
            for case in self.cases.weighted_matrices()
        ]

    def lp(self) -> list[Row]:
        def runs(case: Case) -> dict[str, Callable[[], Run]]:
            return {
                "lp": partial(self.bench.lp, case, 2 * CAP),
                "ipx": partial(self.bench.highs, case, self.peer_cap, presolve=False),
                "highs": partial(self.bench.highs, case, self.peer_cap, presolve=True),
            }

        return [self.row_of(case, runs(case)) for case in self.cases.models(self.lp_models)]

    def scaling(self) -> list[Row]:
        def runs(case: Case) -> dict[str, Run]:
            rank = self.bench.matrix("rank", case, 10 * CAP)
            return {"rank": rank, "lsq": self.bench.matrix("lsq", case, 10 * CAP, True)}

        return [row(case, runs(case)) for case in (grid(2, 100), grid(2, 316), grid(2, 1000))]

    def kkt(self) -> list[Row]:
        netlib = self.cases.models("/netlib/")
        by_size = sorted(netlib, key=lambda case: Path(case.source).stat().st_size)
        options = {name: ("--kkt", name) for name in KKT_SOLVERS}
        options["maxweight"] = ("--method", "maxweight")
        return [
            row(case, {k: self.bench.lp(case, KKT_CAP, *v) for k, v in options.items()})
            for case in by_size[: self.kkt_models]
        ]

    def searches(self) -> list[Row]:
        """Table 6 of Schork 2018."""

        def runs(case: Case) -> dict[str, Run]:
            return {
                f"{method} {rho}": self.bench.lp(case, 10 * CAP, "--method", method, "--rho", rho)
                for rho in RHOS
                for method in ("heuristic", "sequential")
            }

        chosen = ("pds-10", "qap12", "covering500")
        return [row(c, runs(c)) for c in self.cases.models() if c.name.endswith(chosen)]

    def compilation(self) -> list[Row]:
        solvers = {
            "lsq": ("basisprec/lsq/least_squares.hpp", "basisprec::LeastSquares<M>"),
            "extern": ("shared_instance.hpp", "basisprec::LeastSquares<M>"),
            "eigen-qr": ("Eigen/Sparse", "Eigen::SparseQR<M, Eigen::COLAMDOrdering<int>>"),
        }
        return [
            row(Case(compiler, ""), {k: compile_time(compiler, *v) for k, v in solvers.items()})
            for compiler in ("g++ -O0", "g++ -O2")
        ]

    def by_name(self) -> dict[str, Callable[[], list[Row]]]:
        suites = (
            self.matrices,
            self.weighted,
            self.lp,
            self.scaling,
            self.kkt,
            self.searches,
            self.compilation,
        )
        return {suite.__name__: suite for suite in suites}
