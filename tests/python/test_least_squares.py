import copy
import dataclasses
import pickle

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
import statsmodels.api as sm
from support import assert_close, grid, low_rank, normal

import basisprec


def dense_solution(a, b, w):
    return np.linalg.lstsq(w[:, None] * a, (w * b.T).T, rcond=1e-11)[0]


@pytest.mark.parametrize("seed", range(40))
def test_minimum_norm_agrees_with_numpy(seed):
    random, a = low_rank(seed)
    b = normal(random, (len(a), *[(), (1,), (3,)][seed % 3]), is_complex=seed % 5 == 0)
    w = random.choice([0, 0.5, 1, 4], len(a))
    result = basisprec.lstsq(sp.coo_array(a), b, w)
    assert_close(result.x, dense_solution(a, b, w))
    assert result.rank == np.linalg.matrix_rank(a[w > 0])
    assert_close(result.residual_norm, np.linalg.norm(w * (b - a @ result.x).T, axis=-1).max())


@pytest.mark.parametrize("seed", range(6))
def test_damping_guesses_and_basic_solutions(seed):
    random, a = low_rank(seed)
    b, identity = normal(random, len(a)), np.eye(a.shape[1])
    damped = np.linalg.solve(a.conj().T @ a + 0.25 * identity, a.conj().T @ b)
    assert_close(basisprec.lstsq(a, b, damping=0.5).x, damped)
    best = dense_solution(a, b, np.ones(len(a)))
    assert_close(basisprec.lstsq(a, b, x0=normal(random, a.shape[1])).x, best)
    basic = basisprec.lstsq(a, b, basic=True)
    assert np.count_nonzero(basic.x) <= basic.rank
    assert_close(a @ basic.x, a @ best)


def test_rcond_ignores_rows_of_weight_zero():
    a = [[1, 0], [0, 1e-6], [1e9, 0]]
    assert_close(basisprec.lstsq(a, [1, 1, 1], [1, 1, 0], rcond=1e-3).x, [1, 0])


def test_exact_rows_hold():
    random = np.random.default_rng(1)
    a, b = normal(random, (12, 5)), normal(random, 12)
    free, start = scipy.linalg.null_space(a[:2]), np.linalg.pinv(a[:2]) @ b[:2]
    expected = start + free @ np.linalg.pinv(a[2:] @ free) @ (b[2:] - a[2:] @ start)
    assert_close(basisprec.lstsq(a, b, [np.inf] * 2 + [1] * 10).x, expected)


@pytest.mark.parametrize("seed", range(6))
def test_one_object_follows_new_weights_values_and_rows(seed):
    random, a = low_rank(seed)
    b, w = normal(random, len(a)), random.uniform(0.5, 2, len(a))
    fit = basisprec.LeastSquares(a)
    given = w.copy()
    fit.set_weights(given)
    given[:] = 0
    assert_close(fit.solve(b).x, dense_solution(a, b, w))
    row = normal(random, (1, a.shape[1]))
    fit.add_rows(row, [3])
    a, b, w = np.vstack([a, row]), np.append(b, 1), np.append(w, 3)
    assert_close(fit.solve(b).x, dense_solution(a, b, w))
    a = a * random.uniform(1, 2, a.shape[1])
    fit.factorize(a)
    assert_close(fit.solve(b).x, dense_solution(a, b, w))
    assert fit.shape == a.shape and fit.rank == np.linalg.matrix_rank(a)


@pytest.mark.filterwarnings("ignore:.*rank.deficient")
@pytest.mark.parametrize("route", ["basis", "cholesky"])
def test_fixed_effects_agree_with_statsmodels(route):
    random = np.random.default_rng(2)
    workers, firms = np.eye(20)[np.arange(200) % 20], np.eye(7)[random.integers(7, size=200)]
    a = np.hstack([workers, firms, normal(random, (200, 1))])
    b, w = normal(random, (200, 2)), random.uniform(0.5, 2, 200)
    fit = basisprec.LeastSquares(sp.csr_array(a), w, route=route)
    x, errors = fit.solve(b).x, fit.standard_errors()
    for k in range(2):
        reference = sm.WLS(b[:, k], a, w**2).fit()
        assert_close(x[:, k], reference.params)
        assert_close(errors[:, k], reference.bse, 1e-7)
    fit.solve(b[:, 1])
    assert_close(fit.standard_errors(), reference.bse, 1e-7)
    assert fit.degrees_of_freedom == reference.df_resid
    assert fit.undetermined().tolist() == list(range(27))
    unit = np.eye(28)
    assert fit.is_estimable(unit[3] - unit[4]) and not fit.is_estimable(unit[3] + unit[4])


@pytest.mark.parametrize("is_complex", [False, True])
def test_covariance_is_the_inverse_of_the_normal_matrix(is_complex):
    a = normal(np.random.default_rng(3), (20, 6), is_complex)
    expected, fit = np.linalg.inv(a.conj().T @ a), basisprec.LeastSquares(a)
    assert_close(fit.covariance(), expected)
    assert_close(fit.covariance([4, 1], [0, 2, 5]), expected[np.ix_([4, 1], [0, 2, 5])])
    assert_close(fit.covariance_blocks(3), [expected[:3, :3], expected[3:, 3:]])
    assert_close(fit.variances(), expected.diagonal().real)


def test_a_failed_solve_raises_with_its_best_x():
    a = grid(30)
    b = normal(np.random.default_rng(4), a.shape[0])
    with pytest.raises(basisprec.SolveError, match="iteration limit") as caught:
        basisprec.lstsq(a, b, maxiter=1, route="cholesky")
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.status == "iteration_limit" and str(error) == str(caught.value)
    assert_close(error.result.residual_norm, np.linalg.norm(b - a @ error.x))
    assert error.result.residual_norm < np.linalg.norm(b)


def test_a_time_limit_raises_and_the_object_says_what_it_needs():
    fit = basisprec.LeastSquares(grid(5))
    fit.time_limit = 0
    for call in fit.undetermined, fit.variances, lambda: fit.factorize(grid(5)):
        with pytest.raises(basisprec.SolveError, match="time limit"):
            call()
    fit.time_limit = None
    with pytest.raises(ValueError, match="call factorize"):
        fit.solve(np.ones(40))
    fit.factorize(grid(5))
    assert fit.rank == 24


def test_standard_errors_need_a_solve_and_a_degree_of_freedom():
    fit = basisprec.LeastSquares(np.eye(2))
    with pytest.raises(ValueError, match="need a solve"):
        fit.standard_errors()
    fit.solve([1, 2])
    with pytest.raises(basisprec.SolveError, match="degree of freedom"):
        fit.standard_errors()


def test_a_cut_short_add_rows_leaves_shape_and_weights():
    a, b, w = np.vander(np.arange(4.0), 2), np.array([0.1, 0.9, 2.1, 2.9]), np.arange(1.0, 5)
    fit = basisprec.LeastSquares(a, w)
    fit.time_limit = 0
    with pytest.raises(basisprec.SolveError):
        fit.add_rows([[4, 1]])
    fit.time_limit = None
    fit.factorize(a)
    assert fit.solve(b).x == pytest.approx(np.linalg.lstsq(w[:, None] * a, w * b, rcond=None)[0])


def test_an_unweighted_fit_takes_a_matrix_of_another_height():
    fit = basisprec.LeastSquares(np.eye(2))
    fit.factorize(np.ones((3, 1)))
    assert fit.solve([1, 2, 6]).x == pytest.approx([3])


def test_standard_errors_outlast_a_refused_solve_and_refuse_damping():
    fit, b = basisprec.LeastSquares(np.ones((4, 1))), np.array([0.1, 0.9, 2.1, 2.9])
    fit.solve(b)
    with pytest.raises(ValueError, match="NaN"):
        fit.solve(b * np.nan)
    assert fit.standard_errors() == pytest.approx([b.std(ddof=1) / 2])
    fit.solve(b, damping=3)
    with pytest.raises(ValueError, match="damping"):
        fit.standard_errors()


@pytest.mark.parametrize(
    "kind", [basisprec.LeastSquares, basisprec.RankRevealing, basisprec.BasisPreconditioner]
)
def test_a_copy_that_would_share_the_factors_is_refused(kind):
    with pytest.raises(TypeError, match="copied"):
        copy.copy(kind(np.eye(2)))


def test_a_start_may_be_complex_and_does_not_move_the_damped_solution():
    a, b = np.array([[1.0, 2], [3, 4], [5, 7]]), np.array([1.0, 0, 2])
    expected = np.linalg.solve(a.T @ a + 4 * np.eye(2), a.T @ b)
    x = basisprec.lstsq(a, b, damping=2, x0=[5 + 1j, -3j]).x
    assert x.dtype == float
    assert_close(x, expected)


def test_rcond_follows_the_rows_that_count():
    fit = basisprec.LeastSquares([[1, 0], [0, 1e-3], [1e6, 0]], rcond=1e-7)
    assert fit.rank == 1
    fit.set_weights([1, 1, 0])
    assert_close(fit.solve([1, 1e-3, 0]).x, np.ones(2))
    fit.add_rows([[1e6, 0]])
    assert fit.rank == 1


def test_a_damped_result_finds_its_rank_when_asked():
    offsets = np.arange(80)
    blur = np.exp(-(((offsets[:, None] - offsets) / 5) ** 2))
    with pytest.warns(basisprec.UnclearGapWarning):
        rank = basisprec.LeastSquares(blur).rank
    result = basisprec.lstsq(blur, np.ones(80), damping=0.1)  # a warning here would be an error
    assert_close(result.x, np.linalg.solve(blur @ blur + 0.01 * np.eye(80), blur.sum(0)))
    blur[:] = 0
    with pytest.warns(basisprec.UnclearGapWarning):
        assert pickle.loads(pickle.dumps(result)).rank == rank
    assert dataclasses.asdict(result)["rank_report"]["rank"] == result.rank == rank
    assert not hasattr(result, "ranks")
