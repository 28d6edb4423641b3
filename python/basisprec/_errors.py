"""What a call raises or warns of, other than misuse."""

from typing import Any

_CAUSES = {
    "time_limit": "the time limit was reached",
    "iteration_limit": "the iteration limit was reached",
    "stagnated": "rounding errors stopped progress short of the tolerance",
    "stalled": "the steps made no more progress",
    "breakdown": "a factorization broke down, or the route declined, as over its memory_limit",
    "not_finite": "an infinity or a NaN arose",
    "inconsistent": "the rows of infinite weight contradict each other, or the bounds",
}


class SolveError(RuntimeError):
    """A computation ended without an answer that passed its check.

    Attributes
    ----------
    status : str
        Why, such as ``"time_limit"``, ``"stagnated"`` or ``"inconsistent"``.
    x : ndarray or None
        The best solution found, if the call came as far as having one.
    result : object or None
        All that the call would have returned with that `x`.

    Examples
    --------
    >>> import numpy as np, basisprec
    >>> try:
    ...     basisprec.lstsq([[1], [1]], [1, 2], weights=[np.inf, np.inf])
    ... except basisprec.SolveError as error:
    ...     print(error.status, error.x.shape)
    inconsistent (1,)
    """

    def __init__(self, status: str, result: object = None, cause: str | None = None) -> None:
        super().__init__(status)
        self.status = status
        self.result: Any = result
        self.x = getattr(result, "x", None)
        self._cause = cause or _CAUSES.get(status, status)

    def __str__(self) -> str:
        return f"{self._cause} ({self.status})"


class UnclearGapWarning(RuntimeWarning):
    """The singular values have no clear gap at the tolerance, so the rank depends on it."""


class UnitsWarning(UnclearGapWarning):
    """The rank is low only because rows or columns are in very different units."""


def require_success(status: str, result: object = None) -> None:
    if status != "success":
        raise SolveError(status, result)
