import warnings

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp
from support import assert_close, normal

import basisprec


def random_problem(seed):
    random = np.random.default_rng(seed)
    kinds = [(0, None), (None, None), (-1, 2), (None, 3)]
    problem = {"c": normal(random, 6), "bounds": [kinds[k] for k in random.integers(4, size=6)]}
    for kind, rows in ("ub", random.integers(1, 14)), ("eq", random.integers(3)):
        if rows > 0:
            problem[f"A_{kind}"] = sp.csr_array(normal(random, (rows, 6)))
            problem[f"b_{kind}"] = normal(random, rows) + 0.5
    return problem


def test_rounded_supplies_are_feasible_within_the_asked_tolerance():
    problem = {"c": [1, 2], "A_eq": [[1, 1], [1, 1]], "b_eq": [1, 1 + 3e-8]}
    options = {"primal_feasibility_tolerance": 1e-7, "dual_feasibility_tolerance": 1e-9}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = basisprec.linprog(**problem, options=options)
    assert found.success and found.fun == pytest.approx(1, 1e-6)
    assert basisprec.linprog(**problem, options={"primal_feasibility_tolerance": 1e-9}).status == 2


def test_verdicts_solutions_and_marginals_agree_with_highs():
    verdicts = set()
    for seed in range(100):
        problem = random_problem(seed)
        found = basisprec.linprog(**problem)
        expected = scipy.optimize.linprog(**problem, options={"presolve": False})
        assert (found.status, found.success) == (expected.status, expected.success)
        verdicts.add(found.status)
        if not found.success:
            assert found.x is None
            assert found.status == 2 or problem["c"] @ found.ray < 0
            continue
        assert found.is_vertex
        for name in "x", "fun", "slack", "con":
            assert_close(getattr(found, name), expected[name], 1e-7)
        for name in "ineqlin", "eqlin", "lower", "upper":
            assert_close(getattr(found, name).marginals, expected[name].marginals, 1e-7)
            np.testing.assert_allclose(
                getattr(found, name).residual, expected[name].residual, atol=1e-6
            )
    assert verdicts == {0, 2, 3}


def test_the_ways_to_give_bounds():
    for bounds in (1, 2), [(1, 2)], [(1, None), (None, 2)], scipy.optimize.Bounds(1, [5, 2]):
        assert_close(basisprec.linprog([1, -1], bounds=bounds).x, [1, 2])
    assert basisprec.linprog([1, -1], bounds=None).status == 3
    assert basisprec.linprog([1], bounds=(2, 1)).status == 2


def test_the_interior_solution_lies_between_the_vertices():
    problem = {"c": [1, 1], "A_eq": [[1, 1]], "b_eq": 2}
    inside = basisprec.linprog(**problem, method="interior-point", options={"presolve": False})
    assert not inside.is_vertex and inside.x.min() > 0.5 and inside.fun == pytest.approx(2)
    assert_close(np.sort(basisprec.linprog(**problem).x), [0, 2])


@pytest.mark.parametrize("options", [{"maxiter": 1}, {"time_limit": 0}])
def test_a_limit_raises(options):
    with pytest.raises(basisprec.SolveError, match="limit") as caught:
        basisprec.linprog([-1, -2], [[1, 1], [1, 3]], [4, 6], options=options)
    assert caught.value.result.status == 1
    assert "time_limit" in options or caught.value.x.shape == (2,)


def test_an_unknown_option_warns():
    with pytest.warns(RuntimeWarning, match="simplex_dual"):
        assert basisprec.linprog([1], options={"simplex_dual": 1}).success


@pytest.mark.parametrize("bounds", [[], [[0], [1]], [(None, 2)], None])
def test_bounds_are_read_as_scipy_reads_them(bounds):
    problem = {"c": [-1, -2], "A_ub": [[1, 1]], "b_ub": [3], "bounds": bounds}
    assert basisprec.linprog(**problem).fun == pytest.approx(scipy.optimize.linprog(**problem).fun)


@pytest.mark.parametrize("bound", [(np.inf, np.inf), (np.inf, None), (None, -np.inf)])
def test_a_bound_that_is_infinite_on_the_wrong_side_is_infeasible(bound):
    problem = {"c": [1, 1], "A_ub": [[1, 1]], "b_ub": [4], "bounds": [bound, (0, 1)]}
    assert basisprec.linprog(**problem).status == scipy.optimize.linprog(**problem).status == 2
