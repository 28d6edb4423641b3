"""Solves a field problem as a Python user would, and prints one JSON object like solve.cpp.

run_python.py SOLVER FILE
"""

import json
import sys
import time
import warnings
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import scipy.io
import scipy.linalg
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.linalg import lsmr, norm, spsolve

import basisprec

Vector: TypeAlias = NDArray[np.float64]
Solution: TypeAlias = Any  # a Vector or None, from functions without annotations

LSMR_ITERATIONS = 2000  # enough to take longer than we do; its default would take minutes
DENSE_BYTES = 1e9


def by_basisprec(a: sp.csc_array, b: Vector, w: Vector) -> Solution:
    return basisprec.lstsq(a, b, w).x


def by_lsmr(a: sp.csc_array, b: Vector, w: Vector) -> Solution:
    """With columns of unit length, which saves most of its iterations."""
    weighted = sp.diags(w) @ a
    lengths = norm(weighted, axis=0)
    scale = 1 / np.where(lengths > 0, lengths, 1)
    limits = {"atol": 1e-12, "btol": 1e-12, "conlim": 0, "maxiter": LSMR_ITERATIONS}
    return scale * lsmr(weighted @ sp.diags(scale), w * b, **limits)[0]


def by_spsolve(a: sp.csc_array, b: Vector, w: Vector) -> Solution:
    weighted = sp.diags(w) @ a
    return spsolve((weighted.T @ weighted).tocsc(), weighted.T @ (w * b))


def by_dense(a: sp.csc_array, b: Vector, w: Vector) -> Solution:
    """By pivoted QR, the quickest driver that finds a rank."""
    if 8 * a.shape[0] * a.shape[1] > DENSE_BYTES:
        return None
    cond = max(a.shape) * np.finfo(float).eps
    dense = (sp.diags(w) @ a).toarray(order="F")
    return scipy.linalg.lstsq(dense, w * b, cond, overwrite_a=True, lapack_driver="gelsy")[0]


def main(solver: str, file: str) -> None:
    def beside(suffix: str) -> Solution:
        path = Path(file.replace(".mtx", f"{suffix}.mtx"))
        return sp.coo_array(scipy.io.mmread(path)).toarray().ravel() if path.exists() else None

    warnings.simplefilter("ignore")
    a = sp.csc_array(scipy.io.mmread(file), dtype=float)
    b, w, solution = beside("_b").astype(float), beside("_w"), beside("_x")
    w = np.ones(len(b)) if w is None else w.astype(float)
    solve = {"lstsq": by_basisprec, "lsmr": by_lsmr, "spsolve": by_spsolve, "dense": by_dense}
    start = time.perf_counter()
    x = solve[solver](a, b, w)
    answer = {"seconds": time.perf_counter() - start, "too_large": x is None}
    if x is not None:
        error = np.linalg.norm(a @ (x - solution)) / np.linalg.norm(a @ solution)
        answer |= {"finished": True, "error": float(error) if np.isfinite(error) else 1}
    print(json.dumps(answer))


if __name__ == "__main__":
    main(*sys.argv[1:])
