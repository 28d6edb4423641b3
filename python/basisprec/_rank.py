"""The numerical rank, and null spaces."""

from __future__ import annotations  # help() then shows the names of types, not their expansion

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal, SupportsIndex, TypeAlias

import numpy as np
import scipy.sparse as sp

from . import _core, _input
from ._errors import UnclearGapWarning, UnitsWarning, require_success
from ._guard import Guard, Uncopyable
from ._input import Indices, MatrixLike, Values

Route: TypeAlias = Literal["auto", "basis", "cholesky", "iterative"]

# NumPy's tolerance is max(m, n) roundings, which in float32 would drop most of a large matrix.
# Rounding the entries moves a singular value by far fewer than this many.
_MOST_ROUNDINGS = 64


@dataclass(frozen=True)
class RankReport:
    """The rank r, and how sure it is. Singular values are estimates.

    Attributes
    ----------
    rank : int
    clear_gap : bool
        False if the rank depends on the tolerance, or on the units.
    rank_lower_bound, rank_upper_bound : int
        They differ only if singular values lie too close to the tolerance to be told from it.
    tolerance : float
        Singular values up to this counted as zero.
    largest, smallest_kept, largest_dropped : float
        Singular values 1, r and r + 1. Where the gap is wide, the last two are only bounds.
    certified : bool
        Whether ``certify`` proved the rank.
    route : {"basis", "cholesky", "iterative"}
    lost_to_units : int
        By how much the rank rises once rows and columns are scaled. Zero means that all is well.
    outlying_rows, outlying_columns : tuple of int
        Then up to ten that are far larger or smaller than most, the most extreme first.
    """

    rank: int
    clear_gap: bool
    rank_lower_bound: int
    rank_upper_bound: int
    tolerance: float
    largest: float
    smallest_kept: float
    largest_dropped: float
    certified: bool
    route: str
    lost_to_units: int = 0
    outlying_rows: tuple[int, ...] = ()
    outlying_columns: tuple[int, ...] = ()


def _units_message(report: RankReport, is_equilibrated: bool) -> str:
    sides = {"columns": report.outlying_columns, "rows": report.outlying_rows}
    named = " and ".join(f"{side} {list(lines)}" for side, lines in sides.items() if lines)
    cure = "Rescale them" if is_equilibrated else "Pass equilibrate=True, or rescale them"
    return (
        f"the rank {report.rank} depends on the tolerance and on the units: it is "
        f"{report.rank + report.lost_to_units} after scaling, so the results are likely wrong. "
        f"Far larger or smaller than most: {named}. {cure}"
    )


def warn_if_unclear(report: RankReport, is_equilibrated: bool) -> None:
    """The warning points at the first caller outside this package."""
    if report.clear_gap:
        return
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__package__") == __package__:
        level, frame = level + 1, frame.f_back
    if report.lost_to_units:
        warnings.warn(_units_message(report, is_equilibrated), UnitsWarning, stacklevel=level)
        return
    message = (
        f"the rank {report.rank} depends on the tolerance {report.tolerance:.2g}: the singular "
        f"values beside it are about {report.smallest_kept:.2g} and {report.largest_dropped:.2g}. "
        "If rows or columns have very different units, try equilibrate=True"
    )
    warnings.warn(message, UnclearGapWarning, stacklevel=level)


def _tolerance(matrix: _input.Matrix, tol: float | None, rtol: float | None) -> tuple[float, bool]:
    """With whether it is relative to the largest singular value."""
    if tol is not None and rtol is not None:
        raise ValueError("tol and rtol cannot both be given")
    if rtol is not None:
        return _input.as_nonnegative(rtol, "rtol"), True
    eps = float(np.finfo(matrix.dtype if matrix.dtype.kind in "fc" else float).eps)
    if tol is None and eps > np.finfo(float).eps:
        return eps * min(max(matrix.shape), _MOST_ROUNDINGS), True
    return _input.as_nonnegative(tol, "tol"), False


class RankRevealing(Uncopyable):
    """The rank of a matrix, its independent rows and columns, and how the others depend on them.

    It keeps its own copy of the matrix. Threads that share it take turns.

    Parameters
    ----------
    A : sparse matrix or array_like, shape (m, n)
    tol, rtol, equilibrate, route, memory_limit
        As for `matrix_rank`.
    certify : bool
        Try to prove the rank without random probes, at a few solves for each column.
    time_limit : float, optional
        Seconds for each call. It is also an attribute.

    Examples
    --------
    >>> import basisprec
    >>> revealed = basisprec.RankRevealing([[1, 0, 1], [0, 1, 1], [1, 1, 2]])
    >>> revealed
    <RankRevealing of a 3 x 3 float64 matrix>
    >>> revealed.rank, len(revealed.dependent_rows())
    (2, 1)
    >>> len(revealed.row_dependency(revealed.dependent_rows()[0]))
    2
    """

    def __init__(
        self,
        A: MatrixLike,
        tol: float | None = None,
        *,
        rtol: float | None = None,
        equilibrate: bool = False,
        certify: bool = False,
        route: Route = "auto",
        time_limit: float | None = None,
        memory_limit: float | None = None,
    ) -> None:
        matrix = _input.as_matrix(A)
        self.shape: tuple[int, int] = matrix.shape
        self.dtype = _input.working_dtype(matrix)
        self.time_limit = time_limit
        self._tolerances = tol, rtol
        self._equilibrate = bool(equilibrate)
        kind = _core.ComplexRank if self.dtype.kind == "c" else _core.RealRank
        core = kind(
            self._equilibrate,
            _input.as_choice(route, _core.Route, "route"),
            _input.as_nonnegative(memory_limit, "memory_limit"),
            bool(certify),
        )
        self._guard: Guard[_core.Rank] = Guard(core, "call factorize()")
        self._reveal(matrix, same_pattern=False)

    def __repr__(self) -> str:
        return f"<RankRevealing of a {self.shape[0]} x {self.shape[1]} {self.dtype} matrix>"

    @contextmanager
    def _use(self, *, replaces: bool = False) -> Iterator[_core.Rank]:
        with self._guard.use(replaces=replaces) as core:
            core.set_time_limit(_input.as_seconds(self.time_limit))
            yield core

    def _reveal(self, matrix: _input.Matrix, same_pattern: bool) -> None:
        tolerance = _tolerance(matrix, *self._tolerances)
        compressed = _input.compress(matrix, self.dtype)
        with self._use(replaces=True) as core:
            core.reveal(compressed, *tolerance, same_pattern)
            require_success(core.status())
            report = RankReport(**core.rank_report())
        warn_if_unclear(report, self._equilibrate)

    def factorize(self, A: MatrixLike) -> None:
        """Takes new values of the same shape. It is fastest if the pattern is the same too."""
        self._reveal(_input.as_matrix(A), same_pattern=True)

    @property
    def report(self) -> RankReport:
        """How sure the rank is."""
        with self._use() as core:
            return RankReport(**core.rank_report())

    @property
    def rank(self) -> int:
        """The numerical rank."""
        return self.report.rank

    def _lines(self, of_rows: bool, independent: bool) -> Indices:
        with self._use() as core:
            return core.lines(of_rows, independent).astype(np.intp)

    def independent_rows(self) -> Indices:
        """The rows of a nonsingular block whose order is the rank, ascending."""
        return self._lines(of_rows=True, independent=True)

    def independent_columns(self) -> Indices:
        """The columns of that block, ascending."""
        return self._lines(of_rows=False, independent=True)

    def dependent_rows(self) -> Indices:
        """The other rows."""
        return self._lines(of_rows=True, independent=False)

    def dependent_columns(self) -> Indices:
        """The other columns."""
        return self._lines(of_rows=False, independent=False)

    def row_dependency(self, row: SupportsIndex) -> dict[int, Any]:
        """The independent rows that this one is a sum of, each with its multiple."""
        with self._use() as core:
            return core.dependency(True, _input.as_count(row, "row"))

    def column_dependency(self, column: SupportsIndex) -> dict[int, Any]:
        """The independent columns that this one is a sum of, each with its multiple."""
        with self._use() as core:
            return core.dependency(False, _input.as_count(column, "column"))

    def _kernel(self, of_rows: bool) -> sp.csc_array:
        with self._use() as core:
            data, indices, indptr = core.kernel(of_rows)
        shape = self.shape[0 if of_rows else 1], len(indptr) - 1
        return sp.csc_array((data, indices, indptr), shape=shape)

    def kernel(self) -> sp.csc_array:
        """A sparse K with ``A @ K == 0``. Its rows `dependent_columns` are the identity."""
        return self._kernel(of_rows=False)

    def cokernel(self) -> sp.csc_array:
        """A sparse K with ``K.conj().T @ A == 0``. Its rows `dependent_rows` are the identity."""
        return self._kernel(of_rows=True)

    def null_space(self) -> Values:
        """The span of `kernel`, as dense orthonormal columns."""
        with self._use() as core:
            return core.orthonormal_kernel(False)

    def left_null_space(self) -> Values:
        """The span of `cokernel`, as dense orthonormal columns."""
        with self._use() as core:
            return core.orthonormal_kernel(True)


def matrix_rank(
    A: MatrixLike,
    tol: float | None = None,
    *,
    rtol: float | None = None,
    equilibrate: bool = False,
    route: Route = "auto",
    time_limit: float | None = None,
    memory_limit: float | None = None,
) -> int:
    """The number of singular values above a tolerance, as `numpy.linalg.matrix_rank` gives it.

    Parameters
    ----------
    A : sparse matrix or array_like, shape (m, n)
    tol : float, optional
        Singular values up to this count as zero.
    rtol : float, optional
        The same, relative to the largest one. The default is ``max(m, n) * eps`` for the type of
        `A`, and for single precision at most ``64 * eps``.
    equilibrate : bool
        Scale rows and columns first, so that their units do not decide the rank. `tol` then
        refers to the scaled matrix, whose largest entries are near 1.
    route : {"auto", "basis", "cholesky", "iterative"}
        Forces a method. The last may decline, with `SolveError`.
    time_limit : float, optional
        Seconds, after which it raises `SolveError`.
    memory_limit : float, optional
        Bytes that a Cholesky factor may take. If it needs more, another route is taken. The default
        is 2e9, or 400 for each entry of `A` if that is more.

    Warns
    -----
    UnclearGapWarning
        If the rank depends on the tolerance.
    UnitsWarning
        If it is low only because rows or columns are in very different units.

    Examples
    --------
    >>> import scipy.sparse as sp, basisprec
    >>> basisprec.matrix_rank(sp.diags([1.0, -2.0, 1.0], [0, 1, 2], shape=(998, 1000)).T)
    998
    """
    return RankRevealing(
        A,
        tol,
        rtol=rtol,
        equilibrate=equilibrate,
        route=route,
        time_limit=time_limit,
        memory_limit=memory_limit,
    ).rank


def null_space(
    A: MatrixLike,
    rcond: float | None = None,
    *,
    equilibrate: bool = False,
    route: Route = "auto",
    time_limit: float | None = None,
    memory_limit: float | None = None,
) -> Values:
    """An orthonormal basis of the null space, as `scipy.linalg.null_space` gives it.

    The result is dense, of shape (n, n - rank). For a large null space, `RankRevealing.kernel`
    gives a sparse basis. `rcond` is the `rtol` of `matrix_rank`, where the others are too.

    Examples
    --------
    >>> import basisprec
    >>> abs(basisprec.null_space([[3, 4]]))
    array([[0.8],
           [0.6]])
    """
    if rcond is not None:
        rcond = _input.as_nonnegative(rcond, "rcond")
    return RankRevealing(
        A,
        rtol=rcond,
        equilibrate=equilibrate,
        route=route,
        time_limit=time_limit,
        memory_limit=memory_limit,
    ).null_space()
