"""Checks that the library's includes point down only."""

import re
from pathlib import Path

LAYERS = [
    {"core"},
    {"lu", "cholesky", "krylov"},
    {"basis", "normal", "iterative"},
    {"nullspace"},
    {"route"},
    {"rank", "covariance", "kkt", "presolve"},
    {"lsq", "ipm"},
    {"ceres", "io", "metis", "petsc", "suitesparse"},
]
LEVEL = {folder: level for level, folders in enumerate(LAYERS) for folder in folders}


def violations(include: Path) -> list[str]:
    """Each include of a folder that is neither the header's own nor in a lower layer."""
    found = []
    for header in sorted(include.glob("basisprec/*/**/*.hpp")):
        own = header.relative_to(include).parts[1]
        for other in re.findall(r'#include ["<]basisprec/([\w.]+)', header.read_text()):
            if other != own and LEVEL.get(other, len(LAYERS)) >= LEVEL[own]:
                found.append(f"{header}: {own} must not include {other}")
    return found


def uses_of_internals(folder: Path) -> list[str]:
    """Each file in the folder that names the library's namespace `detail`."""
    files = (file for file in sorted(folder.glob("*pp")) if "basisprec::detail" in file.read_text())
    return [f"{file}: only the public interface is for programs" for file in files]
