"""The HTML page of a run."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from benchmarks.named_models import production
from coindrv.output.page import run_page
from nlio.arrays import Sparse
from nlio.model import linear_model
from tests.support import (
    TEXTBOOK_LP,
    hs071,
    market_split,
    run,
    solve,
    write,
    write_nl,
)


def test_the_report_is_self_contained_and_keeps_names_as_text():
    name = "</script><b>x&"
    write_nl(hs071())
    write("model.col", f"{name}\nb\nc\nd\n")
    run("ipopt", "model.nl", "--report", "r.html")
    page = Path("r.html").read_text()
    assert ("<b>" in page, re.search("https?:|src=|href=", page), "Convergence" in page) == (
        False,
        None,
        True,
    )
    tables = json.loads(re.search('id="tables">(.*?)</script>', page)[1])
    assert tables[0]["rows"][0][:3] == [name, 1, pytest.approx(1)]
    run("scip", market_split(), "nodlim=50", "--report", "r.html")
    assert re.findall("</i>(\\w+)", Path("r.html").read_text()) == ["incumbent", "bound"]


def tables_of(page):
    return {t["title"]: t for t in json.loads(re.search('id="tables">(.*?)</script>', page)[1])}


def test_the_page_of_an_infeasible_model_has_the_cause():
    run(write("m.lp", TEXTBOOK_LP.replace("x <= 4", "x >= 7")), "--report", "r.html")
    page = Path("r.html").read_text()
    shown, _, tucked = page.partition("<details>")
    assert ("There is no solution." in shown, "code 200" in shown, "code 200" in tucked) == (
        True,
        False,
        True,
    )
    assert "plant1: x &gt;= 7\nplant3: 3 x + 2 y &lt;= 18" in page


def test_families_have_their_nonzeros_first_and_a_curve():
    result = solve(production(np.random.default_rng(0)), "highs")
    table = tables_of(run_page(result))["Variables"]
    assert [group["label"] for group in table["groups"]] == ["make", "stock", "buy"]
    for group in table["groups"]:
        is_used = [row[2] > 1e-9 for row in table["rows"][group["first"] :][: group["count"]]]
        assert is_used == sorted(is_used, reverse=True)
    by_week = result.x[::3].reshape(5, 12).sum(axis=0)
    assert table["groups"][0]["curve"]["values"] == pytest.approx(by_week)


def test_the_page_of_a_large_model_stays_small():
    width = 200_000
    x = 1.0 * (np.arange(width) >= width - 3)
    model = linear_model(Sparse.empty(0, width), (np.zeros(0), np.zeros(0)), (x, x))
    page = run_page(solve(model, "highs"))
    first = tables_of(page)["Variables"]["rows"][0]
    assert (len(page) < 2e6, first[:3]) == (True, [f"x{width - 3}", 1, 1])
