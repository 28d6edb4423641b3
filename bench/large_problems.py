"""Reads the results of a race on large problems, and makes their table.

The race leaves a folder NAME-SCALE-SEED for each problem. In it, `size` starts with "ROWS x
COLUMNS", `verdict` has each solver's error, and SOLVER.json has `status`, `cpu`, `mb` and `cap`.
"""

import json
import statistics
from dataclasses import asdict
from pathlib import Path

from measure import Run
from suites import Row
from tables import FIELD_ERROR, fact, figure, route, seconds, table

FULL_SIZE = "-1-0"  # scale 1, seed 0
OURS = "native"
NO_PEERS = (OURS, "wheel", "reference")
DIRECT_PROBLEMS = ("truss3d", "grad3d", "unwrap2d", "akm", "bundle")
DIRECT_PEERS = ("cholmod-amd", "cholmod-metis", "pardiso")
PEER_NAMES = {
    "amg-rs": "classical multigrid",
    "amg-sa": "aggregation multigrid",
    "approx-chol": "approximate Cholesky (`approx-chol`)",
    "apxchol": "approximate Cholesky (`apxchol`)",
    "cg": "Jacobi CG",
    "cholmod-amd": "CHOLMOD",
    "cholmod-metis": "CHOLMOD with METIS",
    "lsmr": "scaled LSMR",
    "mumps": "MUMPS",
    "pardiso": "PARDISO",
    "within": "`within`",
}


def read_run(file: Path, errors: dict[str, float]) -> Run:
    result = json.loads(file.read_text())
    right = result["status"] == "ok" and errors.get(file.stem, 1) <= FIELD_ERROR
    taken = result["info"]["route"] if right and file.stem == OURS else ""
    return Run(right, result["cpu" if right else "cap"], {"peak_mb": result["mb"]}, taken)


def read(race: Path) -> list[Row]:
    """The problems on which we have run and some peer is right."""
    rows = []
    for verdict in sorted(race.glob(f"*{FULL_SIZE}/verdict")):
        folder, errors = verdict.parent, json.loads(verdict.read_text())["errors"]
        runs = {file.stem: read_run(file, errors) for file in folder.glob("*.json")}
        peers = [name for name, run in runs.items() if run.ok and not name.startswith(NO_PEERS)]
        if OURS in runs and peers:
            peer = min(peers, key=lambda name: runs[name].seconds)
            rows.append(
                {
                    "name": folder.name.removesuffix(FULL_SIZE),
                    "unknowns": (folder / "size").read_text().split()[2].rstrip(","),
                    "peer": PEER_NAMES.get(peer, peer),
                    "runs": {"ours": asdict(runs[OURS]), "peer": asdict(runs[peer])},
                }
            )
    return rows


def large(rows: list[Row]) -> dict[str, str]:
    def costs(row: Row, solver: str) -> list[str]:
        return [figure(seconds(row, solver)), f"{fact(row, solver, 'peak_mb'):.0f}"]

    def line(row: Row, *ratios: float) -> list[object]:
        taken = route(row, "ours") or "no right answer"
        ours, theirs = [taken, *costs(row, "ours")], [row["peer"], *costs(row, "peer")]
        return [row["name"], row["unknowns"], *ours, *theirs, *map(figure, ratios)]

    times = [seconds(row, "ours") / seconds(row, "peer") for row in rows]
    peaks = [fact(row, "ours", "peak_mb") / fact(row, "peer", "peak_mb") for row in rows]
    header = ["Problem", "Unknowns", "Our route", "s", "MB", "Best peer", "s", "MB"]
    lines = list(map(line, rows, times, peaks))
    blanks = [""] * (len(header) - 1)
    means = (f"**{statistics.geometric_mean(ratios):.2f}**" for ratios in (times, peaks))
    lines.append(["**Geometric mean**", *blanks, *means])
    lines.append(["**Highest**", *blanks, figure(max(times)), figure(max(peaks))])
    return {"large": table([*header, "Time ratio", "Memory ratio"], lines)}


def read_direct(race: Path) -> list[Row]:
    """Our forced Cholesky route, the best direct peer, and our default from Python and from C++."""
    rows = []
    for name in DIRECT_PROBLEMS:
        folder = race / f"{name}{FULL_SIZE}"
        errors = json.loads((folder / "verdict").read_text())["errors"]
        runs = {file.stem: read_run(file, errors) for file in folder.glob("*.json")}
        peer = min(
            (k for k in DIRECT_PEERS if k in runs and runs[k].ok), key=lambda k: runs[k].seconds
        )
        named = {"ours": f"{OURS}-cholesky", "peer": peer, "wheel": "wheel", "command": OURS}
        chosen = {key: asdict(runs[solver]) for key, solver in named.items()}
        rows.append({"name": name, "peer": PEER_NAMES[peer], "runs": chosen})
    return rows


def direct(rows: list[Row]) -> dict[str, str]:
    def line(row: Row, *ratios: float) -> list[object]:
        ours, theirs = (figure(seconds(row, solver)) for solver in ("ours", "peer"))
        return [row["name"], ours, row["peer"], theirs, *(f"{ratio:.2f}" for ratio in ratios)]

    times = [seconds(row, "ours") / seconds(row, "peer") for row in rows]
    wheel = [seconds(row, "wheel") / seconds(row, "command") for row in rows]
    means = (f"**{statistics.geometric_mean(ratios):.2f}**" for ratios in (times, wheel))
    lines = list(map(line, rows, times, wheel))
    lines.append(["**Geometric mean**", "", "", "", *means])
    header = ["Problem", "Cholesky route, s", "Best direct peer", "s", "Ratio"]
    return {"direct": table([*header, "Python over the command"], lines)}
