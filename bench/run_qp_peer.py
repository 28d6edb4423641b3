"""Solves a QPS file with a peer's default settings: run_qp_peer.py FILE piqp|clarabel.

HiGHS reads the file. The time is that of the peer's setup and solve.
"""

import json
import sys
import time
from dataclasses import dataclass

import clarabel
import highspy
import numpy as np
import piqp
from numpy.typing import NDArray
from scipy import sparse

Vector = NDArray[np.float64]
Answer = tuple[float, bool, float, int]  # seconds, whether optimal, objective, steps


@dataclass
class Model:
    hessian: sparse.csc_matrix  # its upper triangle
    cost: Vector
    offset: float
    equations: sparse.csc_matrix
    rhs: Vector
    rows: sparse.csc_matrix
    row_bounds: tuple[Vector, Vector]
    bounds: tuple[Vector, Vector]


def read(path: str) -> Model:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("small_matrix_value", 1e-12)
    if highs.readModel(path) == highspy.HighsStatus.kError:
        sys.exit(f"HiGHS cannot read {path}")
    model = highs.getModel()
    lp, a, h = model.lp_, model.lp_.a_matrix_, model.hessian_
    matrix = sparse.csc_matrix((a.value_, a.index_, a.start_), (lp.num_row_, lp.num_col_)).tocsr()
    lower, upper = np.array(lp.row_lower_), np.array(lp.row_upper_)
    equal = lower == upper
    return Model(
        sparse.csr_matrix((h.value_, h.index_, h.start_), (lp.num_col_,) * 2).tocsc(),
        np.array(lp.col_cost_),
        lp.offset_,
        matrix[equal].tocsc(),
        lower[equal],
        matrix[~equal].tocsc(),
        (lower[~equal], upper[~equal]),
        (np.array(lp.col_lower_), np.array(lp.col_upper_)),
    )


def by_piqp(m: Model) -> Answer:
    solver = piqp.SparseSolver()
    start = time.perf_counter()
    solver.setup(m.hessian, m.cost, m.equations, m.rhs, m.rows, *m.row_bounds, *m.bounds)
    solved = solver.solve() == piqp.PIQP_SOLVED
    info = solver.result.info
    return time.perf_counter() - start, solved, info.primal_obj, info.iter


def by_clarabel(m: Model) -> Answer:
    lines = sparse.vstack([m.rows, sparse.identity(len(m.cost))], format="csr")
    lower, upper = (np.concatenate(sides) for sides in zip(m.row_bounds, m.bounds, strict=True))
    below, above = np.isfinite(lower), np.isfinite(upper)
    a = sparse.vstack([m.equations, -lines[below], lines[above]], format="csc")
    b = np.concatenate([m.rhs, -lower[below], upper[above]])
    cones = [clarabel.ZeroConeT(len(m.rhs)), clarabel.NonnegativeConeT(len(b) - len(m.rhs))]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    start = time.perf_counter()
    found = clarabel.DefaultSolver(m.hessian, m.cost, a, b, cones, settings).solve()
    solved = found.status == clarabel.SolverStatus.Solved
    return time.perf_counter() - start, solved, found.obj_val, found.iterations


def main(path: str, peer: str) -> None:
    model = read(path)
    seconds, solved, objective, steps = {"piqp": by_piqp, "clarabel": by_clarabel}[peer](model)
    status = "optimal" if solved else "failed"
    answer = {"seconds": seconds, "status": status, "objective": objective + model.offset}
    print(json.dumps(answer | {"iterations": steps}))


if __name__ == "__main__":
    main(*sys.argv[1:])
