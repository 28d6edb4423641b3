"""The experiments. Each returns rows of plain data: a case's name and a run for each solver."""

import re
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from cases import Case, Collection, growing_problems
from measure import Bench, Run, compile_time, interleaved

CAP = 20.0
DEFAULT = ("field", "estimation", "matrices", "weighted", "scaling")
KKT_CAP = 5.0
KKT_SOLVERS = (
    "basis",
    "stable",
    "direct",
    "ldl",
    "augmented",
    "augmented-pure",
    "cgne",
    "mrne",
    "abgmres",
)
LP_PEERS = {"ipx": "IPX", "hipo": "HiPO"}
PYTHON_PEERS = ("lsmr", "spsolve", "dense")
RHOS = ("1.1", "2", "4", "10")

Row = dict[str, Any]


def row(case: Case, runs: dict[str, Run]) -> Row:
    print(case.name, *(f"{name} {run.seconds:.3g}" for name, run in runs.items()), flush=True)
    return {"name": case.name, "rank": case.rank, "runs": {k: asdict(v) for k, v in runs.items()}}


@dataclass
class Suites:
    bench: Bench
    cases: Collection
    cap: float
    kkt_models: int
    only: str  # a pattern for the cases' sources

    def chosen(self, cases: list[Case]) -> list[Case]:
        return [case for case in cases if re.search(self.only, case.source)]

    def compare(self, cases: list[Case], *groups: tuple[str, ...], rounds: int = 3) -> list[Row]:
        """The solvers of a group do the same work, and are interleaved."""

        def runs(case: Case) -> dict[str, Run]:
            found: dict[str, Run] = {}
            for group in groups:
                solvers = {k: partial(self.bench.matrix, k, case, self.cap) for k in group}
                found |= interleaved(solvers, rounds)
            return found

        return [row(case, runs(case)) for case in self.chosen(cases)]

    def field(self) -> list[Row]:
        groups = ("rank", "spqr-rank"), ("min-norm", "spqr-lsq", "cholmod")
        return self.compare(self.cases.field_problems(), *groups, rounds=5)

    def estimation(self) -> list[Row]:
        solvers = ("min-norm", "errors", "leverages", "new-values", "new-damping")
        return self.compare(self.cases.field_problems(), solvers, rounds=5)

    def matrices(self) -> list[Row]:
        groups = ("rank", "spqr-rank"), ("lsq", "spqr-lsq", "cholmod")
        return self.compare(self.cases.large_matrices(), *groups)

    def weighted(self) -> list[Row]:
        solvers = ("lsq", "warm", "spqr-lsq", "cholmod", "eigen-cg")
        return self.compare(self.cases.weighted_matrices(), solvers)

    def scaling(self) -> list[Row]:
        patient = replace(self, cap=3 * self.cap)  # these have a million unknowns
        return patient.compare(growing_problems(), ("min-norm", "spqr-lsq"))

    def python(self) -> list[Row]:
        def runs(case: Case) -> dict[str, Run]:
            ours = {
                "lstsq": partial(self.bench.python, "lstsq", case, self.cap),
                "min-norm": partial(self.bench.matrix, "min-norm", case, self.cap),
            }
            peers = {name: self.bench.python(name, case, self.cap) for name in PYTHON_PEERS}
            return interleaved(ours, rounds=5) | peers

        files = [case for case in self.cases.field_problems() if case.kind == "given"]
        return [row(case, runs(case)) for case in self.chosen(files)]

    def lp(self) -> list[Row]:
        def runs(case: Case) -> dict[str, Run]:
            peers = {name: self.bench.highs(name, case, self.cap) for name in LP_PEERS}
            return {"lp": self.bench.lp(case, self.cap)} | peers

        return [row(case, runs(case)) for case in self.chosen(self.cases.models())]

    def warm(self) -> list[Row]:
        netlib = self.chosen(self.cases.models("/netlib/"))
        cap = 3 * self.cap  # for three solves
        return [row(case, {"warm": self.bench.warm_start(case, cap)}) for case in netlib]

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
                f"{method} {rho}": self.bench.lp(case, 30 * CAP, "--method", method, "--rho", rho)
                for rho in RHOS
                for method in ("heuristic", "sequential")
            }

        chosen = ("pds-20", "covering500")
        return [row(c, runs(c)) for c in self.cases.models() if c.name.endswith(chosen)]

    def compilation(self) -> list[Row]:
        ours = ("basisprec/lsq/least_squares.hpp", "basisprec::LeastSquares<M>")
        theirs = ("Eigen/Sparse", "Eigen::SparseQR<M, Eigen::COLAMDOrdering<int>>")
        linked = f" -DBASISPREC_COMPILED -I{self.bench.build.resolve()}/basisprec_compiled_sources"

        def runs(compiler: str) -> dict[str, Run]:
            return {
                "lsq": compile_time(compiler, *ours),
                "eigen-qr": compile_time(compiler, *theirs),
                "compiled": compile_time(compiler + linked, *ours),
            }

        return [row(Case(name, ""), runs(name)) for name in ("g++ -O0", "g++ -O2")]

    def by_name(self) -> dict[str, Callable[[], list[Row]]]:
        suites = (
            self.field,
            self.estimation,
            self.matrices,
            self.weighted,
            self.python,
            self.lp,
            self.warm,
            self.scaling,
            self.kkt,
            self.searches,
            self.compilation,
        )
        return {suite.__name__: suite for suite in suites}
