"""examples/papers/hard_sdp.cpp measures the gap that it planted, in the solution by csdp."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

PARAMETERS = "axtol=1e-10\natytol=1e-10\nobjtol=1e-10\nperturbobj=0\nprintlevel=0\n"


def measures(program, folder, gap):
    (folder / "hard.dat-s").write_bytes(subprocess.check_output([program, str(gap), "1"]))
    subprocess.run(["csdp", "hard.dat-s", "hard.sol"], cwd=folder, check=True, capture_output=True)
    report = subprocess.check_output([program], input=(folder / "hard.sol").read_text(), text=True)
    return {name: float(value) for name, value in map(str.split, report.splitlines())}


def main(program):
    if not shutil.which("csdp"):
        print("skipped: no csdp")
        sys.exit(77)
    with tempfile.TemporaryDirectory() as scratch:
        (Path(scratch) / "param.csdp").write_text(PARAMETERS)
        found = [measures(program, Path(scratch), gap) for gap in range(26)]
    assert [m["g_t"] for m in found] == list(range(26)), found
    # The fixed threshold of g_s misses at both ends, as the manual says.
    assert all(found[gap]["g_s"] == gap for gap in (0, *range(2, 25))), found
    assert subprocess.run([program], input=b"no solution", capture_output=True).returncode == 2


if __name__ == "__main__":
    main(sys.argv[1])
