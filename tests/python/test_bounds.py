"""Least squares within bounds, against SciPy's bvls and the optimality conditions."""

import pickle

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp
from support import assert_close, grid, low_rank, normal

import basisprec


def assert_optimal(a, b, lower, upper, result):
    x, scale = result.x, 1e-9 * (1 + abs(a).max() * np.linalg.norm(b))
    assert np.array_equal(result.active != 0, (x == lower) | (x == upper))
    assert np.all(lower <= x) and np.all(x <= upper)
    assert np.all(result.multipliers * result.active <= 0)
    assert not result.multipliers[result.active == 0].any()
    assert abs(a.T @ (a @ x - b) - result.multipliers).max() <= scale


@pytest.mark.parametrize("route", ["auto", "basis", "cholesky", "iterative"])
@pytest.mark.parametrize("seed", range(0, 80, 2))
def test_the_fit_is_that_of_bvls_at_any_rank(seed, route):
    random, a = low_rank(seed)
    (m, n), damping = a.shape, random.choice([0, 0, 0.1])
    b, w = normal(random, m), 10 ** random.uniform(-1, 1, m) * (random.random(m) < 0.9)
    lower = random.choice([-np.inf, -0.1, 0, 0.05], n)
    upper = random.choice([np.inf, 0.1, 1], n)
    result = basisprec.lstsq(
        sp.csc_array(a), b, w, bounds=(lower, upper), damping=damping, route=route
    )
    whole, rhs = np.vstack([w[:, None] * a, damping * np.eye(n)]), np.append(w * b, np.zeros(n))
    assert_optimal(whole, rhs, lower, upper, result)
    theirs = scipy.optimize.lsq_linear(whole, rhs, (lower, upper), "bvls", tol=1e-14).x
    assert np.linalg.norm(whole @ result.x - rhs) <= np.linalg.norm(whole @ theirs - rhs) + 1e-9
    if damping:
        assert_close(result.x, theirs, 1e-7)


def test_a_blur_on_which_block_pivoting_cycles():
    random, offsets = np.random.default_rng(1), np.arange(-6, 7)
    a = sp.diags(np.exp(-((offsets / 2) ** 2)), offsets, shape=(600, 600)).tocsr()
    spikes = random.random(600) * (random.random(600) < 0.3)
    b = a @ spikes + 0.01 * normal(random, 600)
    result = basisprec.lstsq(a, np.column_stack([b, a @ spikes]), bounds=(0, None))
    assert_close(result.x[:, 0], scipy.optimize.nnls(a.toarray(), b)[0], 1e-8)
    assert_close(result.x[:, 1], spikes, 1e-8)
    assert result.iterations < 30 and pickle.loads(pickle.dumps(result)).rank == 600


def test_bounds_that_do_not_bind_give_the_least_norm():
    a = grid(6)
    b = normal(np.random.default_rng(0), a.shape[0])
    free = basisprec.lstsq(a, b).x
    assert_close(basisprec.lstsq(a, b, bounds=scipy.optimize.Bounds(-50, 50)).x, free)
    assert_close(basisprec.lstsq(a, b, bounds=(0, np.inf)).x, free - free.min())


@pytest.mark.parametrize("route", ["auto", "cholesky", "iterative"])
def test_an_exact_fit_with_zeros_among_the_unbounded_unknowns(route):
    a = grid(20)
    b = a @ np.maximum(normal(np.random.default_rng(0), 400), 0)
    lower = np.where(np.arange(400) % 3 == 0, -np.inf, 0)
    assert_close(a @ basisprec.lstsq(a, b, bounds=(lower, None), route=route).x, b, 1e-13)


def test_shares_that_sum_to_one_are_the_projection_on_the_simplex():
    v = normal(np.random.default_rng(0), 30)
    a, w = np.vstack([np.eye(30), np.ones(30)]), np.append(np.ones(30), np.inf)
    level = scipy.optimize.brentq(lambda t: np.maximum(v - t, 0).sum() - 1, -9, 9, xtol=1e-15)
    assert_close(basisprec.lstsq(a, np.append(v, 1), w, bounds=(0, 1)).x, np.maximum(v - level, 0))
    with pytest.raises(basisprec.SolveError, match="inconsistent"):
        basisprec.lstsq(a, np.append(v, 31), w, bounds=(0, 1))


def test_misuse_and_limits():
    a, b = np.eye(3), np.ones(3)
    for bounds, cause in [
        ((1, 0), "no number"),
        ((np.nan, 1), "NaN"),
        ((0,), "pair"),
        (([0, 0], 1), "length 3"),
    ]:
        with pytest.raises(ValueError, match=cause):
            basisprec.lstsq(a, b, bounds=bounds)
    with pytest.raises(TypeError, match="real"):
        basisprec.lstsq(a, 1j * b, bounds=(0, 1))
    with pytest.raises(basisprec.SolveError, match="time_limit") as stopped:
        basisprec.lstsq(a, b, bounds=(2, 3), time_limit=0)
    assert stopped.value.x.tolist() == [2, 2, 2]
