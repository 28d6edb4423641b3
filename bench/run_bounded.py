"""Solves one non-negative fit with basisprec and with lsq_linear, and prints one JSON object.

run_bounded.py deconvolution|tomography
"""

import contextlib
import json
import signal
import sys
import time

import numpy as np
import scipy.optimize
import scipy.sparse as sp
from families import Array, Matrix, rows_at
from numpy.random import Generator
from scipy.optimize._lsq import trf_linear

import basisprec

SAME = 1e-6  # the share by which an objective may exceed ours
INNER = (None, 100)  # limits on each of its solves; the better counts
PATIENCE = 6  # the peer is cut off at this multiple of our time


def deconvolution(rng: Generator) -> tuple[Matrix, Array]:
    """Spikes under a Gaussian blur."""
    size, offsets = 100_000, np.arange(-6, 7)
    a = sp.diags_array(np.exp(-((offsets / 2) ** 2)), offsets=offsets, shape=(size, size))
    return a.tocsr(), rng.random(size) * (rng.random(size) < 0.3)


def tomography(rng: Generator) -> tuple[Matrix, Array]:
    """Patches on a map of 316 x 316 cells, crossed by 300,000 rays of up to 20 cells."""
    side, rays, reach = 316, 300_000, 20
    start = rng.uniform(-reach / 2, side + reach / 2, (rays, 1, 2))
    end = start + rng.uniform(-reach, reach, (rays, 1, 2))
    points = (start + np.linspace(0, 1, 2 * reach)[:, None] * (end - start)).astype(int) % side
    a = rows_at(points @ np.array([side, 1]), np.linalg.norm(end - start, axis=2) / (2 * reach))
    u, v = np.divmod(np.arange(a.shape[1]), side)
    return a, np.maximum(0, np.sin(u / 20) * np.cos(v / 30))


def race_peer(
    a: Matrix, b: Array, goal: float, cap: float, inner: int | None
) -> tuple[float, float]:
    """Its time and objective when it reaches the goal, ends, or meets the cap."""
    start, costs = time.process_time(), [float(b @ b / 2)]

    def stop(*_signal: object) -> None:
        raise TimeoutError

    def watch(_step: int, cost: float, *_others: object) -> None:
        costs.append(cost)
        if cost <= goal:
            stop()

    trf_linear.print_iteration_linear = watch  # it has no callback
    signal.signal(signal.SIGPROF, stop)
    with contextlib.suppress(TimeoutError):
        signal.setitimer(signal.ITIMER_PROF, cap)
        scipy.optimize.lsq_linear(
            a,
            b,
            (0, np.inf),
            tol=1e-14,
            lsmr_tol="auto",
            lsmr_maxiter=inner,
            max_iter=10_000,
            verbose=2,
        )
    signal.setitimer(signal.ITIMER_PROF, 0)
    return time.process_time() - start, min(costs)


def main(name: str) -> None:
    rng = np.random.default_rng(0)
    a, truth = {"deconvolution": deconvolution, "tomography": tomography}[name](rng)
    b = a @ truth
    b += 0.01 * b.std() * rng.standard_normal(len(b))
    start = time.process_time()
    x = basisprec.lstsq(a, b, bounds=(0, np.inf)).x
    seconds = time.process_time() - start
    ours = float(np.sum((a @ x - b) ** 2) / 2)
    goal = ours * (1 + SAME)
    runs = [race_peer(a, b, goal, PATIENCE * seconds, inner) for inner in INNER]
    peer, theirs = min(runs, key=lambda run: (max(run[1], goal), run[0]))
    answer = {
        "seconds": seconds,
        "peer": peer,
        "unknowns": len(x),
        "active": float(np.mean(x == 0)),
    }
    print(json.dumps(answer | {"excess": theirs / ours - 1, "reached": bool(theirs <= goal)}))


if __name__ == "__main__":
    main(sys.argv[1])
