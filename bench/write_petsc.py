"""Writes a problem in PETSc's binary form: write_petsc.py OUTPUT A B X [WEIGHTS]."""

import sys
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse

MATRIX, VECTOR = 1211216, 1211214  # PETSc's marks


def main(output: str, matrix: str, *vectors: str) -> None:
    a = scipy.sparse.csr_array(scipy.io.mmread(matrix))
    b, x, *weights = (scipy.sparse.coo_array(scipy.io.mmread(v)).toarray().ravel() for v in vectors)
    with Path(output).open("wb") as file:
        np.concatenate([[MATRIX, *a.shape, a.nnz], np.diff(a.indptr), a.indices]).astype(
            ">i4"
        ).tofile(file)
        a.data.astype(">f8").tofile(file)
        for vector in (b, weights[0] if weights else np.ones_like(b), x):
            np.array([VECTOR, vector.size], ">i4").tofile(file)
            vector.astype(">f8").tofile(file)


if __name__ == "__main__":
    main(*sys.argv[1:])
