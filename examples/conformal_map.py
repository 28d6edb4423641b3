"""Flattens a curved mesh so that its angles are kept, and draws a chequerboard through the map.

    python conformal_map.py [picture.png]

Write each corner of a triangle as a complex number z in the triangle's own plane, and as u in the
flat map. The map keeps the triangle's shape if Σ uₖ (zₖ₊₂ - zₖ₊₁) = 0. A curved mesh cannot meet
that for all triangles, so it is a sparse complex least-squares problem.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from numpy.typing import NDArray

import basisprec

Array = NDArray[Any]
SIDE = 97  # vertices


def hills() -> tuple[Array, Array]:
    """Points in space, and the three points of each triangle."""
    x, y = (axis.ravel() for axis in np.meshgrid(*[np.linspace(-1, 1, SIDE)] * 2))
    height = 0.9 * np.exp(-6 * ((x + 0.3) ** 2 + (y - 0.25) ** 2))
    height += 0.5 * np.exp(-10 * ((x - 0.45) ** 2 + (y + 0.35) ** 2))
    corner = np.arange(SIDE**2).reshape(SIDE, SIDE)[:-1, :-1].reshape(-1, 1)
    triangles = np.vstack([corner + [0, 1, SIDE + 1], corner + [0, SIDE + 1, SIDE]])
    return np.column_stack([x, y, height]), triangles


def in_own_plane(corners: Array) -> Array:
    """The three z of each triangle, with the first at 0 and the second on the real axis."""
    first, second = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
    length = np.linalg.norm(first, axis=1)
    third = (first * second).sum(axis=1) + 1j * np.linalg.norm(np.cross(first, second), axis=1)
    return np.column_stack([0 * length, length, third / length])


def flatten(z: Array, triangles: Array) -> Array:
    count = len(triangles)
    edges = np.roll(z, -2, axis=1) - np.roll(z, -1, axis=1)
    shapes = sp.coo_array((edges.ravel(), (np.repeat(np.arange(count), 3), triangles.ravel())))
    # Two exact rows pin opposite corners of the mesh. Otherwise the map would shrink to a point.
    pins = sp.coo_array(([1, 1], ([0, 1], [0, SIDE**2 - 1])))
    areas = z[:, 1].real * z[:, 2].imag / 2
    weights = np.append(areas**-0.5, [np.inf, np.inf])
    b = np.append(np.zeros(count), [-1 - 1j, 1 + 1j])
    return basisprec.lstsq(sp.vstack([shapes, pins]), b, weights).x


def angles(z: Array) -> Array:
    turns: Array = (np.roll(z, -2, axis=1) - z) / (np.roll(z, -1, axis=1) - z)
    return np.angle(turns, deg=True)


def draw(corners: Array, u: Array, picture: Path) -> None:
    squares = 5 * u.mean(axis=1)
    is_dark = (np.floor(squares.real) + np.floor(squares.imag)) % 2 == 0
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    light = 0.65 + 0.35 * normals @ [-0.6, 0, 0.8] / np.linalg.norm(normals, axis=1)
    colours = np.where(is_dark[:, None], [0.2, 0.45, 0.75], [1, 0.97, 0.9]) * light[:, None]
    tilted = corners @ np.array([[1, 0], [0, 0.7], [0, 0.7]])
    back_to_front = np.argsort(-corners[:, 0, 1])
    views = {"The surface": tilted, "Its flat map": np.stack([u.real, u.imag], axis=-1)}
    figure = Figure(figsize=(8, 3.6), layout="constrained")
    for axes, (title, shapes) in zip(figure.subplots(1, 2), views.items(), strict=True):
        axes.add_collection(
            PolyCollection(shapes[back_to_front], color=colours[back_to_front], linewidth=0.3)
        )
        axes.autoscale()
        axes.set(title=title, aspect="equal")
        axes.axis("off")
    figure.savefig(picture)


def main(picture: Path) -> float:
    """Returns the mean change of an angle, in degrees."""
    points, triangles = hills()
    z = in_own_plane(points[triangles])
    u = flatten(z, triangles)[triangles]
    draw(points[triangles], u, picture)
    change = float(np.abs(angles(u) - angles(z)).mean())
    print(f"Angles change by {change:.2f}° on average. The picture is {picture}")
    return change


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "conformal_map.png"))
