"""The methods of LeastSquares that answer questions beyond x."""

from __future__ import annotations  # help() then shows the names of types, not their expansion

import abc
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from . import _core, _input
from ._errors import SolveError, require_success
from ._input import Indices, MatrixLike, Reals, Unchecked, Values

Answer = TypeVar("Answer")
_KINDS = ("HC0", "HC1", "HC2", "HC3")


class Solved(NamedTuple):
    """What is known of the last solve, if that succeeded."""

    columns: tuple[int, ...]  # the shape of b beyond its rows
    damping: float


class LeverageEstimate(NamedTuple):
    """Leverages from random probes, and the standard error of each."""

    leverages: Reals
    standard_errors: Reals


def _as_damping(given: float) -> float:
    return _input.as_nonnegative(given, "damping", 0)


def _wants_nan(undetermined: str) -> bool:
    if undetermined not in ("finite", "nan"):
        raise ValueError(f"undetermined must be 'finite' or 'nan', not {undetermined!r}")
    return undetermined == "nan"


def _numbered(labels: Unchecked, rows: int) -> Indices:
    array = np.asarray(labels)
    if array.shape != (rows,):
        raise ValueError(f"clusters must have a label for each of the {rows} rows")
    try:
        is_missing = bool((array != array).any() or (array.dtype == object and None in array))
    except TypeError:  # pandas' NA refuses to be compared
        is_missing = True
    if is_missing:
        raise ValueError("clusters has a missing label")
    if array.dtype != object:
        return np.unique(array, return_inverse=True)[1].astype(np.intp)
    numbers: dict[object, int] = {}
    return np.array([numbers.setdefault(label, len(numbers)) for label in array], np.intp)


def _as_ways(clusters: Unchecked, rows: int) -> list[Indices]:
    """Two lists of labels, of which those that are not given are empty."""
    if clusters is None:
        ways = []
    elif (
        isinstance(clusters, tuple | list) and 0 < len(clusters) <= 2 and np.ndim(clusters[0]) == 1
    ):
        ways = list(clusters)
    else:
        table = np.asarray(clusters)
        ways = list(table.T) if table.ndim == 2 and 1 <= table.shape[1] <= 2 else [table]
    return [_numbered(way, rows) for way in ways] + [np.empty(0, np.intp)] * (2 - len(ways))


class Uncertainty(abc.ABC):
    """Below, W is ``diag(weights)``, and Cov is ``pinv(A.conj().T @ W**2 @ A)``.

    A `damping` λ adds λ² to that diagonal, which makes Cov the posterior under a normal prior. The
    default is none, even after a damped solve.
    """

    shape: tuple[int, int]
    dtype: np.dtype[Any]
    _solved: Solved | None

    @abc.abstractmethod
    def _use(self) -> AbstractContextManager[_core.LeastSquares]: ...

    def _ask(self, question: Callable[[_core.LeastSquares], Answer]) -> Answer:
        with self._use() as core:
            answer = question(core)
            require_success(core.status())
        return answer

    def _ask_each_column(
        self,
        question: Callable[[_core.LeastSquares, int], Values],
        shape: tuple[int, ...],
        damping: float | None,
    ) -> Values:
        """For the last solve. Unless `damping` is None, that had this one or none."""
        with self._use() as core:
            solved = self._solved
            if solved is None or (damping is not None and solved.damping not in (0, damping)):
                wanted = (
                    ""
                    if damping is None
                    else ", without damping" + " or with this one" * (damping > 0)
                )
                raise ValueError(
                    f"standard errors and residuals need a solve() that succeeded{wanted}"
                )
            if not (damping or solved.damping) and core.degrees_of_freedom() <= 0:
                cause = "no degree of freedom is left to estimate the noise from"
                raise SolveError("breakdown", cause=cause)
            answers = np.empty((*shape, int(np.prod(solved.columns))), self.dtype)
            for k in range(answers.shape[-1]):
                answers[..., k] = question(core, k)
                require_success(core.status())
        return answers.reshape(shape + solved.columns)

    def _unknowns(self, given: ArrayLike | None, name: str) -> Indices:
        if given is None:
            return np.arange(self.shape[1], dtype=np.intp)
        array = np.atleast_1d(np.asarray(given))
        if array.ndim != 1 or (array.size > 0 and array.dtype.kind not in "iu"):
            raise TypeError(f"{name} must be a list of indices")
        counts = [_input.as_count(j, f"an index in {name}") for j in array.tolist()]
        return np.array(counts, np.intp)

    @property
    def degrees_of_freedom(self) -> int:
        """m - rank. Rows of weight zero and redundant exact rows do not count."""
        with self._use() as core:
            return core.degrees_of_freedom()

    def standard_errors(self, *, undetermined: Literal["finite", "nan"] = "finite") -> Reals:
        """Those of the last solve's `x`, in its shape, with the noise taken from its residual.

        With ``undetermined="nan"``, the unknowns that the data leave open get NaN.
        """
        as_nan = _wants_nan(undetermined)
        errors = self._ask_each_column(
            lambda core, k: core.standard_errors(k, as_nan), self.shape[1:], 0
        )
        return np.ascontiguousarray(errors.real)

    def covariance(
        self,
        rows: ArrayLike | None = None,
        columns: ArrayLike | None = None,
        *,
        damping: float = 0.0,
    ) -> Values:
        """A dense block of ``pinv(A.conj().T @ diag(weights**2) @ A + damping**2 * I)``.

        That is the covariance of `x` if each entry of `b` has the standard deviation
        ``1 / weight``. `rows` are unknowns, by default all, and `columns` by default the same.
        A `damping` makes it the posterior; the default is none, even after a damped solve.
        """
        down = self._unknowns(rows, "rows")
        across = down if columns is None else self._unknowns(columns, "columns")
        return self._ask(lambda core: core.covariance(down, across, _as_damping(damping)))

    def covariance_blocks(self, size: int, *, damping: float = 0.0) -> Values:
        """All diagonal blocks, such as one for each pose: shape (n / size, size, size)."""
        count = _input.as_count(size, "size")
        blocks = self._ask(lambda core: core.covariance_blocks(count, _as_damping(damping)))
        return blocks.reshape(-1, count, count)

    def variances(self, *, damping: float = 0.0) -> Reals:
        """The diagonal of the covariance. It is damped only by this `damping`."""
        return self.covariance_blocks(1, damping=damping).real.ravel()

    def covariance_times(self, V: MatrixLike, *, damping: float = 0.0) -> Values:
        """The covariance times a vector, or times each column of `V`."""
        given = _input.as_array(V, "V")
        columns = _input.as_columns(given, self.shape[1], self.dtype, "V")
        product = self._ask(lambda core: core.covariance_times(columns, _as_damping(damping)))
        return product.reshape(given.shape)

    def prediction_blocks(self, C: MatrixLike, size: int, *, damping: float = 0.0) -> Values:
        """Covariances of runs of `size` entries of ``C @ x``: shape (p / size, size, size)."""
        matrix = _input.compress(_input.as_matrix(C, "C"), self.dtype, "C")
        count = _input.as_count(size, "size")
        blocks = self._ask(lambda core: core.prediction_blocks(matrix, count, _as_damping(damping)))
        return blocks.reshape(-1, count, count)

    def prediction_variances(self, C: MatrixLike, *, damping: float = 0.0) -> Reals:
        """The variance of each entry of ``C @ x``, for a sparse or dense `C` of shape (p, n)."""
        return self.prediction_blocks(C, 1, damping=damping).real.ravel()

    def leverage_blocks(self, size: int, *, damping: float = 0.0) -> Values:
        """The diagonal blocks of the hat matrix, for runs of rows: shape (m / size, size, size)."""
        count = _input.as_count(size, "size")
        blocks = self._ask(lambda core: core.leverage_blocks(count, _as_damping(damping)))
        return blocks.reshape(-1, count, count)

    def leverages(self, *, damping: float = 0.0) -> Reals:
        """The diagonal of the hat matrix. ``1 - leverages`` are the redundancy numbers.

        A row of weight zero has 0. An exact row has 1, unless it shares that with redundant ones.

        Examples
        --------
        >>> import basisprec
        >>> basisprec.LeastSquares([[1, 0], [1, 1], [1, 2], [1, 3]]).leverages().round(3)
        array([0.7, 0.3, 0.3, 0.7])
        """
        return self.leverage_blocks(1, damping=damping).real.ravel()

    def estimate_leverages(self, probes: int = 64, *, damping: float = 0.0) -> LeverageEstimate:
        """Leverages by a solve for each random probe, for a problem with no affordable factor."""
        count = _input.as_count(probes, "probes")
        return LeverageEstimate(
            *self._ask(lambda core: core.estimate_leverages(count, _as_damping(damping)))
        )

    def studentized_residuals(self, *, external: bool = False) -> Values:
        """Each weighted residual of the last solve over its standard error, in the shape of `b`.

        With `external`, the noise is estimated without that row. An unchecked row has NaN.
        """
        return self._ask_each_column(
            lambda core, k: core.studentized_residuals(k, bool(external)), self.shape[:1], None
        )

    def robust_covariance(
        self,
        unknowns: ArrayLike | None = None,
        kind: Literal["HC0", "HC1", "HC2", "HC3"] = "HC1",
        clusters: ArrayLike | None = None,
        *,
        damping: float = 0.0,
        undetermined: Literal["finite", "nan"] = "finite",
    ) -> Values:
        """The sandwich covariance of these unknowns, from the residuals of the last solve.

        Parameters
        ----------
        unknowns : array_like of int, optional
            By default all. Each eight take a solve.
        kind : {"HC0", "HC1", "HC2", "HC3"}
            The correction for a small sample, as in statsmodels. Clusters take the first two.
        clusters : array_like, optional
            A label of any type for each row. For two ways: a pair of those, or two columns.
        damping : float
            The last solve must have had this one, or none.
        undetermined : {"finite", "nan"}
            What the unknowns that the data leave open get.

        Returns
        -------
        ndarray, shape (k, k), with a last axis for the columns of `b` if that had two dimensions
        """
        if kind not in _KINDS:
            raise ValueError(f"kind must be one of {list(_KINDS)}, not {kind!r}")
        chosen, as_nan = self._unknowns(unknowns, "unknowns"), _wants_nan(undetermined)
        first, second = _as_ways(clusters, self.shape[0])
        number, lam = _KINDS.index(kind), _as_damping(damping)
        return self._ask_each_column(
            lambda core, k: core.robust_covariance(chosen, number, first, second, lam, k, as_nan),
            (len(chosen), len(chosen)),
            lam,
        )

    def is_estimable(self, combination: MatrixLike) -> bool:
        """Whether all least-squares solutions agree in ``combination @ x``."""
        vector = _input.as_vector(combination, self.shape[1], self.dtype, "combination")
        with self._use() as core:
            return core.is_estimable(vector)

    def undetermined(self) -> Indices:
        """The unknowns in which the least-squares solutions differ, ascending."""
        with self._use() as core:
            return core.undetermined().astype(np.intp)
