"""The list of engines is the only place that names them."""

import ast
import re
import shutil
import sys
from pathlib import Path

import coindrv
from coindrv.engines import NAMES
from tests.support import KNAPSACK_LP, run, write

PACKAGE = Path(coindrv.__file__).parent


def test_capabilities_and_options_load_no_engine():
    program = (
        "import sys; from coindrv.engines import NAMES; from coindrv.options.listing import usable;"
        "assert all(map(usable, NAMES)); print(*sys.modules)"
    )
    loaded = set(run("-c", program, program=sys.executable).stdout.split())
    assert "coindrv.engines.scip" in loaded
    assert not loaded & {"casadi", "cbcbox", "cyipopt", "highspy", "mip", "pyscipopt", "swiglpk"}


def test_only_the_engines_compare_a_name_with_a_literal():
    found = [
        f"{path}:{node.lineno}"
        for path in PACKAGE.rglob("*.py")
        if PACKAGE / "engines" not in path.parents
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Compare)
        and any(isinstance(part, ast.Constant) and part.value in NAMES for part in ast.walk(node))
    ]
    assert found == []


def test_without_its_line_an_engine_is_gone_and_the_rest_work():
    shutil.copytree(PACKAGE, "coindrv")
    names = Path("coindrv/engines/__init__.py")
    names.write_text(re.sub(r' *"highs",\n', "", names.read_text()))

    def without_highs(*arguments):
        return run("-m", *arguments, program=sys.executable)

    assert "glpk, ipopt" in without_highs("coindrv", "--help").stdout
    without_highs("coindrv.cli.manpages", ".")
    assert {page.stem for page in Path().glob("coindrv-*.1")} == {
        f"coindrv-{name}" for name in NAMES if name != "highs"
    }
    assert without_highs("coindrv", "highs", write("k.lp", KNAPSACK_LP)).returncode == 2
    assert "Objective  21" in without_highs("coindrv", "k.lp").stdout
