"""The matrices of the scan. Each is tall, has a clear rank gap and about the entries asked for."""

import zlib
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree

Array: TypeAlias = NDArray[Any]
Matrix: TypeAlias = Any  # SciPy's sparse arrays have no annotations


def rows_at(columns: Array, values: ArrayLike) -> Matrix:
    """Row i has values[i] in columns[i]. Repeats are summed, and unused columns are dropped."""
    used, numbers = np.unique(columns.ravel(), return_inverse=True)
    starts = np.arange(0, columns.size + 1, columns.shape[1], dtype=np.int32)
    data = np.broadcast_to(values, columns.shape).astype(float).ravel()
    a = sp.csr_array((data, numbers.astype(np.int32), starts), shape=(len(columns), len(used)))
    a.sum_duplicates()
    return a


def network(tails: Array, heads: Array) -> Matrix:
    """A row x[head] - x[tail] for each edge that is no loop."""
    return rows_at(np.column_stack([tails, heads])[tails != heads], [-1, 1])


def lattice(dimensions: int, entries: int) -> Matrix:
    side = round((entries / (2 * dimensions)) ** (1 / dimensions))
    nodes = np.arange(side**dimensions).reshape((side,) * dimensions)
    tails, heads = (
        np.concatenate([np.delete(nodes, end, axis).ravel() for axis in range(dimensions)])
        for end in (-1, 0)
    )
    return network(tails, heads)


def nearest_pairs(points: Array, count: int) -> tuple[Array, Array]:
    """Joins each point to the nearest ones, and lists each pair once."""
    others = KDTree(points).query(points, count + 1)[1][:, 1:]
    own = np.arange(len(points))[:, None]
    pairs = np.unique(np.minimum(own, others) * len(points) + np.maximum(own, others))
    return pairs // len(points), pairs % len(points)


def dummies(*factors: Array) -> Matrix:
    return sp.hstack([rows_at(levels[:, None], 1) for levels in factors], format="csr")


def popular(rng: Generator, items: int, exponent: float, draws: int) -> Array:
    """Draws the k-th item with a probability in proportion to k^-exponent."""
    shares = np.arange(1, items + 1) ** -exponent
    return rng.choice(items, draws, p=shares / shares.sum())


def grid2d(rng: Generator, entries: int) -> Matrix:
    return lattice(2, entries)


def grid3d(rng: Generator, entries: int) -> Matrix:
    return lattice(3, entries)


def neighbours(rng: Generator, entries: int) -> Matrix:
    """Differences between scattered points of a plane, which are numbered at random."""
    return network(*nearest_pairs(rng.random((entries // 7, 2)), 6))


def powerlaw(rng: Generator, entries: int) -> Matrix:
    """A graph with hubs: one end of each edge is drawn by popularity."""
    nodes, edges = entries // 10, entries // 2
    return network(rng.integers(nodes, size=edges), popular(rng, nodes, 0.8, edges))


def islands(rng: Generator, entries: int) -> Matrix:
    """Separate networks of 4 to 40 nodes. Each adds at least one null vector."""
    sizes = rng.integers(4, 41, entries // 132)
    first, size = (np.repeat(v, 3 * sizes) for v in (np.cumsum(sizes) - sizes, sizes))
    return network(first + rng.integers(size), first + rng.integers(size))


def panel2(rng: Generator, entries: int) -> Matrix:
    """Effects of pupils and teachers. A pupil meets six teachers from nearby on a ring."""
    pupil = np.arange(entries // 2) // 6
    teachers = len(pupil) // 60
    return dummies(pupil, (pupil // 10 + rng.integers(-8, 9, len(pupil))) % teachers)


def panel3(rng: Generator, entries: int) -> Matrix:
    """Trade on effects of exporter and year, importer and year, and pair. The kernel is large."""
    years, share = 12, 0.3
    countries = round((entries / (3 * years * share)) ** 0.5)
    exporter, importer, year = np.nonzero(rng.random((countries, countries, years)) < share)
    return dummies(
        exporter * years + year, importer * years + year, exporter * countries + importer
    )


def covariates(rng: Generator, entries: int) -> Matrix:
    """House prices on effects of street and month, and four dense columns in their own units."""
    sales = entries // 6
    effects = dummies(rng.integers(sales // 12, size=sales), rng.integers(60, size=sales))
    age, area = rng.uniform(0, 90, sales), rng.lognormal(4.7, 0.4, sales)
    columns = np.column_stack([age, age**2, area, rng.normal(0.04, 0.01, sales)])
    return sp.hstack([effects, sp.csr_array(columns)], format="csr")


def truss3d(rng: Generator, entries: int) -> Matrix:
    """The stretch of the bars of an uneven slab, from the motion of its joints."""
    layers = round((entries / 180) ** (1 / 3))
    joints = np.indices((2 * layers, 2 * layers, layers)).reshape(3, -1).T.astype(float)
    joints += rng.uniform(-0.3, 0.3, joints.shape)
    tails, heads = nearest_pairs(joints, 13)
    along = joints[heads] - joints[tails]
    along /= np.linalg.norm(along, axis=1, keepdims=True)
    columns = np.hstack([3 * ends[:, None] + np.arange(3) for ends in (tails, heads)])
    return rows_at(columns, np.hstack([-along, along]))


def band(rng: Generator, entries: int) -> Matrix:
    """Three samples of a signal for two unknowns, each through its own filter of ten taps."""
    columns = (2 * np.arange(entries // 10) // 3)[:, None] + np.arange(10)
    taps = rng.uniform(0.5, 1.5, columns.shape)
    return rows_at(columns % (columns[-1, 0] + 1), taps)


def splines(rng: Generator, entries: int) -> Matrix:
    """A periodic bicubic surface through scattered points, eight for each coefficient."""
    points = entries // 16
    side = round((points / 8) ** 0.5)

    def axis() -> tuple[Array, Array]:
        t = rng.random((points, 1))
        halves = [np.hstack([s**3, 4 - 6 * (1 - s) ** 2 + 3 * (1 - s) ** 3]) for s in (1 - t, t)]
        knots = rng.integers(side, size=(points, 1)) + np.array([0, 1, 3, 2])
        return knots % side, np.hstack(halves) / 6

    (i, u), (j, v) = axis(), axis()
    columns, values = side * i[:, :, None] + j[:, None, :], u[:, :, None] * v[:, None, :]
    return rows_at(columns.reshape(points, 16), values.reshape(points, 16))


def tomography(rng: Generator, entries: int) -> Matrix:
    """Travel times along straight rays between random points, three rays for each pixel."""
    side = round((entries / 2) ** (1 / 3))
    start, end = rng.uniform(-0.1, 1.1, (2, 3 * side**2, 1, 2)).clip(0, 1 - 1e-9) * side
    steps = np.linspace(0, 1, 2 * side)[:, None]
    pixels = (start + steps * (end - start)).astype(int) @ np.array([side, 1])
    return rows_at(pixels, np.linalg.norm(end - start, axis=2) / len(steps))


def words(rng: Generator, entries: int) -> Matrix:
    """Counts of words in texts of 40, by Zipf's law. The common words are dense columns."""
    texts = entries // 32
    return rows_at(popular(rng, texts // 3, 1.0, 40 * texts).reshape(texts, 40), 1)


def random(rng: Generator, entries: int) -> Matrix:
    """Five entries in each row, anywhere, and three rows for each column."""
    shape = (entries // 5, 5)
    return rows_at(rng.integers(shape[0] // 3, size=shape), rng.standard_normal(shape))


def totals(rng: Generator, entries: int) -> Matrix:
    """Readings of a series and of its steps, and three dense rows with known weighted sums."""
    k = np.arange(entries // 6)
    sums = sp.csr_array(rng.random((3, len(k))))
    return sp.vstack([0.1 * dummies(k), network(k[:-1], k[1:]), sums], format="csr")


def dense(rng: Generator, entries: int) -> Matrix:
    """No zeros. The columns share five factors, and the last three depend on the others."""
    n = round((entries / 5) ** 0.5)
    a = rng.standard_normal((5 * n, n))
    a += rng.standard_normal((5 * n, 5)) @ rng.standard_normal((5, n))
    a[:, -3:] = a[:, :3] - a[:, 3:6]
    return sp.csr_array(a)


def generate(family: str, entries: int) -> Matrix:
    make: Callable[[Generator, int], Matrix] = globals()[family]
    return make(np.random.default_rng([zlib.crc32(family.encode()), entries]), entries)
