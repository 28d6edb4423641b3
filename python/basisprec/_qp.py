"""Convex quadratic programs, with the arguments of the package qpsolvers."""

from __future__ import annotations  # help() then shows the names of types, not their expansion

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from . import _core, _input
from ._errors import SolveError
from ._input import MatrixLike, Reals

_METHODS = ("auto", "ldl", "projected", "basis", "schur")


@dataclass(frozen=True, eq=False)
class QpResult:
    """At an optimum, ``P @ x + q + A.T @ y + G.T @ z + z_box`` is zero. The fields that need a
    solution are None without one.

    Attributes
    ----------
    status : str
        ``"optimal"``, ``"infeasible"`` or ``"unbounded"``, unless it comes in a `SolveError`.
    found : bool
        Whether it is optimal.
    iterations : int
        Interior point steps.
    x : ndarray
    obj : float
    y, z : ndarray
        The multipliers of the equations, and the nonnegative ones of the inequalities.
    z_box : ndarray
        Those of the bounds: negative at a lower one, and positive at an upper one.
    ray : ndarray
        If unbounded, a direction that improves the objective without end. If infeasible, multiples
        of the rows of `G` and then `A`, whose sum no x within the bounds can meet. There are none
        if two bounds cross.
    """

    status: str
    found: bool
    iterations: int
    x: Reals | None = None
    obj: float | None = None
    y: Reals | None = field(default=None, repr=False)
    z: Reals | None = field(default=None, repr=False)
    z_box: Reals | None = field(default=None, repr=False)
    ray: Reals | None = field(default=None, repr=False)


def _rows(
    matrix: MatrixLike | None, side: ArrayLike | None, size: int, names: tuple[str, str]
) -> tuple[Any, Reals]:
    if (matrix is None) != (side is None):
        raise ValueError(f"{names[0]} and {names[1]} must be given together")
    if matrix is not None and not sp.issparse(matrix):  # a vector is one row
        matrix = np.atleast_2d(_input.as_array(matrix, names[0]))
    return _input.as_constraints(matrix, side, size, (*names, "q"))


def _bound(given: ArrayLike | None, size: int, absent: float, name: str) -> Reals:
    values = _input.as_array(absent if given is None else given, name)
    return _input.as_vector(
        np.full(size, values) if values.ndim == 0 else values, size, float, name
    )


def _result(found: dict[str, Any], inequalities: int) -> QpResult:
    status = found["status"]
    outcome = status, status == "optimal", found["iterations"]
    if status in ("infeasible", "unbounded"):
        ray = -found["dual_ray"] if status == "infeasible" else found["primal_ray"]
        return QpResult(*outcome, ray=ray if ray.size > 0 else None)
    z, y = np.split(0 - found["y"], [inequalities])
    return QpResult(*outcome, found["x"], found["objective"], y, z, 0 - found["reduced_costs"])


def solve_qp(
    P: MatrixLike,
    q: ArrayLike,
    G: MatrixLike | None = None,
    h: ArrayLike | None = None,
    A: MatrixLike | None = None,
    b: ArrayLike | None = None,
    lb: ArrayLike | None = None,
    ub: ArrayLike | None = None,
    solver: str | None = None,
    initvals: ArrayLike | None = None,
    verbose: bool = False,
    *,
    method: str = "auto",
    feasibility_tolerance: float | None = None,
    gap_tolerance: float | None = None,
    max_iterations: int = 300,
    time_limit: float | None = None,
) -> QpResult:
    """Minimizes ``x @ P @ x / 2 + q @ x`` with ``G @ x <= h``, ``A @ x == b``, ``lb <= x <= ub``.

    Parameters
    ----------
    P : sparse matrix or array
        Positive semidefinite. It may be given by one triangle, which then stands for both.
    lb, ub : float or array, optional
        By default x is free.
    solver, initvals
        Ignored, with a warning.
    verbose : bool
        Print the outcome.
    method : {"auto", "ldl", "projected", "basis", "schur"}
        The linear algebra.
    feasibility_tolerance, gap_tolerance : float, optional
        Both are relative, and 1e-8 by default.

    Raises
    ------
    ValueError
        If `P` is not symmetric, or not positive semidefinite.
    SolveError
        Unless it proved the problem optimal, infeasible or unbounded. It carries the last `x`.

    Examples
    --------
    >>> import basisprec
    >>> result = basisprec.solve_qp([[2, 0], [0, 2]], [-2, -4], G=[1, 1], h=1)
    >>> abs(result.x).round(6), result.z.round(6)
    (array([0., 1.]), array([2.]))
    """
    if not isinstance(method, str) or method not in _METHODS:
        raise ValueError(f"method must be one of {list(_METHODS)}, not {method!r}")
    for name, ignored in (("solver", solver), ("initvals", initvals)):
        if ignored is not None:
            warnings.warn(f"{name} is ignored", RuntimeWarning, stacklevel=2)
    cost = _input.as_vector(np.atleast_1d(_input.as_array(q, "q")), None, float, "q")
    hessian = _input.as_matrix(P, "P")
    if hessian.shape != (cost.size, cost.size):
        raise ValueError(f"P has the shape {hessian.shape}, and q has {cost.size} entries")
    inequalities, limits = _rows(G, h, cost.size, ("G", "h"))
    equations, sides = _rows(A, b, cost.size, ("A", "b"))
    matrix = sp.vstack([inequalities, equations], format="csc")
    matrix.sum_duplicates()
    found = _core.solve_qp(
        _input.compress(_input.as_own_copy(hessian, "P"), float),
        _input.compress(matrix, float),
        cost,
        (np.concatenate([np.full(limits.size, -np.inf), sides]), np.concatenate([limits, sides])),
        (_bound(lb, cost.size, -np.inf, "lb"), _bound(ub, cost.size, np.inf, "ub")),
        method,
        _input.as_count(max_iterations, "max_iterations"),
        _input.as_seconds(time_limit),
        _input.as_nonnegative(feasibility_tolerance, "feasibility_tolerance"),
        _input.as_nonnegative(gap_tolerance, "gap_tolerance"),
    )
    result = _result(found, limits.size)
    if verbose:
        print(f"{result.status} after {result.iterations} steps")
    if result.status not in ("optimal", "infeasible", "unbounded"):
        raise SolveError(result.status, result)
    return result
