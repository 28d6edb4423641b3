import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from support import assert_close, grid, low_rank

import basisprec


@pytest.mark.parametrize("seed", range(40))
def test_rank_and_null_space_agree_with_the_svd(seed):
    _, dense = low_rank(seed)
    rank = basisprec.matrix_rank(sp.csr_array(dense))
    assert type(rank) is int and rank == np.linalg.matrix_rank(dense)
    found, expected = basisprec.null_space(sp.csc_array(dense)), scipy.linalg.null_space(dense)
    assert_close(found.conj().T @ found, np.eye(expected.shape[1]))
    assert_close(found @ found.conj().T, expected @ expected.conj().T)


@pytest.mark.parametrize("route", ["basis", "cholesky"])
@pytest.mark.parametrize("seed", range(10))
def test_dependencies_rebuild_the_matrix(seed, route):
    _, dense = low_rank(seed)
    revealed = basisprec.RankRevealing(dense, route=route)
    assert revealed.report.route == route
    block = dense[np.ix_(revealed.independent_rows(), revealed.independent_columns())]
    assert block.shape == (revealed.rank,) * 2 and np.linalg.matrix_rank(block) == revealed.rank
    for i in revealed.dependent_rows():
        terms = revealed.row_dependency(i)
        assert_close(np.array(list(terms.values())) @ dense[list(terms)], dense[i])
    for j in revealed.dependent_columns():
        terms = revealed.column_dependency(j)
        assert_close(dense[:, list(terms)] @ np.array(list(terms.values())), dense[:, j])
    rows, columns = dense.shape
    nullity, conullity = columns - revealed.rank, rows - revealed.rank
    assert_close(dense @ revealed.kernel(), np.zeros((rows, nullity)))
    assert_close(revealed.kernel().toarray()[revealed.dependent_columns()], np.eye(nullity))
    for left in revealed.cokernel().toarray(), revealed.left_null_space():
        assert_close(left.conj().T @ dense, np.zeros((conullity, columns)))


@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
def test_tolerances_mean_what_they_do_in_numpy(scale):
    dense = scale * np.diag([1, 1e-4, 1e-8, 0])
    assert basisprec.matrix_rank(dense) == 3
    assert basisprec.matrix_rank(dense, 1e-6 * scale) == 2
    assert basisprec.matrix_rank(dense, rtol=1e-2) == 1
    assert basisprec.null_space(dense, 1e-6).shape == (4, 2)
    assert basisprec.matrix_rank(scale * np.diag([1, 1e-20]), equilibrate=True) == 2


def test_single_precision_has_its_own_tolerance():
    random = np.random.default_rng(0)
    dense = (random.random((20, 5)) @ random.random((5, 20))).astype(np.float32)
    assert basisprec.matrix_rank(dense) == np.linalg.matrix_rank(dense) == 5
    assert basisprec.matrix_rank(grid(20_000, 1).astype(np.float32)) == 19_999


def test_an_unclear_gap_warns_at_the_line_of_the_caller():
    dense = np.diag(np.logspace(0, -20, 21))
    for call in basisprec.matrix_rank, basisprec.null_space, lambda a: basisprec.lstsq(a, a[0]):
        with pytest.warns(basisprec.UnclearGapWarning, match="depends on the tolerance") as seen:
            call(dense)
        assert [warning.filename for warning in seen] == [__file__]


def test_a_rank_that_units_decide_names_the_column_and_the_cure():
    since = np.linspace(0, 86400, 200)
    a, b = np.c_[np.ones(200), 1.7e9 + since], 5 + 3 * since
    for call in basisprec.matrix_rank, basisprec.null_space, basisprec.LeastSquares:
        with pytest.warns(basisprec.UnitsWarning, match=r"columns \[1\].*equilibrate=True"):
            call(a)
    with pytest.warns(basisprec.UnitsWarning):
        result = basisprec.lstsq(a, b, rcond=1e-10)
    assert (result.rank, result.rank_report.lost_to_units, result.solution_error) == (1, 1, np.inf)
    assert basisprec.lstsq(a, b, equilibrate=True).x[1] == pytest.approx(3, 1e-9)


def test_an_absolute_tolerance_may_drop_a_small_column():
    assert basisprec.matrix_rank(np.diag([1, 1e-8]), 1e-6) == 1  # a warning here would be an error


def test_new_values_and_a_proof():
    revealed = basisprec.RankRevealing([[1, 2], [2, 5]], certify=True)
    assert (revealed.rank, revealed.report.certified) == (2, True)
    revealed.factorize([[1, 2], [2, 4]])
    assert revealed.rank == 1
