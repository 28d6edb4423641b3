"""The static checks. Arguments name the kinds to run; none means all."""

import os
import re
import subprocess
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

import layers
import nanobind
import snippets

SCRATCH = Path("build-lint")
STRICT = ["-Wall", "-Wextra", "-Wpedantic", "-Werror"]
PETSC = subprocess.check_output(["pkg-config", "--cflags-only-I", "PETSc", "mpi"], text=True)
FLAGS = [
    *(f"-isystem{flag[2:]}" for flag in PETSC.split()),
    *("-std=c++17", "-fopenmp", "-Iinclude", "-Itests", "-Iexamples"),
    *("-isystem", "/usr/include/eigen3", "-isystem", "/usr/include/suitesparse"),
]
# What the build defines for the programs.
DEFINITIONS = [
    '-DBASISPREC_VERSION=""',
    "-DBASISPREC_MODULE=_core",
    "-DBASISPREC_CLI_METIS",
    "-DBASISPREC_CLI_SUITESPARSE",
    "-DBASISPREC_EXTERNAL_THREADS",
    "-DBASISPREC_TEST_SUITESPARSE",
    "-DEIGEN_RUNTIME_NO_MALLOC",
]

OTHER_SCALARS = ["float", "long double", "std::complex<float>", "std::complex<double>"]

COMMON_HEADERS = [
    "basisprec/basis/basis_core.hpp",
    "basisprec/core/compressed.hpp",
    "basisprec/core/types.hpp",
]

Job = tuple[str, list[str]]


def sources(*patterns: str) -> list[str]:
    listing = ["git", "ls-files", "--cached", "--others", "--exclude-standard", *patterns]
    names = subprocess.run(listing, capture_output=True, text=True, check=True).stdout.split()
    return [name for name in names if Path(name).exists()]


def scratch_file(name: str, text: str) -> str:
    SCRATCH.mkdir(exist_ok=True)
    (SCRATCH / name).write_text(text)
    return str(SCRATCH / name)


def binding_flags() -> list[str]:
    folders = (sysconfig.get_path("include"), nanobind.include_dir())
    return [f"-isystem{folder}" for folder in folders]


def tidy_jobs() -> list[Job]:
    """Nearly all the time goes into instances of templates. So the files share three translation
    units, and only one of those instantiates the engines, for one scalar."""
    files = [name for name in sources("*.cpp") if name != "tests/support/main.cpp"]
    petsc = [name for name in files if re.search("include .*petsc", Path(name).read_text())]
    tests = [name for name in files if name.startswith("tests/") and name not in petsc]
    programs = [name for name in files if name not in petsc + tests]
    jobs = []
    for unit, members in (("tests", tests), ("programs", programs), ("petsc", petsc)):
        text = ""
        for number, name in enumerate(members):
            entries = ("main", "LLVMFuzzerTestOneInput")
            text += "".join(f"#define {entry} entry{number} // NOLINT\n" for entry in entries)
            text += f'#include "../{name}" // NOLINT\n'
            text += "".join(f"#undef {entry}\n" for entry in entries)
        file = scratch_file(f"{unit}.cpp", text)
        left_out = OTHER_SCALARS if unit == "programs" else [*OTHER_SCALARS, "double"]
        externs = " ".join(f"list(extern, {scalar})" for scalar in left_out)
        as_compiled = f"-DBASISPREC_COMPILED_SCALARS(list)={externs}"
        scratch_file("basisprec_compiled_scalars.hpp", "")
        flags = [
            *FLAGS,
            *DEFINITIONS,
            *binding_flags(),
            "-DBASISPREC_COMPILED",
            as_compiled,
            f"-I{SCRATCH}",
        ]
        jobs.append(
            ("tidy", [os.environ.get("CLANG_TIDY", "clang-tidy"), "--quiet", file, "--", *flags])
        )
    return jobs


@cache
def included_by(header: Path) -> set[str]:
    """The library's headers that this one includes, directly or not."""
    direct = set(re.findall(r'#include "(basisprec/.*)"', header.read_text()))
    return direct.union(*(included_by(Path("include", name)) for name in direct))


def header_jobs() -> list[Job]:
    """A header that includes one of the common ones anyway gets it precompiled."""
    compiler = ["g++", *FLAGS, *STRICT]

    def precompiled(name: str) -> str:
        prefix = scratch_file(name.replace("/", "_"), f'#include "{name}"\n')
        subprocess.run([*compiler, prefix, "-o", f"{prefix}.gch"], check=True)
        return prefix

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        prefixes = dict(zip(COMMON_HEADERS, pool.map(precompiled, COMMON_HEADERS), strict=True))
    jobs = []
    for header in sources("include/*.hpp"):
        alone = scratch_file(header.replace("/", "_") + ".cpp", f'#include "../{header}"\n')
        included = included_by(Path(header))
        usable = [f"-include{prefix}" for name, prefix in prefixes.items() if name in included]
        jobs.append(("headers", [*compiler, *usable[:1], "-fsyntax-only", alone]))
    return jobs


def all_jobs(kinds: list[str]) -> list[Job]:
    pages = [Path(name) for name in sources("*.md")]
    manual = scratch_file("snippets.cpp", snippets.without_output(pages))
    jobs = [*tidy_jobs(), ("docs", ["clang++", "-fsyntax-only", *FLAGS, manual])]
    return [
        *jobs,
        *(header_jobs() if not kinds or "headers" in kinds else []),
        ("docs", ["doxygen", "docs/Doxyfile"]),
        ("format", ["clang-format", "--dry-run", "-Werror", *sources("*.hpp", "*.cpp", "*.cxx")]),
        ("python", ["ruff", "check", "--quiet", "."]),
        ("python", ["ruff", "format", "--quiet", "--diff", *sources("*.py", "*.pyi")]),
        ("python", ["mypy", *sources("*.py", "*.pyi", ":!tests")]),
    ]


def complaint(job: Job) -> str:
    done = subprocess.run(job[1], capture_output=True, text=True, check=False)
    return f"{' '.join(job[1][:3])} failed:\n{done.stdout}{done.stderr}" if done.returncode else ""


def main(kinds: list[str]) -> int:
    jobs = [job for job in all_jobs(kinds) if not kinds or job[0] in kinds]
    if not jobs:
        sys.exit("the kinds are tidy, headers, docs, format and python")
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        complaints = [text for text in pool.map(complaint, jobs) if text]
    complaints += layers.violations(Path("include")) + layers.uses_of_internals(Path("cli"))
    print("\n".join([*complaints, f"lint: {len(jobs) + 1} checks, {len(complaints)} complaints"]))
    return 1 if complaints else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
