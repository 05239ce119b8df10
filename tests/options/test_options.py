"""Sources, precedence and errors; and that each option of the manual is accepted by its engine."""

import math
import re
from pathlib import Path

import pytest

import nlio
from coindrv import Refusal
from coindrv.contract.option import BOOL, CHOICE, INT, LOST, TEXT, Scope
from coindrv.contract.option_table import general_options
from coindrv.contract.settings import Settings
from coindrv.engines.table import SOLVERS
from coindrv.options.catalog import catalog
from coindrv.options.resolve import resolve
from coindrv.options.sources import from_arguments, numbered_file
from tests.support import (
    EXAMPLES,
    KNAPSACK_LP,
    TEXTBOOK_LP,
    hs071,
    market_split,
    run,
    run_json,
    solve,
    write,
    write_nl,
)


def settings_of(solver, *arguments):
    return resolve(solver, from_arguments(arguments)).settings


def test_numbered_files():
    assert [numbered_file("cbc", n) for n in (1, 2, 12, 123, 1234)] == [
        f"coincbc.{e}" for e in ("opt", "op2", "o12", "123", "1234")
    ]


def test_where_option_files_are_looked_for():
    for folder in ("models", "options"):
        Path(folder).mkdir()
    model = write("models/k.lp", KNAPSACK_LP)
    missing = run("glpk", model, "optfile=2")
    assert missing.returncode == 2
    assert all(
        str(Path(place).absolute()) in missing.stderr
        for place in ("coinglpk.op2", "models/coinglpk.op2")
    )
    for place, extra in (("models/", []), ("", []), ("options/", ["optdir=options"])):
        write(f"{place}coinglpk.op2", "startalg dual")
        option = run_json("glpk", model, "optfile=2", *extra)["options"][0]
        assert option == {"name": "startalg", "value": "dual", "source": f"{place}coinglpk.op2:1"}


@pytest.mark.parametrize(
    ("solver", "name", "text"),
    [
        ("ipopt", "ipopt.opt", "max_iter 1"),
        ("bonmin", "bonmin.opt", "max_iter 1"),
        ("scip", "scip.set", "limits/time = 0"),
    ],
)
def test_found_files_are_announced_and_can_be_skipped(solver, name, text):
    write(name, text)
    found, skipped = (
        solve(write_nl(hs071()), solver, **options) for options in ({}, {"optfile": 0})
    )
    assert (
        found.solve_result_num // 100,
        f"{name}, found in the working directory" in found.log,
    ) == (4, True)
    assert skipped.solve_result_num == 0


def test_the_library_reads_no_file_behind_our_back():
    write("bonmin.opt", "no_such_option 1\n")
    write("ipopt.opt", "no_such_option 1\n")
    result = solve(EXAMPLES / "plant.nl", "bonmin", backend="library", optfile=0)
    assert (result.status, "library" in result.engine) == ("optimal", True)


def test_precedence(monkeypatch):
    write("coinbonmin.opt", "bonmin.time_limit 7\ntol 1e-3\nmu_init 2\nbound_push 0.2\n")
    assert settings_of("bonmin", "reslim=99", "optfile=1")["reslim"] == 7
    assert settings_of("bonmin", "bonmin.time_limit=5", "optfile=1")["reslim"] == 5
    assert settings_of("cbc", "nodelim=3", "nodlim=8")["nodlim"] == 3
    assert [settings_of("cbc")[name] for name in ("optcr", "optca", "reslim", "iterlim")] == [
        1e-4,
        0,
        math.inf,
        math.inf,
    ]
    classic = settings_of("cbc", "defaults=classic", "reslim=4")
    assert [classic[name] for name in ("optcr", "iterlim", "reslim")] == [0.1, 10000, 4]
    monkeypatch.setenv("coindrv_options", "mu_init 3 bound_push=0.3")
    monkeypatch.setenv("bonmin_options", "bound_push = 0.4 bound_frac 0.1")
    listed = run_json("bonmin", write_nl(hs071()), "optfile=1", "bound_frac=0.2")["options"]
    assert {(o["name"], o["value"], o["source"]) for o in listed} >= {
        ("tol", 1e-3, "coinbonmin.opt:2"),
        ("mu_init", 3, "$coindrv_options"),
        ("bound_push", 0.4, "$bonmin_options"),
        ("bound_frac", 0.2, "command line"),
    }


def test_a_native_time_option_is_the_deadline():
    write("coinscip.opt", "limits/time = 0.5")
    result = run_json("scip", market_split(slack=False), "reslim=600", "optfile=1")
    assert result["solve_result_num"] == 472


def test_spellings():
    given = settings_of(
        "cbc",
        "CUTS=Root",
        "perturbation=0",
        "feaspump=TRUE",
        "tol_dual=1D-6",
        "names=on",
        "sifting=3",
        "ratio=.5",
        "zero=off",
    )
    assert given.natives("cbc") == {
        "boundPropLevel": "off",
        "rowReductions": "off",
        "cutsOnOff": "root",
        "perturbation": "off",
        "feasibilityPump": "on",
        "dualTolerance": 1e-6,
        "sprintCrash": 3,
        "zeroHalfCuts": "off",
    }
    assert (given["names"], given["optcr"]) == (True, 0.5)
    ipopt = settings_of("ipopt", "alpha_for_y=bound_mult", "resto.TOL=1e-3", "outlev=-2").natives(
        "ipopt"
    )
    assert (ipopt["alpha_for_y"], ipopt["resto.tol"], ipopt["print_level"]) == (
        "bound-mult",
        1e-3,
        0,
    )


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["a=1", "b", "2", "c", "=", "3"], [("a", "1"), ("b", "2"), ("c", "3")]),
        (["a=1 b=2 c 3"], [("a", "1"), ("b", "2"), ("c", "3")]),
        (['a="x y"', "b='it''s'"], [("a", "x y"), ("b", "it's")]),
        (["a=my file.txt", "b=run.py --n=3"], [("a", "my file.txt"), ("b", "run.py --n=3")]),
        (["a", "b=", "c=1"], [("a", None), ("b", ""), ("c", "1")]),
    ],
)
def test_arguments_as_callers_pass_them(arguments, expected):
    assert [entry[:2] for entry in from_arguments(arguments)] == expected


def test_all_errors_come_at_once_with_file_and_line():
    write(
        "coinipopt.opt",
        (
            "# note\nmax_itr 5\ntol -1\nmu_strategy fast\ngomorycuts on\nmu_init 0,5\n"
            "linear_solver ma57\nprint_level 2.5"
        ),
    )
    done = run("ipopt", write_nl(hs071()), "optfile=1")
    assert (done.returncode, done.stdout, Path("model.sol").exists()) == (2, "", False)
    for expected in (
        ":2: unknown option 'max_itr'; did you mean max_iter?",
        ":3: tol is out of range at -1: it has to be above 0",
        ":4: mu_strategy cannot be 'fast'; the choices are monotone, adaptive",
        ":5: gomorycuts is an option of cbc and glpk",
        ":6: mu_init has a comma",
        ":7: linear_solver ma57 needs the library libhsl",
        ":8: print_level takes a whole number",
    ):
        assert f"coinipopt.opt{expected}" in done.stderr


@pytest.mark.parametrize(
    ("solver", "arguments", "warning"),
    [
        ("ipopt", ["ma28_pivtol=0.1"], "no effect"),
        ("cbc", ["printfrequency=5"], "no effect"),
        ("glpk", ["scaling=off"], "unless presolve is 0"),
        ("bonmin", ["algorithm=B-BB", "bonmin.ecp_max_rounds=2"], "not used by the algorithm B-BB"),
        ("bonmin", ["algorithm=B-BB", "bonmin.heuristic_RINS=yes"], "set bonmin.backend library"),
        (
            "bonmin",
            ["algorithm=B-OA", "milp_sub.cover_cuts=0"],
            "unless bonmin.milp_subsolver is Cbc_Par",
        ),
        ("scip", ["gams/usercutfreq=3"], "without a routine"),
    ],
)
def test_an_option_without_an_effect_says_so(solver, arguments, warning):
    assert warning in resolve(solver, from_arguments(arguments)).warnings[0]


def test_what_the_engine_lacks_is_an_error():
    for solver, argument in (
        ("bonmin", "bonmin.milp_subsolver=Cplex"),
        ("ipopt", "dependency_detector=ma28"),
        ("cbc", "special=-nonsense 1"),
    ):
        with pytest.raises(Refusal, match=r"lacks|not a parameter"):
            settings_of(solver, argument)
    with pytest.raises(Refusal, match="HiGHS does not accept"):
        solve(write("m.lp", TEXTBOOK_LP), "highs", presolve="maybe")


def other_values(option):
    """Each choice, or one number that differs from the default."""
    if option.kind in (CHOICE, BOOL):
        return option.all_choices() or ["yes", "no"]
    if option.kind == TEXT:
        return ["-log 1" if option.name == "special" else "some.file"]
    default = float(option.default) if re.fullmatch(r"[-+\d.e]+", option.default) else 6
    tries = (
        (default + 1, default - 1) if option.kind == INT else (default * 0.9, default * 1.1, 0.25)
    )
    value = next(v for v in tries if v != default and option.range.holds(v))
    return [int(value) if option.kind == INT else value]


SKIPPED = ("hooks", "general")
GROUPS = sorted(
    {
        (name, row.group)
        for name in SOLVERS
        for row in catalog(name).rows.values()
        if row.owner not in SKIPPED and (name, row.owner) != ("bonmin", "ipopt")
    }
)


@pytest.mark.long
@pytest.mark.parametrize(("solver", "group"), GROUPS)
def test_the_engine_accepts_each_option(solver, group):
    knapsack, textbook = (
        nlio.read(write("k.lp", KNAPSACK_LP)),
        nlio.read(write("t.lp", TEXTBOOK_LP)),
    )
    models = {
        "ipopt": [nlio.read(write_nl(hs071()))],
        "bonmin": [nlio.read(EXAMPLES / "plant.nl")],
        "cpsat": [knapsack],
        "piqp": [textbook],
    }.get(solver, [knapsack, textbook])
    for option in (
        o for o in catalog(solver).documented() if o.group == group and o.owner not in SKIPPED
    ):
        assert option.description
        assert "lacks it" not in option.target or "it needs HiGHS" in option.description
        for value in ["ipm"] if option.name == "solver" else other_values(option):
            contexts = [{}]
            if option.use:
                algorithm = "B-BB" if option.use[0][0] == "+" else "B-Hyb"
                master = (
                    {"milp_subsolver": "Cbc_Par"} if option.name.startswith("milp_sub.") else {}
                )
                contexts = [
                    {"algorithm": algorithm, "backend": backend} | master
                    for backend in ("builtin", "library")
                ]
            for model, context in ((model, context) for model in models for context in contexts):
                try:
                    result = solve(model, solver, **context | {option.name: value})
                except Refusal as refusal:
                    needs = "needs (the library|the suffix|line_search_method)|no Ipopt library"
                    needs += "|no (HiGHS basis )?file"
                    assert re.search(needs, str(refusal))
                    continue
                assert not re.search(
                    "OPTION_INVALID|Unrecognized|not valid|invalid (value|option)", result.log
                ), (option.name, value)
                assert result.engine_message != "Invalid_Option", (option.name, value)
                assert result.solve_result_num != 500, (option.name, value, result.message)
                assert option.route != LOST or result.warnings


@pytest.mark.parametrize(
    ("solver", "text"),
    [
        ("cbc", "cuts root\nperturbation off\n"),
        ("glpk", "factorization givens\ninitbasis standard\n"),
        ("ipopt", "# a remark\nnlp_scaling_method none\nmu_init 1e-2 # another\nmax_iter 500\n"),
        (
            "bonmin",
            (
                "bonmin.algorithm B-Hyb\nbonmin.oa_log_level 4\nbonmin.milp_subsolver Cbc_Par\n"
                "milp_sub.cover_cuts 0\nprint_level 6\n"
            ),
        ),
        (
            "scip",
            "separating/maxrounds = 0\nseparating/maxroundsroot = 0\ngams/solvefinal = FALSE\n",
        ),
    ],
)
def test_files_with_the_settings_of_the_manuals_examples(solver, text):
    write(f"coin{solver}.opt", text)
    model = {"ipopt": write_nl(hs071()), "bonmin": EXAMPLES / "plant.nl"}.get(solver) or write(
        "k.lp", KNAPSACK_LP
    )
    done = run(solver, model, "optfile=1", "-o", "out.sol")
    assert (done.returncode, nlio.read_sol("out.sol").code) == (0, 0)
    assert done.stdout.count(f"(coin{solver}.opt:") == len(re.findall(r"^\w", text, re.M))


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_template_is_a_valid_file_that_sets_nothing(solver):
    template = run("options", solver, "--template").stdout
    assert template.count("\n") > 50
    assert list(settings_of(solver, f"optfile={write('all.opt', template)}").given) == ["optfile"]


def test_listing_by_pattern():
    listed = run("options", "ipopt", "mumps_piv").stdout
    assert re.findall(r"^  (\w+)", listed, re.M) == [
        "mumps_pivtol",
        "mumps_pivtolmax",
        "mumps_pivot_order",
    ]
    assert "at most 1. Default: 1e-06." in listed


@pytest.mark.long
@pytest.mark.parametrize("solver", SOLVERS)
def test_the_engines_listings_are_read_in_an_ascii_locale(solver, monkeypatch):
    expected = run("options", solver, "--names").stdout
    for name, value in {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}.items():
        monkeypatch.setenv(name, value)
    done = run("options", solver, "--names")
    assert (done.returncode, done.stdout) == (0, expected)


@pytest.mark.parametrize("row", general_options(), ids=lambda row: row.name)
def test_a_general_parameter_has_the_type_of_its_row(row):
    if row.name == "multistart":  # it has an attribute for each of its meanings
        settings = Settings(SOLVERS["bonmin"]).changed({"multistart": -1})
        assert (settings.random_starts, settings.root_starts) == (float("inf"), 8)
        return
    (declared,) = vars(Settings)[row.name].__orig_class__.__args__
    integer = float if row.range.holds(float("inf")) else int
    kind = {"real": float, "int": integer, "bool": bool}.get(row.kind, str)
    assert declared == (kind if row.default else kind | None)


def test_a_scope_holds_under_an_engines_own_name_too():
    words = ["mip_max_nodes=5", "mip_rel_gap=0.5", "objective_bound=3", "presolve=off", "pool=2"]
    settings = resolve("highs", from_arguments(words)).settings
    assert set(settings.within().given) == {"mip_rel_gap", "presolve"}
    assert settings.within(Scope.SOLVE).nodlim == 5
    other = settings.for_solver(SOLVERS["cbc"]).within(Scope.MODEL)
    assert {name: other[name] for name in other.given} == {"optcr": 0.5, "cutoff": 3}
