"""Runs cells of the scan, and saves and prints each as it ends. scan.py starts it."""

import argparse
import json
import multiprocessing
import resource
import shlex
import signal
import subprocess
import time
from dataclasses import asdict
from pathlib import Path

import scipy.io
from measure import Run
from scan import FAMILIES, PEERS, ROUTES, Cell, result_file
from scan_peers import DIRECT, Scaled
from scan_problems import Problem, prepare
from scan_tables import QUICK, progress_line
from suites import Row

RIGHT = 1e-6  # the largest error of a right answer
PATIENCE = 3  # a peer is cut off at this multiple of our time
TOLERANCES = {"lsmr": (1e-9, 1e-12), "direct": (1e-8,)}  # the first that is right counts
LSMR_COLUMNS = 4  # of many right-hand sides, LSMR is timed on so many
PEER_BYTES = 4 << 30  # a peer that asks for more has no answer
FILES_SECONDS = 5.0  # allowed for reading and writing, until a run has shown what they take


def cut_off(seconds: float) -> Run:
    return Run(False, seconds, {"cut_off": 1})


def run_ours(command: list[str], problem: Problem, x: Path, cap: float, files: float) -> Run:
    """The command's time limit includes the files, and its `seconds` do not."""
    command = [*command, "-o", str(x), "--time-limit", str(cap + files)]
    start = time.perf_counter()
    try:  # its own limit should end it long before
        output = subprocess.run(command, capture_output=True, timeout=2 * (cap + files) + 5).stdout
    except subprocess.TimeoutExpired:
        return cut_off(cap)
    elapsed = time.perf_counter() - start
    answer = json.loads(output or "{}")
    if answer.get("status") != "success":
        timed_out = answer.get("status") == "time_limit"
        return cut_off(cap) if timed_out else Run(False, cap)
    error = problem.error(scipy.io.mmread(x))
    x.unlink()
    facts = {"error": error, "files": elapsed - answer["seconds"]}
    facts |= {key: answer[key] for key in ("iterations", "rank") if key in answer}
    return Run(error <= RIGHT, answer["seconds"], facts, answer["route"])


def time_peer(peer: str, problem: Problem, tolerance: float, cap: float) -> Run:
    """Ends its process by an alarm if the solve would take longer than the cap."""
    resource.setrlimit(resource.RLIMIT_AS, (PEER_BYTES, PEER_BYTES))
    b = problem.b[:, :LSMR_COLUMNS] if peer == "lsmr" else problem.b
    repeats = problem.b.shape[1] / b.shape[1]
    start = time.perf_counter()
    scaled = Scaled(problem.tall, problem.wide, problem.w, problem.damping)
    ready = time.perf_counter()
    signal.setitimer(signal.ITIMER_REAL, cap / repeats)
    x, iterations = (scaled.lsmr if peer == "lsmr" else scaled.direct)(b, tolerance)
    seconds = ready - start + repeats * (time.perf_counter() - ready)
    signal.setitimer(signal.ITIMER_REAL, 0)
    error = problem.error(x)
    return Run(error <= RIGHT, seconds, {"error": error, "iterations": iterations})


def run_peer(peer: str, problem: Problem, tolerance: float, cap: float) -> Run:
    """In a fork, which costs no imports, since nothing else can stop a factorization."""
    context = multiprocessing.get_context("fork")
    results = context.SimpleQueue()

    def attempt() -> None:
        try:
            results.put(time_peer(peer, problem, tolerance, cap))
        except Exception as error:  # out of memory, or a pivot that is not positive
            print(f"{peer} failed: {error!r}", flush=True)

    child = context.Process(target=attempt)
    child.start()
    child.join()
    if child.exitcode == -signal.SIGALRM:
        return cut_off(cap)
    return Run(False, cap) if results.empty() else results.get()


def run_peers(cell: Cell, problem: Problem, cap: float) -> dict[str, Run]:
    """The likely winner goes first, and the other gets only as long as that took."""
    runs = {}
    for peer in PEERS if FAMILIES[cell.family].fills else reversed(PEERS):
        for tolerance in TOLERANCES[peer]:
            runs[peer] = run = run_peer(peer, problem, tolerance, cap)
            if run.ok or "error" not in run.facts:
                break
        cap = min(cap, run.seconds) if run.ok else cap
    return runs


def run_cell(cell: Cell, program: Path, work: Path, cap: float, ours_only: bool) -> None:
    problem, arguments = prepare(cell, work)
    folder, file = work / cell.name, result_file(work, cell)
    command = [str(program), "lsq", *arguments, "--json", "--quiet", "--threads", "1"]
    (folder / "command").write_text(shlex.join(command) + ' "$@"\n')

    auto = run_ours(command, problem, folder / "x.mtx", cap, FILES_SECONDS)
    ours, files = auto.seconds if auto.ok else cap, auto.facts.get("files", FILES_SECONDS)
    runs = {"auto": auto}
    for route in ROUTES:
        runs[route] = run_ours([*command, "--route", route], problem, folder / "x.mtx", ours, files)

    row: Row = {"name": cell.name, "direct": DIRECT, "runs": {}}
    if ours_only and file.exists():
        row = json.loads(file.read_text())
    else:
        runs |= run_peers(cell, problem, min(cap, PATIENCE * max(ours, QUICK)))
    row["runs"] |= {name: asdict(run) for name, run in runs.items()}
    row["cap"] = cap
    file.with_suffix(".new").write_text(json.dumps(row))
    file.with_suffix(".new").replace(file)
    print(progress_line(row), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("--cap", type=float, required=True)
    parser.add_argument("--ours-only", action="store_true")
    parser.add_argument("--cells", nargs="+", type=Cell.named, required=True)
    args = parser.parse_args()
    for cell in args.cells:
        run_cell(cell, args.program, args.work, args.cap, args.ours_only)


if __name__ == "__main__":
    main()
