"""The ratios of the scan, and its tables."""

import statistics

from scan import CELLS, PEERS, ROUTES
from suites import Row
from tables import fact, figure, route, seconds, solved, table

QUICK = 0.05  # a cell that both sides finish within this many seconds is left out of the ratios
RIVALS = {"the better peer": PEERS, "our best forced route": ROUTES}
WORST = 10  # cells in a list


def our_seconds(row: Row) -> float:
    return seconds(row, "auto") if row["runs"]["auto"]["ok"] else float(row["cap"])


def best(row: Row, rivals: tuple[str, ...]) -> str | None:
    """The quickest that is right. One that was cut off counts as right at that moment."""
    able = [name for name in rivals if row["runs"][name]["ok"] or fact(row, name, "cut_off")]
    return min(able, key=lambda name: seconds(row, name), default=None)


def ratio(row: Row, rivals: tuple[str, ...]) -> float | None:
    rival = best(row, rivals)
    return our_seconds(row) / seconds(row, rival) if rival else None


def is_quick(row: Row, rivals: tuple[str, ...]) -> bool:
    rival = best(row, rivals)
    return rival is not None and max(our_seconds(row), seconds(row, rival)) <= QUICK


def ranked(rows: list[Row], rivals: tuple[str, ...]) -> list[tuple[float, Row]]:
    """The cells that count, the worst first."""
    pairs = [(r, row) for row in rows if (r := ratio(row, rivals)) and not is_quick(row, rivals)]
    return sorted(pairs, key=lambda pair: -pair[0])


def outcome(row: Row, solver: str) -> str:
    if row["runs"][solver]["ok"]:
        return figure(seconds(row, solver))
    if fact(row, solver, "cut_off"):
        return f">{figure(seconds(row, solver))}"
    return f"wrong ({error:.0e})" if (error := fact(row, solver, "error")) else "none"


def progress_line(row: Row) -> str:
    iterations = fact(row, "auto", "iterations")
    ours = f"{outcome(row, 'auto'):>6} {route(row, 'auto'):9} {iterations:5.0f}"
    others = (f"{name} {outcome(row, name):7}" for name in (*ROUTES, *PEERS))
    ratios = (figure(r) if (r := ratio(row, rivals)) else "-" for rivals in RIVALS.values())
    return f"{row['name']:31}{ours} its | {' '.join(others)} | ratios {' '.join(ratios)}"


def summary(rows: list[Row]) -> str:
    def line(name: str, rivals: tuple[str, ...]) -> list[object]:
        pairs, compared = ranked(rows, rivals), [row for row in rows if best(row, rivals)]
        left_out = f"{len(compared) - len(pairs)} of {len(compared)}"
        if not pairs:
            return [name, "", "", left_out]
        mean, (highest, row) = statistics.geometric_mean(r for r, _ in pairs), pairs[0]
        return [name, f"**{mean:.2f}**", f"{figure(highest)}, {row['name']}", left_out]

    direct = " or ".join(sorted({row["direct"] for row in rows}))
    missing = f" The other {len(CELLS) - len(rows)} were not run." * (len(rows) < len(CELLS))
    return (
        table(["Our time over", "Ratio", "Highest", "Left out"], (line(*r) for r in RIVALS.items()))
        + f"\nWe are right in {len(solved(rows, 'auto'))} of {len(rows)} cells.{missing}"
        + f" The direct solver is {direct}.\n"
    )


def worst(rows: list[Row], rivals: tuple[str, ...]) -> str:
    def line(value: float, row: Row) -> list[object]:
        ours = [route(row, "auto"), f"{fact(row, 'auto', 'iterations'):.0f}", outcome(row, "auto")]
        return [row["name"], *ours, *(outcome(row, name) for name in rivals), figure(value)]

    header = ["Cell", "Our route", "Iterations", "Seconds", *(f"`{r}`" for r in rivals), "Ratio"]
    return table(header, (line(*pair) for pair in ranked(rows, rivals)[:WORST]))


def scan(rows: list[Row]) -> dict[str, str]:
    return {
        "scan": summary(rows),
        "scan-peers": worst(rows, PEERS),
        "scan-routes": worst(rows, ROUTES),
    }
