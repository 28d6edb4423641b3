"""The effect of a training on wages, with effects of workers and firms, and three standard errors.

    python wage_panel.py [picture.png]

Whole firms take up the training, and a firm's shocks last for years. So its workers are far from
independent. Many simulated panels show how much the estimate really scatters.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from matplotlib.figure import Figure
from numpy.typing import NDArray

import basisprec

WORKERS, FIRMS, YEARS, PANELS = 4000, 200, 8, 400
EFFECT = 0.05


def dummies(labels: NDArray[Any]) -> sp.csr_array:
    return sp.csr_array((np.ones(len(labels)), (np.arange(len(labels)), labels)))


def main(picture: Path) -> tuple[float, float]:
    """Returns the plain and the clustered standard error, over the true scatter."""
    random = np.random.default_rng(0)
    worker, year = np.divmod(np.arange(WORKERS * YEARS), YEARS)
    has_moved = year >= random.integers(5 * YEARS, size=WORKERS)[worker]
    firm = random.integers(FIRMS, size=(WORKERS, 2))[worker, has_moved.astype(int)]
    trained = year >= random.integers(2 * YEARS, size=FIRMS)[firm]
    shocks = random.normal(0, 0.03, (FIRMS, YEARS, PANELS)).cumsum(axis=1)[firm, year]
    wages = EFFECT * trained[:, None] + shocks + random.normal(0, 0.1, shocks.shape)

    A = sp.hstack([trained[:, None], dummies(worker), dummies(firm), dummies(year)])
    fit = basisprec.LeastSquares(A)
    effect = fit.solve(wages[:, 0]).x[0]
    errors = {
        "plain": fit.standard_errors()[0],
        "HC3": fit.robust_covariance([0], kind="HC3").item() ** 0.5,
        "clustered by firm": fit.robust_covariance([0], clusters=firm).item() ** 0.5,
    }
    others = fit.solve(wages).x[0]

    figure = Figure(figsize=(7, 2.8), layout="constrained")
    axes = figure.subplots()
    axes.hist(others, 30, color="0.8", label=f"estimates from {PANELS} panels")
    for k, (name, error) in enumerate(errors.items()):
        axes.errorbar(effect, 26 - 8 * k, xerr=1.96 * error, fmt="o", label=f"95%, {name}")
        print(f"{name}: {effect:.4f} ± {error:.4f}")
    axes.set(xlabel="effect of the training", yticks=[])
    axes.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    figure.savefig(picture)
    print(f"The true scatter is {others.std():.4f}. The picture is {picture}")
    return errors["plain"] / others.std(), errors["clustered by firm"] / others.std()


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "wage_panel.png"))
