"""coindrv compare."""

import csv
import json
from pathlib import Path

from tests.support import KNAPSACK_LP, TEXTBOOK_LP, run, write


def both(text, *change):
    run(path := write("m.lp", text), "--json", "a.json")
    run(path, "--json", "b.json", *change)
    lines = csv.reader(run("compare", "a.json", "b.json", "--csv", "-").stdout.splitlines())
    return run("compare", "a.json", "b.json").stdout, {line[1]: line[3:] for line in lines}


def test_moves_and_binding_rows():
    # At a profit of 9 for x, the best corner is (4, 3) in place of (2, 6).
    text, table = both(TEXTBOOK_LP, "--set", "x.cost=9")
    assert "changes by +15 (+41.7%)" in text and "with x.cost=9" in text
    assert "1 row(s) become binding:\n  plant1\n\n1 row(s) cease to bind:\n  plant2" in text
    assert (table["y"], table["plant1"][-1], "plant3" in table) == (
        ["6.0", "3.0", "-3.0", ""],
        "becomes binding",
        False,
    )


def test_choices_that_flip():
    # Without c, the best is a and b, which are worth 19.
    text, table = both(KNAPSACK_LP, "--set", "c.value=0")
    assert "3 discrete choice(s) change" in text
    assert [name for name, cells in table.items() if cells[-1] == "discrete"] == ["a", "c", "d"]


def test_an_older_result_other_names_and_no_point():
    both(TEXTBOOK_LP, "--set", "x.lower=9")
    assert "infeasible, no point" in run("compare", "a.json", "b.json").stdout
    old = json.loads(Path("a.json").read_text())
    del old["integer_variables"], old["binding_constraints"]
    old["variables"][0]["name"] = "=old"
    write("old.json", json.dumps(old))
    assert (
        "Only A has 1 variable(s): =old"
        in run("compare", "old.json", "a.json", "--csv", "d.csv").stdout
    )
    assert "variable,'=old,,2.0,,,only in A" in Path("d.csv").read_text()


def test_what_is_no_result_is_refused():
    for text, cause in (("{\n,", "bad.json:2: this is not JSON"), ("[1]", "no result of a solve")):
        done = run("compare", write("bad.json", text), "bad.json")
        assert (done.returncode, cause in done.stderr) == (2, True)
