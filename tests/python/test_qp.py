import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp
from support import normal

import basisprec


@pytest.mark.parametrize("method", ["auto", "ldl", "projected", "basis"])
@pytest.mark.parametrize("seed", range(5))
def test_the_multipliers_prove_the_optimum(seed, method):
    random = np.random.default_rng(seed)
    root, q, g, a = (normal(random, shape) for shape in ((5, 12), 12, (9, 12), (3, 12)))
    p, inside = root.T @ root, random.uniform(-1, 1, 12)
    h, b = g @ inside + random.uniform(0, 1, 9), a @ inside
    r = basisprec.solve_qp(sp.csr_array(np.triu(p)), q, g, h, a, b, -1, 1, method=method)
    assert r.found and r.obj == pytest.approx(r.x @ p @ r.x / 2 + q @ r.x)
    assert abs(p @ r.x + q + a.T @ r.y + g.T @ r.z + r.z_box).max() < 1e-7
    assert abs(a @ r.x - b).max() < 1e-7 and (g @ r.x <= h + 1e-7).all() and (r.z >= 0).all()
    assert r.z @ (h - g @ r.x) + abs(r.z_box).sum() - r.z_box @ r.x < 1e-6


def test_a_non_negative_fit_agrees_with_scipy():
    random = np.random.default_rng(0)
    a, b = normal(random, (30, 10)), normal(random, 30)
    found = basisprec.solve_qp(a.T @ a, -a.T @ b, lb=0, gap_tolerance=1e-12)
    assert found.x == pytest.approx(scipy.optimize.nnls(a, b)[0], abs=1e-6)


def test_rays_prove_that_there_is_no_optimum():
    p, g, h = np.diag([1.0, 0]), np.array([[1.0, 1], [-2, -2]]), np.array([1.0, -3])
    found = basisprec.solve_qp(p, [0, 0], g, h)
    assert found.status == "infeasible" and found.x is None and not found.found
    assert (found.ray >= 0).all() and found.ray @ h < 0 and abs(found.ray @ g).max() < 1e-9
    found = basisprec.solve_qp(p, [1, -1], lb=0)
    assert found.status == "unbounded" and found.ray[1] > 1e9 * abs(found.ray[0])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"P": [[1, 2], [2, 1]]}, "not convex"),
        ({"P": [[1, 0.5], [0.1, 1]]}, "symmetric"),
        ({"P": np.eye(3)}, "shape"),
        ({"G": [1, 1]}, "together"),
        ({"q": [np.nan, 1]}, "q|cost"),
        ({"method": "qr"}, "method"),
    ],
)
def test_bad_input_is_named(change, cause):
    with pytest.raises(ValueError, match=cause):
        basisprec.solve_qp(**({"P": np.eye(2), "q": [1, 1]} | change))


def test_a_limit_raises():
    with pytest.raises(basisprec.SolveError, match="iteration"):
        basisprec.solve_qp(np.eye(2), [1, -1], lb=0, max_iterations=1)
