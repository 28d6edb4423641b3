import numpy as np
import pytest
import scipy.sparse as sp
from support import assert_close, grid, normal

import basisprec
from basisprec import SolveError, SparseCholesky, _dissection


def definite(seed, dtype=float):
    random = np.random.default_rng(seed)
    size = random.integers(1, 120)
    half = normal(random, (size, size), dtype is complex) * (random.random((size, size)) < 3 / size)
    return sp.csc_array(half @ half.conj().T + np.eye(size))


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("stored", [sp.csr_array, sp.tril, sp.triu, lambda m: m.toarray()])
@pytest.mark.parametrize("seed", range(4))
def test_solve_determinant_and_inverse_agree_with_numpy(seed, stored, dtype):
    m = definite(seed, dtype)
    dense = m.toarray() + 0.5 * np.eye(m.shape[0])
    factor = SparseCholesky(stored(m), shift=0.5)
    b = normal(np.random.default_rng(seed), (m.shape[0], 11), True)
    assert_close(factor.solve(b), np.linalg.solve(dense, b))
    assert_close(factor(b[:, 0].real, refine=True), np.linalg.solve(dense, b[:, 0].real))
    assert factor.logdet() == pytest.approx(np.linalg.slogdet(dense)[1], rel=1e-12)
    assert_close(factor.selected_inverse().toarray(), np.linalg.inv(dense) * (dense != 0))


def test_one_analysis_serves_new_values_and_stored_zeros_count():
    m = definite(1)
    factor = SparseCholesky.analyze(sp.csc_array((0 * m.data, m.indices, m.indptr)))
    assert factor.nnz >= sp.tril(m).nnz and factor.flops >= factor.nnz
    b = np.ones(m.shape[0])
    with pytest.raises(ValueError, match="factorize"):
        factor.solve(b)
    for values in (m, sp.diags(m.diagonal()), 3 * m):
        assert_close(values @ factor.factorize(values).solve(b), b)
    with pytest.raises(ValueError, match="outside the analyzed pattern"):
        factor.factorize(np.ones(m.shape))
    with pytest.raises(ValueError, match="factorize"):
        factor.logdet()


def test_a_singular_or_indefinite_matrix_is_never_a_silent_success():
    a = grid(5)
    with pytest.raises(SolveError, match="singular"):
        SparseCholesky(a.T @ a)
    factor = SparseCholesky(a.T @ a, semidefinite=True)
    assert len(factor.set_aside) == 1 and factor.logdet() == -np.inf
    b = a.T @ (a @ np.arange(25.0))
    assert_close(a.T @ (a @ factor.solve(b)), b)
    with pytest.raises(SolveError, match="range"):
        factor.solve(np.ones(25))
    with pytest.raises(SolveError, match="indefinite"):
        SparseCholesky([[1, 2], [2, 1]], semidefinite=True)


def test_gram_matrices_of_deficient_rank_are_solved_or_rarely_refused():
    refused = 0
    for seed in range(200):
        random = np.random.default_rng(seed)
        half = random.random((100, 120)) * (random.random((100, 120)) < 0.04)
        m = half.T @ half
        b = m @ normal(random, 120)
        try:
            assert_close(m @ SparseCholesky(m, semidefinite=True).solve(b), b, 1e-6)
        except SolveError:
            refused += 1
    assert refused < 0.02 * 200  # the share that the property tests allow


def test_an_inverse_that_small_pivots_ruin_is_refused():
    factor = SparseCholesky([[1e-17, 1], [1, -1e-17]], signs=[1, -1])
    assert factor.logdet() == pytest.approx(0, abs=1e-12)
    refused = 0
    for m in ([[1e-17, 1], [1, -1]], [[1, 1], [1, -1e-17]]):  # one of them starts with the tiny one
        try:
            found = SparseCholesky(m, signs=[1, -1]).selected_inverse()
            assert_close(found.toarray(), np.linalg.inv(m))
        except SolveError:
            refused += 1
    assert refused == 1
    with pytest.raises(TypeError, match="booleans"):
        SparseCholesky([[1]], signs=[True])


def test_a_quasi_definite_matrix_takes_signs():
    m = np.array([[1e-13, 1], [1, -1e-13]])
    factor = SparseCholesky(m, signs=[1, -1])
    assert_close(factor.solve(m @ [1, 2]), [1, 2])
    assert np.sign(factor.pivots).tolist() == [1, -1]


@pytest.mark.parametrize(
    "matrix, cause",
    [
        ([[2, 1], [0.5, 2]], "not Hermitian"),
        ([[2, 1, 0], [0, 2, 0], [0, 1, 2]], "not Hermitian"),
        ([[2, 1j], [1j, 2]], "not Hermitian"),
        ([[2 + 1j]], "not Hermitian"),
        ([[1, 0, 0], [0, 1, 0]], "square"),
        ([[np.nan]], "NaN"),
    ],
)
def test_bad_matrices_are_refused(matrix, cause):
    with pytest.raises(ValueError, match=cause):
        SparseCholesky(matrix)


def test_pymetis_saves_flops_on_a_cube(monkeypatch):
    pytest.importorskip("pymetis")
    a = grid(40, 3)
    m = sp.kron(a.T @ a + sp.identity(40**3), [[2, 1], [1, 2]])
    dissected = SparseCholesky.analyze(m).flops
    monkeypatch.setattr(_dissection, "AVAILABLE", False)
    assert dissected < 0.8 * SparseCholesky.analyze(m).flops


def test_the_memory_limit_rules_out_a_factor():
    a = grid(30)
    with pytest.raises(SolveError, match="declined"):
        basisprec.lstsq(a, np.ones(a.shape[0]), route="cholesky", memory_limit=1000)
    assert basisprec.lstsq(a, np.ones(a.shape[0]), memory_limit=1000).route != "cholesky"
    assert basisprec.matrix_rank(a, memory_limit=1000) == 899
