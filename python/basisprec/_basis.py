"""Bases of large volume: the choice of columns, and the preconditioner that it gives."""

from __future__ import annotations  # help() then shows the names of types, not their expansion

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from . import _core, _input
from ._errors import require_success
from ._guard import Guard, Uncopyable
from ._input import Indices, MatrixLike, Values


@dataclass(frozen=True, eq=False)
class MaxvolumeResult:
    """A nonsingular square block of a matrix.

    Attributes
    ----------
    columns, rows : ndarray
        Ascending. `rows` holds all rows, unless they are dependent.
    exchanges : int
        How many the search made.
    """

    columns: Indices
    rows: Indices
    exchanges: int


def maxvolume(
    A: MatrixLike,
    weights: ArrayLike | None = None,
    *,
    rho: float = 2.0,
    method: Literal["sequential", "heuristic"] = "sequential",
    time_limit: float | None = None,
) -> MaxvolumeResult:
    """Columns that span all others, with multiples of at most `rho` in size.

    No exchange of one column then multiplies their volume by more than `rho`. To choose rows of a
    tall matrix, pass its transpose.

    Parameters
    ----------
    A : sparse matrix or array_like, shape (m, n)
    weights : array_like, shape (n,), optional
        They multiply the columns. Zero keeps one out.
    rho : float
        At least 1. A smaller one takes more exchanges.
    method : {"sequential", "heuristic"}
        The second is far cheaper, and does not guarantee the bound.
    time_limit : float, optional
        Seconds, after which it raises `SolveError` with the best `result`.

    Examples
    --------
    >>> import basisprec
    >>> basisprec.maxvolume([[1, 0, 9, 0], [0, 1, 1, 5]]).columns
    array([2, 3])
    """
    matrix = _input.as_matrix(A)
    rows, columns = matrix.shape
    status, variables, exchanges = _core.search_basis(
        _input.compress(matrix, _input.working_dtype(matrix)),
        _input.as_weights(weights, columns),
        _input.as_choice(method, _core.SearchMethod, "method"),
        _input.as_nonnegative(rho, "rho"),
        _input.as_seconds(time_limit),
    )
    # A variable past the columns stands for a row that they do not cover.
    covered = np.setdiff1d(np.arange(rows), variables - columns)
    chosen = np.intersect1d(np.arange(columns), variables).astype(np.intp)
    result = MaxvolumeResult(chosen, covered, exchanges)
    require_success(status, result)
    return result


class BasisPreconditioner(Uncopyable, LinearOperator):  # type: ignore[misc]
    """An approximate inverse of ``A.conj().T @ diag(weights**2) @ A``, for `cg` and `minres`.

    It is the exact inverse for a block of rows with a large volume, so its quality does not depend
    on how uneven the weights are. For ``A @ diag(weights**2) @ A.T``, pass ``A.T``. If `A` has
    dependent columns, the iteration converges to a solution that is zero on them.

    Parameters
    ----------
    A : sparse matrix or array_like, shape (m, n)
    weights : array_like, shape (m,), optional
        Finite. They multiply the rows.

    Examples
    --------
    >>> import numpy as np, scipy.sparse as sp, basisprec
    >>> from scipy.sparse.linalg import cg
    >>> A, w = sp.csr_array([[1, 0], [1, 1], [0, 1]]), np.array([1, 1e3, 1e-3])
    >>> normal = A.T @ sp.diags(w**2) @ A
    >>> x, info = cg(normal, normal @ [1, 2], M=basisprec.BasisPreconditioner(A, w))
    >>> x.round(3), info
    (array([1., 2.]), 0)
    """

    def __init__(self, A: MatrixLike, weights: ArrayLike | None = None) -> None:
        matrix = _input.as_matrix(A)
        self._rows, size = matrix.shape
        super().__init__(_input.working_dtype(matrix), (size, size))
        kind = _core.ComplexPreconditioner if self.dtype.kind == "c" else _core.RealPreconditioner
        core = kind()
        core.compute(_input.compress(matrix, self.dtype), _input.as_weights(weights, self._rows))
        self._guard: Guard[_core.Preconditioner] = Guard(core, "construct a new preconditioner")

    @property
    def rank(self) -> int:
        """The numerical rank of `A`."""
        with self._guard.use() as core:
            return core.rank()

    def set_weights(self, weights: ArrayLike) -> None:
        """Moves the block to new weights, for less than a new object would cost."""
        with self._guard.use(changes=True) as core:
            core.set_weights(_input.as_weights(weights, self._rows))

    def _matvec(self, x: Values) -> Values:
        if np.iscomplexobj(x) and self.dtype.kind != "c":
            return self._matvec(x.real) + 1j * self._matvec(x.imag)
        with self._guard.use() as core:
            return core.solve(_input.as_vector(x, self.shape[0], self.dtype, "x"))

    def _adjoint(self) -> BasisPreconditioner:
        return self
