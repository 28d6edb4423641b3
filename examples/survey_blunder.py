"""Finds a blunder among GNSS baselines whose three components are correlated.

    python survey_blunder.py [picture.png]

A fit hides most of the blunder of a baseline that few others check. So the largest residual may
belong to a sound one. The redundancy numbers undo that (Baarda 1968).
"""

import sys
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scipy.spatial import Delaunay

import basisprec

STATIONS = 40
BLUNDER = np.array([0, 0, 0.06])  # metres, in the height of an antenna


def main(picture: Path) -> bool:
    """Returns whether the test finds the blunder, and the residuals alone do not."""
    random = np.random.default_rng(3)
    places = random.uniform(0, 30, (STATIONS, 2))  # kilometres
    corners = Delaunay(places).simplices
    ends = np.unique(np.sort([corners, np.roll(corners, 1, 1)], axis=0).reshape(2, -1).T, axis=0)
    signs = sp.csr_array(np.eye(STATIONS)[ends[:, 1]] - np.eye(STATIONS)[ends[:, 0]])
    lengths = np.linalg.norm(signs @ places, axis=1)
    correlated = np.linalg.cholesky([[1, 0.4, 0.6], [0.4, 1, 0.5], [0.6, 0.5, 3]])
    roots = (0.001 + 0.0007 * lengths)[:, None, None] * correlated  # of each covariance
    misclosures = (roots @ random.standard_normal((len(ends), 3, 1)))[..., 0]
    planted = np.argsort(lengths)[2]  # a short, precise baseline
    misclosures[planted] += BLUNDER

    whiten = sp.block_diag(np.linalg.inv(roots))
    A, b = whiten @ sp.kron(signs, np.eye(3)), whiten @ misclosures.ravel()
    fit = basisprec.LeastSquares(A)
    x = fit.solve(b).x
    residuals = (b - A @ x).reshape(-1, 3, 1)
    redundancy = np.eye(3) - fit.leverage_blocks(3)
    test = (residuals * np.linalg.solve(redundancy, residuals)).sum(axis=(1, 2))  # χ² with 3

    metres = np.linalg.norm(misclosures - signs @ x.reshape(-1, 3), axis=1)
    figure = Figure(figsize=(8, 3.8), layout="constrained")
    for axes, values, title in zip(
        figure.subplots(1, 2), (1000 * metres, test), ("residual, mm", "test value"), strict=True
    ):
        lines = LineCollection(list(places[ends]), array=values, cmap="YlOrRd", linewidths=2)
        figure.colorbar(axes.add_collection(lines), label=title)
        axes.plot(*places[ends[planted]].mean(axis=0), "ko", fillstyle="none", markersize=18)
        axes.set(aspect="equal", xticks=[], yticks=[], facecolor="0.85")
    figure.savefig(picture)
    share = np.trace(redundancy[planted]) / 3
    print(f"Baseline {planted} has the blunder, and a redundancy of {share:.2f}.")
    print(f"The largest residual is in {metres.argmax()}, and test value in {test.argmax()}.")
    return bool(test.argmax() == planted != metres.argmax())


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "survey_blunder.png"))
