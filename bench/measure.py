"""Runs one solver on one case, in a process of its own."""

import gzip
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from cases import Case

HIGHS = Path(__file__).with_name("run_highs.py")
QP_PEER = Path(__file__).with_name("run_qp_peer.py")
PYTHON = Path(__file__).with_name("run_python.py")
# Runs a command with what cli/process.hpp tells malloc in the C++ programs.
KEEP_MEMORY = ["env", f"MALLOC_MMAP_THRESHOLD_={1 << 25}", f"MALLOC_TRIM_THRESHOLD_={1 << 28}"]


@dataclass
class Run:
    """`ok` says that the answer is right. A run without an answer counts as taking the cap."""

    ok: bool
    seconds: float
    facts: dict[str, float] = field(default_factory=dict)
    route: str = ""


def environment_for(threads: int) -> dict[str, str]:
    variables = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")
    # A forced OpenBLAS kernel would slow the peers.
    forced = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")
    environment = {key: value for key, value in os.environ.items() if key not in forced}
    return environment | dict.fromkeys(variables, str(threads))


def json_of(command: list[str], cap: float, threads: int) -> dict[str, object]:
    """The JSON that a command prints, with its peak memory; empty if it was cut off."""
    reading = 2  # seconds allowed beside the cap
    with tempfile.TemporaryFile() as output:
        process = subprocess.Popen(command, stdout=output, env=environment_for(threads))
        deadline = time.monotonic() + cap + reading
        while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
            if time.monotonic() > deadline:
                os.kill(process.pid, 9)
            time.sleep(0.01)
        process.returncode = ended[1]
        output.seek(0)
        text = b"".join(line for line in output if line.startswith(b"{"))  # HiGHS adds a banner
    return {"peak_mb": ended[2].ru_maxrss * 1024 / 1e6} | (json.loads(text) if text else {})


def run_of(answer: dict[str, object], answered: bool, right: bool, cap: float) -> Run:
    facts = {key: float(value) for key, value in answer.items() if isinstance(value, int | float)}
    answered = answered and facts["seconds"] <= cap
    seconds = facts["seconds"] if answered else cap
    return Run(answered and right, seconds, facts, str(answer.get("route", "")))


def lp_run(answer: dict[str, object], case: Case, cap: float) -> Run:
    return run_of(answer, case.accepts(answer.get("status"), answer.get("objective")), True, cap)


def interleaved(solvers: Mapping[str, Callable[[], Run]], rounds: int) -> dict[str, Run]:
    """The solvers take turns, so that all meet the same noise. Each gets its median run.

    A case on which one of them is slow has a single round.
    """
    slow = 1.0  # seconds
    runs = {name: [run()] for name, run in solvers.items()}
    if all(first.seconds < slow for [first] in runs.values()):
        for _ in range(rounds - 1):
            for name, run in solvers.items():
                runs[name].append(run())
    return {k: sorted(v, key=lambda run: run.seconds)[len(v) // 2] for k, v in runs.items()}


def compile_time(compiler: str, header: str, solver: str) -> Run:
    source = f"""#include <{header}>
        using M = Eigen::SparseMatrix<double>;
        using V = Eigen::VectorXd;
        V f(const M& a, const V& b) {{ return {solver}(a).solve(b); }}"""
    root = Path(__file__).resolve().parent.parent
    folders = (root / "include", "/usr/include/eigen3")
    flags = ["-std=c++17", "-DNDEBUG", *(f"-I{folder}" for folder in folders), "-xc++", "-c", "-"]
    with tempfile.TemporaryDirectory() as scratch:
        start = time.monotonic()
        subprocess.run([*compiler.split(), *flags], input=source.encode(), cwd=scratch, check=True)
        return Run(True, time.monotonic() - start)


@dataclass
class Bench:
    build: Path
    threads: int = 1

    def matrix(self, solver: str, case: Case, cap: float) -> Run:
        command = [str(self.build / "bench" / "bench_solve"), solver, case.source, case.kind]
        answer = json_of(command, cap, self.threads)
        return run_of(answer, answer.get("finished") is True, answer.get("accurate") is True, cap)

    def python(self, solver: str, case: Case, cap: float) -> Run:
        command = [sys.executable, str(PYTHON), solver, case.source]
        answer = json_of(command, cap, self.threads)
        return run_of(answer, answer.get("finished") is True, True, cap)

    def qp(self, case: Case, cap: float, *options: str) -> Run:
        return self.lp(case, cap, *options, kind="qp")

    def lp(self, case: Case, cap: float, *options: str, kind: str = "lp") -> Run:
        command = [str(self.build / "basisprec"), kind, case.source, "--json", "--quiet"]
        answer = json_of([*command, "--time-limit", str(cap + 1), *options], cap, self.threads)
        return lp_run(answer, case, cap)

    def warm_start(self, case: Case, cap: float) -> Run:
        answer = json_of(
            [str(self.build / "bench" / "bench_warm_start"), case.source], cap, self.threads
        )
        return run_of(answer, "seconds" in answer, answer.get("agree") is True, cap)

    def highs(self, solver: str, case: Case, cap: float) -> Run:
        return self.script(HIGHS, case, cap, solver, str(self.threads))

    def qp_peer(self, solver: str, case: Case, cap: float) -> Run:
        return self.script(QP_PEER, case, cap, solver)

    def script(self, path: Path, case: Case, cap: float, *arguments: str) -> Run:
        opener = gzip.open if case.source.endswith(".gz") else open
        with tempfile.NamedTemporaryFile(suffix=".mps") as copy, opener(case.source, "rb") as file:
            shutil.copyfileobj(file, copy)
            copy.flush()
            command = [sys.executable, str(path), copy.name, *arguments]
            answer = json_of(command, cap, self.threads)
        return lp_run(answer, case, cap)
