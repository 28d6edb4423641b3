"""Least squares for a matrix that is known only by its products."""

from collections.abc import Callable
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from . import _core, _input
from ._errors import require_success
from ._guard import Guard
from ._input import MatrixLike, Values
from ._rank import RankReport
from ._result import LstsqResult, SolveOptions, solve_by


@runtime_checkable
class OperatorLike(Protocol):
    """SciPy's LinearOperator, or anything like it."""

    @property
    def shape(self) -> tuple[int, int]: ...
    def matvec(self, x: Values, /) -> ArrayLike: ...
    def rmatvec(self, y: Values, /) -> ArrayLike: ...


def _product(
    function: Callable[[Values], ArrayLike], size: int, is_real: bool, name: str
) -> Callable[[Values], Values]:
    """A real operator only ever sees real vectors."""

    def times(x: Values) -> Values:
        if is_real and x.dtype.kind == "c":
            return np.asarray(times(x.real.copy()) + 1j * times(x.imag.copy()))
        return _input.as_vector(function(x), size, x.dtype, f"the result of {name}")

    return times


def solve_operator(
    A: OperatorLike,
    b: MatrixLike,
    weights: ArrayLike | None,
    rcond: float | None,
    options: SolveOptions,
    time_limit: float | None,
) -> LstsqResult:
    """`lstsq` for an operator. The result keeps it, to find the rank from if asked."""
    rows, columns = A.shape
    given = _input.as_array(b, "b")
    is_real = np.dtype(getattr(A, "dtype", float)).kind != "c"
    dtype: np.dtype[Any] = _input.working_dtype(given) if is_real else np.dtype(complex)
    is_complex = dtype.kind == "c"
    kind = _core.ComplexOperatorLeastSquares if is_complex else _core.RealOperatorLeastSquares
    solver = kind(
        rows,
        columns,
        _product(A.matvec, rows, is_real, "matvec"),
        _product(A.rmatvec, columns, is_real, "rmatvec"),
        _input.as_weights(weights, rows),
        _input.as_nonnegative(rcond, "rcond"),
    )
    solver.set_time_limit(_input.as_seconds(time_limit))
    guard: Guard[_core.OperatorLeastSquares] = Guard(solver, "call lstsq() again")

    def find_rank() -> RankReport:
        with guard.use() as core:
            core.find_rank()
            return RankReport(**core.rank_report())

    x = solve_by(solver, given, dtype, options)
    result = LstsqResult._with_later_rank(find_rank, x=x, **solver.report())
    require_success(solver.status(), result)
    return result
