import math
import struct
from pathlib import Path

import numpy as np
import pytest

import nlio
from tests.support import hs071, nl_text, solve, write, write_nl

A, B = 0.6, -2.5
VALUES = {
    "o0;v0;v1": A + B,
    "o1;v0;v1": A - B,
    "o2;v0;v1": A * B,
    "o3;v0;v1": A / B,
    "o4;v1;v0": math.fmod(B, A),
    "o5;v0;v1": A**B,
    "o6;v0;v1": A - B,
    "o6;v1;v0": 0,
    "o11;3;v0;v1;n7": B,
    "o12;3;v0;v1;n-7": A,
    "o12;1;v1": B,
    "o13;v1": -3,
    "o14;v1": -2,
    "o15;v1": 2.5,
    "o16;v1": 2.5,
    "o35;o22;v1;v0;s3;l4": 3,
    "o35;o23;v0;v1;s3;l4": 4,
    "o35;o21;o28;v0;n0;o29;v1;n0;n1;n2": 2,
    "o35;o20;o24;v0;n0;o30;v1;n0;n1;n2": 1,
    "o35;o34;o24;v0;v0;o43;v1;n5": 5,
    "o35;o70;2;o29;v0;n0;o22;v1;n0;n1;n2": 1,
    **{
        f"o{code};v0": getattr(math, name)(A)
        for code, name in enumerate(
            ["tanh", "tan", "sqrt", "sinh", "sin", "log10", "log", "exp", "cosh", "cos", "atanh"],
            37,
        )
    },
    "o48;v0;v1": math.atan2(A, B),
    "o49;v0": math.atan(A),
    "o50;v0": math.asinh(A),
    "o51;v0": math.asin(A),
    "o52;o16;v1": math.acosh(2.5),
    "o53;v0": math.acos(A),
    "o54;4;v0;v1;n1;v0": 2 * A + B + 1,
    "o55;v1;v0": -4,
    "o56;o3;v1;v0;n2": -4.2,
    "o57;o3;v1;v0;n2": -4.17,
    "o58;o3;v1;v0;n2": -4.16,
    # Slope 3 up to -1, 1 up to 0.5 and then -2, with the value 0 at 0.
    "o64;3;n3;n-1;n1;n0.5;n-2;v0": 0.5 - 2 * 0.1,
    "o64;3;n3;n-1;n1;n0.5;n-2;v1": -1 - 3 * 1.5,
    "o76;v1;n3": B**3,
    "o77;v1": B**2,
    "o78;n2;v1": 2**B,
    "o79;v0": 1 / (1 + math.exp(-A)),
    "o80;v1;n2": -6.25,
}


@pytest.mark.parametrize("expression", VALUES)
def test_every_operator_has_its_value_also_after_rewriting(expression):
    model = nlio.read(write("m.nl", nl_text(f"O0 0;{expression};b;3;3", columns=2)))
    nlio.write(model, "text.nl")
    nlio.write(model, "binary.nl", binary=True)
    for read in (model, nlio.read("text.nl"), nlio.read("binary.nl")):
        x = np.array([{"x0": A, "x1": B}[name] for name in read.all_col_names()])
        assert read.evaluate(x).objective == pytest.approx(VALUES[expression])


def test_every_segment():
    body = (
        "S0 1 priority;1 7;S5 1 scaling_factor;0 2.5;V2 1 0;0 3;o5;v1;n2;V3 1 0;2 2;n1;C0;v3;C1;n4;"
        "O0 1;v2;O1 0;n9;d1;1 -2;x1;1 0.5;r;0 -1 1e20;4 6;b;1 8;2 -1e30;k1;2;J0 2;0 0;1 0;J1 "
        "1;0 5;G1 1;1 2"
    )
    write("m.col", "u\nv w\n")
    write("m.row", "first\nsecond\ngain\nloss\n")
    model = nlio.read(write("m.nl", nl_text(body, 2, 2, 2, (3, 1), defined=2)))
    at = np.array([2.0, 3.0])
    assert model.evaluate(at).objective == 15
    assert model.evaluate(at).rows.tolist() == [31, 14]
    assert model.changed(objective_index=1).evaluate(at).objective == 15
    assert [(goal.name, goal.maximize) for goal in model.objectives] == [
        ("gain", True),
        ("loss", False),
    ]
    assert (model.col_names, model.row_names) == (["u", "v w"], ["first", "second"])
    assert (model.row_lower.tolist(), model.row_upper.tolist()) == ([-1, 6], [np.inf, 6])
    assert (model.col_lower.tolist(), model.col_upper.tolist()) == ([-np.inf] * 2, [8, np.inf])
    np.testing.assert_equal([model.start, model.dual_start], [[np.nan, 0.5], [np.nan, -2]])
    assert {key: v.tolist() for key, v in model.suffixes.items()} == {
        (0, "priority"): [0, 7],
        (1, "scaling_factor"): [2.5, 0],
    }


@pytest.mark.parametrize(("order", "arith"), [("<", 1), (">", 2)])
def test_binary_in_either_byte_order(order, arith):
    header = nl_text("", entries=(0, 1)).replace("g", "b").replace("0 0 0 1", f"0 0 {arith} 1")[:-1]
    fields = [
        b"O",
        0,
        0,
        b"o",
        54,
        3,
        b"s",
        -2,
        b"l",
        70000,
        b"o",
        44,
        b"v",
        0,
        b"b",
        b"0",
        -1.0,
        4.0,
        b"G",
        0,
        1,
        0,
        1.5,
    ]
    body = struct.pack(order + "ciiciichciciciccddciiid", *fields)
    Path("m.nl").write_bytes(header.encode() + body)
    model = nlio.read("m.nl")
    assert model.evaluate(np.ones(1)).objective == pytest.approx(69998 + math.e + 1.5)
    assert (model.col_lower[0], model.col_upper[0]) == (-1, 4)


def test_position_says_which_variables_are_integer():
    import pyomo.environ as pyo

    m = pyo.ConcreteModel()
    places = ["both", "row", "goal", "linear"]
    m.whole, m.real, m.flag = (
        pyo.Var(places, domain=pyo.Integers),
        pyo.Var(places),
        pyo.Var(domain=pyo.Binary),
    )
    m.c = pyo.Constraint(
        expr=sum(v[p] ** 2 for v in (m.whole, m.real) for p in places[:2]) + m.flag <= 9
    )
    m.o = pyo.Objective(
        expr=sum(v["both"] ** 2 + v["goal"] ** 2 + v["linear"] for v in (m.whole, m.real))
    )
    model = nlio.read(write_nl(m))
    assert model.integer.tolist() == [not name.startswith("real") for name in model.col_names]


@pytest.mark.parametrize(
    ("text", "feature"),
    [
        (nl_text("O0 0;o61;2;v0;v0;b;3"), "numberof on strings"),
        (nl_text("O0 0;o65;v0;n1;n2;b;3"), "string-valued if"),
        (
            nl_text("F0 1 -1 f;O0 0;o16;h1:a;b;3", functions=1),
            ":13: a string .* only as a function",
        ),
    ],
)
def test_refusal_by_name(text, feature):
    with pytest.raises(nlio.UnsupportedError, match=feature):
        nlio.read(write("m.nl", text))


@pytest.mark.parametrize(
    ("text", "error"),
    [
        (nl_text("O0 0;o2;v0"), ":13: the expression is cut short"),
        (nl_text("O0 0;v0;v0;b;3"), ":13: the expression is complete"),
        (nl_text("O0 0;v4;b;3"), ":12: variable 4 is out of range"),
        (nl_text("O0 0;o9;v0;b;3"), ":12: unknown operator 9"),
        (nl_text("O0 0;nNaN;b;3"), ":12: expected a finite number"),
        (nl_text("O0 0;n1,5;b;3"), ":12: '1,5' has a comma"),
        (nl_text("O0 0;n0;b;3", columns=2), ":13: this segment should have 2 lines"),
        (nl_text("O0 0;n0;b;3", entries=(0, 1)), ":14: the header promises 1 G entries"),
        (nl_text("O0 0;n0;O0 0;n0;b;3"), ":13: a second segment"),
        (nl_text("O0 0;n0;Q1;b;3"), ":13: unknown segment 'Q'"),
        (nl_text("V1 0 0;v1;O0 0;v1;b;3", defined=1), ":11: .* before its definition"),
        (nl_text("O0 0;n0;b;3", columns=10**12), ":2: the header claims"),
        ("g3 1 1 0\n 1 0 1\n", ":3: the file ends inside"),
    ],
)
def test_broken_files_name_line_and_cause(text, error):
    with pytest.raises(nlio.ReadError, match=f"^m.nl{error}"):
        nlio.read(write("m.nl", text))


def test_no_cut_of_a_file_passes_for_whole():
    nlio.write(nlio.read(write_nl(hs071())), "binary.nl", binary=True)
    lines, packed = Path("model.nl").read_bytes().splitlines(True), Path("binary.nl").read_bytes()
    for cut in [b"".join(lines[:k]) for k in range(len(lines))] + [
        packed[:k] for k in range(len(packed))
    ]:
        Path("cut.nl").write_bytes(cut)
        with pytest.raises(nlio.ReadError):
            nlio.read("cut.nl")


@pytest.mark.parametrize("solver", ["ipopt", "scip"])
@pytest.mark.long
def test_an_expression_100000_levels_deep(solver):
    # (x - 3)^2 under 50,000 pairs of negations and additions, which cancel in pairs.
    body = "O0 0;" + "o16;o0;n1;" * 50_000 + "o5;o1;v0;n3;n2;b;0 -9 9"
    result = solve(write("m.nl", nl_text(body)), solver)
    assert result.status == "optimal"
    assert result.x[0] == pytest.approx(3, abs=2e-3)


@pytest.mark.parametrize("solver", ["ipopt", "scip"])
def test_defined_variables_that_each_use_the_last_twice(solver):
    # Each is sqrt(last * last), so all 60 equal the first, (x - 1)^2 + 2.
    chain = "".join(f"V{k + 1} 0 0;o39;o2;v{k};v{k};" for k in range(1, 60))
    body = f"V1 0 0;o0;o5;o1;v0;n1;n2;n2;{chain}O0 0;v60;b;0 -5 5"
    assert solve(write("m.nl", nl_text(body, defined=60)), solver).objective == pytest.approx(
        2, abs=1e-3
    )


def test_hexadecimal_numbers():
    model = nlio.read(write("m.nl", nl_text("O0 0;o2;n-0x1.dp+1;v0;b;0 0x0p+0 0X1.8P+3")))
    assert (model.col_upper[0], model.evaluate(np.ones(1)).objective) == (12, -3.625)
