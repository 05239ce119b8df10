"""MiniZinc, which calls a solver through a .nl file. `make clients` runs this."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

MINIZINC = shutil.which("minizinc", path=os.defpath)
# The two rows meet at x = 1.6 and y = 2.2. Of whole points, (2, 1) is best.
MODEL = """var 0{0}..9{0}: x; var 0{0}..9{0}: y;
constraint x + 2 * y <= 6; constraint 3 * x + y <= 7; solve maximize 2 * x + y;"""


@pytest.mark.parametrize("flags", [[], ["--hexafloat"]])
@pytest.mark.parametrize(("point", "best"), [(".0", [1.6, 2.2]), ("", [2, 1])])
def test_a_solver_configuration_with_supports_nl(point, best, flags, tmp_path):
    assert MINIZINC, "minizinc is missing"
    solver = {"id": "org.coindrv.highs", "name": "coindrv", "version": "1", "mznlib": "-Glinear"}
    solver |= {
        "executable": shutil.which("coindrv-highs"),
        "supportsNL": True,
        "supportsFzn": False,
    }
    Path(tmp_path, "coindrv.msc").write_text(json.dumps(solver))
    Path(tmp_path, "m.mzn").write_text(MODEL.format(point))
    command = [MINIZINC, "--solver", "./coindrv.msc", *flags, "--output-mode", "json", "m.mzn"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "==========" in done.stdout, done.stdout + done.stderr
    found = json.loads(done.stdout[done.stdout.index("{") : done.stdout.index("}") + 1])
    assert [found["x"], found["y"]] == pytest.approx(best)
