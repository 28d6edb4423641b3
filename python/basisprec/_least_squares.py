"""Minimum-norm least squares, and the uncertainty of its solution."""

from __future__ import annotations  # help() then shows the names of types, not their expansion

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from . import _core, _input
from ._errors import SolveError, require_success
from ._guard import Guard, Uncopyable
from ._input import Indices, MatrixLike, Reals, Values
from ._operator import OperatorLike, solve_operator
from ._rank import RankReport, Route, warn_if_unclear
from ._result import LstsqResult, SolveOptions, solve_by


class LeastSquares(Uncopyable):
    """A factorized least-squares problem, for many solves and for the covariance.

    It keeps its own copy of the matrix. Threads that share it take turns.

    Parameters
    ----------
    A, weights, rcond, equilibrate, basic, route, memory_limit
        As for `lstsq`.
    dtype : {float, complex}, optional
        Pass ``complex`` if `A` is real and a right-hand side will not be.
    time_limit : float, optional
        Seconds for each call. It is also an attribute.

    Examples
    --------
    >>> import basisprec
    >>> fit = basisprec.LeastSquares([[1, 0], [1, 1], [1, 2], [1, 3]])
    >>> fit.solve([0.1, 0.9, 2.1, 2.9]).x.round(3)
    array([0.06, 0.96])
    >>> fit.standard_errors().round(3)
    array([0.106, 0.057])
    >>> fit.set_weights([1, 1, 0, 0])
    >>> fit.solve([0.1, 0.9, 2.1, 2.9]).x.round(3)
    array([0.1, 0.8])
    """

    _damping = 0.0  # if every solve will have it, the rank is not searched for
    _needs_rank = True  # after each change, so that a warning comes at once

    def __init__(
        self,
        A: MatrixLike,
        weights: ArrayLike | None = None,
        *,
        rcond: float | None = None,
        equilibrate: bool = False,
        basic: bool = False,
        route: Route = "auto",
        dtype: DTypeLike = float,
        time_limit: float | None = None,
        memory_limit: float | None = None,
    ) -> None:
        matrix = _input.as_matrix(A)
        self.shape: tuple[int, int] = matrix.shape
        self.dtype = _input.working_dtype(matrix, _input.as_array(np.empty(0, dtype), "dtype"))
        self.time_limit = time_limit
        self._rcond = _input.as_nonnegative(rcond, "rcond")
        self._equilibrate = bool(equilibrate)
        self._weights = np.ones(self.shape[0])
        self._solved_shape: tuple[int, ...] | None = None  # of the last x, if it is still valid
        kind = _core.ComplexLeastSquares if self.dtype.kind == "c" else _core.RealLeastSquares
        core = kind(
            self._equilibrate,
            _input.as_choice(route, _core.Route, "route"),
            _input.as_nonnegative(memory_limit, "memory_limit"),
            bool(basic),
        )
        self._guard: Guard[_core.LeastSquares] = Guard(core, "call factorize()")
        self._load(matrix, weights, same_pattern=False)

    def __repr__(self) -> str:
        return f"<LeastSquares of a {self.shape[0]} x {self.shape[1]} {self.dtype} matrix>"

    @contextmanager
    def _use(
        self, *, changes: bool = False, replaces: bool = False
    ) -> Iterator[_core.LeastSquares]:
        with self._guard.use(changes=changes, replaces=replaces) as core:
            core.set_time_limit(_input.as_seconds(self.time_limit))
            yield core

    def _accept_change(self, core: _core.LeastSquares, weights: Reals) -> RankReport:
        self._solved_shape = None
        require_success(core.status())
        if self._needs_rank:
            core.find_rank()
        self.shape, self._weights = core.shape(), weights.copy()
        return RankReport(**core.rank_report())

    def _load(self, matrix: _input.Matrix, weights: ArrayLike | None, same_pattern: bool) -> None:
        compressed = _input.compress(matrix, self.dtype)
        with self._use(replaces=True) as core:
            if weights is None and np.any(self._weights != 1):
                weights = self._weights
            w = _input.as_weights(weights, matrix.shape[0])
            same_pattern = same_pattern and matrix.shape == core.shape()
            core.load(compressed, w, self._rcond, self._damping, same_pattern)
            report = self._accept_change(core, w)
        warn_if_unclear(report, self._equilibrate)

    def factorize(self, A: MatrixLike, weights: ArrayLike | None = None) -> None:
        """Takes a new matrix, such as the next Jacobian. It is fastest if the pattern is the same.

        Without `weights`, they stay as they are.
        """
        self._load(_input.as_matrix(A), weights, same_pattern=True)

    def set_weights(self, weights: ArrayLike) -> None:
        """Takes new row weights, for less than a new object would cost."""
        with self._use(changes=True) as core:
            w = _input.as_weights(weights, self.shape[0])
            core.set_weights(w)
            report = self._accept_change(core, w)
        warn_if_unclear(report, self._equilibrate)

    def add_rows(self, rows: MatrixLike, weights: ArrayLike | None = None) -> None:
        """Appends rows. Later right-hand sides must be longer by as many."""
        compressed = _input.compress(_input.as_matrix(rows, "rows"), self.dtype, "rows")
        w = _input.as_weights(weights, compressed.rows)
        with self._use(changes=True) as core:
            core.add_rows(compressed, w)
            report = self._accept_change(core, np.concatenate([self._weights, w]))
        warn_if_unclear(report, self._equilibrate)

    def solve(
        self,
        b: MatrixLike,
        *,
        damping: float = 0.0,
        x0: ArrayLike | None = None,
        tol: float | None = None,
        maxiter: int | None = None,
    ) -> LstsqResult:
        """The solution for a right-hand side. The parameters are those of `lstsq`."""
        given = _input.as_array(b, "b")
        if given.dtype.kind == "c" and self.dtype.kind != "c":
            raise TypeError("b is complex and the matrix is real; construct it with dtype=complex")
        with self._use() as core:
            before, self._solved_shape = self._solved_shape, None
            try:
                x = solve_by(core, given, self.dtype, SolveOptions(damping, x0, tol, maxiter))
            except (ValueError, TypeError):
                self._solved_shape = before
                raise
            result = self._result(core, x)
            require_success(core.status(), result)
            self._solved_shape = None if damping else x.shape
        return result

    def _result(self, core: _core.LeastSquares, x: Values) -> LstsqResult:
        rank = RankReport(**core.rank_report())
        return LstsqResult(x=x, rank=rank.rank, rank_report=rank, **core.report())

    @property
    def rank_report(self) -> RankReport:
        """How sure the rank is."""
        with self._use() as core:
            return RankReport(**core.rank_report())

    @property
    def rank(self) -> int:
        """The numerical rank of the rows whose weight is not zero."""
        return self.rank_report.rank

    @property
    def degrees_of_freedom(self) -> int:
        """m - rank. Rows of weight zero and redundant exact rows do not count."""
        with self._use() as core:
            return core.degrees_of_freedom()

    def standard_errors(self) -> Reals:
        """Those of the last solve's `x`, in its shape, with the noise taken from its residual."""
        with self._use() as core:
            if self._solved_shape is None:
                raise ValueError("standard errors need a solve() that succeeded, without damping")
            if core.degrees_of_freedom() <= 0:
                cause = "no degree of freedom is left to estimate the noise from"
                raise SolveError("breakdown", cause=cause)
            errors = np.empty(self._solved_shape)
            for k, column in enumerate(np.atleast_2d(errors.T)):
                column[:] = core.standard_errors(k)
                require_success(core.status())
        return errors

    def _unknowns(self, given: ArrayLike | None, name: str) -> _input.Indices:
        if given is None:
            return np.arange(self.shape[1], dtype=np.intp)
        array = np.atleast_1d(np.asarray(given))
        if array.ndim != 1 or (array.size > 0 and array.dtype.kind not in "iu"):
            raise TypeError(f"{name} must be a list of indices")
        counts = [_input.as_count(j, f"an index in {name}") for j in array.tolist()]
        return np.array(counts, np.intp)

    def covariance(self, rows: ArrayLike | None = None, columns: ArrayLike | None = None) -> Values:
        """A dense block of ``pinv(A.conj().T @ diag(weights**2) @ A)``.

        That is the covariance of `x` if each entry of `b` has the standard deviation
        ``1 / weight``. `rows` are unknowns, by default all, and `columns` by default the same.
        """
        down = self._unknowns(rows, "rows")
        across = down if columns is None else self._unknowns(columns, "columns")
        with self._use() as core:
            block = core.covariance(down, across)
            require_success(core.status())
        return block

    def covariance_blocks(self, size: int) -> Values:
        """All diagonal blocks, such as one for each pose: shape (n / size, size, size)."""
        with self._use() as core:
            blocks = core.covariance_blocks(_input.as_count(size, "size"))
            require_success(core.status())
        return blocks.reshape(-1, size, size)

    def variances(self) -> Reals:
        """Its diagonal."""
        return self.covariance_blocks(1).real.ravel()

    def is_estimable(self, combination: MatrixLike) -> bool:
        """Whether all least-squares solutions agree in ``combination @ x``."""
        vector = _input.as_vector(combination, self.shape[1], self.dtype, "combination")
        with self._use() as core:
            return core.is_estimable(vector)

    def undetermined(self) -> Indices:
        """The unknowns in which the least-squares solutions differ, ascending."""
        with self._use() as core:
            return core.undetermined().astype(np.intp)


class _SingleFit(LeastSquares):
    """For one solve. If that does not need the rank, its result keeps the fit to find it from."""

    _needs_rank = False
    _had_rank = False  # before the solve; any warning has then been given

    def _accept_change(self, core: _core.LeastSquares, weights: Reals) -> RankReport:
        self._had_rank, self._whole_limit = core.has_rank(), self.time_limit
        return super()._accept_change(core, weights)

    def _checked_rank(self, core: _core.LeastSquares) -> RankReport:
        report = RankReport(**core.rank_report())
        if not self._had_rank:
            warn_if_unclear(report, self._equilibrate)
        return report

    def _find_rank(self) -> RankReport:
        self.time_limit = self._whole_limit
        with self._use() as core:
            core.find_rank()
            return self._checked_rank(core)

    def _result(self, core: _core.LeastSquares, x: Values) -> LstsqResult:
        if not core.has_rank():
            return LstsqResult._with_later_rank(self._find_rank, x=x, **core.report())
        rank = self._checked_rank(core)
        return LstsqResult(x=x, rank=rank.rank, rank_report=rank, **core.report())


class _DampedFit(LeastSquares):
    """For one damped solve. Its result keeps a copy of the data, to find the rank from if asked."""

    _needs_rank = False

    def __init__(
        self,
        damping: float,
        matrix: _input.Matrix,
        weights: ArrayLike | None,
        options: dict[str, Any],
    ) -> None:
        self._damping = damping
        super().__init__(matrix, weights, **options)
        copy, w = matrix.copy(), self._weights
        self._find_rank = lambda: LeastSquares(copy, w, **options).rank_report

    def _result(self, core: _core.LeastSquares, x: Values) -> LstsqResult:
        return LstsqResult._with_later_rank(self._find_rank, x=x, **core.report())


def lstsq(
    A: MatrixLike | OperatorLike,
    b: MatrixLike,
    weights: ArrayLike | None = None,
    *,
    damping: float = 0.0,
    rcond: float | None = None,
    equilibrate: bool = False,
    basic: bool = False,
    x0: ArrayLike | None = None,
    tol: float | None = None,
    maxiter: int | None = None,
    route: Route = "auto",
    time_limit: float | None = None,
    memory_limit: float | None = None,
) -> LstsqResult:
    """The `x` of least norm that minimizes ``|weights * (A @ x - b)|² + damping² |x|²``.

    Parameters
    ----------
    A : sparse matrix, array_like or LinearOperator, shape (m, n)
        Of any rank. The work is in double precision, whatever its type. An operator needs `matvec`
        and `rmatvec` in that precision, and takes the iterative route.
    b : array_like or sparse matrix, shape (m,) or (m, k)
    weights : array_like, shape (m,), optional
        They multiply the rows, so they are the square roots of statsmodels' weights. Zero drops a
        row, and infinity makes it an exact constraint.
    damping : float
        Like the `damp` of `scipy.sparse.linalg.lsmr`. The solve then needs no rank, so that is
        found, and any warning about it given, only if the result is asked for it.
    rcond : float, optional
        Singular values of `A`, without the weights, up to this share of the largest count as zero.
        The default is ``max(m, n) * 2.2e-16``.
    equilibrate : bool
        Find the rank with scaled rows and columns. Use it when their units differ much, even if
        the weights make up for that.
    basic : bool
        Return a solution with at most `rank` nonzeros, which is faster where `A` is wide.
        Damping overrides it.
    x0 : array_like, optional
        A starting point. It does not change the solution.
    tol : float, optional
        The relative accuracy of `x`. By default it aims for 1e-10, and accepts 1e-8.
    maxiter : int, optional
        For each right-hand side and stage.
    route : {"auto", "basis", "cholesky", "iterative"}
        Forces a method. The last two may decline.
    time_limit : float, optional
        Seconds.
    memory_limit : float, optional
        Bytes that a Cholesky factor may take. If it needs more, another route is taken. The default
        is 2e9, or 400 for each entry of `A` if that is more.

    Raises
    ------
    SolveError
        If `x` did not reach the accuracy, or a limit was met. It carries the best `x`.

    Warns
    -----
    UnclearGapWarning
        If the rank depends on `rcond`.
    UnitsWarning
        If it is low only because rows or columns are in very different units.

    Examples
    --------
    Height differences between three points fix no datum, so the heights sum to zero:

    >>> import scipy.sparse as sp, basisprec
    >>> A = sp.csr_array([[-1, 1, 0], [0, -1, 1], [-1, 0, 1]])
    >>> result = basisprec.lstsq(A, [1.0, 2.0, 3.3])
    >>> result.x.round(2), result.rank
    (array([-1.43, -0.33,  1.77]), 2)
    """
    if isinstance(A, OperatorLike):
        if basic or equilibrate or route not in ("auto", "iterative"):
            raise ValueError("basic, equilibrate and other routes need a matrix with entries")
        limits = SolveOptions(damping, x0, tol, maxiter)
        return solve_operator(A, b, weights, rcond, limits, time_limit)
    deadline = time.monotonic() + _input.as_seconds(time_limit)
    matrix, given = _input.as_matrix(A), _input.as_array(b, "b")
    _input.check_columns(given, matrix.shape[0], "b")
    options: dict[str, Any] = {
        "rcond": rcond,
        "equilibrate": equilibrate,
        "basic": basic,
        "route": route,
        "dtype": _input.working_dtype(given),
        "time_limit": time_limit,
        "memory_limit": memory_limit,
    }
    if damping := _input.as_nonnegative(damping, "damping", 0):
        fit: LeastSquares = _DampedFit(damping, matrix, weights, options)
    else:
        fit = _SingleFit(matrix, weights, **options)
    fit.time_limit = max(0, deadline - time.monotonic())
    return fit.solve(given, damping=damping, x0=x0, tol=tol, maxiter=maxiter)
