"""Builds each problem of the scan around a known solution, and keeps its files.

x solves min |W(Ax - b)|² + λ²|x|² if AᵀW²(b - Ax) = λ²x. So choose x, and set b = Ax + r:

- Without damping, r = W⁻²z for any z with Aᵀz = 0.
- With damping, x = Aᵀy and r = λ²y + z for any y.
- In a wide problem x = Aᵀy always, which makes it the solution of least norm, and z = 0.

Only z takes an accurate solve, without weights, and Aᵀz is checked. So no solver's answer is
taken on trust, and the reference is as cheap under weights that no peer can handle.
"""

import zlib
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse as sp
from families import Array, Matrix, generate
from scan import FAMILIES, Cell
from scan_peers import Scaled, column_lengths

DECADES = 2  # of the weights, on either side of 1
DAMPING = 1e-2  # of the median length of a column of the tall form
MISFIT = 0.1  # the weighted residual over the weighted fit
TIGHT = (1e-14, 1e-16, 1e-16)  # the tolerances of the passes that make z orthogonal
ROUGH = 1e-10  # the tolerance of the solve that shapes a damped x, where any y would be valid
ORTHOGONAL = 1e-12  # the largest |Aᵀz| / |z| for columns of unit length


def length(v: Array) -> float:
    return float(np.linalg.norm(v))


@dataclass
class Problem:
    tall: Matrix  # A, or its transpose if the problem is wide
    wide: bool
    b: Array
    x: Array
    w: Array | None
    damping: float

    def fitted(self, x: Array) -> Array:
        fit = (self.tall.T if self.wide else self.tall) @ x
        fit = fit if self.w is None else self.w[:, None] * fit
        return np.vstack([fit, self.damping * x]) if self.damping else fit

    def error(self, x: Array) -> float:
        """Of the fitted values, and of x too if the problem is wide; x may lack later columns."""
        known = self.x[:, : x.shape[1]]
        pairs = [(self.fitted(x - known), self.fitted(known))] + [(x - known, known)] * self.wide
        errors = [np.linalg.norm(e, axis=0) / np.linalg.norm(v, axis=0) for e, v in pairs]
        return float(np.nan_to_num(np.max(errors), nan=1, posinf=1))


def solve(family: str, scaled: Scaled, b: Array, tolerance: float) -> Array:
    return (scaled.lsmr if FAMILIES[family].fills else scaled.direct)(b, tolerance)[0]


@cache
def tall_matrix(family: str, entries: int) -> Matrix:
    return generate(family, entries)


@cache
def split_noise(family: str, entries: int) -> tuple[Array, Array]:
    """u and z such that T u + z is white noise and Tᵀz = 0, for the tall matrix T."""
    tall = tall_matrix(family, entries)
    scaled = Scaled(tall, False, None, 0)
    z = np.random.default_rng(entries).standard_normal((tall.shape[0], 1))
    u = np.zeros((tall.shape[1], 1))
    for tolerance in TIGHT:
        step = solve(family, scaled, z, tolerance)
        u, z = u + step, z - tall @ step
        if length(scaled.t.T @ z) <= ORTHOGONAL * length(z):
            return u, z
    raise ArithmeticError(f"{family} with {entries} entries has no accurate reference")


def build(cell: Cell) -> dict[str, Array]:
    rng, variant = np.random.default_rng(zlib.crc32(cell.name.encode())), cell.variant
    tall, count = tall_matrix(cell.family, cell.entries), variant.right_hand_sides
    a, lengths = tall.T if variant.wide else tall, column_lengths(tall)
    damping = DAMPING * float(np.median(lengths)) * variant.damping
    w = 10 ** (rng.uniform(-DECADES, DECADES, (a.shape[0], 1)) * variant.weights)

    # A signal of equal strength in each column, and the fit of noise. The latter is as strong along
    # the small singular values as along the large ones, which keeps iterations from an easy win.
    u, z = split_noise(cell.family, cell.entries)
    y = rng.standard_normal((len(u), count)) / lengths[:, None] + u * rng.uniform(0.5, 1, count)
    if variant.damping and not variant.wide:  # so that Aᵀy is the damped form of that vector
        y = solve(cell.family, Scaled(tall, True, None, damping), y, ROUGH)
    x = a.T @ y if variant.wide or variant.damping else y
    b = a @ x
    if not variant.wide:
        b += z / w**2 * (MISFIT * np.linalg.norm(w * b, axis=0) / length(z / w))
    if variant.damping:
        b += damping**2 * y / w**2
    return {"b": b, "x": x, "w": w, "damping": np.array(damping)}


def write_once(path: Path, matrix: Matrix) -> None:
    if not path.exists():
        draft = path.with_name("draft.mtx")
        scipy.io.mmwrite(draft, matrix, symmetry="general")
        draft.replace(path)


def prepare(cell: Cell, work: Path) -> tuple[Problem, list[str]]:
    """The problem, and the arguments of `basisprec lsq` for it. Files that exist are kept."""
    folder, variant = work / cell.name, cell.variant
    folder.mkdir(parents=True, exist_ok=True)
    if not (folder / "problem.npz").exists():
        np.savez(folder / "draft.npz", allow_pickle=False, **build(cell))
        (folder / "draft.npz").replace(folder / "problem.npz")
    with np.load(folder / "problem.npz") as file:
        b, x, w, damping = file["b"], file["x"], file["w"], float(file["damping"])

    tall = tall_matrix(cell.family, cell.entries)
    matrix = work / cell.family / f"{'wide' if variant.wide else 'tall'}-{cell.entries}.mtx"
    write_once(matrix, sp.csc_array(tall.T if variant.wide else tall))
    write_once(folder / "b.mtx", b)
    arguments = [str(matrix), str(folder / "b.mtx")]
    if variant.weights:
        write_once(folder / "w.mtx", w)
        arguments += ["--weights", str(folder / "w.mtx")]
    if variant.damping:
        arguments += ["--damping", repr(damping), "--no-rank"]
    weights = w.ravel() if variant.weights else None
    return Problem(tall, variant.wide, b, x, weights, damping), arguments
