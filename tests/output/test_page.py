"""The HTML page of a run."""

import json
import re
from pathlib import Path

import pytest

from tests.support import (
    hs071,
    market_split,
    run,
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
