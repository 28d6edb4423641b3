"""A least-squares problem that is kept, for many solves."""

from __future__ import annotations  # help() then shows the names of types, not their expansion

import functools
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from . import _core, _input
from ._errors import require_success
from ._guard import Guard, Uncopyable
from ._input import MatrixLike, Reals, Values
from ._rank import RankReport, Route, warn_if_unclear
from ._result import LstsqResult, SolveOptions, solve_by
from ._uncertainty import Solved, Uncertainty


class LeastSquares(Uncertainty, Uncopyable):
    """A factorized least-squares problem, for many solves and for the covariance.

    It keeps its own copy of the matrix. Threads that share it take turns.

    Parameters
    ----------
    A, weights, rcond, equilibrate, basic, datum, route, memory_limit
        As for `lstsq`.
    dtype : {float, complex}, optional
        Pass ``complex`` if `A` is real and a right-hand side will not be.
    time_limit : float, optional
        Seconds for each call. It is also an attribute.
    defer_rank : bool
        Find the rank only once a call needs it, and give no warning before `rank` is read. Use it
        if all calls will have a `damping`: the rank of a blur can take far longer than they do.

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
        datum: ArrayLike | None = None,
        defer_rank: bool = False,
    ) -> None:
        if defer_rank:
            self._needs_rank, self._damping = False, 1.0  # each solve sets its own
        self._changes = 0
        matrix = _input.as_matrix(A)
        self.shape: tuple[int, int] = matrix.shape
        self.dtype = _input.working_dtype(matrix, _input.as_array(np.empty(0, dtype), "dtype"))
        self.time_limit = time_limit
        self._rcond = _input.as_nonnegative(rcond, "rcond")
        self._equilibrate = bool(equilibrate)
        self._weights = np.ones(self.shape[0])
        self._solved = None
        kind = _core.ComplexLeastSquares if self.dtype.kind == "c" else _core.RealLeastSquares
        core = kind(
            self._equilibrate,
            _input.as_choice(route, _core.Route, "route"),
            _input.as_nonnegative(memory_limit, "memory_limit"),
            bool(basic),
        )
        self._guard: Guard[_core.LeastSquares] = Guard(core, "call factorize()")
        self._load(matrix, weights, same_pattern=False)
        if datum is not None:
            self.set_datum(datum)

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
        self._solved = None
        self._changes += 1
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

        Without `weights`, they stay as they are. A matrix of another shape drops the datum.
        """
        self._load(_input.as_matrix(A), weights, same_pattern=True)

    def set_weights(self, weights: ArrayLike) -> None:
        """Takes new row weights, for less than a new object would cost."""
        with self._use(changes=True) as core:
            w = _input.as_weights(weights, self.shape[0])
            core.set_weights(w, self._damping)
            report = self._accept_change(core, w)
        warn_if_unclear(report, self._equilibrate)

    def add_rows(self, rows: MatrixLike, weights: ArrayLike | None = None) -> None:
        """Appends rows. Later right-hand sides must be longer by as many."""
        compressed = _input.compress(_input.as_matrix(rows, "rows"), self.dtype, "rows")
        w = _input.as_weights(weights, compressed.rows)
        with self._use(changes=True) as core:
            core.add_rows(compressed, w, self._damping)
            report = self._accept_change(core, np.concatenate([self._weights, w]))
        warn_if_unclear(report, self._equilibrate)

    def set_datum(self, unknowns: ArrayLike | None) -> None:
        """Makes `x` and its covariance those of the least norm over these unknowns, or over all."""
        chosen = self._unknowns([] if unknowns is None else unknowns, "datum")
        with self._use() as core:
            core.set_datum(chosen)
            self._solved = None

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
            before, self._solved = self._solved, None
            try:
                x = solve_by(core, given, self.dtype, SolveOptions(damping, x0, tol, maxiter))
            except (ValueError, TypeError):
                self._solved = before
                raise
            result = self._result(core, x)
            require_success(core.status(), result)
            self._solved = Solved(x.shape[1:], float(damping or 0))
        return result

    def _result(self, core: _core.LeastSquares, x: Values) -> LstsqResult:
        if not core.has_rank():
            find = functools.partial(self._rank_after, self._changes)
            return LstsqResult._with_later_rank(find, x=x, **core.report())
        rank = RankReport(**core.rank_report())
        return LstsqResult(x=x, rank=rank.rank, rank_report=rank, **core.report())

    def _rank_after(self, changes: int) -> RankReport:
        if changes != self._changes:
            raise ValueError("the rank was deferred, and the problem has changed since this solve")
        return self.rank_report

    @property
    def rank_report(self) -> RankReport:
        """How sure the rank is."""
        with self._use() as core:
            core.find_rank()
            report = RankReport(**core.rank_report())
        if not self._needs_rank:
            warn_if_unclear(report, self._equilibrate)
        return report

    @property
    def rank(self) -> int:
        """The numerical rank of the rows whose weight is not zero."""
        return self.rank_report.rank
