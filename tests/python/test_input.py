import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from support import assert_close

import basisprec

DENSE = np.array([[1, 0, 2, 0], [0, 3, 1, 0], [1, 3, 3, 0], [0, 0, 1, 0], [2, 0, 0, 0]])
B = np.arange(5.0)
FORMATS = ["csr", "csc", "coo", "bsr", "dia", "dok", "lil"]
DTYPES = [bool, np.int8, np.uint64, np.float32, float, np.complex64, complex]


def stored(a):
    names = ("data", "indices", "indptr", "row", "col")
    return [pickle.dumps(getattr(a, name, None)) for name in names if sp.issparse(a)]


def check(a, dense):
    before = stored(a)
    assert basisprec.matrix_rank(a) == np.linalg.matrix_rank(dense.astype(complex))
    assert_close(basisprec.lstsq(a, B).x, np.linalg.pinv(dense.astype(complex)) @ B)
    if dense.dtype.kind != "c":
        assert basisprec.linprog(np.ones(4), a, B).fun == pytest.approx(0, abs=1e-8)
    assert stored(a) == before


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("kind", ["array", "matrix"])
@pytest.mark.parametrize("layout", FORMATS)
def test_every_sparse_format(layout, kind, dtype):
    check(getattr(sp, f"{layout}_{kind}")(DENSE.astype(dtype)), DENSE.astype(dtype))


@pytest.mark.parametrize("index", [np.int32, np.int64])
@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("layout", ["csr", "csc", "coo"])
def test_duplicate_unsorted_and_read_only_entries(layout, dtype, index):
    lines = sp.csc_array(DENSE) if layout == "csc" else sp.csr_array(DENSE)
    order = np.concatenate(
        [
            np.tile(np.arange(*ends)[::-1], 2)
            for ends in zip(lines.indptr[:-1], lines.indptr[1:], strict=True)
        ]
    )
    a = type(lines)(
        (lines.data[order].astype(dtype), lines.indices[order], 2 * lines.indptr), shape=(5, 4)
    ).asformat(layout)
    for name in ("row", "col") if layout == "coo" else ("indices", "indptr"):
        setattr(a, name, getattr(a, name).astype(index))
        getattr(a, name).flags.writeable = False
    a.data.flags.writeable = False
    assert a.nnz == 2 * lines.nnz
    check(a, a.copy().toarray())


@pytest.mark.filterwarnings("ignore:the matrix subclass")
def test_dense_arrays_lists_and_frames():
    frame = pd.DataFrame(DENSE).astype({0: float, 3: bool})
    views = np.asfortranarray(DENSE), np.repeat(DENSE * 1.0, 2, axis=1)[:, ::2], np.matrix(DENSE)
    for a in DENSE.tolist(), DENSE.astype(">f8"), DENSE.astype(np.float16), frame, *views:
        check(a, DENSE)
    expected = np.linalg.pinv(DENSE) @ B
    for b in range(5), pd.Series(B), B[::-1].copy()[::-1], B.astype(">f4"):
        assert_close(basisprec.lstsq(DENSE, b, np.ones((5, 1), dtype=bool)).x, expected)
    assert_close(basisprec.lstsq(DENSE, sp.csr_array(B[:, None])).x, expected[:, None])


@pytest.mark.parametrize("shape", [(0, 0), (0, 3), (3, 0), (2, 3)])
def test_matrices_without_entries(shape):
    a = sp.csr_array(shape)
    assert basisprec.matrix_rank(a) == basisprec.matrix_rank(a, rtol=0.1) == 0
    assert_close(basisprec.null_space(a).T @ basisprec.null_space(a), np.eye(shape[1]))
    assert basisprec.RankRevealing(a).kernel().shape == (shape[1],) * 2
    assert basisprec.maxvolume(a).columns.size == 0
    for columns in (), (0,), (2,):
        x = basisprec.lstsq(a, np.ones((shape[0], *columns))).x
        assert_close(x, np.zeros((shape[1], *columns)))


def damaged(name, position, value):
    a = sp.csr_array(DENSE * 1.0)
    setattr(a, name, getattr(a, name).astype(np.int64))
    getattr(a, name)[position] = value
    return a


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda: basisprec.matrix_rank(None), TypeError, "must hold numbers"),
        (lambda: basisprec.matrix_rank([["a"]]), TypeError, "must hold numbers"),
        (lambda: basisprec.matrix_rank([1, 2]), ValueError, "two dimensions"),
        (lambda: basisprec.matrix_rank([[1, 2], [3]]), ValueError, "rectangular"),
        (lambda: basisprec.matrix_rank([[np.nan]]), ValueError, "NaN"),
        (lambda: basisprec.matrix_rank(np.ma.masked_equal(DENSE, 3)), ValueError, "masked"),
        (lambda: basisprec.matrix_rank(sp.coo_array((2**31, 1))), ValueError, "2\\^31"),
        (lambda: basisprec.matrix_rank(damaged("indices", 0, 9)), ValueError, "outside"),
        (lambda: basisprec.matrix_rank(damaged("indices", 0, 2**32)), ValueError, "out of range"),
        (lambda: basisprec.matrix_rank(damaged("indptr", 2, 99)), ValueError, "indptr"),
        (lambda: basisprec.matrix_rank(DENSE, -1), ValueError, "tol must not be negative"),
        (lambda: basisprec.matrix_rank(DENSE, "1"), TypeError, "tol must be a real number"),
        (lambda: basisprec.matrix_rank(DENSE, 1, rtol=1), ValueError, "both"),
        (lambda: basisprec.matrix_rank(DENSE, route="qr"), ValueError, "route must be one of"),
        (lambda: basisprec.RankRevealing(DENSE).row_dependency(5), ValueError, "outside"),
        (lambda: basisprec.RankRevealing(DENSE).row_dependency(1.0), TypeError, "integer"),
        (lambda: basisprec.lstsq(DENSE, B[1:]), ValueError, "b must have the shape"),
        (lambda: basisprec.lstsq(DENSE, B + np.inf), ValueError, "infinity"),
        (lambda: basisprec.lstsq(DENSE, B, -B), ValueError, "negative"),
        (lambda: basisprec.lstsq(DENSE, B, 1e-9), ValueError, "weights must be a vector"),
        (lambda: basisprec.lstsq(DENSE, B, B * 1j), TypeError, "weights is complex"),
        (lambda: basisprec.lstsq(DENSE, B, damping=np.inf), ValueError, "damping"),
        (lambda: basisprec.lstsq(DENSE, B, x0=B), ValueError, "x0 must have the shape"),
        (lambda: basisprec.LeastSquares(DENSE).solve(B * 1j), TypeError, "dtype=complex"),
        (lambda: basisprec.LeastSquares(DENSE).factorize(DENSE * 1j), TypeError, "complex"),
        (lambda: basisprec.LeastSquares(DENSE).covariance([4]), ValueError, "outside"),
        (lambda: basisprec.LeastSquares(DENSE).covariance([True]), TypeError, "indices"),
        (lambda: basisprec.LeastSquares(DENSE).covariance_blocks(3), ValueError, "divide"),
        (lambda: basisprec.maxvolume(DENSE, rho=0.5), ValueError, "rho"),
        (lambda: basisprec.linprog([1, 1], DENSE, B), ValueError, "A_ub has 4 columns"),
        (lambda: basisprec.linprog([1], [[1]]), ValueError, "b_ub must be a vector of length 1"),
        (lambda: basisprec.linprog([1], bounds=[(0, 1)] * 2), ValueError, "bounds"),
        (lambda: basisprec.linprog([1], integrality=[1]), ValueError, "integer"),
    ],
)
def test_misuse_names_its_cause(call, error, cause):
    with pytest.raises(error, match=cause):
        call()


def test_a_refused_change_leaves_the_object_as_it_was():
    fit = basisprec.LeastSquares(DENSE)
    revealed = basisprec.RankRevealing(DENSE)
    for call in fit.factorize, fit.add_rows, revealed.factorize, lambda a: fit.set_weights(a[:, 0]):
        with pytest.raises(ValueError, match="NaN"):
            call(DENSE * np.nan)
    assert_close(fit.solve(B).x, np.linalg.pinv(DENSE) @ B)
    assert revealed.rank == 3 and revealed.dependent_columns().tolist() == [3]
