"""Compiles misuse.cxx with the command in the arguments, and looks for each of its messages."""

import subprocess
import sys
from pathlib import Path

MESSAGES = [
    "the scalar must be float, double",
    "the matrix has another scalar type",
    "the vector has another scalar type",
    "weights are real",
    "an operator is an Eigen matrix",
    "a preconditioner is NoPreconditioner",
    "x must be writable",
    "x has another scalar type",
    "a permutation has no scalar type",
]

source = Path(__file__).with_name("misuse.cxx")
command = [*sys.argv[1:], "-std=c++17", "-fsyntax-only", source]
output = subprocess.run(command, capture_output=True, text=True, check=False).stderr
errors = "\n".join(line for line in output.splitlines() if "error:" in line)
missing = [message for message in MESSAGES if f"basisprec: {message}" not in errors]
sys.exit(f"missing: {missing}\n{errors}" if missing else 0)
