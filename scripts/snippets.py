"""Turns the C++ blocks of the manual into one translation unit."""

import re
from pathlib import Path

# The names that a fragment may use without declaring them.
PRELUDE = """#include <Eigen/IterativeLinearSolvers>
#include <basisprec/basisprec.hpp>
#include <fstream>
#include <iostream>
using Matrix = Eigen::SparseMatrix<double>;
using Eigen::VectorXd;
Matrix A, W;
VectorXd a, b, d, g, w, x, y;
double mu;
"""


def translation_unit(pages: list[Path]) -> str:
    """Includes go first; a program gets a namespace, and a fragment a function if it can."""
    includes = [PRELUDE]
    bodies: list[str] = []
    for page in pages:
        text = page.read_text()
        for block in re.finditer(r"^```cpp\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
            includes += re.findall(r"^#include .*\n", block[1], re.MULTILINE)
            code = re.sub(r"^#include .*", "", block[1], flags=re.MULTILINE)
            name, line = f"snippet{len(bodies)}", text.count("\n", 0, block.start()) + 2
            opening = f"namespace {name} {{" if "int main(" in code else f"void {name}() {{"
            if code.startswith("extern template"):
                opening = 'extern "C++" {'
            bodies.append(f'{opening}\n#line {line} "{page}"\n{code}}}\n')
    return "".join(includes + bodies)
