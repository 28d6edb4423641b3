import subprocess
import sys

import pytest

# Each child has a little more room than the last, so that one allocation after another fails.
SQUEEZE = """
import os, resource, numpy as np, scipy.sparse as sp, basisprec
size = 100_000
a, b = sp.identity(size, format="csr"), np.ones(size)
refusals = 0
for kilobytes in range(0, 16_000, 400):
    if not (child := os.fork()):
        with open("/proc/self/statm") as pages:
            room = int(pages.read().split()[0]) * resource.getpagesize() + 1024 * kilobytes
        resource.setrlimit(resource.RLIMIT_AS, (room, room))
        try:
            basisprec.{call}
        except MemoryError:
            os._exit(3)
        os._exit(0)
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert code in (0, 3), (kilobytes, code)
    refusals += code == 3
assert refusals > 0
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it reads the size of the process from /proc")
@pytest.mark.parametrize(
    "call", ["lstsq(a, b)", "maxvolume(a)", "BasisPreconditioner(a) @ b", "linprog(b, a, b)"]
)
def test_a_lack_of_memory_is_an_exception(call):
    script = SQUEEZE.format(call=call)
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=300)
    assert done.returncode == 0, done.stderr.decode()
