"""A least-squares solution, and the call of the core that finds it."""

from __future__ import annotations  # help() then shows the names of types, not their expansion

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core, _input
from ._input import DEFAULT, Values
from ._rank import RankReport


@dataclass(frozen=True, eq=False)
class LstsqResult:
    """A least-squares solution. Over several right-hand sides, each norm and error is the largest.

    Attributes
    ----------
    x : ndarray, shape (n,) or (n, k)
    rank : int
        If `lstsq` did not need it, it and `rank_report` are found when one of them is first read.
    residual_norm : float
        ``norm(weights * (b - A @ x))``, without the rows of infinite weight.
    solution_error : float
        An estimate of the largest error in an entry of `x`. Infinite if units decide the rank.
    error_bound : float
        A bound on the norm of the error in ``weights * (A @ x)``.
    iterations : int
    route : {"basis", "cholesky", "iterative"}
    rank_report : RankReport
    active : ndarray of int, or None without bounds
        In the shape of `x`: -1 at the lower bound, 1 at the upper one, and 0 between.
    multipliers : ndarray, or None without bounds
        The gradient of half the objective: at least 0 at a lower bound, at most 0 at an upper one,
        and 0 between.
    """

    x: Values
    rank: int
    residual_norm: float
    solution_error: float
    error_bound: float
    iterations: int
    route: str
    rank_report: RankReport = field(repr=False)
    active: NDArray[np.int32] | None = field(default=None, repr=False)
    multipliers: Values | None = field(default=None, repr=False)

    @classmethod
    def _with_later_rank(cls, find: Callable[[], RankReport], **fields: object) -> LstsqResult:
        result = cls.__new__(cls)
        vars(result).update(fields, _find_rank=find)
        return result

    def _settle_rank(self) -> None:
        if find := vars(self).get("_find_rank"):
            report = find()
            vars(self).update(rank=report.rank, rank_report=report)
            vars(self).pop("_find_rank", None)

    def __getstate__(self) -> dict[str, Any]:
        self._settle_rank()
        return vars(self)

    if not TYPE_CHECKING:  # a type checker would let any name pass

        def __getattr__(self, name: str) -> object:
            if name in ("rank", "rank_report"):
                self._settle_rank()
            return object.__getattribute__(self, name)


class SolveOptions(NamedTuple):
    """As `lstsq` takes them."""

    damping: float
    x0: ArrayLike | None
    tol: float | None
    maxiter: int | None

    def limits(self) -> tuple[float, float, int]:
        """The damping, the tolerance and the iterations, as the core takes them."""
        return (
            _input.as_nonnegative(self.damping, "damping", 0),
            _input.as_nonnegative(self.tol, "tol"),
            DEFAULT if self.maxiter is None else _input.as_count(self.maxiter, "maxiter"),
        )


def solve_by(core: _core.Fit, b: Values, dtype: np.dtype[Any], options: SolveOptions) -> Values:
    """x, whatever the status. `b` is from as_array(), and `dtype` is that of the core."""
    limits = options.limits()
    rows, unknowns = core.shape()
    columns = _input.as_columns(b, rows, dtype, "b")
    guess = np.empty((0, 0), dtype)
    if options.x0 is not None:
        start = _input.as_array(options.x0, "x0")
        if dtype.kind != "c":  # then x is real, so the real part is the nearer start
            start = start.real
        guess = _input.as_columns(start, unknowns, dtype, "x0")
    return core.solve(columns, guess, *limits).reshape((unknowns, *b.shape[1:]))
