"""Writes results into the README and docs/performance.md, between markers."""

import re
from pathlib import Path

import bounded_fits
import distributed
import factorizations
import large_problems
import quadratic
import scan_tables
import tables
from suites import Row

BY_SUITE = tables.BY_SUITE | {
    "scan": scan_tables.scan,
    "large": large_problems.large,
    "direct": large_problems.direct,
    "bounds": bounded_fits.tables,
    "factorization": factorizations.tables,
    "petsc": distributed.tables,
    "qp": quadratic.public_tables,
    "qp-methods": quadratic.generated_tables,
}
SHARED = "headline-collections"  # a table to which several suites give lines


def with_lines(old: str, new: str) -> str:
    """Replaces the lines of a table that have the same first cell as a new one."""
    lines = {line.split("|")[1]: line for line in (old + new).splitlines(keepends=True)}
    return "".join(lines.values())


def with_table(page: str, name: str, content: str) -> str:
    start, end = f"<!-- {name} -->\n", f"<!-- /{name} -->"

    def block(old: re.Match[str]) -> str:
        return start + (with_lines(old[1], content) if name == SHARED else content) + end

    return re.sub(f"{start}(.*?){end}", block, page, flags=re.DOTALL)


def publish(results: dict[str, list[Row]], readme: Path, manual: Path) -> None:
    """A table whose suite has no results stays as it is."""
    results = {suite: rows for suite, rows in results.items() if rows}
    made = [pair for suite, rows in results.items() for pair in BY_SUITE[suite](rows).items()]
    for page in (readme, manual):
        text = page.read_text()
        for name, content in made:
            text = with_table(text, name, content)
        draft = page.with_suffix(".new")
        draft.write_text(text)
        draft.replace(page)

    # Late imports: their memory would count towards each solver's peak.
    if {"field", "matrices"} <= results.keys():
        import profiles

        profiles.draw(results, manual.with_name("profiles.png"))
    if "scan" in results:
        import heat_map

        heat_map.draw(results["scan"], manual.with_name("scan.png"))
    print(f"The tables are in {readme} and {manual}")
