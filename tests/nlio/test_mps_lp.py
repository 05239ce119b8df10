import bz2
import gzip
import lzma
import re
from pathlib import Path

import numpy as np
import pytest

import nlio
from tests.support import write

INF = np.inf
MPS = """\
NAME example
OBJSENSE MAX
OBJNAME
  gain
ROWS
 N other
 N gain
 L under
 G over
 E up
 E down
COLUMNS
 M1 'MARKER' 'INTORG'
 flag gain 1 under 2
 count gain 1D1 over 1
 M2 'MARKER' 'INTEND'
 x gain 3 up 1
 x other 9 down 1
 y under 1
RHS
 rhs gain -7 under 10
 rhs over 2 up 5
 rhs down 5
RANGES
 rng under -4 over -3
 rng up 2 down -2
BOUNDS
 LO bnd count 2
 UP bnd x 8
SOS
 S2 order 1
  y 3
  x 1
  count 2
INDICATORS
 IF over flag 0
ENDATA
"""
LP = """\
\\ every section
MAXIMIZE
 gain: flag + 10count + 3 * x + 7 + [ 2 x ^ 2 + 6 x * y ] / 2
such that
 under: 2 flag + y + y - 1 <= 9
 -3 <= x - -y <= 1e+1
 end: flag = 0 -> count >= 2
 round: [ x^2 - 2 x y ] + y[1,-2] => -.5
Bounds
 -inf <= x <= 8
 y free
 2 <= count
 y[1,-2] = 3
 1 <= part <= 4
Binaries
 flag
Generals
 count
Semi-continuous
 part
SOS
 order: S2:: y:3 x:1 count:2
End
"""


def small_mps(columns=" x cost 1 c 1", rest=""):
    return f"NAME\nROWS\n N cost\n L c\nCOLUMNS\n{columns}\nRHS\n r c 4\n{rest}ENDATA\n"


def small_lp(rows=" c: x + y >= 1", rest=""):
    return f"Minimize\n x\nSubject To\n{rows}\n{rest}End\n"


def test_mps_sections():
    model = nlio.read(write("m.mps", MPS))
    assert model.col_names == ["flag", "count", "x", "y"]
    assert model.row_names == ["under", "over", "up", "down"]
    assert (model.row_lower.tolist(), model.row_upper.tolist()) == ([6, 2, 5, 3], [10, 5, 7, 5])
    assert (model.col_lower.tolist(), model.col_upper.tolist()) == ([0, 2, 0, 0], [1, INF, 8, INF])
    assert model.integer.tolist() == [True, True, False, False]
    assert model.objective.maximize
    assert model.evaluate(np.ones(4)).objective == 21
    assert (model.sos[0].kind, model.sos[0].columns.tolist()) == (2, [2, 1, 3])
    assert [part.tolist() for part in model.indicators] == [[1], [0], [0]]
    assert [warning.split(":")[1] for warning in model.warnings] == ["6", "21", "28"]


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("UP b x 4", (0, 4, False, False)),
        ("UP x -4", (0, -4, False, False)),
        ("LO b x -4", (-4, INF, False, False)),
        ("FX b x 4", (4, 4, False, False)),
        ("FR x", (-INF, INF, False, False)),
        ("MI b x", (-INF, INF, False, False)),
        ("PL b x", (0, INF, False, False)),
        ("BV b x 1", (0, 1, True, False)),
        ("LI b x 2", (2, INF, True, False)),
        ("UI b x 2", (0, 2, True, False)),
        ("SC b x 5", (0, 5, False, True)),
        ("SI b x 5", (0, 5, True, True)),
        ("UP b x 1e30", (0, INF, False, False)),
    ],
)
def test_mps_bound_types(line, expected):
    model = nlio.read(write("m.mps", small_mps(rest=f"BOUNDS\n {line}\n")))
    assert (model.col_lower[0], model.col_upper[0], model.integer[0], model.semi[0]) == expected
    assert len(model.warnings) == (expected[1] < 0)


@pytest.mark.parametrize(
    ("section", "objective", "row"),
    [
        ("QUADOBJ\n x x 4\n y x 5\n", 2 * 4 + 5 * 6, 0),
        ("QSECTION cost\n x x 4\n x y 5\n", 2 * 4 + 5 * 6, 0),
        ("QMATRIX\n x x 4\n x y 5\n y x 5\n", 2 * 4 + 5 * 6, 0),
        ("QCMATRIX c\n x x 4\n x y 5\n y x 5\n", 0, 4 * 4 + 10 * 6),
    ],
)
def test_mps_quadratic_conventions(section, objective, row):
    model = nlio.read(write("m.mps", small_mps(" x cost 0\n y cost 0", section)))
    assert (
        model.evaluate(np.array([2.0, 3])).objective,
        model.evaluate(np.array([2.0, 3])).rows[0],
    ) == (objective, row)


def test_fixed_mps_with_spaces_in_names_and_blank_set_names():
    text = (
        "NAME          TWO WORDS\nROWS\n N  COST\n G  ROW A\nCOLUMNS\n"
        "    MY VAR    COST               2.0   ROW A              1.0\n"
        "RHS\n              ROW A              3.0\nBOUNDS\n UP           MY VAR             "
        "9.0\nENDATA\n"
    )
    model = nlio.read(write("m.mps", text))
    assert (model.col_names, model.row_names) == (["MY VAR"], ["ROW A"])
    assert (model.row_lower[0], model.col_upper[0]) == (3, 9)


def test_lp_sections():
    model = nlio.read(write("m.lp", LP))
    assert model.col_names == ["flag", "count", "x", "y", "y[1,-2]", "part"]
    assert model.row_names == ["under", "c2", "end", "round"]
    assert (model.row_lower.tolist(), model.row_upper.tolist()) == (
        [-INF, -3, 2, -0.5],
        [10, 10, INF, INF],
    )
    assert model.col_lower.tolist() == [0, 2, -INF, -INF, 3, 1]
    assert model.col_upper.tolist() == [1, INF, 8, INF, 3, 4]
    assert (np.flatnonzero(model.integer).tolist(), np.flatnonzero(model.semi).tolist()) == (
        [0, 1],
        [5],
    )
    objective, rows = model.evaluate(np.arange(1.0, 7))
    assert (objective, rows.tolist()) == (1 + 20 + 9 + 7 + 9 + 36, [10, 7, 2, 9 - 24 + 5])
    assert model.sos[0].columns.tolist() == [2, 1, 3]
    assert [part.tolist() for part in model.indicators] == [[2], [0], [0]]


@pytest.mark.parametrize(
    ("row", "coefficients"),
    [
        ("2e1x+3e-1 y>=1", [20, 0.3]),
        ("2x-3y>=1", [2, -3]),
        ("3d1 + x >= 1", [1, 3]),
        ("x+2e+y>=1", [1, 2, 1]),
    ],
)
def test_lp_numbers_that_touch_names(row, coefficients):
    assert nlio.read(write("m.lp", small_lp(row))).matrix.dense_row(0).tolist() == coefficients


def test_numbers_are_read_exactly():
    random = np.random.default_rng(0)
    numbers = random.normal(size=300) * 10.0 ** random.integers(-9, 12, 300)
    texts = [
        form.format(v) for v in numbers.tolist() for form in ("{!r}", "{:.0f}", "{:.3f}", "{:+.4E}")
    ]
    columns = "\n".join(f" a_long_name_{k} c {text}" for k, text in enumerate(texts))
    assert nlio.read(write("m.mps", small_mps(columns))).matrix.dense_row(0).tolist() == list(
        map(float, texts)
    )


@pytest.mark.parametrize(
    ("name", "text", "error"),
    [
        ("m.mps", small_mps().replace("ENDATA\n", ""), ":8: ENDATA is missing"),
        ("m.mps", small_mps(rest="BOUNDZ\n"), ":9: unknown section 'BOUNDZ'"),
        ("m.mps", small_mps(" x cost 1 d 1"), ":6: unknown row 'd'"),
        ("m.mps", small_mps(" x cost 1,5"), ":6: '1,5' has a comma"),
        ("m.mps", small_mps(" x cost NaN"), ":6: expected a finite number"),
        ("m.mps", small_mps(" x c 1\n y c 1\n x cost 1"), ":8: duplicate column name 'x'"),
        ("m.mps", small_mps(" x c 1 c 2"), ":6: a second entry"),
        ("m.mps", small_mps().replace("L c", "L cost"), ":4: duplicate row name"),
        ("m.lp", "Maximize multi-objectives\n a: Rank=2\n x\nEnd\n", ":2: expected Priority"),
        ("m.lp", small_lp(" c: Bin >= 1", "General\nBin\nx\n"), ":6: 'Bin' may be a variable or"),
        ("m.mps", small_mps() + "QUADOBJ\n x x 1\nENDATA\n", ":10: model data follows ENDATA"),
        ("m.mps", small_mps(rest="INDICATORS\n IF c x 1\n"), ":10: .* has to be a binary"),
        ("m.mps", "", ":1: the file is empty"),
        ("m.lp", small_lp().replace("End\n", ""), ":4: End is missing"),
        ("m.lp", small_lp() + "Bounds\n x <= 1\n", ":6: more data follows End"),
        ("m.lp", small_lp(" c: 1,5 x >= 1"), ":4: '1,5' has a comma"),
        ("m.lp", small_lp(" c: nan x >= 1"), ":4: expected a finite number"),
        ("m.lp", small_lp(" c: x >= y"), ":4: expected a number after"),
        ("m.lp", small_lp(" c: x >= 2 y\n + z <= 3"), ":4: expected a new line"),
        ("m.lp", small_lp(" c: x y >= 1"), ":4: expected \\+, -"),
        ("m.lp", small_lp(" c: [ x ^ 3 ] >= 1"), ":4: unexpected '\\^'"),
        ("m.lp", small_lp(rest="Bonds\n x <= 1\n"), ":[56]: "),
        ("m.lp", small_lp(rest="General\n x\nBinery\n y\n"), ":7: unknown section 'Binery'"),
        ("m.lp", "Minimize\n [ x^2 ]\nEnd\n", ":2: a quadratic objective has to end in"),
    ],
)
def test_broken_files_name_line_and_cause(name, text, error):
    with pytest.raises(nlio.ReadError, match=f"^{name}{error}"):
        nlio.read(write(name, text))


def test_a_blank_name_goes_on_with_the_column_or_the_set_above():
    text = (
        "NAME\nROWS\n N  COST\n G  A\n G  B\nCOLUMNS\n"
        "    X         COST               1.0   A                  2.0\n"
        "*   a comment\n"
        "              B                  3.0   $ a remark\n"
        "    Y         A                  4.0\n"
        "RHS\n    FIRST     A                  5.0\n    SECOND    A                  6.0\n"
        "              B                  7.0\nENDATA\n"
    )
    model = nlio.read(write("m.mps", text))
    assert [model.matrix.dense_row(i).tolist() for i in (0, 1)] == [[2, 4], [3, 0]]
    assert model.row_lower.tolist() == [5, 0]


@pytest.mark.parametrize(
    ("section", "warning"),
    [
        ("QUADOBJ\n x x 2\n z z 4\n", ":11: column 'z' appears only in a quadratic section"),
        ("QMATRIX\n x x 2\n x y 1\n", ":12: this entry of 'x' has no mirror image"),
    ],
)
def test_doubtful_quadratic_sections_get_a_warning(section, warning):
    columns = " x cost 0" + "\n y cost 0" * ("y" in section)
    model = nlio.read(write("m.mps", small_mps(columns, section)))
    assert [text.startswith(f"m.mps{warning}") for text in model.warnings] == [True]
    assert (model.col_lower.tolist(), model.col_upper.tolist()) == ([0, 0], [INF, INF])
    assert model.evaluate(np.array([3.0, 2])).objective == (17 if "z" in section else 12)


@pytest.mark.parametrize(
    ("cost", "maximize", "words"),
    [
        ("3.000000000000e+00", True, "as the comment \\*SENSE says$"),
        ("3.000000000000e-05", True, "as the comment \\*SENSE says$"),
        ("-3.000000000000e0", False, "PuLP 4 has negated"),
        ("-3.000000000000e-5", False, "PuLP 4 has negated"),
        ("3.000000000000e-12", True, "if PuLP 4 wrote the file.* sense=min"),
    ],
)
def test_pulps_two_writers_are_told_apart_by_their_exponents(cost, maximize, words):
    write("m.mps", "*SENSE:Maximize\n" + small_mps(f" x cost {cost}"))
    model = nlio.read("m.mps")
    assert model.objective.maximize == maximize
    assert re.search(words, model.warnings[0])
    assert not nlio.read("m.mps", dialect="cbc").objective.maximize


@pytest.mark.parametrize(
    ("dialect", "constant", "lower", "upper"),
    [
        (None, -10, 0, INF),
        ("highs", -10, 0, INF),
        ("cbc", -10, -INF, INF),
        ("glpsol", 10, 0, 1),
    ],
)
def test_each_program_has_its_own_reading(dialect, constant, lower, upper):
    columns = " x c 1\n M 'MARKER' 'INTORG'\n n c 1\n M 'MARKER' 'INTEND'"
    text = small_mps(columns, " r cost 10\nBOUNDS\n UP b x -2\n LO b n 0\n")
    model = nlio.read(write("m.mps", text), dialect=dialect)
    assert (model.objective.constant, model.col_lower[0], model.col_upper[1]) == (
        constant,
        lower,
        upper,
    )


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_a_damaged_archive_is_refused_and_bytes_after_its_end_are_ignored(module):
    data = module.compress(small_mps().encode())
    Path("after.mps.gz").write_bytes(data + b"these are no part of the archive\n")
    assert nlio.read("after.mps.gz").col_names == ["x"]
    Path("sum.mps.gz").write_bytes(data[:-6] + bytes([data[-6] ^ 0xFF]) + data[-5:])
    with pytest.raises(nlio.ReadError, match=r"^sum\.mps\.gz: the compressed data is damaged"):
        nlio.read("sum.mps.gz")
