"""Turns the rows of the experiments into Markdown tables."""

import copy
import math
import statistics
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from suites import KKT_CAP, KKT_SOLVERS, LP_PEERS, PYTHON_PEERS, RHOS, Row

QUICK = 0.1  # a case that both finish within this many seconds is left out of the ratios
FIELD_ERROR = 1e-6  # in the fitted values, above which a solution counts as wrong
SMALL_KERNEL = 8  # the largest nullity that counts as small
SPQR = "SuiteSparseQR"
THESIS_PDS_20 = {  # Table 6 of Schork 2018, by ρ, in the order of our columns
    "1.1": (2708, 3700, 3546, 3554),
    "2": (1899, 4370, 1981, 4109),
    "4": (1654, 5738, 1648, 5564),
    "10": (1492, 9225, 1493, 8869),
}


def table(header: list[str], rows: Iterable[Iterable[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(map(str, line)) + " |\n" for line in lines)


def figure(value: float) -> str:
    """Two digits, or all those before the point."""
    return f"{value:.2g}" if value < 10 else f"{value:.0f}"


def seconds(row: Row, solver: str) -> float:
    return max(float(row["runs"][solver]["seconds"]), 1e-6)


def fact(row: Row, solver: str, key: str) -> float:
    return float(row["runs"][solver]["facts"].get(key, 0))


def solved(rows: list[Row], *solvers: str) -> list[Row]:
    return [row for row in rows if all(row["runs"][solver]["ok"] for solver in solvers)]


def slow_enough(rows: list[Row], *solvers: str) -> list[Row]:
    return [row for row in rows if max(seconds(row, solver) for solver in solvers) > QUICK]


def route(row: Row, solver: str) -> str:
    return str(row["runs"][solver].get("route", "")).replace("cholesky", "Cholesky")


@dataclass
class Comparison:
    """Our solver against a peer. Only quick cases are ever said to be left out."""

    work: str
    peer_name: str
    rows: list[Row]
    ours: str
    peer: str
    where_right: bool = False  # compares only the cases that the peer gets right
    with_quick: bool = False

    def compared(self) -> list[Row]:
        return solved(self.rows, self.peer) if self.where_right else self.rows

    def timed(self) -> list[Row]:
        rows = self.compared()
        return rows if self.with_quick else slow_enough(rows, self.ours, self.peer)

    def cells(self) -> dict[str, str]:
        timed, compared = self.timed(), self.compared()
        ratios = sorted((seconds(r, self.ours) / seconds(r, self.peer), r["name"]) for r in timed)
        mean = f"**{statistics.geometric_mean(r for r, _ in ratios):.2g}**" if ratios else ""
        worst = (f"{name.split('/')[-1]} {ratio:.2g}" for ratio, name in ratios[:-4:-1])
        routes = Counter(filter(None, (route(row, self.ours) for row in timed)))
        right = (str(len(solved(self.rows, solver))) for solver in (self.ours, self.peer))
        return {
            "Work": self.work,
            "Peer": self.peer_name + ", where it is right" * self.where_right,
            "Ratio": mean,
            "Our routes": ", ".join(f"{name} {count}" for name, count in routes.most_common()),
            "Left out": f"{len(compared) - len(timed)} of {len(compared)}",
            "Highest ratios": ", ".join(worst),
            "Right": f"{' : '.join(right)} of {len(self.rows)}",
        }


def ratio_table(lines: list[Comparison]) -> str:
    header = ["Work", "Peer", "Ratio", "Left out", "Highest ratios", "Right"]
    return table(header, (map(line.cells().get, header) for line in lines))


def headline_table(lines: list[Comparison], note: str = "") -> str:
    """For the README. The note follows the name of each work."""
    header = ["Work", "Peer", "Ratio", "Our routes", "Left out", "Right"]
    cells = (line.cells() | {"Work": line.work + note} for line in lines)
    return table(header, (map(line.get, header) for line in cells))


def judged(rows: list[Row], largest_error: float = math.inf) -> list[Row]:
    """Also takes a rank that differs from a published one, and a large error, for wrong."""
    rows = copy.deepcopy(rows)
    for row in rows:
        for solver, run in row["runs"].items():
            if row["rank"] is None:
                continue
            if solver.endswith("rank"):
                run["ok"] = run["ok"] and fact(row, solver, "rank") == row["rank"]
            run["ok"] = run["ok"] and fact(row, solver, "error") <= largest_error
    return rows


def duration(row: Row, solver: str) -> str:
    return f"{seconds(row, solver):.2g}" if fact(row, solver, "finished") else "none"


def time_and_error(row: Row, solver: str) -> str:
    if fact(row, solver, "too_large"):
        return "too large"
    error = f" ({fact(row, solver, 'error'):.0e})" * bool(fact(row, solver, "finished"))
    return duration(row, solver) + error


def field(rows: list[Row]) -> dict[str, str]:
    def detail(row: Row) -> list[object]:
        ranks = (duration(row, "rank"), route(row, "rank"), duration(row, "spqr-rank"))
        peers = (time_and_error(row, solver) for solver in ("spqr-lsq", "cholmod"))
        ours = (time_and_error(row, "min-norm"), route(row, "min-norm"))
        return [row["name"], *ranks, *ours, *peers]

    rows, work = judged(rows, FIELD_ERROR), "least squares"
    lines = [
        Comparison("rank", SPQR, rows, "rank", "spqr-rank", with_quick=True),
        Comparison(work, SPQR, rows, "min-norm", "spqr-lsq", with_quick=True),
        Comparison(work, "CHOLMOD", rows, "min-norm", "cholmod", where_right=True, with_quick=True),
    ]
    header = ["Problem", "Our rank", "Route", "Its rank", "Our least squares", "Route"]
    errors = [fact(row, "min-norm", "error") for row in rows if row["rank"] is not None]
    note = (
        f"\nOur fitted values are within {max(errors, default=0):.0e} of the published ones"
        " wherever the rank is clear.\n"
    )
    return {
        "field": ratio_table(lines),
        "field-details": table([*header, SPQR, "CHOLMOD"], map(detail, rows)),
        "headline-field": headline_table(lines) + note * bool(errors),
    }


def estimation(rows: list[Row]) -> dict[str, str]:
    def line(work: str, solver: str, name: str, chosen: list[Row]) -> list[object]:
        cells = Comparison(work, "", chosen, solver, "min-norm", with_quick=True).cells()
        mean, worst = cells["Ratio"], cells["Highest ratios"]
        return [work, name, mean, worst, f"{len(solved(chosen, solver))} of {len(chosen)}"]

    small = [row for row in rows if fact(row, "min-norm", "nullity") <= SMALL_KERNEL]
    kinds = {"small": small, "large": [row for row in rows if row not in small]}
    works = {
        "all standard errors": "errors",
        "all leverages": "leverages",
        "new values": "new-values",
        "new λ": "new-damping",
    }
    lines = [line(*work, *kind) for kind in kinds.items() for work in works.items()]
    header = ["Work", "Kernel", "Over a cold solve", "Highest ratios", "Finished"]
    return {"estimation": table(header, lines)}


def matrices(rows: list[Row]) -> dict[str, str]:
    def memory(row: Row) -> list[object]:
        ours, theirs = fact(row, "rank", "peak_mb"), fact(row, "spqr-rank", "peak_mb")
        finished = fact(row, "spqr-rank", "finished")
        factor = f"{fact(row, 'spqr-rank', 'factor_mb'):.0f}" if finished else "cut off"
        return [row["name"], factor, f"{theirs:.0f}", f"{ours:.0f}", f"{ours / theirs:.2f}"]

    def is_large(row: Row) -> bool:
        return fact(row, "spqr-rank", "factor_mb") > 100 or not fact(row, "spqr-rank", "finished")

    rows = judged(rows)
    lines = [
        Comparison("rank", SPQR, rows, "rank", "spqr-rank"),
        Comparison("least squares", SPQR, rows, "lsq", "spqr-lsq"),
        Comparison("least squares", "CHOLMOD", rows, "lsq", "cholmod", where_right=True),
    ]
    header = ["Matrix", "Its factor, MB", "Its peak, MB", "Our peak, MB", "Ratio"]
    return {
        "matrices": ratio_table(lines),
        "headline-collections": headline_table(lines[:2], ", public collections"),
        "memory": table(header, map(memory, filter(is_large, rows))),
    }


def weighted(rows: list[Row]) -> dict[str, str]:
    work = "weights over 1e±3"
    lines = [
        Comparison(work, SPQR, rows, "lsq", "spqr-lsq"),
        Comparison(work, "CHOLMOD", rows, "lsq", "cholmod", where_right=True),
        Comparison(work, "Eigen's least-squares CG", rows, "lsq", "eigen-cg"),
        Comparison("weights changed by up to 2", "our cold solve", rows, "warm", "lsq"),
    ]
    return {"weighted": ratio_table(lines), "headline-collections": headline_table(lines[:1])}


def python(rows: list[Row]) -> dict[str, str]:
    rows, solvers = judged(rows, FIELD_ERROR), ("lstsq", *PYTHON_PEERS)
    lines = [[row["name"], *(time_and_error(row, solver) for solver in solvers)] for row in rows]
    clear = [row for row in rows if row["rank"] is not None]
    right = (f"{len(solved(clear, solver))} of {len(clear)}" for solver in solvers)
    lines.append(["**Right, with a clear gap**", *right])
    mean = statistics.geometric_mean(seconds(r, "lstsq") / seconds(r, "min-norm") for r in rows)
    note = f"\nA call from Python takes **{mean:.2f}** of the time in C++, compiled for the host.\n"
    return {
        "python": table(
            ["Problem", "`basisprec.lstsq`", "`lsmr`", "`spsolve`", "Dense `lstsq`"], lines
        )
        + note
    }


def lp(rows: list[Row]) -> dict[str, str]:
    def detail(row: Row) -> list[object]:
        counts = (f"{fact(row, 'lp', key):.0f}" for key in ("iterations", "krylov_iterations"))
        times = (
            f"{seconds(row, solver):.1f}" if row["runs"][solver]["ok"] else "none"
            for solver in ("lp", *LP_PEERS)
        )
        return [row["name"].split("/")[-1], *counts, *times]

    longest = sorted(rows, key=lambda row: -seconds(row, "lp"))[:10]
    header = ["Model", "Steps", "CR iterations", "basisprec, s", "IPX, s", "HiPO, s"]
    lines = [Comparison("LP", v, rows, "lp", k, where_right=True) for k, v in LP_PEERS.items()]
    return {
        "headline-collections": headline_table(lines[:1]),
        "lp": ratio_table(lines) + "\nOur longest runs:\n\n" + table(header, map(detail, longest)),
    }


def warm(rows: list[Row]) -> dict[str, str]:
    def line(name: str, group: list[Row]) -> list[object]:
        def total(key: str) -> float:
            return sum(fact(row, "warm", key) for row in group)

        steps = (f"{total(key):.0f}" for key in ("steps", "cold_steps"))
        ratios = (total(key) / max(total(f"cold_{key}"), 1e-6) for key in ("steps", "seconds"))
        return [name, len(group), *steps, *(f"{ratio:.2f}" for ratio in ratios)]

    agreed = solved(rows, "warm")
    optimal = [row for row in agreed if fact(row, "warm", "optimal")]
    lines = [
        line("has an optimum", optimal),
        line("has none", [row for row in agreed if row not in optimal]),
        line("all", agreed),
    ]
    header = ["The changed model", "Models", "Warm steps", "Cold steps", "Ratio", "Ratio in time"]
    note = f"\nBoth finish and agree on {len(agreed)} of {len(rows)} models.\n"
    return {"warm": table(header, lines) + note}


def scaling(rows: list[Row]) -> dict[str, str]:
    def line(row: Row) -> list[object]:
        cells: list[object] = [row["name"], route(row, "min-norm")]
        cells.append(f"{fact(row, 'min-norm', 'factor_mb'):.3g}")
        for solver in ("min-norm", "spqr-lsq"):
            cells += [duration(row, solver), f"{fact(row, solver, 'peak_mb'):.0f}"]
        return cells

    header = ["Problem", "Route", "Factor, MB", "Seconds", "Peak, MB", f"{SPQR}, s", "Peak, MB"]
    return {"scaling": table(header, map(line, rows))}


def kkt(rows: list[Row]) -> dict[str, str]:
    def comparison(names: dict[str, str]) -> str:
        common = solved(rows, *names)
        keys = ("iterations", "basis_steps", "krylov_iterations", "basis_updates")
        lines = [
            [
                name,
                len(solved(rows, solver)),
                *(f"{sum(fact(row, solver, key) for row in common):.0f}" for key in keys),
                f"{sum(seconds(row, solver) for row in common):.1f}",
                f"{max(fact(row, solver, 'peak_mb') for row in rows):.0f}",
            ]
            for solver, name in names.items()
        ]
        header = ["", f"Solved in {KKT_CAP:g} s", "Steps", "On a basis", "Krylov iterations"]
        note = f"\nThe sums are over the {len(common)} of {len(rows)} models that all solve.\n"
        return table([*header, "Basis updates", "Seconds", "Largest peak, MB"], lines) + note

    return {
        "kkt": comparison({name: f"`{name}`" for name in KKT_SOLVERS}),
        "maxweight": comparison({"basis": "maximum volume", "maxweight": "maximum weight"}),
    }


def searches(rows: list[Row]) -> dict[str, str]:
    def counts(row: Row, rho: str) -> list[str]:
        ours = (
            f"{fact(row, f'{method} {rho}', key):.0f}"
            for method in ("heuristic", "sequential")
            for key in ("basis_updates", "krylov_iterations")
        )
        if not row["name"].endswith("pds-20"):
            return list(ours)
        return [f"{own} ({his})" for own, his in zip(ours, THESIS_PDS_20[rho], strict=True)]

    header = ["Model", "ρ", "Heuristic: updates", "CR", "Sequential: updates", "CR"]
    lines = ([r["name"].split("/")[-1], rho, *counts(r, rho)] for r in rows for rho in RHOS)
    return {"searches": table(header, lines)}


def kernels(rows: list[dict[str, Any]]) -> dict[str, str]:
    def line(row: dict[str, Any]) -> list[object]:
        name = row["name"].replace("/real_time", "").replace("/iterations:300", "")
        rate = f"{row['bytes_per_second'] / 1e9:.1f}" if "bytes_per_second" in row else ""
        time = float(f"{row['real_time'] / 1e3:.3g}")
        return [
            f"`{name.replace('basisprec::', '').replace('bench::', '')}`",
            f"{time:,.10g}",
            rate,
        ]

    accuracy = [row for row in rows if "error" in row]
    return {
        "kernels": table(["Benchmark", "µs", "GB/s"], (line(r) for r in rows if "error" not in r)),
        "accuracy": table(
            ["Weights", *(f"1e±{row['name'].split('/')[1]}" for row in accuracy)],
            [
                ["largest error in x", *(f"{row['error']:.0e}" for row in accuracy)],
                ["`Success`", *("yes" if row["success"] else "no" for row in accuracy)],
            ],
        ),
    }


def compilation(rows: list[Row]) -> dict[str, str]:
    def line(row: Row) -> list[object]:
        theirs = seconds(row, "eigen-qr")
        ours = (seconds(row, solver) for solver in ("lsq", "compiled"))
        return [f"`{row['name']}`", f"{theirs:.1f}", *(f"{s:.1f} ({s / theirs:.1f})" for s in ours)]

    header = ["Compiler", "`SparseQR`", "Header-only", "With `basisprec::compiled`"]
    return {"compilation": table(header, map(line, rows))}


FITS = (field, estimation, matrices, weighted, scaling, python)
BY_SUITE = {
    suite.__name__: suite for suite in (*FITS, lp, warm, kkt, searches, kernels, compilation)
}
