"""The iterative route, and operators without entries."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import basisprec


def deficient(rng, rows, rank, extra):
    left = sp.random(rows, rank, 6 / rank, random_state=rng, data_rvs=rng.standard_normal)
    return sp.hstack([left, left @ sp.random(rank, extra, 2 / rank, random_state=rng)], "csr")


@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize("as_operator", [False, True])
def test_least_norm_and_rank_agree_with_numpy(wide, as_operator):
    rng = np.random.default_rng(0)
    A = deficient(rng, 600, 60, 3)
    A = A.T if wide else A
    b, w = rng.normal(size=(A.shape[0], 2)), rng.uniform(0.5, 2, A.shape[0])
    right = np.linalg.lstsq(w[:, None] * A.toarray(), w[:, None] * b, rcond=1e-10)[0]
    found = basisprec.lstsq(aslinearoperator(A) if as_operator else A, b, w, route="iterative")
    np.testing.assert_allclose(found.x, right, atol=1e-9 * np.abs(right).max())
    assert found.route == "iterative"
    assert pickle.loads(pickle.dumps(found)).rank == 60


@pytest.mark.parametrize("unit", [1, 1j])
def test_a_damped_convolution_with_complex_data(unit):
    rng = np.random.default_rng(1)
    kernel = unit * np.array([1.0, 3, 2])
    A = np.array([np.convolve(e, kernel) for e in np.eye(50)]).T
    blur = LinearOperator(
        A.shape, lambda x: np.convolve(x, kernel), lambda y: np.correlate(y, kernel), dtype=A.dtype
    )
    b = rng.normal(size=52) + 1j * rng.normal(size=52)
    right = np.linalg.solve(A.conj().T @ A + 0.25 * np.eye(50), A.conj().T @ b)
    found = basisprec.lstsq(blur, b, damping=0.5)
    np.testing.assert_allclose(found.x, right, atol=1e-9)
    assert found.residual_norm == pytest.approx(np.linalg.norm(b - A @ right))


def test_a_faulty_operator_is_refused_and_its_own_errors_pass():
    A, b = np.arange(6.0).reshape(3, 2), np.ones(3)
    with pytest.raises(ValueError, match="not adjoint"):
        basisprec.lstsq(LinearOperator((3, 2), A.__matmul__, lambda y: 2 * A.T @ y), b)
    with pytest.raises(ValueError, match="entries"):
        basisprec.lstsq(aslinearoperator(A), b, basic=True)
    with pytest.raises(ZeroDivisionError):
        basisprec.lstsq(LinearOperator((3, 2), A.__matmul__, lambda y: 1 // 0), b)
    with pytest.raises(TypeError, match="only lstsq"):
        basisprec.matrix_rank(aslinearoperator(A))


def test_an_object_has_its_rank_before_the_first_solve():
    A = deficient(np.random.default_rng(2), 600, 60, 3)
    assert basisprec.LeastSquares(A, route="iterative").rank == 60
    assert basisprec.matrix_rank(A, route="iterative") == 60
