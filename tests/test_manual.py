"""The manual's commands run, its links lead somewhere, and its tolerances are the code's."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

import nlio
from coindrv.contract import tolerances
from tests.support import COINDRV, EXAMPLES, KNAPSACK_LP, hs071, write, write_nl

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
# These install something, need other machines or a library, or measure for hours.
NOT_RUN = re.compile(r"make |pip |dask |\.venv/|--scheduler|steam\.so|manifest\.csv|pytest")
WITH_EXACT_OUTPUT = ("first-steps", "studies", "diagnosis", "daily", "python")


def blocks(page):
    return re.findall(r"```(\w+) ?(\S*)\n(.*?)```", page.read_text(), re.S)


def commands(text):
    """A block of several lines that belong together is run whole, or not at all."""
    if "manifest.csv" in text:
        return []
    return [line for line in text.splitlines() if not NOT_RUN.search(line)]


def provide_what_the_pages_name():
    shutil.copytree(EXAMPLES, "examples")
    os.mkdir("models")
    for name in ("plan.lp", "models/plan.lp"):
        write(name, KNAPSACK_LP)
    for name in ("coinbonmin.op2", "coincbc.opt", "coincbc.op2", "coinhighs.opt", "coinhighs.op2"):
        write(name, "reslim 60\n")
    write_nl(hs071())


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if any(k == "sh" and commands(text) for k, _, text in blocks(page))],
    ids=lambda page: page.stem,
)
def test_the_commands_of_a_page(page, tmp_path):
    provide_what_the_pages_name()
    if page.stem != "formats":  # which has to make it
        nlio.write(nlio.read("plan.lp"), "plan.mps")
    path = f"{Path(COINDRV).parent}{os.pathsep}{os.environ['PATH']}"
    there, output = os.environ | {"PATH": path, "HOME": str(tmp_path)}, ""
    for kind, name, text in blocks(page):
        if name:
            write(name, text)
        elif kind == "sh":
            script = ["sh", "-ec", "\n".join(commands(text))]
            done = subprocess.run(script, capture_output=True, text=True, env=there)
            assert done.returncode == 0, done.stderr
            output = done.stdout
        elif kind == "text" and page.stem in WITH_EXACT_OUTPUT:
            assert set(text.splitlines()) - {"..."} <= set(output.splitlines()), output


def test_each_link_leads_to_a_page_and_a_heading():
    for page in PAGES:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            titles = re.findall(r"(?m)^#+ (.*)", (page.parent / file if file else page).read_text())
            anchors = [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]
            assert not anchor or anchor in anchors, (page.name, file, anchor)


def test_the_table_of_tolerances_is_the_codes():
    rows = re.findall(r"(?m)^\| `([A-Z_]+)` \| (\S+) \|", (ROOT / "docs/tolerances.md").read_text())
    in_code = {name: value for name, value in vars(tolerances).items() if name.isupper()}
    assert {name: float(value) for name, value in rows} == in_code
