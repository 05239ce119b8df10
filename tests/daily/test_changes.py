"""--set, against files that were edited as text."""

import random
from pathlib import Path

import numpy as np
import pytest

import coindrv
import nlio
from coindrv.reformulate.changes import FIELDS
from tests.support import TEXTBOOK_LP, run, run_json, write

COLUMNS = ["x[1]", "x[2]", "x[10]", "y.a", "y?", "z"]
ROWS = ["need[1]", "need[2]", "cap.a", "cap.b", "tie"]
# Each pattern, with the members that it has to reach.
OF_COLUMNS = {"x[1]": [0], "x[1*": [0, 2], "x[*]": [0, 1, 2], "y?": [4], "y*": [3, 4], "*.a": [3]}
OF_ROWS = {"need[1]": [0], "need*": [0, 1], "cap.b": [3], "tie": [4], "*e*": [0, 1, 4]}


def drawn(rng):
    def numbers(count, low, high):
        return [float(rng.randint(low, high)) for _ in range(count)]

    return {
        "cost": numbers(6, -5, 9),
        "lower": numbers(6, 0, 1),
        "upper": numbers(6, 8, 20),
        "rhs": numbers(2, 10, 20) + numbers(2, 150, 300) + numbers(1, 60, 90),
        "rows": [numbers(6, 1, 5) for _ in ROWS],
    }


def as_file(data, form):
    """As MPS text, in which any name is allowed."""
    lines = [
        "NAME m",
        "ROWS",
        " N goal",
        *(f" {s} {r}" for s, r in zip("GGLLE", ROWS, strict=True)),
    ]
    lines.append("COLUMNS")
    for j, name in enumerate(COLUMNS):
        lines.append(f" {name} goal {data['cost'][j]!r}")
        lines += [f" {name} {row} {data['rows'][i][j]!r}" for i, row in enumerate(ROWS)]
    lines += ["RHS", *(f" b {r} {v!r}" for r, v in zip(ROWS, data["rhs"], strict=True)), "BOUNDS"]
    for name, lower, upper in zip(COLUMNS, data["lower"], data["upper"], strict=True):
        lines += [f" LO b {name} {lower!r}", f" UP b {name} {upper!r}"]
    path = write("m.mps", "\n".join([*lines, "ENDATA\n"]))
    if form != "mps":
        nlio.write(nlio.read(path), path := f"m.{form}")
    return path


def edited(data, field, rng, may_have_brackets):
    """Changes the data, and gives the same change as a text."""
    patterns = OF_ROWS if field == "rhs" else OF_COLUMNS
    if not may_have_brackets:  # the LP format has other names for those
        patterns = {"cap.b": [3], "tie": [4]} if field == "rhs" else {"z": [5], "y.*": [3]}
    patterns = {p: m for p, m in patterns.items() if p != "*.a" or field in ("cost", "value")}
    pattern, scales = rng.choice(list(patterns)), field != "value" and rng.random() < 0.5
    number = rng.choice([0.5, 1.25]) if scales else float(rng.randint(2, 7))
    number *= 10 if field == "rhs" and not scales else 1
    for key in ("lower", "upper") if field == "value" else (field,):
        for k in patterns[pattern]:
            data[key][k] = data[key][k] * number if scales else number
    return f"{pattern}.{field}{'*' * scales}={number}"


@pytest.mark.parametrize("form", ["mps", "lp", "nl"])
@pytest.mark.parametrize("field", FIELDS)
def test_a_run_with_set_equals_one_on_the_edited_file(field, form):
    for seed in range(3):
        data = drawn(rng := random.Random(f"{field}{form}{seed}"))
        model = nlio.read(as_file(data, form))
        texts = [
            edited(data, each, rng, form != "lp") for each in (field, rng.choice(list(FIELDS)))
        ]
        changed, by_hand = coindrv.solve(model, changes=texts), coindrv.solve(as_file(data, form))
        for name in ("col_lower", "col_upper", "row_lower", "row_upper"):
            assert np.array_equal(getattr(changed.model, name), getattr(by_hand.model, name))
        assert (changed.status, changed.objective) == (
            by_hand.status,
            pytest.approx(by_hand.objective),
        )


def test_the_flag_is_recorded_and_leaves_the_models_own_sol():
    run(path := write("m.lp", TEXTBOOK_LP))
    own, change = Path("m.sol").read_text(), ("--set", "plant2.upper=18")
    # With y up to 9, the third plant alone binds.
    result = run_json(path, *change)
    assert (result["objective"], Path("m.sol").read_text()) == (45, own)
    assert result["changes"] == [{"text": "plant2.upper=18", "variables": 0, "rows": 1}]
    run(path, *change, "-o", "more.sol")
    assert [run("check", path, "more.sol", *each).returncode for each in (change, ())] == [0, 1]
    assert "explain m.lp --set x.lower=5" in run(path, "--set", "x.lower=5").stdout
    assert "bound: x >= 5" in run("explain", path, "--set", "x.lower=5").stdout


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("plant9.rhs=1", "no row matches plant9; one name is plant"),
        ("x.rhs=1", "a variable does, but has no rhs"),
        ("x.price=1", "price is none of the fields"),
        ("x=1", "write PATTERN.FIELD=VALUE"),
        ("x.cost=nan", "no number that cost can take"),
        ("x.lower=inf", "no number that lower can take"),
        ("x.value*=2", "x is not fixed"),
    ],
)
def test_a_wrong_change_is_refused(text, cause):
    done = run(write("m.lp", TEXTBOOK_LP), "--set", text)
    assert (done.returncode, cause in done.stderr) == (2, True), done.stderr
