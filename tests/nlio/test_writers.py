"""Files as Gurobi, CPLEX, Xpress, lp_solve and JuMP write them. Each value is derived beside it."""

import math

import numpy as np
import pytest

import nlio
from nlio.curves import Curve
from tests.support import MIP_SOLVERS, run, solve, write

GUROBI = "\\ LP format - for model browsing. Use MPS format to capture full model detail.\n"
XPRESS = "\\Names escaped using: @\n\\FICO Xpress v9\n"


def lp(goal, rows="", rest="", head=GUROBI):
    return f"{head}{goal}\nSubject To\n{rows}\n{rest}\nEnd\n"


def mps(rest, columns="", bounds="", rows=""):
    """Maximise y, with a = 3 and b = 2."""
    return (
        f"NAME\nOBJSENSE MAX\nROWS\n N  goal\n{rows}COLUMNS\n    y  goal  1\n    a  goal  0\n"
        f"    b  goal  0\n{columns}BOUNDS\n LO B  y  -99\n UP B  y  99\n FX B  a  3\n FX B  b  2\n"
        f"{bounds}{rest}\nENDATA\n"
    )


def value_of(text, name="m.lp", solver="auto"):
    result = solve(write(name, text), solver)
    assert result.solve_result_num < 100
    return result.objective


@pytest.mark.parametrize(
    "name",
    [
        "Rio-Sul",
        "3rd_shift",
        "-y",
        "a+b",
        "p<q",
        "n*2",
        "r^2",
        "k=1",
        "x[1",
        "x[-1,2]",
        ".5w",
        "w/2",
    ],
)
def test_a_word_of_gurobis_is_one_name(name):
    rest = f"Bounds\n -2 <= {name} <= 4.5\nGenerals\n {name}"
    model = nlio.read(
        write("m.lp", lp(f"Maximize\n  2 {name} - z", f" {name}: {name} - z >= -1", rest))
    )
    assert (model.col_names, model.row_names) == ([name, "z"], [name])
    assert solve(model, "auto").objective == 8


def test_gurobis_labels_levels_squares_and_lists():
    rows = " cap of plant 1: x + [ y ^2 ] <= 9\nLazy Constraints 3\n late: x <= 5"
    goal = "Maximize\n  x + 3 y + [ - 2 s ^2 ] / 2 + 2 s"
    model = nlio.read(write("m.lp", lp(goal, rows, "Bounds\n 3 <= s <= 4\nSemi-continuous\n s")))
    assert model.row_names == ["cap of plant 1", "late"]
    assert solve(model, "auto").objective == pytest.approx(5 + 3 * 2 + 0, rel=1e-4)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            lp("max\n 2 Rio-Sul + z", " c: Rio-Sul + z <= 4", head=""),
            "one name to Gurobi and a diff",
        ),
        (lp("Maximize\n x + y", " c: x+y <= 4"), "one name to Gurobi and a formula"),
        (lp("Maximize\n x", " c: 2x <= 4"), "one name to Gurobi and a formula"),
        (lp("Maximize\n x", " c: x + 7 <= 9"), "a constant or, to Gurobi, the name"),
        (lp("Maximize\n 2 7 + x", " c: x <= 9"), "a constant or, to Gurobi, the name"),
        ("MIN X + Y\nST\n 2) - X + Y > 1\nEND\n", "LINDO"),
        ("MIN X + Y\nST\n NEED) - X + Y > 1\nEND\n", "LINDO"),
        (
            lp("Maximize\n y", "", "General Constraints\n g: y = ERF ( a )"),
            r":7: ERF .* not supported",
        ),
        (lp("Maximize\n y", "", "General Constraints\n g: y = MAX (a,b)"), "write spaces"),
        (lp("Maximize\n y", "", "PWLObj\n y: (2, 0) (1, 1)"), "rising order"),
        (lp("Maximize\n y", "", "PWLObj\n y: (0, 0) (1, 1) (1, 2)"), "ends in a jump"),
        (lp("Maximize\n y", "", "Partial Integers\n y > 3"), "partial integers is not supported"),
        ("x + y;\nc: x + y <= 2;", "minimise, others maximise"),
        ("max: x;\nx <= 2;\nx <= 3;", "widens an earlier one"),
        ("max: x;\nx = -2;", "a row or a bound"),
        ("max: x;\nc: x + y <= 2\nd: x >= 1;", "semicolon may be missing|is a ; missing|range"),
        ("max: x;\nc: x + y <= 2", "does not end in a semicolon"),
        ("max: x + y;\nsos\ns: x:1, y:2 <= 3;", "type 1 or 2"),
    ],
)
def test_what_has_two_readings_or_none_is_refused(text, words):
    with pytest.raises(nlio.ReadError, match=words):
        nlio.read(write("m.lp", text))


def test_gurobis_ranked_objectives_and_empty_rows():
    goal = (
        "Minimize multi-objectives\n  first: Priority=2 Weight=1 AbsTol=0 RelTol=0\n   - a-b\n"
        "  OBJ1: Priority=1 Weight=-1 AbsTol=1e-06 RelTol=0\n   z"
    )
    rest = "Bounds\n a-b <= 4\n -infinity <= z <= 1e+02"
    result = solve(write("m.lp", lp(goal, " c: a-b + z <= 5\n empty: <= 3", rest)), "auto")
    assert result.x == pytest.approx([4, 1], abs=1e-5)


def test_a_difference_that_is_written_tightly_stays_one():
    assert value_of(lp("max\n x-y + z", " c: x-y + z <= 4\n d: x + y <= 9", head="")) == 4


OPTIONS = "    Options  0  0.01  0.001  -1  -1\n"
FORMULA = [
    ("MINUS", -1, -1),
    ("MULTIPLY", -1, 0),
    *[("VARIABLE", "a", 1)] * 3,
    ("VARIABLE", "b", 0),
]


@pytest.mark.parametrize(
    ("in_lp", "in_mps", "value"),
    [
        ("MAX ( a , b , 7 )", "MAX g;y;a;b;7", 7),
        ("MIN ( a , b )", "MIN g;y;a;b", 2),
        ("ABS ( a )", "ABS g;y;a", 3),
        ("NORM ( 0 ) ( a , b )", "NORM 0 g;y;a;b", 2),
        ("NORM ( 1 ) ( a , b )", "NORM 1 g;y;a;b", 5),
        ("NORM ( 2 ) ( a , b )", "NORM 2 g;y;a;b", 13**0.5),
        ("NORM ( Inf ) ( a , b )", "NORM INF g;y;a;b", 3),
        ("PWL ( a ) : (0, 1) (1, 5) (2, 4)", "PWL g;a  y;0  1;1  5;2  4", 3),
        ("PWL ( a ) : (0, 0) (3, 6) (3, 1) (4, 1)", "PWL g;a  y;0  0;3  6;3  1;4  1", 6),
        ("POLY ( 2 a ^ 3 - 4 a ^ 1 + 1 a ^ 0 )", "POLY g;*a  y;3  2;1  -4;0  1", 43),
        ("POW ( a ^ -1 )", "POW g;*a  y;-1", 1 / 3),
        ("EXPA ( 2.5 ^ b )", "EXPA g;*b  y;2.5", 6.25),
        ("LOG_2 ( a )", "LOGA g;*a  y;2", math.log2(3)),
        ("LOGISTIC ( b )", "LOGISTIC g;*b  y", 1 / (1 + math.exp(-2))),
        *[
            (f"{name} ( b )", f"{name} g;*b  y", getattr(math, name.lower())(2))
            for name in ("EXP", "LOG", "SIN", "COS", "TAN")
        ],
        (
            "NL : " + "\n  ".join("( {} , {} , {} )".format(*node) for node in FORMULA),
            "NL g;y;" + ";".join("{}  {}  {}".format(*node) for node in FORMULA),
            25,
        ),
    ],
    ids=lambda given: str(given)[:12],
)
def test_a_general_constraint(in_lp, in_mps, value):
    rest = f"Bounds\n -99 <= y <= 99\n a = 3\n b = 2\nGeneral Constraints\n g: y = {in_lp}"
    lines = in_mps.replace(";*", f"\n{OPTIONS}    ").replace(";", "\n    ")
    for name, text in {
        "m.lp": lp("Maximize\n y", "", rest),
        "m.mps": mps(f"GENCONS\n {lines}"),
    }.items():
        assert value_of(text, name) == pytest.approx(value, abs=1e-4)


@pytest.mark.parametrize("solver", MIP_SOLVERS)
def test_and_and_or_make_their_variables_binary(solver):
    """With p alone the gain is 5 - 1. Both give 5 + 4 - 1 - 6."""
    rest = "General Constraints\n e: any = OR ( p , q )\n b: both = AND ( p , q )"
    assert value_of(lp("Maximize\n 5 p + 4 q - any - 6 both", "", rest), solver=solver) == 4


@pytest.mark.parametrize("solver", MIP_SOLVERS)
@pytest.mark.parametrize(
    ("points", "least"),
    [("(0, 0) (4, 12) (8, 14)", 12.5), ("(0, 0) (4, 4) (4, 20) (8, 21)", 4 + 3)],
)
def test_a_piecewise_linear_cost(points, least, solver):
    """Five units, from x on its curve or from s at 3 each."""
    rest = f"Bounds\n x <= 8\nPWLObj\n x: {points}"
    text = lp("Minimize\n  __pwl(x) + 3 s", " need: x + s >= 5", rest)
    assert value_of(text, solver=solver) == pytest.approx(least)


def test_a_piecewise_linear_cost_beside_a_square_in_mps():
    text = mps("QUADOBJ\n    b  b  2\nPWLOBJ\n    y  0  0\n    y  1  6\n    y  2  5")
    assert value_of(text, "m.mps") == pytest.approx(6 + 4)


def test_a_curve_has_the_values_of_numpys_interpolation():
    random = np.random.default_rng(3)
    for _ in range(20):
        xs, ys = np.sort(random.normal(size=4)), random.normal(size=4)
        points = " ".join(f"({x}, {y})" for x, y in zip(xs, ys, strict=True))
        model = nlio.read(write("m.lp", lp("Minimize\n x", "", f"PWLObj\n x: {points}")))
        for x in random.uniform(xs[0], xs[-1], 5):
            assert model.evaluate(np.array([x])).objective == pytest.approx(np.interp(x, xs, ys))
    assert Curve.through([(0, 1), (2, 5)]).span(-1, 3) == (-1, 7)


def test_cplexs_curve_has_slopes_beyond_its_points():
    rest = "Bounds\n y free\n a = 3\nPwl\n g: y = a 0.5 (0, 1) (1, 4) -2"
    assert value_of(lp("Maximize\n y", "", rest, head="")) == pytest.approx(0)
    text = mps("PWLNAM\n g  y  b  0.5  -2\nPWLCON\n g  4  1\n g  5  4")
    assert value_of(text, "m.mps") == pytest.approx(0)


@pytest.mark.parametrize(
    ("arrow", "code", "bonus", "best"),
    [
        *[("->", "IF", -7, 9), ("<-", "OI", -7, 5), ("<->", "FF", -7, 5)],
        *[("<-", "OI", 7, 16), ("<->", "FF", 7, 16)],
    ],
)
def test_the_arrows_of_an_indicator(arrow, code, bonus, best):
    """n is at most 9, and `on` goes with n >= 6."""
    rest = "Bounds\n n <= 9\nGenerals\n n\nBinaries\n on"
    text = lp(f"Maximize\n n {bonus:+} on", f" c: on = 1 {arrow} n => 6", rest, head="")
    assert value_of(text) == best
    text = (
        f"NAME\nOBJSENSE MAX\nROWS\n N  g\n G  c\nCOLUMNS\n    n  g  1  c  1\n    on  g  {bonus}\n"
        f"RHS\n    r  c  6\nBOUNDS\n UI B  n  9\n BV B  on\nINDICATORS\n {code} c  on  1\nENDATA\n"
    )
    assert value_of(text, "m.mps") == best


def test_a_row_that_only_implies_its_binary_need_not_hold():
    rest = "Bounds\n n <= 9\nGenerals\n n\nBinaries\n on"
    assert value_of(lp("Maximize\n on - n", " c: on = 1 <- n => 6", rest, head="")) == 1


def test_xpress():
    """The set leaves 3 x 4; the range gives t at least 1, so it is 5; s is 3 and u is 1."""
    rows = (
        "r: t <= 8\n     t >= 1\nneed: @_2s >= 0.5\nsome: u >= 0.5\n"
        "\\Special Ordered Sets\nset: a@20b + 2 c = S1\nlast: c <= 4"
    )
    rest = "Bounds\na@20b <= 4\nt <= 9\n@_2s <= 9\nu <= 9\nSemi Continuous\nt > 5\nu\n"
    rest += "Semi Integers\n@_2s > 2.5"
    goal = "Maximize\n__OBJ___: 2 a@20b + 3 c - t - @_2s - u"
    model = nlio.read(write("m.lp", lp(goal, rows, rest, XPRESS)))
    assert model.col_names == ["a b", "c", "t", "2s", "u"]
    assert solve(model, "auto").objective == pytest.approx(12 - 5 - 3 - 1)


@pytest.mark.parametrize(("kind", "best"), [("S1", 99 + 5), ("S2", 99 + 1 + 5)])
def test_a_set_between_markers(kind, best):
    members = "    p  goal  4\n    q  goal  1\n    r  goal  5\n"
    columns = f" {kind} set  'MARKER'  'SOSORG'\n{members}    end  'MARKER'  'SOSEND'\n"
    bounds = "".join(f" UP B  {name}  1\n" for name in "pqr")
    assert value_of(mps("", columns, bounds), "m.mps") == best


@pytest.mark.parametrize(
    ("text", "best"),
    [
        ("/* a\nremark */ max: 3x 2y + 1; // more\nc: x + y <= 4; x <= 3;", 12),
        ("min: x; -2 x <= 10;", -5),  # alone and without a label it is a bound
        ("min: x; c: -2 x <= 10;", 0),
        ("min: x; 3 x >= 2 y + 4; 1 <= y <= 2;", 2),
        ("max: x + y; c: x + 2 y >= 1; c: <= 6;", 6),
        ("min: x - y; 8 >= x - y + 1 >= -2;", -3),
        ("min: x; c: x >= -7; free x;", -7),
        ("max: x + y + z; c: x + y + z <= 9; x <= 2.5; z <= 1.5; int x, z; bin y;", 4),
        ("min: x; 4 <= x <= 9; c: x + y >= 1; y <= 0.5; sec x;", 4),
        ("max: a + b + 2 c; a <= 2; b <= 1; c <= 3; sos2\ns: a:1, b:2, c:3;", 7),
        ("max: a + b + c + d; a <= 2; b <= 1; c <= 3; d <= 4; sos1\ns: a:1, b:2;\nt: c, d;", 6),
    ],
)
def test_lp_solve(text, best):
    assert value_of(text) == pytest.approx(best)


def test_jumps_file_gets_no_warning_about_glpk():
    text = (
        "NAME\nROWS\n N  OBJ\n G  c1\nCOLUMNS\n    MARKER  'MARKER'  'INTORG'\n    x  c1  1\n"
        "    x  OBJ  1\n    MARKER  'MARKER'  'INTEND'\nRHS\n    rhs  c1  2.5\n    rhs  OBJ  -4\n"
        "RANGES\nBOUNDS\n LO bounds  x  1\nENDATA\n"
    )
    assert (nlio.read(write("j.mps", text)).warnings, value_of(text, "j.mps")) == ((), 7)
    assert len(nlio.read(write("other.mps", text.replace("OBJ", "COST"))).warnings) == 2


def test_convert_carries_general_constraints_over_or_refuses_by_name():
    rest = "Bounds\n a <= 3\n y free\n z free\nGeneral Constraints\n top-up: y = MAX ( a , 1 )"
    write(
        "m.lp",
        lp("Maximize\n y + z", "", f"{rest}\n step: z = PWL ( a ) : (0, 0) (1, 0) (1, 2) (2, 2)"),
    )
    assert run("convert", "m.lp", "m.nl").returncode == 0
    assert solve("m.nl", "auto").objective == pytest.approx(5)
    assert "logical constraints, which MPS cannot hold" in run("convert", "m.lp", "m.mps").stderr
    write("m.lp", lp("Maximize\n y", "", rest))
    assert "top-up is neither linear nor quadratic" in run("convert", "m.lp", "n.lp").stderr
