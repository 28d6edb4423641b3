import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import cg, minres
from support import assert_close, grid, low_rank, normal

import basisprec


@pytest.mark.parametrize("seed", range(10))
def test_maxvolume_bounds_the_weighted_multiples(seed):
    random, a = low_rank(seed)
    w = 10 ** random.uniform(-2, 2, a.shape[1])
    found = basisprec.maxvolume(a, w, rho=1.1)
    assert len(found.rows) == len(found.columns) == np.linalg.matrix_rank(a)
    rows = (a * w)[found.rows]
    assert np.abs(np.linalg.solve(rows[:, found.columns], rows)).max(initial=0) <= 1.1 + 1e-9
    quick = basisprec.maxvolume(a, method="heuristic")
    assert np.linalg.matrix_rank(a[np.ix_(quick.rows, quick.columns)]) == len(found.rows)


@pytest.mark.parametrize("method", [cg, minres])
def test_the_preconditioner_takes_few_iterations_under_any_weights(method):
    random, a = np.random.default_rng(0), grid(20)
    preconditioner = basisprec.BasisPreconditioner(a)
    assert preconditioner.rank == 399
    w = 10 ** random.uniform(-3, 3, a.shape[0])
    preconditioner.set_weights(w)
    matrix = a.T @ sp.diags(w**2) @ a
    b = matrix @ normal(random, 400)
    x, info = method(matrix, b, M=preconditioner, rtol=1e-12, maxiter=100)
    assert info == 0 and np.linalg.norm(matrix @ x - b) <= 1e-7 * np.linalg.norm(b)
    assert method(matrix, b, rtol=1e-12, maxiter=100)[1] > 0


@pytest.mark.parametrize("is_complex", [False, True])
def test_the_preconditioner_of_a_square_matrix_is_exact(is_complex):
    a = normal(np.random.default_rng(1), (6, 6), is_complex)
    inverse, w = np.linalg.inv(a), np.arange(1, 7)
    expected = inverse / w**2 @ inverse.conj().T
    preconditioner = basisprec.BasisPreconditioner(a, w)
    assert_close(preconditioner @ (1j * np.eye(6)), 1j * expected)
    assert_close(preconditioner.H @ np.eye(6), expected)
