"""`lstsq` within bounds."""

import time
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _core, _input
from ._errors import require_success
from ._input import Reals, Unchecked, Values
from ._least_squares import LeastSquares
from ._result import LstsqResult, SolveOptions


class BoundsLike(Protocol):
    """SciPy's `Bounds`."""

    lb: ArrayLike
    ub: ArrayLike


Bounds: TypeAlias = tuple[ArrayLike | None, ArrayLike | None] | BoundsLike


def _as_bounds(given: Unchecked, size: int) -> tuple[Reals, Reals]:
    pair = (given.lb, given.ub) if hasattr(given, "lb") else given
    if not hasattr(pair, "__len__") or len(pair) != 2:
        raise ValueError("bounds must be a pair (lower, upper)")

    def side(bound: Unchecked, default: float, name: str) -> Reals:
        array = _input.as_array(default if bound is None else bound, name)
        whole = np.full(size, array.item()) if array.size == 1 else array
        return _input.as_vector(whole, size, float, name)

    return side(pair[0], -np.inf, "the lower bound"), side(pair[1], np.inf, "the upper bound")


def solve_bounded(
    matrix: _input.Matrix,
    b: Values,
    weights: ArrayLike | None,
    bounds: Bounds,
    solving: SolveOptions,
    options: dict[str, Any],
) -> LstsqResult:
    """`options` are the keywords of LeastSquares. The columns of `b` share one analysis."""
    deadline = time.monotonic() + _input.as_seconds(options["time_limit"])
    if _input.working_dtype(matrix, b).kind == "c":
        raise TypeError("bounds need a real A and b")
    rows, unknowns = matrix.shape
    real, limits = np.dtype(float), solving.limits()
    columns = _input.as_columns(b, rows, real, "b")
    shape = (unknowns, *b.shape[1:])
    start = np.zeros(shape) if solving.x0 is None else _input.as_array(solving.x0, "x0")
    guesses = _input.as_columns(start, unknowns, real, "x0")
    if guesses.shape[1] != columns.shape[1]:
        raise ValueError(f"x0 must have the shape {shape}, not {start.shape}")
    core = _core.BoundedLeastSquares(
        bool(options["equilibrate"]),
        _input.as_choice(options["route"], _core.Route, "route"),
        _input.as_nonnegative(options["memory_limit"], "memory_limit"),
    )
    w, rcond = (
        _input.as_weights(weights, rows).copy(),
        _input.as_nonnegative(options["rcond"], "rcond"),
    )
    core.load(_input.compress(matrix, real), w, *_as_bounds(bounds, unknowns), rcond)

    x, multipliers = np.empty(guesses.shape), np.empty(guesses.shape)
    active = np.empty(guesses.shape, np.int32)
    statuses, reports = [], []
    for k in range(columns.shape[1]):
        core.set_time_limit(max(0, deadline - time.monotonic()))
        x[:, k], multipliers[:, k], active[:, k] = core.solve(columns[:, k], guesses[:, k], *limits)
        statuses.append(core.status())
        reports.append(core.report())
    errors = ("residual_norm", "solution_error", "error_bound")
    copy = matrix.copy()
    result = LstsqResult._with_later_rank(
        lambda: LeastSquares(copy, w, **options).rank_report,
        x=x.reshape(shape),
        active=active.reshape(shape),
        multipliers=multipliers.reshape(shape),
        iterations=sum(report["iterations"] for report in reports),
        route=reports[-1]["route"] if reports else "basis",
        **{key: max((report[key] for report in reports), default=0.0) for key in errors},
    )
    for status in statuses:
        require_success(status, result)
    return result
