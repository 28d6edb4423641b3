"""The interior point driver, with the arguments and the result of scipy.optimize.linprog."""

from __future__ import annotations  # help() then shows the names of types, not their expansion

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from . import _core, _input
from ._errors import SolveError
from ._input import MatrixLike, Reals

# For each of SciPy's methods, whether it ends at a vertex.
_GIVES_VERTEX = dict.fromkeys(
    ("highs", "highs-ds", "highs-ipm", "simplex", "revised simplex"), True
)
_GIVES_VERTEX["interior-point"] = False

# SciPy's code for each status, and a message.
_OUTCOMES = {
    "optimal": (0, "An optimal solution was found."),
    "iteration_limit": (1, "The iteration limit was reached."),
    "time_limit": (1, "The time limit was reached."),
    "infeasible": (2, "The problem is infeasible."),
    "unbounded": (3, "The problem is unbounded."),
    "stalled": (4, "The steps made no more progress."),
}


@dataclass(frozen=True, eq=False)
class ConstraintResult:
    """For each of a group of constraints or bounds: its slack, and the derivative of the objective
    by its right-hand side."""

    residual: Reals
    marginals: Reals


@dataclass(frozen=True, eq=False)
class LinprogResult:
    """The fields of SciPy's result. Those that need a solution are None without one.

    Attributes
    ----------
    status : int
        0 if optimal, 2 if infeasible, 3 if unbounded. In a `SolveError` it is 1 for a limit, or 4.
    success : bool
    message : str
    nit : int
        Interior point steps.
    x : ndarray
    fun : float
    slack, con : ndarray
        ``b_ub - A_ub @ x`` and ``b_eq - A_eq @ x``.
    ineqlin, eqlin, lower, upper : ConstraintResult
    is_vertex : bool
    ray : ndarray
        If unbounded, a direction that improves the objective without end. If infeasible, multiples
        of the rows of `A_ub` and then `A_eq` that prove it, unless two bounds cross.
    """

    status: int
    success: bool
    message: str
    nit: int
    x: Reals | None = None
    fun: float | None = None
    slack: Reals | None = field(default=None, repr=False)
    con: Reals | None = field(default=None, repr=False)
    ineqlin: ConstraintResult | None = field(default=None, repr=False)
    eqlin: ConstraintResult | None = field(default=None, repr=False)
    lower: ConstraintResult | None = field(default=None, repr=False)
    upper: ConstraintResult | None = field(default=None, repr=False)
    is_vertex: bool = False
    ray: Reals | None = field(default=None, repr=False)


def _bounds(bounds: _input.Unchecked, size: int) -> tuple[Reals, Reals]:
    if hasattr(bounds, "lb"):  # scipy.optimize.Bounds
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
    try:
        pairs = np.array([] if bounds is None else bounds, dtype=float, ndmin=2)
        if pairs.size == 0:
            pairs = np.array([[0, np.inf]])
        elif pairs.shape == (2, 1):
            pairs = pairs.T
        lower, upper = np.broadcast_to(pairs, (size, 2)).T
        if pairs.shape[1] == 2:  # None has become NaN
            return np.where(np.isnan(lower), -np.inf, lower), np.where(
                np.isnan(upper), np.inf, upper
            )
    except (TypeError, ValueError):
        pass
    raise ValueError(f"bounds must be one (min, max) pair, or {size} of them")


def _limits(options: Mapping[str, Any]) -> tuple[int, float, float, float, float, bool]:
    """The last six arguments of solve_lp()."""
    default_steps = 300  # as in the C++ library
    tolerances = (
        "primal_feasibility_tolerance",
        "dual_feasibility_tolerance",
        "ipm_optimality_tolerance",
    )
    known = {"maxiter", "time_limit", "presolve", "disp", *tolerances}
    if unknown := sorted(options.keys() - known):
        warnings.warn(f"these options are ignored: {unknown}", RuntimeWarning, stacklevel=3)
    steps = options.get("maxiter")
    primal, dual, gap = (_input.as_nonnegative(options.get(key), key) for key in tolerances)
    return (
        default_steps if steps is None else _input.as_count(steps, "maxiter"),
        _input.as_seconds(options.get("time_limit")),
        primal,
        dual,
        gap,
        bool(options.get("presolve", True)),
    )


def _result(
    found: dict[str, Any], b_ub: Reals, b_eq: Reals, lower: Reals, upper: Reals
) -> LinprogResult:
    code, message = _OUTCOMES[found["status"]]
    outcome = code, code == 0, message, found["iterations"]
    if found["status"] in ("infeasible", "unbounded"):
        ray = found["dual_ray" if found["status"] == "infeasible" else "primal_ray"]
        return LinprogResult(*outcome, ray=ray if ray.size > 0 else None)
    x, reduced = found["x"], found["reduced_costs"]
    if x.size < lower.size:  # stopped before the first iterate
        return LinprogResult(*outcome)
    slack, con = np.split(np.concatenate([b_ub, b_eq]) - found["activities"], [b_ub.size])
    y_ub, y_eq = np.split(found["y"], [b_ub.size])
    return LinprogResult(
        *outcome,
        x=x,
        fun=found["objective"],
        slack=slack,
        con=con,
        ineqlin=ConstraintResult(slack, y_ub),
        eqlin=ConstraintResult(con, y_eq),
        lower=ConstraintResult(x - lower, np.maximum(reduced, 0)),
        upper=ConstraintResult(upper - x, np.minimum(reduced, 0)),
        is_vertex=found["is_vertex"],
    )


def linprog(
    c: ArrayLike,
    A_ub: MatrixLike | None = None,
    b_ub: ArrayLike | None = None,
    A_eq: MatrixLike | None = None,
    b_eq: ArrayLike | None = None,
    bounds: _input.Unchecked = (0, None),
    method: str = "highs",
    callback: None = None,
    options: Mapping[str, Any] | None = None,
    x0: ArrayLike | None = None,
    integrality: ArrayLike | None = None,
) -> LinprogResult:
    """Minimizes ``c @ x`` with ``A_ub @ x <= b_ub``, ``A_eq @ x == b_eq`` and bounds on `x`.

    The parameters are those of `scipy.optimize.linprog`, but for these.

    Parameters
    ----------
    method : str
        It is always our interior point method. ``"interior-point"`` returns its solution, and
        SciPy's other names go on to a vertex, as they do there.
    options : dict, optional
        ``maxiter``, ``time_limit``, ``primal_feasibility_tolerance``,
        ``dual_feasibility_tolerance`` (by default the same), ``ipm_optimality_tolerance``,
        ``presolve``, and ``disp`` to print the outcome. A tolerance that you set also
        outranks a proof that the model is infeasible or unbounded. Unlike SciPy's, it is relative
        to each bound or cost plus a typical one, so it shrinks with data far under 1.
    callback, integrality
        Not supported.
    x0
        Ignored, with a warning.

    Raises
    ------
    SolveError
        Unless it proved the problem optimal, infeasible or unbounded. It carries the last `x`.

    Examples
    --------
    >>> import basisprec
    >>> result = basisprec.linprog([-1, -2], A_ub=[[1, 1], [1, 3]], b_ub=[4, 6])
    >>> result.x.round(6), round(result.fun, 6)
    (array([3., 1.]), -5.0)
    """
    if callback is not None or np.any(integrality):
        raise ValueError("a callback and integer variables are not supported")
    if not isinstance(method, str) or method.lower() not in _GIVES_VERTEX:
        raise ValueError(f"method must be one of {list(_GIVES_VERTEX)}, not {method!r}")
    if not isinstance(options, Mapping | None):
        raise TypeError("options must be a dictionary")
    if x0 is not None:
        warnings.warn("x0 is ignored", RuntimeWarning, stacklevel=2)
    cost = _input.as_vector(np.atleast_1d(_input.as_array(c, "c")), None, float, "c")
    inequalities, b_ub = _input.as_constraints(A_ub, b_ub, cost.size, ("A_ub", "b_ub", "c"))
    equations, b_eq = _input.as_constraints(A_eq, b_eq, cost.size, ("A_eq", "b_eq", "c"))
    matrix = sp.vstack([inequalities, equations], format="csc")
    matrix.sum_duplicates()
    lower, upper = _bounds(bounds, cost.size)
    impossible = (lower == np.inf) | (upper == -np.inf)
    lower[impossible], upper[impossible] = 1, 0  # as infeasible, in a form that the core takes
    found = _core.solve_lp(
        _input.compress(matrix, float),
        cost,
        (np.concatenate([np.full(b_ub.size, -np.inf), b_eq]), np.concatenate([b_ub, b_eq])),
        (lower, upper),
        _GIVES_VERTEX[method.lower()],
        *_limits(options or {}),
    )
    result = _result(found, b_ub, b_eq, lower, upper)
    if options and options.get("disp"):
        print(result.message)
    if found["status"] not in ("optimal", "infeasible", "unbounded"):
        raise SolveError(found["status"], result)
    return result
