"""Seeded problems for the tests of the Python package."""

import numpy as np
import scipy.sparse as sp


def normal(random, shape, is_complex=False):
    values = random.standard_normal(shape)
    return values + 1j * random.standard_normal(shape) if is_complex else values


def low_rank(seed):
    """A generator, and a dense matrix with many zeros and a clear gap. Odd seeds are complex."""
    random = np.random.default_rng(seed)
    rows, columns, inner = random.integers(2, 30, 3)

    def factor(*shape):
        return np.round(2 * normal(random, shape, seed % 2 == 1)) * (random.random(shape) < 0.4)

    return random, factor(rows, inner) @ factor(inner, columns)


def grid(side, dimensions=2):
    """Differences between neighbours. Constants are the null space."""
    step = sp.diags([-1.0, 1.0], [0, 1], shape=(side - 1, side))
    blocks = [
        sp.kron(
            sp.kron(sp.identity(side**k), step, "csr"),
            sp.identity(side ** (dimensions - 1 - k)),
            "csr",
        )
        for k in range(dimensions)
    ]
    return sp.csr_array(sp.vstack(blocks))


def assert_close(found, expected, tolerance=1e-9):
    assert np.shape(found) == np.shape(expected)
    scale = max(1, np.abs(expected).max(initial=0))
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance * scale)
