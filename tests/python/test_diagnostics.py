"""Leverages, robust errors and the datum, against statsmodels and dense pseudo-inverses."""

import numpy as np
import pytest
import scipy.sparse as sp
import statsmodels.api as sm
from statsmodels.stats.sandwich_covariance import cov_cluster_2groups
from support import assert_close, grid, low_rank, normal

import basisprec


def panel(seed=0, rows=600):
    """Two regressors, and two sets of effects that share a null vector."""
    random = np.random.default_rng(seed)
    firm, year = random.integers(40, size=rows), random.integers(12, size=rows)
    a = np.column_stack([normal(random, (rows, 2)), np.eye(40)[firm], np.eye(12)[year]])
    return a, normal(random, rows) * (1 + a[:, 0] ** 2), random.uniform(0.5, 3, rows), firm, year


@pytest.mark.parametrize("route", ["auto", "basis", "cholesky", "iterative"])
def test_robust_errors_are_those_of_statsmodels(route):
    a, b, w, firm, year = panel()
    fit = basisprec.LeastSquares(sp.csr_array(a), w, route=route)
    fit.solve(b)
    theirs = sm.OLS(w * b, w[:, None] * a[:, :-1]).fit()  # it counts columns, not the rank
    for kind in ("HC0", "HC1", "HC2", "HC3"):
        expected = getattr(theirs, f"cov_{kind}")[:2, :2]
        np.testing.assert_allclose(fit.robust_covariance([0, 1], kind=kind), expected, 1e-7)
    expected = theirs.get_robustcov_results("cluster", groups=firm).cov_params()[:2, :2]
    np.testing.assert_allclose(
        fit.robust_covariance([0, 1], clusters=firm.astype(str)), expected, 1e-7
    )
    expected = cov_cluster_2groups(theirs, firm, year)[0][:2, :2]
    for both in ((firm, year), np.column_stack([firm, year])):
        np.testing.assert_allclose(fit.robust_covariance([0, 1], clusters=both), expected, 1e-7)
    influence = theirs.get_influence()
    assert_close(fit.leverages(), influence.hat_matrix_diag)
    assert_close(fit.studentized_residuals(), influence.resid_studentized_internal)
    assert_close(fit.studentized_residuals(external=True), influence.resid_studentized_external)


def test_a_singleton_adds_nothing_and_an_absorbed_regressor_is_nan():
    a, b, w, firm, _ = panel()
    alone = basisprec.LeastSquares(a, w)
    alone.solve(b)
    more = np.block([[a, np.zeros((len(a), 1)), firm[:, None]], [a[:1], 1, firm[0]]])
    fit = basisprec.LeastSquares(more, np.append(w, 1))
    fit.solve(np.append(b, 7))
    assert_close(fit.robust_covariance([0, 1], "HC3"), alone.robust_covariance([0, 1], "HC3"))
    assert np.isnan(fit.studentized_residuals()).nonzero()[0].tolist() == [len(b)]
    errors = fit.standard_errors(undetermined="nan")
    assert np.isnan(errors[-1]) and np.array_equal(errors[:2], fit.standard_errors()[:2])
    both = fit.robust_covariance([0, more.shape[1] - 1], undetermined="nan")
    assert np.isnan(both).tolist() == [[False, True], [True, True]]


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.parametrize("damping", [0, 0.3])
def test_each_result_is_that_of_the_dense_inverse(seed, damping):
    random, a = low_rank(seed)
    a = a[: len(a) // 2 * 2]
    w = random.uniform(0.3, 3, len(a)) * (random.random(len(a)) < 0.9)
    weighted, n = w[:, None] * a, a.shape[1]
    root = np.linalg.pinv(np.vstack([weighted, damping * np.eye(n)]), 1e-11)
    covariance = root @ root.conj().T
    fit = basisprec.LeastSquares(sp.csr_array(a), w, defer_rank=damping > 0)
    c = normal(random, (6, n), seed % 2 == 1) * (random.random((6, n)) < 0.3)

    def blocks(m):
        return np.array([m[k : k + 2, k : k + 2] for k in range(0, len(m), 2)])

    hat = weighted @ covariance @ weighted.conj().T
    assert_close(fit.leverage_blocks(2, damping=damping), blocks(hat), 1e-7)
    assert_close(
        fit.prediction_blocks(c, 2, damping=damping), blocks(c @ covariance @ c.conj().T), 1e-7
    )
    assert_close(fit.covariance_times(c.T, damping=damping), covariance @ c.T, 1e-7)
    assert_close(fit.variances(damping=damping), np.diag(covariance).real, 1e-7)
    assert fit.solve(np.ones(len(a)), damping=damping).rank == np.linalg.matrix_rank(weighted)


@pytest.mark.parametrize("damping", [0, 0.5])
def test_the_estimate_is_within_its_standard_errors(damping):
    fit = basisprec.LeastSquares(grid(25), route="iterative")
    leverages, errors = fit.estimate_leverages(200, damping=damping)
    scores = (leverages - fit.leverages(damping=damping)) / errors
    assert abs(scores.mean()) < 0.2 and 0.85 < scores.std() < 1.15 and errors.max() < 0.05


def test_a_datum_is_the_s_transformation_of_the_least_norm():
    a = sp.block_diag([grid(5), grid(3)]).toarray()
    b, chosen = normal(np.random.default_rng(0), len(a)), [0, 4, 20]
    shift = np.eye(34)
    shift[:25, chosen] -= 1 / 3
    fit = basisprec.LeastSquares(a, datum=chosen)
    result = fit.solve(b)
    assert_close(result.x, shift @ np.linalg.pinv(a) @ b)
    assert_close(basisprec.lstsq(a, b, datum=chosen).x, result.x)
    covariance = shift @ np.linalg.pinv(a.T @ a, 1e-11) @ shift.T
    assert_close(fit.covariance(), covariance, 1e-7)
    assert_close(
        fit.standard_errors() ** 2,
        np.diag(covariance) * result.residual_norm**2 / (len(a) - 32),
        1e-7,
    )
    assert result.rank == 32 and len(fit.undetermined()) == 34
    fit.set_datum(None)
    assert_close(fit.solve(b).x, np.linalg.pinv(a) @ b)


def test_misuse_names_its_cause():
    a, b, _, firm, _ = panel()
    fit = basisprec.LeastSquares(a)
    with pytest.raises(ValueError, match="need a solve"):
        fit.robust_covariance([0])
    fit.solve(b)
    for call, cause in [
        (lambda: fit.robust_covariance([0], "HC4"), "kind must be"),
        (lambda: fit.robust_covariance([0], "HC3", firm), "only HC0 or HC1"),
        (lambda: fit.robust_covariance([0], clusters=firm[1:]), "a label for each"),
        (lambda: fit.robust_covariance([0], clusters=0 * firm), "two clusters"),
        (lambda: fit.robust_covariance([0], clusters=np.where(firm, firm, np.nan)), "missing"),
        (lambda: fit.leverage_blocks(7), "must divide"),
        (lambda: fit.leverages(damping=np.inf), "finite"),
        (lambda: fit.prediction_variances(a.T), "has size"),
        (lambda: fit.estimate_leverages(1), "two probes"),
        (lambda: fit.set_datum([99]), "outside"),
    ]:
        with pytest.raises(ValueError, match=cause):
            call()
    fit.solve(b, damping=1)
    with pytest.raises(ValueError, match="without damping"):
        fit.robust_covariance([0])
