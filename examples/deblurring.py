"""Sharpens a blurred spectrum, with the damping chosen by generalized cross-validation.

    python deblurring.py [picture.png]

The score is |b - A x|² / (m - the sum of the leverages)² (Golub, Heath and Wahba 1979).
"""

import sys
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from matplotlib.figure import Figure

import basisprec

SIZE = 1000


def main(picture: Path) -> float:
    """Returns the error at the chosen damping, over the least at any."""
    random, t, offsets = np.random.default_rng(0), np.arange(SIZE), np.arange(-20, 21)
    centres, heights = random.uniform(30, SIZE - 30, 25), random.uniform(0.2, 1, 25)
    truth = np.exp(-(((t[:, None] - centres) / 4) ** 2)) @ heights
    A = sp.diags(np.exp(-((offsets / 7) ** 2)) / (7 * np.pi**0.5), offsets, shape=(SIZE, SIZE))
    b = A @ truth + random.normal(0, 0.003, SIZE)

    fit = basisprec.LeastSquares(A, defer_rank=True)
    dampings = np.logspace(-3, 0, 25)
    results = [fit.solve(b, damping=damping) for damping in dampings]
    freedom = [SIZE - fit.leverages(damping=damping).sum() for damping in dampings]
    scores = (np.array([result.residual_norm for result in results]) / freedom) ** 2
    best = scores.argmin()

    errors = [np.linalg.norm(result.x - truth) for result in results]
    figure = Figure(figsize=(9, 3), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=[1, 2])
    left.loglog(dampings, scores, "-", dampings[best], scores[best], "o")
    left.set(xlabel="damping λ", ylabel="score")
    for values, name, colour in (
        (truth, "truth", "0.7"),
        (b, "blurred", "C1"),
        (results[best].x, "sharpened", "C0"),
    ):
        right.plot(values[:350], label=name, color=colour, linewidth=3 if name == "truth" else 1)
    right.legend(frameon=False)
    figure.savefig(picture)
    print(f"λ = {dampings[best]:.3f} gives {errors[best] / min(errors):.2f} times the least error.")
    return float(errors[best] / min(errors))


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "deblurring.png"))
