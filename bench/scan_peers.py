"""The peers of the scan, as a careful user of SciPy would write them."""

import importlib
from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from families import Array, Matrix
from scipy.sparse.linalg import LinearOperator, lsmr, splu

SHIFT = 1e-12  # on the unit diagonal of the normal matrix, which may be singular
REFINEMENTS = 10  # at most

try:
    analyze = importlib.import_module("sksparse.cholmod").analyze
except (ImportError, AttributeError):  # scikit-sparse 0.5 has another interface
    analyze = None
DIRECT = "SuperLU" if analyze is None else "CHOLMOD"


def column_lengths(a: Matrix) -> Array:
    lengths: Array = np.sqrt(np.bincount(a.indices, a.data**2, a.shape[1]))
    return lengths


def inverse_of(normal: Matrix) -> Callable[[Array], Array]:
    solve: Callable[[Array], Array]
    if analyze is None:
        shifted = (normal + SHIFT * sp.identity(normal.shape[0])).tocsc()
        solve = splu(shifted, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}).solve
    else:
        normal = sp.csc_matrix(normal)
        solve = analyze(normal).cholesky(normal, beta=SHIFT)
    return solve


class Scaled:
    """A problem as T, its tall form with rows for the damping and columns of unit length.

    A tall problem is least squares with T. A wide one is the least norm with Tᵀ: there the scaling
    is that of the rows, which leaves x as it is only because the equations can be met.
    """

    def __init__(self, tall: Matrix, wide: bool, w: Array | None, damping: float) -> None:
        self.wide, self.rows, self.w = wide, tall.shape[0], w
        t = tall.copy()
        if w is not None:
            t.data *= w[t.indices] if wide else np.repeat(w, np.diff(t.indptr))
        if damping:
            t = sp.vstack([t, damping * sp.identity(t.shape[1], format="csr")], format="csr")
        self.scale = 1 / column_lengths(t)
        t.data *= self.scale[t.indices]
        self.t = t

    def right_side(self, b: Array) -> Array:
        b = b if self.w is None else self.w[:, None] * b
        if self.wide:
            return np.asarray(self.scale[:, None] * b)
        return np.pad(b, ((0, self.t.shape[0] - self.rows), (0, 0)))

    def solution(self, y: Array) -> Array:
        return y[: self.rows] if self.wide else self.scale[:, None] * y

    def lsmr(self, b: Array, tolerance: float) -> tuple[Array, int]:
        """x, and the most iterations that a column took."""
        a = self.t.T if self.wide else self.t
        operator = LinearOperator(a.shape, a.__matmul__, a.T.__matmul__, dtype=float)
        limits = {"atol": tolerance, "btol": tolerance, "conlim": 0, "maxiter": 10**6}
        fits = [lsmr(operator, column.copy(), **limits) for column in self.right_side(b).T]
        return self.solution(np.column_stack([f[0] for f in fits])), max(f[2] for f in fits)

    def direct(self, b: Array, tolerance: float) -> tuple[Array, int]:
        """x, and the number of solves. It refines until the next step would be within tolerance."""
        t, b = self.t, self.right_side(b)
        inverse = inverse_of(t.T @ t)
        y = np.zeros((t.shape[0 if self.wide else 1], b.shape[1]))
        residual = b
        sizes: list[float] = []
        while len(sizes) < REFINEMENTS:
            gradient = residual if self.wide else t.T @ residual
            step = inverse(gradient)
            y += t @ step if self.wide else step
            sizes.append(abs(float(np.einsum("ij,ij", step, gradient))) ** 0.5)
            if len(sizes) > 1 and sizes[-1] ** 2 <= tolerance * sizes[0] * sizes[-2]:
                break
            residual = b - (t.T if self.wide else t) @ y
        return self.solution(y), len(sizes)
