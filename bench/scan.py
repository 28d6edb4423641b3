"""The scan for cliffs: its cells, and the processes that run them. It imports nothing large."""

import json
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import product
from pathlib import Path

from measure import KEEP_MEMORY, environment_for
from suites import Row

ROUTES = ("cholesky", "basis", "iterative")
PEERS = ("lsmr", "direct")


@dataclass(frozen=True)
class Family:
    """How to treat the matrix of this name in families.py."""

    fills: bool = False  # its normal matrix has a costly factor, so LSMR is the likely winner
    share: float = 1.0  # of the entries at the largest size; less where the peers are slow


@dataclass(frozen=True)
class Variant:
    wide: bool = False
    weights: bool = False
    damping: bool = False
    right_hand_sides: int = 1


FAMILIES = {
    "grid2d": Family(share=0.6),
    "grid3d": Family(fills=True, share=0.5),
    "neighbours": Family(share=0.6),
    "powerlaw": Family(fills=True, share=0.6),
    "islands": Family(),
    "panel2": Family(),
    "panel3": Family(fills=True),
    "covariates": Family(),
    "truss3d": Family(fills=True, share=0.6),
    "band": Family(),
    "splines": Family(),
    "tomography": Family(fills=True, share=0.6),
    "words": Family(fills=True, share=0.6),
    "random": Family(fills=True, share=0.6),
    "totals": Family(fills=True, share=0.6),
    "dense": Family(fills=True),
}
# Entries of the matrix, for one right-hand side and for many.
SIZES = {"small": (20_000, 5_000), "medium": (150_000, 20_000), "large": (1_000_000, 100_000)}
VARIANTS = {
    "tall": Variant(),
    "weights": Variant(weights=True),
    "damping": Variant(damping=True),
    "64": Variant(right_hand_sides=64),
    "wide": Variant(wide=True),
    "wide-weights": Variant(wide=True, weights=True),
    "wide-damping": Variant(wide=True, damping=True),
    "wide-64": Variant(wide=True, right_hand_sides=64),
}


@dataclass(frozen=True)
class Cell:
    name: str
    family: str
    entries: int
    variant: Variant

    @classmethod
    def named(cls, name: str) -> "Cell":
        family, size, variant = name.split("/")
        entries = SIZES[size][VARIANTS[variant].right_hand_sides > 1]
        share = FAMILIES[family].share if size == "large" else 1
        return cls(name, family, round(share * entries), VARIANTS[variant])


CELLS = [Cell.named("/".join(parts)) for parts in product(FAMILIES, SIZES, VARIANTS)]


def result_file(work: Path, cell: Cell) -> Path:
    return work / cell.name / "result.json"


def saved(work: Path) -> list[Row]:
    files = (result_file(work, cell) for cell in CELLS)
    return [json.loads(file.read_text()) for file in files if file.exists()]


def run(command: Path, work: Path, only: str, cap: float, jobs: int, ours_only: bool) -> None:
    """Runs the cells whose names match `only`, with one process for each family."""
    chosen = [cell for cell in CELLS if re.search(only, cell.name)]
    worker = [*KEEP_MEMORY, sys.executable, str(Path(__file__).with_name("scan_worker.py"))]
    worker += [str(command.resolve()), str(work.resolve()), f"--cap={cap}"]
    worker += ["--ours-only"] * ours_only

    def succeeds(family: str) -> bool:
        names = [cell.name for cell in chosen if cell.family == family]
        done = subprocess.run([*worker, "--cells", *names], env=environment_for(1), check=False)
        return done.returncode == 0

    families = list(dict.fromkeys(cell.family for cell in chosen))
    with ThreadPoolExecutor(jobs) as pool:
        outcomes = dict(zip(families, pool.map(succeeds, families), strict=True))
    if broken := [family for family, ended_well in outcomes.items() if not ended_well]:
        sys.exit(f"The scan broke off in {', '.join(broken)}")
