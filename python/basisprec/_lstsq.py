"""Least squares in one call."""

from __future__ import annotations  # help() then shows the names of types, not their expansion

import time
from typing import Any

from numpy.typing import ArrayLike

from . import _core, _input
from ._bounded import Bounds, solve_bounded
from ._input import MatrixLike, Reals, Values
from ._least_squares import LeastSquares
from ._operator import OperatorLike, solve_operator
from ._rank import RankReport, Route, warn_if_unclear
from ._result import LstsqResult, SolveOptions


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
    bounds: Bounds | None = None,
    datum: ArrayLike | None = None,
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
    bounds : (lower, upper) or scipy.optimize.Bounds, optional
        Each is a number, an array of length n, or None for no bound. ``(0, np.inf)`` gives
        non-negative least squares. The result then has `active` and `multipliers`, and `maxiter`
        counts solves on the free unknowns. If many `x` are optimal, it may not be the shortest.
    datum : array_like of int, optional
        Among all solutions, take the least norm over these unknowns first.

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
    limits = SolveOptions(damping, x0, tol, maxiter)
    if isinstance(A, OperatorLike):
        if basic or equilibrate or route not in ("auto", "iterative"):
            raise ValueError("basic, equilibrate and other routes need a matrix with entries")
        if bounds is not None or datum is not None:
            raise ValueError("bounds and a datum need a matrix with entries")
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
    if bounds is not None:
        if basic or datum is not None:
            raise ValueError("bounds go with neither basic nor a datum")
        return solve_bounded(matrix, given, weights, bounds, limits, options)
    if damping := _input.as_nonnegative(damping, "damping", 0):
        fit: LeastSquares = _DampedFit(damping, matrix, weights, options)
    else:
        fit = _SingleFit(matrix, weights, **options)
    if datum is not None:
        fit.set_datum(datum)
    fit.time_limit = max(0, deadline - time.monotonic())
    return fit.solve(given, damping=damping, x0=x0, tol=tol, maxiter=maxiter)
