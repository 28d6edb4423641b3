"""Runs basisprec and its peers on the same input, and writes the figures into the docs."""

import argparse
import json
import shutil
import subprocess
import tempfile
from pathlib import Path

import bounded_fits
import distributed
import factorizations
import large_problems
import pages
import quadratic
import scan
import scan_tables
from cases import Collection
from measure import Bench
from suites import CAP, DEFAULT, Row, Suites

ROOT = Path(__file__).resolve().parent.parent


def kernels(build: Path) -> list[Row]:
    command = [str(build / "bench" / "bench_kernels"), "--benchmark_format=json"]
    rows: list[Row] = json.loads(subprocess.check_output(command))["benchmarks"]
    return rows


def scanned(args: argparse.Namespace) -> list[Row]:
    """All cells in the work folder, after a new run of the chosen ones."""
    work = args.work or args.build / "scan"
    if not args.tables_only:
        scan.run(args.build / "basisprec", work, args.only, args.cap, args.jobs, args.ours_only)
    if rows := scan.saved(work):
        print("", *scan_tables.scan(rows).values(), sep="\n")
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    names = f"of {', '.join(pages.BY_SUITE)}; default {', '.join(DEFAULT)}"
    parser.add_argument("suites", nargs="*", help=names)
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared" / "data")
    parser.add_argument("--build", type=Path, default=ROOT / "build")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--cap", type=float, default=CAP, help="seconds for any solver")
    parser.add_argument("--kkt-models", type=int, default=98, help="the smallest of Netlib")
    parser.add_argument("--only", default="", help="a pattern for the cases; keeps the manual")
    parser.add_argument("--tables-only", action="store_true", help="use the last results")
    parser.add_argument("--work", type=Path, help="scan: its files; default scan/ in the build")
    parser.add_argument("--jobs", type=int, default=1, help="scan: families side by side")
    parser.add_argument("--ours-only", action="store_true", help="scan: keep the peers' times")
    parser.add_argument(
        "--race", type=Path, help="large, direct, factorization, petsc: the folder of a race"
    )
    args = parser.parse_args()
    if unknown := set(args.suites) - set(pages.BY_SUITE):
        parser.error(f"unknown suites: {', '.join(unknown)}")
    if {"large", "direct"} & set(args.suites) and not (
        args.race and large_problems.read(args.race)
    ):
        parser.error("large and direct need --race, a folder with our results and the peers'")

    with tempfile.TemporaryDirectory() as scratch:
        cases = Collection(args.data, Path(scratch))
        whole = cases.public and not args.only
        saved = args.build / ("results" if whole else "results-trial")
        saved.mkdir(exist_ok=True)
        bench = Bench(args.build, args.threads)
        shared = Suites(bench, cases, args.cap, args.kkt_models, args.only)
        suites = shared.by_name()
        suites["qp"] = lambda: quadratic.public(shared)
        suites["qp-methods"] = lambda: quadratic.generated(shared)
        suites["petsc"] = lambda: distributed.run(shared, args.race)
        suites["kernels"] = lambda: kernels(args.build)
        suites["bounds"] = bounded_fits.run
        suites["factorization"] = lambda: factorizations.run(args.build, args.race)
        # These keep their results case by case elsewhere, and can gather them without a run.
        gathered = {
            "scan": lambda: scanned(args),
            "large": lambda: large_problems.read(args.race),
            "direct": lambda: large_problems.read_direct(args.race),
        }
        for name in args.suites or DEFAULT:
            if name in gathered or not args.tables_only:
                (saved / f"{name}.json").write_text(json.dumps((suites | gathered)[name]()))

    readme, manual = ROOT / "README.md", ROOT / "docs" / "performance.md"
    if not whole:  # the manual's figures are those of all public data
        readme, manual = (Path(shutil.copy(page, saved)) for page in (readme, manual))
    results = {path.stem: json.loads(path.read_text()) for path in saved.glob("*.json")}
    pages.publish(results, readme, manual)


if __name__ == "__main__":
    main()
