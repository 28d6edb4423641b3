"""The sparse Cholesky factorization."""

from __future__ import annotations  # help() then shows the names of types, not their expansion

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from . import _core, _input
from ._errors import SolveError, require_success
from ._guard import Guard, Uncopyable
from ._input import Indices, MatrixLike, Reals, Values

# Under the first, the kept unknowns leave a solve six digits, which is enough to refine it. Kept
# unknowns that come just above a tolerance let no further one in, so the others get a try then.
_SEMIDEFINITE_TOLERANCES = (1e-10, 1e-9, 1e-8)


@dataclass(frozen=True)
class _Unfinished:
    x: Values


class SparseCholesky(Uncopyable):
    """The factorization ``P M Pᵀ = L D Lᴴ`` of a Hermitian matrix.

    Threads that share it take turns.

    Parameters
    ----------
    M : sparse matrix or array_like, shape (n, n)
        Positive definite, unless an option says otherwise. It holds both triangles, or either one.
    shift : float
        It is added to the diagonal.
    semidefinite : bool
        Allow a singular `M`. One unknown for each null vector is then set aside, and now and then
        one more that would leave the others nearly singular. For the rank, use `matrix_rank`.
    signs : array_like, shape (n,), optional
        For a quasi-definite `M`: negative for the unknowns of its negative definite block.
    pivot_tolerance : float, optional
        `M` counts as singular if it has an eigenvalue below about this, once it is scaled to a unit
        diagonal. 0 accepts every pivot of the right sign. The default is 5e-14. With
        `semidefinite` it is 1e-10. If the kept unknowns then miss a part of the range of `M`, 1e-9
        and 1e-8 are tried.
    time_limit : float, optional
        Seconds for each call, but for a solve without refinement. It is also an attribute.

    Raises
    ------
    SolveError
        If `M` is not definite, or the time is up.

    Examples
    --------
    >>> import scipy.sparse as sp, basisprec
    >>> M = sp.csc_array([[2.0, -1, 0], [-1, 2, -1], [0, -1, 2]])
    >>> factor = basisprec.SparseCholesky(M)
    >>> factor.solve([1, 0, 1]).round(3), round(factor.logdet(), 3)
    (array([1., 1., 1.]), 1.386)
    >>> factor.factorize(2 * M).selected_inverse().diagonal().round(3)
    array([0.375, 0.5  , 0.375])
    """

    def __init__(
        self,
        M: MatrixLike,
        *,
        shift: float = 0.0,
        semidefinite: bool = False,
        signs: ArrayLike | None = None,
        pivot_tolerance: float | None = None,
        time_limit: float | None = None,
    ) -> None:
        matrix = _input.as_matrix(M, "M")
        self._analyze(matrix, semidefinite, signs, pivot_tolerance, time_limit)
        self.factorize(matrix, shift=shift)

    @classmethod
    def analyze(
        cls,
        M: MatrixLike,
        *,
        semidefinite: bool = False,
        signs: ArrayLike | None = None,
        pivot_tolerance: float | None = None,
        time_limit: float | None = None,
    ) -> SparseCholesky:
        """Orders the unknowns, from the pattern alone. Stored zeros count as entries.

        `nnz` and `flops` are then known, and `factorize` must follow. For complex values later,
        this `M` must be complex too.
        """
        self = cls.__new__(cls)
        self._analyze(_input.as_matrix(M, "M"), semidefinite, signs, pivot_tolerance, time_limit)
        return self

    def _analyze(
        self,
        matrix: _input.Matrix,
        semidefinite: bool,
        signs: ArrayLike | None,
        pivot_tolerance: float | None,
        time_limit: float | None,
    ) -> None:
        self.shape: tuple[int, int] = matrix.shape
        self.dtype = _input.working_dtype(matrix)
        self.time_limit = time_limit
        self._semidefinite = bool(semidefinite)
        self._has_signs = signs is not None
        self._is_factorized = self._is_singular = False
        kind = _core.ComplexCholesky if self.dtype.kind == "c" else _core.RealCholesky
        if signs is not None and _input.as_array(signs, "signs").dtype == bool:
            raise TypeError("signs must hold positive and negative numbers, not booleans")
        self._tolerances: tuple[float, ...] = (
            _input.as_nonnegative(pivot_tolerance, "pivot_tolerance"),
        )
        if self._semidefinite and signs is None and pivot_tolerance is None:
            self._tolerances = _SEMIDEFINITE_TOLERANCES
        core = kind(
            np.empty(0) if signs is None else _input.as_vector(signs, self.shape[0], float, "signs")
        )
        core.set_time_limit(_input.as_seconds(time_limit))
        require_success(core.analyze(_input.compress(matrix, self.dtype, "M")))
        self._size = core.size()
        self._guard: Guard[_core.Cholesky] = Guard(core, "call factorize()")

    def __repr__(self) -> str:
        return f"<SparseCholesky of a {self.shape[0]} x {self.shape[1]} {self.dtype} matrix>"

    @contextmanager
    def _use(self, *, replaces: bool = False) -> Iterator[_core.Cholesky]:
        with self._guard.use(replaces=replaces) as core:
            if not (self._is_factorized or replaces):
                raise ValueError("there is no factor; call factorize()")
            core.set_time_limit(_input.as_seconds(self.time_limit))
            yield core

    def factorize(self, M: MatrixLike, *, shift: float = 0.0) -> SparseCholesky:
        """Takes new values within the analyzed pattern, and returns this object.

        If it raises, the old factor is gone too. The analysis stays.
        """
        with self._use(replaces=True) as core:
            self._is_factorized = False
            compressed = _input.compress(_input.as_matrix(M, "M"), self.dtype, "M")
            for tolerance in self._tolerances:
                status = core.factorize(compressed, _input.as_finite(shift, "shift"), tolerance)
                if status != "inconsistent":
                    break
            self._is_singular = status == "breakdown"
            if status == "inconsistent" or (self._is_singular and not self._semidefinite):
                raise SolveError("breakdown", cause=self._cause_of_breakdown(core.pivots()))
            if not self._is_singular:
                require_success(status)
            self._is_factorized = True
        return self

    def _cause_of_breakdown(self, pivots: Reals) -> str:
        place = f"at unknown {np.flatnonzero(pivots == 0)[0]}, the matrix"
        if self._is_singular:
            return f"{place} is singular; see semidefinite= and shift="
        fault = "does not have the given signs" if self._has_signs else "is indefinite"
        return f"{place} {fault}, or is too close to singular; lstsq() takes any matrix"

    def solve(self, b: MatrixLike, *, refine: bool | None = None) -> Values:
        """The `x` with ``M @ x == b``, which is zero in the unknowns that were set aside.

        Parameters
        ----------
        b : array_like or sparse matrix, shape (n,) or (n, k)
        refine : bool, optional
            Improve `x` with residuals in extended precision, and raise `SolveError` unless it is
            right to 1e-8 and each equation holds to 1e-8 of its terms. That is the default with
            `signs`, or if unknowns were set aside, since a plain solve may then be far off.
        """
        given = _input.as_array(b, "b")
        if given.dtype.kind == "c" and self.dtype.kind != "c":
            return self.solve(given.real, refine=refine) + 1j * self.solve(
                given.imag, refine=refine
            )
        columns = _input.as_columns(given, self.shape[0], self.dtype, "b")
        with self._use() as core:
            is_unsure = self._has_signs or self._is_singular
            x, status = core.solve(columns, is_unsure if refine is None else bool(refine))
        x = x.reshape(given.shape, order="F")
        if status == "inconsistent":
            cause = "b is not in the range of the matrix"
            raise SolveError(status, _Unfinished(x), cause)
        require_success(status if np.isfinite(x).all() else "not_finite", _Unfinished(x))
        return x

    __call__ = solve

    def logdet(self) -> float:
        """The logarithm of ``|det(M)|``. It is ``-inf`` if unknowns were set aside.

        With `signs`, it raises `SolveError` if small pivots leave it under five digits.
        """
        with self._use() as core:
            return core.logdet()

    def selected_inverse(self) -> sp.csc_array:
        """The inverse on the diagonal and in the analyzed pattern, in both triangles.

        It takes about two factorizations. For further entries, store zeros there in the analyzed
        matrix. The rows and columns of unknowns that were set aside are zero. With `signs`, it
        raises `SolveError` as `logdet` does.
        """
        with self._use() as core:
            return sp.csc_array(core.selected_inverse(), shape=self.shape)

    @property
    def pivots(self) -> Reals:
        """The diagonal of D, by unknown. It is zero for those that were set aside."""
        with self._use() as core:
            return core.pivots()

    @property
    def set_aside(self) -> Indices:
        """The unknowns that the factor leaves out, ascending."""
        return np.flatnonzero(self.pivots == 0)

    @property
    def nnz(self) -> int:
        """The entries of L, with its diagonal."""
        return self._size[0]

    @property
    def flops(self) -> float:
        """The additions and multiplications of one factorization."""
        return self._size[1]
