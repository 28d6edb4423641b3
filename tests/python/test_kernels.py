"""The choice of the kernels at import, and the number of threads."""

import os
import platform
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from support import assert_close, grid

import basisprec

FIT = """
import basisprec
x = basisprec.lstsq([[1, 0, 1], [0, 1, 0]], [1, 2]).x
print(basisprec.KERNELS, basisprec.get_num_threads(), *x.round(12))
"""


def output_of(*emulator, **variables):
    command = [*emulator, sys.executable, "-c", FIT]
    # A forced kernel of NumPy's OpenBLAS would not run on the emulated CPU.
    inherited = {key: value for key, value in os.environ.items() if key != "OPENBLAS_CORETYPE"}
    return subprocess.check_output(command, env=inherited | variables, text=True).split()


def test_the_environment_chooses_kernels_and_threads():
    chosen = output_of(BASISPREC_KERNELS="baseline", BASISPREC_NUM_THREADS="5", OMP_NUM_THREADS="1")
    assert chosen == ["baseline", "5", "0.5", "2.0", "0.5"]
    assert output_of(BASISPREC_NUM_THREADS="", OMP_NUM_THREADS="3,1")[1] == "3"


@pytest.mark.skipif(
    (platform.system(), platform.machine()) != ("Linux", "x86_64"), reason="not Linux on x86-64"
)
def test_the_kernels_suit_the_cpu():
    has_avx2 = {"avx2", "fma", "bmi2"} <= set(Path("/proc/cpuinfo").read_text().split())
    assert output_of(BASISPREC_KERNELS="")[0] == ("avx2" if has_avx2 else "baseline")
    if not shutil.which("qemu-x86_64"):
        pytest.skip("no emulator for a CPU without AVX")
    emulated = output_of("qemu-x86_64", "-cpu", "Nehalem", BASISPREC_KERNELS="")
    assert [emulated[0], *emulated[2:]] == ["baseline", "0.5", "2.0", "0.5"]


@pytest.fixture
def solve():
    a = grid(20, 3)
    m = a.T @ a + sp.identity(20**3)
    b = m @ np.linspace(0, 1, 20**3 * 24).reshape(-1, 24)

    def on(threads):
        basisprec.set_num_threads(threads)
        return basisprec.SparseCholesky(m).solve(b)

    assert_close(m @ on(1), b)
    yield on
    basisprec.set_num_threads(None)


def test_any_number_of_threads_gives_the_same_bits(solve):
    assert all(np.array_equal(solve(threads), solve(1)) for threads in (2, 3, 8))
    with pytest.raises(ValueError, match="at least 1"):
        basisprec.set_num_threads(0)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="no fork")
@pytest.mark.filterwarnings("ignore:.*multi-threaded")
def test_threads_work_again_after_a_fork(solve):
    x = solve(4)
    if (child := os.fork()) == 0:
        signal.alarm(120)  # a hang must not hang the tests
        try:
            os._exit(0 if np.array_equal(solve(4), x) else 1)
        finally:
            os._exit(2)
    assert os.waitpid(child, 0)[1] == 0
