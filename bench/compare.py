"""Runs basisprec and its peers on the same input, and writes the tables of docs/performance.md."""

import argparse
import json
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import tables
from cases import Collection
from measure import Bench
from suites import CAP, DEFAULT, Row, Suites

ROOT = Path(__file__).resolve().parent.parent


def kernels(build: Path) -> list[Row]:
    command = [str(build / "bench" / "bench_kernels"), "--benchmark_format=json"]
    rows: list[Row] = json.loads(subprocess.check_output(command))["benchmarks"]
    return rows


def publish(results: dict[str, list[Row]], folder: Path) -> None:
    """Replaces the text between the markers of each table that has results."""
    page = folder / "performance.md"
    text = page.read_text()
    for suite, rows in results.items():
        for name, content in tables.BY_SUITE[suite](rows).items():
            start, end = f"<!-- {name} -->\n", f"<!-- /{name} -->"
            text = re.sub(f"{start}.*?{end}", start + content + end, text, flags=re.DOTALL)
    draft = page.with_suffix(".new")
    draft.write_text(text)
    draft.replace(page)
    if {"field", "matrices"} <= results.keys():
        import profiles  # late: its memory would count towards each solver's peak

        profiles.draw(results, folder / "profiles.png")
    print(f"The tables are in {page}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    names = f"of {', '.join(tables.BY_SUITE)}; default {', '.join(DEFAULT)}"
    parser.add_argument("suites", nargs="*", help=names)
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared" / "data")
    parser.add_argument("--build", type=Path, default=ROOT / "build")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--cap", type=float, default=CAP, help="seconds for any solver")
    parser.add_argument("--kkt-models", type=int, default=98, help="the smallest of Netlib")
    parser.add_argument("--only", default="", help="a pattern for the cases; keeps the manual")
    parser.add_argument("--tables-only", action="store_true", help="use the last results")
    args = parser.parse_args()
    if unknown := set(args.suites) - set(tables.BY_SUITE):
        parser.error(f"unknown suites: {', '.join(unknown)}")

    with tempfile.TemporaryDirectory() as scratch:
        cases = Collection(args.data, Path(scratch))
        whole = cases.public and not args.only
        saved = args.build / ("results" if whole else "results-trial")
        saved.mkdir(exist_ok=True)
        bench = Bench(args.build, args.threads)
        suites = Suites(bench, cases, args.cap, args.kkt_models, args.only).by_name()
        for name in [] if args.tables_only else args.suites or DEFAULT:
            rows = kernels(args.build) if name == "kernels" else suites[name]()
            (saved / f"{name}.json").write_text(json.dumps(rows))

    if not whole:  # the manual's figures are those of all public data
        shutil.copy(ROOT / "docs" / "performance.md", saved)
    results = {path.stem: json.loads(path.read_text()) for path in saved.glob("*.json")}
    publish(results, ROOT / "docs" if whole else saved)


if __name__ == "__main__":
    main()
