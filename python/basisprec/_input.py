"""Checks arguments and brings them into the form that the core takes. The caller's arrays are only
ever read: several of SciPy's own conversions would sort or sum them in place."""

import enum
import numbers
import operator
from typing import Any, NamedTuple, Protocol, SupportsIndex, TypeAlias, TypeVar

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, DTypeLike, NDArray


class SparseLike(Protocol):
    """Any of SciPy's sparse arrays and matrices."""

    def tocsc(self) -> object: ...


MatrixLike: TypeAlias = SparseLike | ArrayLike
Unchecked: TypeAlias = Any  # as the user gave it
Matrix: TypeAlias = Any  # sparse or dense; SciPy's classes have no annotations
Values: TypeAlias = NDArray[Any]  # of float64 or complex128
Reals: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Choice = TypeVar("Choice", bound=enum.Enum)

DEFAULT = -1  # what the core takes for an option that is not given
_LARGEST_INDEX = 2**31 - 2  # the library counts in 32 bits


class Compressed(NamedTuple):
    """CSR or CSC. The indices of a line may be unsorted, and may repeat."""

    rows: int
    columns: int
    by_rows: bool
    indptr: NDArray[np.int32]
    indices: NDArray[np.int32]
    data: Values


def _check_dtype(dtype: np.dtype[Any], name: str) -> None:
    if dtype.kind not in "biufc":
        raise TypeError(f"{name} must hold numbers, not {dtype}")
    if dtype.kind in "fc" and np.finfo(dtype).eps < np.finfo(np.float64).eps:
        raise TypeError(f"{name} has extended precision; round it with astype() first")


def _converted(values: Values, dtype: DTypeLike, name: str) -> Values:
    if values.dtype.kind == "c" and np.dtype(dtype).kind != "c":
        raise TypeError(f"{name} is complex where real numbers are needed")
    return np.require(values, dtype, ["F_CONTIGUOUS", "ALIGNED"])


def as_array(given: Unchecked, name: str) -> Values:
    """Dense, with the type of numbers that it came with."""
    if sp.issparse(given):
        given = given.toarray()
    if hasattr(given, "matvec"):
        raise TypeError(f"{name} must have entries to factorize; only lstsq takes a LinearOperator")
    if np.ma.is_masked(given):
        raise ValueError(f"{name} has masked entries")
    try:
        array = np.asarray(given)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array: {error}") from None
    if array.dtype == object and all(isinstance(x, numbers.Real | np.bool_) for x in array.flat):
        array = array.astype(float)  # such as a data frame of mixed columns
    _check_dtype(array.dtype, name)
    return array


def as_matrix(given: Unchecked, name: str = "A") -> Matrix:
    """A sparse or dense matrix, with the type of numbers that it came with."""
    matrix = given if sp.issparse(given) else as_array(given, name)
    _check_dtype(matrix.dtype, name)
    if matrix.ndim != 2:
        raise ValueError(f"{name} must have two dimensions, not the shape {matrix.shape}")
    if max(matrix.shape) > _LARGEST_INDEX:
        raise ValueError(f"{name} has 2^31 or more rows or columns")
    return matrix


def working_dtype(*arrays: Matrix) -> np.dtype[Any]:
    return np.dtype(complex if any(a.dtype.kind == "c" for a in arrays) else float)


def _narrowed(indices: NDArray[Any], name: str) -> NDArray[np.int32]:
    is_wide = indices.dtype != np.int32 and indices.size > 0
    if is_wide and not 0 <= indices.min() <= indices.max() <= _LARGEST_INDEX:
        raise ValueError(f"{name} has an index out of range, or 2^31 or more entries")
    return _converted(indices, np.int32, name)


def compress(matrix: Matrix, dtype: DTypeLike, name: str = "A") -> Compressed:
    """`matrix` is from as_matrix()."""
    if not sp.issparse(matrix):
        matrix = sp.csc_array(matrix.astype(working_dtype(matrix), copy=False))
    elif matrix.format not in ("csr", "csc"):
        matrix = matrix.tocsr()
    if matrix.dtype.kind in "biu":  # duplicates add up in their own type: True and True are True
        matrix = matrix.copy()
        matrix.check_format()
        matrix.sum_duplicates()
    indptr, indices = _narrowed(matrix.indptr, name), _narrowed(matrix.indices, name)
    rows, columns = matrix.shape
    data = _converted(matrix.data, dtype, name)
    return Compressed(rows, columns, matrix.format == "csr", indptr, indices, data)


def as_vector(given: Unchecked, size: int | None, dtype: DTypeLike, name: str) -> Values:
    """It may also be a single row or column."""
    array = as_array(given, name)
    if array.ndim == 2 and 1 in array.shape:
        array = array.ravel()
    if array.ndim != 1 or size not in (None, array.size):
        wanted = "a vector" if size is None else f"a vector of length {size}"
        raise ValueError(f"{name} must be {wanted}, not of shape {array.shape}")
    return _converted(array, dtype, name)


def as_own_copy(matrix: Matrix, name: str) -> Matrix:
    """A real sparse copy of what as_matrix() gave, with sorted indices and no duplicates."""
    lines = compress(matrix, float, name)
    layout = sp.csr_array if lines.by_rows else sp.csc_array
    copy = layout((lines.data, lines.indices, lines.indptr), shape=matrix.shape, copy=True)
    copy.check_format()
    copy.sum_duplicates()
    return copy


def as_constraints(
    A: MatrixLike | None, b: ArrayLike | None, size: int, names: tuple[str, str, str]
) -> tuple[Matrix, Reals]:
    """The names are those of A, of b, and of the costs, whose size is given."""
    matrix = np.empty((0, size)) if A is None else as_matrix(A, names[0])
    if matrix.shape[1] != size:
        raise ValueError(
            f"{names[0]} has {matrix.shape[1]} columns, and {names[2]} has {size} entries"
        )
    copy = as_own_copy(matrix, names[0])
    given = np.atleast_1d(as_array([] if b is None else b, names[1]))
    return copy, as_vector(given, matrix.shape[0], float, names[1])


def as_weights(given: ArrayLike | None, size: int) -> Reals:
    return np.ones(size) if given is None else as_vector(given, size, float, "weights")


def check_columns(array: Values, rows: int, name: str) -> None:
    if array.ndim not in (1, 2) or len(array) != rows:
        raise ValueError(f"{name} must have the shape ({rows},) or ({rows}, k), not {array.shape}")


def as_columns(array: Values, rows: int, dtype: DTypeLike, name: str) -> Values:
    """`array` is from as_array(). A vector becomes one column."""
    check_columns(array, rows, name)
    return _converted(array[:, np.newaxis] if array.ndim == 1 else array, dtype, name)


def _check_real(given: object, name: str) -> None:
    if not isinstance(given, numbers.Real):
        raise TypeError(f"{name} must be a real number, not {type(given).__name__}")


def as_nonnegative(given: float | None, name: str, default: float = DEFAULT) -> float:
    if given is None:
        return default
    _check_real(given, name)
    if not given >= 0:
        raise ValueError(f"{name} must not be negative or NaN")
    return float(given)


def as_finite(given: float, name: str) -> float:
    _check_real(given, name)
    if not np.isfinite(float(given)):
        raise ValueError(f"{name} must be finite")
    return float(given)


def as_seconds(time_limit: float | None) -> float:
    return as_nonnegative(time_limit, "time_limit", np.inf)


def as_count(given: SupportsIndex, name: str) -> int:
    if not hasattr(given, "__index__") or isinstance(given, bool):
        raise TypeError(f"{name} must be an integer, not {type(given).__name__}")
    count = operator.index(given)
    if count < 0:
        raise ValueError(f"{name} must not be negative")
    return min(count, np.iinfo(np.intp).max)


def as_choice(given: str, choices: type[Choice], name: str) -> Choice:
    if not isinstance(given, str) or given not in choices.__members__:
        raise ValueError(f"{name} must be one of {list(choices.__members__)}, not {given!r}")
    return choices[given]
