"""The PETSc parts: agreement with the serial library, PETSc's own methods, and memory."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

from large_problems import FULL_SIZE
from measure import environment_for
from suites import Row, Suites
from tables import FIELD_ERROR, figure, table

FAMILIES = ("grad3d_weighted", "ranking_weighted")
PROCESSES = (1, 2, 3, 4)
PARTS = (64, 1024)
CAP = 20.0
OURS = "basisprec"
# The normal matrices are singular, so the coarsest level gets no direct solve.
METHODS = {
    OURS: "-pc_type basisprec",
    "Jacobi": "-formed -pc_type jacobi",
    "Schwarz with QR": "-pc_type asm -pc_asm_type basic -sub_pc_type qr",
    "BoomerAMG": "-formed -pc_type hypre "
    "-pc_hypre_boomeramg_relax_type_coarse symmetric-SOR/Jacobi",
    "GAMG": "-formed -pc_type gamg -pc_gamg_threshold 0.05 -mg_coarse_pc_type sor",
}
PANEL = ["-workers", "100000", "-years", "55"]  # 50 rows for each unknown
ON_THIS_MACHINE = {
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_oob_tcp_if_include": "lo",
    "OMPI_MCA_plm": "isolated",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
}


def output_of(processes: int, command: list[str], cap: float) -> str:
    yields = {"OMPI_MCA_mpi_yield_when_idle": str(int(processes > (os.cpu_count() or 1)))}
    return subprocess.run(
        ["mpiexec", "--timeout", f"{cap:.0f}", "-n", str(processes), *command],
        env=environment_for(1) | ON_THIS_MACHINE | yields,
        capture_output=True,
        text=True,
        check=False,
    ).stdout


class Problem:
    """A matrix with the vectors beside it, and the serial library's answer, in PETSc's form."""

    def __init__(self, suites: Suites, matrix: Path, b: Path, weights: Path) -> None:
        self.program = str(suites.bench.build.with_name("build-petsc") / "bench" / "bench_petsc")
        self.file, x = suites.cases.scratch / "problem.petsc", suites.cases.scratch / "x.mtx"
        w = [str(weights)] if weights.exists() else []
        solve = [str(suites.bench.build / "basisprec"), "lsq", str(matrix), str(b), "-o", str(x)]
        solve += ["--json", "--quiet", *(["--weights", *w] if w else [])]
        self.serial = json.loads(subprocess.check_output(solve))
        writer = Path(__file__).with_name("write_petsc.py")
        subprocess.run([sys.executable, writer, self.file, matrix, b, x, *w], check=True)

    def run(self, processes: int, options: str = "", cap: float = 10 * CAP) -> Row:
        text = output_of(processes, [self.program, str(self.file), *options.split()], cap)
        answer: Row = json.loads(text) if text.startswith("{") else {}
        print(processes, options, answer, flush=True)
        return answer

    def agreement(self, name: str) -> Row:
        print(name)
        runs = [self.run(processes) for processes in PROCESSES]
        return {"name": name, "rank": self.serial["rank"], "runs": runs}

    def best_of(self, options: str) -> Row:
        """Under LSQR, and under CG on the normal equations."""
        runs = [
            self.run(2, f"-ksp_type {method} -cap {CAP} {options}", 1.5 * CAP)
            for method in ("cg", "lsqr")
        ]
        return min(
            runs, key=lambda run: (max(FIELD_ERROR, run.get("error", 1)), run.get("seconds", CAP))
        )


def run(suites: Suites, race: Path | None) -> list[Row]:
    rows = []
    for case in suites.chosen(suites.cases.field_problems()):
        if case.kind == "given" and case.rank is not None:
            beside = (Path(case.source.replace(".mtx", f"_{k}.mtx")) for k in "bw")
            rows.append(Problem(suites, Path(case.source), *beside).agreement(case.name))
    for name in FAMILIES:
        if race and re.search(suites.only, name):
            problem = Problem(suites, *(race / f"{name}{FULL_SIZE}" / f"{k}.mtx" for k in "Abw"))
            rows.append(problem.agreement(name))
            sizes = [*((count, 1) for count in PROCESSES), *((1, parts) for parts in PARTS)]
            rows[-1]["tournaments"] = [problem.run(p, f"-parts {parts}") for p, parts in sizes]
            rows[-1]["methods"] = {k: problem.best_of(options) for k, options in METHODS.items()}
    example = str(suites.bench.build.with_name("build-petsc") / "examples" / "distributed_panel")
    reports = (output_of(processes, [example, *PANEL], 10 * CAP) for processes in (1, 2, 4))
    return [*rows, {"peaks": [re.findall(r"success.*peak (\d+)", text)[0] for text in reports]}]


def tables(rows: list[Row]) -> dict[str, str]:
    *problems, memory = rows
    large = [row for row in problems if "methods" in row]
    runs = [
        (row["rank"], run) for row in problems for run in row["runs"] + row.get("tournaments", [])
    ]
    right = [run for rank, run in runs if (run.get("status"), run.get("rank")) == ("success", rank)]
    agreement = (
        f"Of {len(runs)} runs on {len(problems)} problems, {len(right)} succeed "
        "with the serial rank. "
        f"In those, x is within {max(run['error'] for run in right):.0e} of the serial one.\n"
    )

    def timed(run: Row) -> str:
        if run.get("error", 1) <= FIELD_ERROR:
            return figure(run["seconds"])
        return f"none ({run['error']:.0e})" if run else "none"

    iterations = (
        [r["name"] + words, *(run.get("iterations", "none") for run in r[key]), *blanks]
        for key, words, blanks in (
            ("runs", "", [""] * len(PARTS)),
            ("tournaments", ", by a tournament", []),
        )
        for r in large
    )
    times = ([r["name"], timed(r["runs"][1]), *map(timed, r["methods"].values())] for r in large)
    counts = ["1 process", *map(str, PROCESSES[1:]), *(f"{parts:,} parts" for parts in PARTS)]
    return {
        "petsc-agreement": agreement,
        "petsc-iterations": table(["Iterations", *counts], iterations),
        "petsc-times": table(["Seconds", "`petsc::solve`", *METHODS], times),
        "petsc-memory": table(
            ["Processes", "1", "2", "4"], [["Largest peak, MB", *memory["peaks"]]]
        ),
    }
