"""The examples in the docstrings, the manual and examples/ run, and the stub is true."""

import ast
import doctest
import re
import runpy
import sys
from pathlib import Path

import pytest

import basisprec

ROOT = Path(__file__).parents[2]


def test_docstring_examples():
    modules = [module for name, module in sys.modules.items() if name.startswith("basisprec")]
    results = [doctest.testmod(module) for module in modules]
    assert sum(r.failed for r in results) == 0 and sum(r.attempted for r in results) > 0


@pytest.mark.parametrize(
    "page", ["README.md", "docs/python.md", "docs/diagnostics.md", "docs/bounds.md"]
)
def test_manual_examples(page):
    blocks = re.findall(r"^```pycon\n(.*?)^```", (ROOT / page).read_text("utf-8"), re.M | re.S)
    examples = doctest.DocTestParser().get_doctest("\n".join(blocks), {}, page, page, 0)
    failed, attempted = doctest.DocTestRunner().run(examples)
    assert failed == 0 and attempted > 0


def test_the_conformal_map_keeps_angles_and_is_drawn(tmp_path):
    example = runpy.run_path(str(ROOT / "examples" / "conformal_map.py"))
    assert example["main"](tmp_path / "map.png") < 1
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")


def run_example(name, folder):
    found = runpy.run_path(str(ROOT / "examples" / f"{name}.py"))["main"](folder / "plot.png")
    assert (folder / "plot.png").read_bytes().startswith(b"\x89PNG")
    return found


def test_only_the_clustered_error_of_the_wage_panel_is_true(tmp_path):
    plain, clustered = run_example("wage_panel", tmp_path)
    assert plain < 0.7 and 0.8 < clustered < 1.25


def test_the_survey_finds_its_blunder(tmp_path):
    assert run_example("survey_blunder", tmp_path)


def test_cross_validation_comes_close_to_the_best_damping(tmp_path):
    assert run_example("deblurring", tmp_path) < 1.2


def test_the_installed_stub_lists_what_the_core_has():
    folder = Path(basisprec.__file__).parent
    assert (folder / "py.typed").exists()
    declared = {
        getattr(node, "name", ""): node
        for node in ast.parse((folder / "_core.pyi").read_text()).body
    }

    def methods(name):
        own = {node.name for node in declared[name].body if isinstance(node, ast.FunctionDef)}
        return own.union(*(methods(base.id) for base in declared[name].bases))

    for name, thing in vars(basisprec._core).items():
        assert name in declared or name.startswith("_") or name == "version"
        if name.startswith(("Real", "Complex")):
            assert methods(name) - {"__init__"} == {key for key in vars(thing) if key[0] != "_"}
