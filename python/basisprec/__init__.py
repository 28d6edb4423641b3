"""Sparse rank, null space and minimum-norm least squares for SciPy matrices.

>>> import basisprec
>>> A = [[1, 0, 1], [0, 1, 0]]  # or any SciPy sparse matrix, of any shape and rank
>>> basisprec.matrix_rank(A)
2
>>> basisprec.lstsq(A, [1, 2]).x
array([0.5, 2. , 0.5])
"""

from . import _kernels  # first, since it provides _core to the others
from ._basis import BasisPreconditioner, MaxvolumeResult, maxvolume
from ._cholesky import SparseCholesky
from ._errors import SolveError, UnclearGapWarning, UnitsWarning
from ._least_squares import LeastSquares
from ._linprog import ConstraintResult, LinprogResult, linprog
from ._lstsq import lstsq
from ._qp import QpResult, solve_qp
from ._rank import RankReport, RankRevealing, matrix_rank, null_space
from ._result import LstsqResult
from ._threads import get_num_threads, set_num_threads
from ._uncertainty import LeverageEstimate

__version__: str = _kernels.VERSION
KERNELS: str = _kernels.KERNELS  # "avx2" or "baseline"

__all__ = [
    "KERNELS",
    "BasisPreconditioner",
    "ConstraintResult",
    "LeastSquares",
    "LeverageEstimate",
    "LinprogResult",
    "LstsqResult",
    "MaxvolumeResult",
    "QpResult",
    "RankReport",
    "RankRevealing",
    "SolveError",
    "SparseCholesky",
    "UnclearGapWarning",
    "UnitsWarning",
    "get_num_threads",
    "linprog",
    "lstsq",
    "matrix_rank",
    "maxvolume",
    "null_space",
    "set_num_threads",
    "solve_qp",
]
