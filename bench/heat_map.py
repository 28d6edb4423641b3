"""The scan as a picture: a square for each cell, coloured by our time over a rival's."""

import math
from itertools import product
from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.colors import LogNorm
from scan import FAMILIES, SIZES, VARIANTS
from scan_tables import QUICK, RIVALS, is_quick, ratio
from suites import Row

WIDEST = 10.0  # the ratio with the deepest colour
DARK = 4.0  # beyond this ratio or its inverse, a label is white


def label(value: float) -> str:
    if value < 1 / WIDEST:
        return f"{value:.2f}".removeprefix("0")
    return f"{value:.0f}" if value >= 9.95 else f"{value:.1f}"


def draw(rows: list[Row], path: Path) -> None:
    by_name = {row["name"]: row for row in rows}
    columns = list(product(VARIANTS, SIZES))
    figure, panels = plt.subplots(len(RIVALS), figsize=(11, 10.5), layout="constrained")
    for axes, (title, rivals) in zip(panels, RIVALS.items(), strict=True):
        values = [[math.nan] * len(columns) for _ in FAMILIES]
        for (i, family), (j, (variant, size)) in product(enumerate(FAMILIES), enumerate(columns)):
            if not (row := by_name.get(f"{family}/{size}/{variant}")):
                continue
            text, colour = "–", "black"
            if value := ratio(row, rivals):
                text = label(value)
                if is_quick(row, rivals):
                    colour = "grey"
                else:
                    values[i][j] = value
                    colour = "black" if 1 / DARK < value < DARK else "white"
            text = text if row["runs"]["auto"]["ok"] else "✗"
            axes.text(j, i, text, color=colour, ha="center", va="center", fontsize=8)
        image = axes.imshow(values, "RdBu_r", LogNorm(1 / WIDEST, WIDEST), aspect="auto")
        axes.set_title(f"Our time over that of {title}")
        axes.set_yticks(range(len(FAMILIES)), FAMILIES)
        axes.set_xticks(range(len(columns)), [size[0].upper() for _, size in columns])
        groups = range(0, len(columns), len(SIZES))
        axes.secondary_xaxis("top").set_xticks([j + (len(SIZES) - 1) / 2 for j in groups], VARIANTS)
        for j in groups[1:]:
            axes.axvline(j - 0.5, color="black", linewidth=0.8)
    ticks = [1 / WIDEST, 0.3, 1, 3, WIDEST]
    bar = figure.colorbar(image, ax=panels, ticks=ticks, format="%g", shrink=0.5, extend="both")
    bar.minorticks_off()
    figure.supxlabel(
        f"S, M, L: the size.   Grey: both within {QUICK} s.   "
        "✗: we have no right answer.   –: no rival has.",
        fontsize=10,
    )
    figure.savefig(path, dpi=100)
