import _thread
import signal
import subprocess
import sys
import threading
import traceback
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from support import assert_close, grid, normal

import basisprec


@pytest.fixture(autouse=True)
def ctrl_c_is_handled():
    """A shell starts its background jobs with Ctrl-C ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def random_sparse(size, seed):
    """Its factors fill in, so each call below would run for many minutes."""
    random = np.random.default_rng(seed)
    places = np.repeat(np.arange(size), 12), random.integers(size, size=12 * size)
    return sp.csr_array((normal(random, 12 * size), places), shape=(size, size))


@pytest.mark.parametrize(
    "call",
    [
        lambda a: basisprec.matrix_rank(a, time_limit=60),
        lambda a: basisprec.lstsq(a, np.ones(a.shape[0]), time_limit=60),
        lambda a: basisprec.lstsq(a, np.ones(a.shape[0]), route="cholesky", time_limit=60),
        lambda a: basisprec.maxvolume(a, time_limit=60),
        lambda a: basisprec.linprog(
            -np.ones(a.shape[1]), a, np.ones(a.shape[0]), bounds=(0, 9), options={"time_limit": 60}
        ),
    ],
)
def test_another_thread_runs_and_ctrl_c_stops_the_call(call):
    a = random_sparse(40_000, 0)
    timer = threading.Timer(0.3, _thread.interrupt_main)
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt) as caught:
            call(a)
    finally:
        timer.cancel()
    assert "basisprec" in traceback.extract_tb(caught.tb)[-1].filename
    assert caught.value.__context__ is None


def test_an_object_recovers_from_ctrl_c():
    a = random_sparse(40_000, 0)
    fit = basisprec.LeastSquares(sp.identity(40_000), time_limit=60)
    threading.Timer(0.3, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        fit.factorize(a)
    with pytest.raises(ValueError, match="interrupted"):
        fit.solve(np.ones(40_000))
    fit.factorize(2 * sp.identity(40_000))
    assert_close(fit.solve(np.ones(40_000)).x, np.full(40_000, 0.5))


def test_a_large_factor_gives_the_solution():
    a = grid(500)
    x = a.T @ normal(np.random.default_rng(0), a.shape[0])
    assert_close(basisprec.lstsq(a, a @ x, route="cholesky").x, x, 1e-7)


def test_threads_share_one_object():
    a = grid(30)
    fit, revealed = basisprec.LeastSquares(a), basisprec.RankRevealing(a)

    def work(seed):
        random = np.random.default_rng(seed)
        x = a.T @ normal(random, a.shape[0])  # it fits exactly under any weights
        if seed % 2:
            fit.set_weights(random.uniform(1, 2, a.shape[0]))
        else:
            fit.factorize(a)
        assert_close(fit.solve(a @ x).x, x)
        revealed.factorize((1 + seed) * a)
        assert_close(revealed.kernel().toarray(), np.ones((900, 1)))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(40)))


DAEMON = """
import threading, time, numpy as np, scipy.sparse as sp, basisprec
size = {size}
random = np.random.default_rng(0)
places = np.repeat(np.arange(size), 12), random.integers(size, size=12 * size)
a = sp.csr_array((random.normal(size=12 * size), places), shape=(size, size))
def forever():
    while True:
        basisprec.lstsq(a, np.ones(size))
class SlowExit:
    def __del__(self, sleep=time.sleep):
        sleep(0.3)  # the thread asks for the GIL meanwhile
import builtins
builtins.slow_exit = SlowExit()
threading.Thread(target=forever, daemon=True).start()
time.sleep(0.3)
"""


@pytest.mark.parametrize("size", [100, 40_000])  # a call ends, or looks for signals
def test_python_exits_cleanly_while_a_daemon_thread_solves(size):
    script = DAEMON.format(size=size)
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, b"")
