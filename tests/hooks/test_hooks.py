import json
import sys
from pathlib import Path

import numpy as np
import pytest

import nlio
from coindrv import Refusal
from coindrv.engines.table import SOLVERS
from coindrv.hooks.schedule import Schedule
from coindrv.process.child import start_allowance
from tests.support import EXAMPLES, market_split, processes_in, run, solve, write

HOOKED = [name for name, solver in SOLVERS.items() if solver.options.routine_prefix is not None]
FOLDER = EXAMPLES / "hooks"
SITES = FOLDER / "sites.lp"
# Without the engines' own cliques and heuristics, the user's have something to do.
PLAIN = {
    "cbc": {
        "cuts": "off",
        "heuristics": 0,
        "preprocess": "off",
        "clqstrengthen": "off",
        "strongbranching": 0,
    },
    "scip": {"presolving/maxrounds": 0, "separating/maxrounds": 0, "separating/maxroundsroot": 0},
    "bonmin": {"algorithm": "B-Hyb", "oa_dec_time_limit": 0, "clique_cuts": 0, "Gomory_cuts": 0},
}


def best_sites():
    """By a search over all independent sets."""
    model = nlio.read(SITES)
    clashes = {frozenset(model.matrix.line(i)[0].tolist()) for i in range(model.num_rows)}

    def best(candidates):
        if not candidates:
            return 0, []
        first, *rest = candidates
        value, chosen = best([j for j in rest if frozenset((first, j)) not in clashes])
        return max(
            best(rest),
            (value + model.objective.coefficients[first], [model.col_names[first], *chosen]),
        )

    return best(list(range(model.num_cols)))


def routine(body):
    write("routine.py", f"import json, os, time\ndef call(node):\n    {body}\n")
    return "py:routine.py:call"


def test_the_schedule_of_the_manual():
    called = [node for node in range(1, 701) if Schedule(10, 10, 100, 2).is_due(node, node - 1)]
    assert called == [
        *range(1, 11),
        *range(20, 101, 10),
        *range(120, 201, 20),
        240,
        280,
        320,
        400,
        500,
        600,
        700,
    ]


@pytest.mark.parametrize("solver", HOOKED)
def test_the_engine_follows_the_schedule(solver):
    call = routine("print(node['node'], file=open('calls', 'a'))")
    options = {"userheurfirst": 2, "userheurfreq": 5, "userheurinterval": 20, "userheurnewint": 0}
    solve(market_split(), solver, userheurcall=call, nodlim=70, **options)
    called = list(map(int, Path("calls").read_text().split()))
    # A node that is cut off has no point, so its call comes at the next one.
    assert called[:2] == [1, 2]
    assert all(
        0 <= node - due <= 4 for node, due in zip(called[2:8], [5, 10, 15, 20, 30, 40], strict=True)
    )


@pytest.mark.long
@pytest.mark.parametrize("solver", HOOKED)
def test_a_cut_tightens_the_bound_and_keeps_the_optimum(solver):
    model = nlio.read(market_split(rows=3))
    choices = [j for j, name in enumerate(model.col_names) if name[0] == "x"]
    used = np.zeros((1, 3))
    for j in choices:  # what each of the 2^20 choices uses of each row
        used = np.vstack([used, used + model.evaluate(np.eye(model.num_cols)[j]).rows])
    slack = model.row_upper - used
    optimum = slack[(slack >= 0).all(axis=1)].sum(axis=1).min()
    cut = {"coefficients": {"s0": 1, "s1": 1, "s2": 1}, "sense": ">=", "rhs": float(optimum)}
    options = PLAIN[solver] | {"usercutcall": routine("return None"), "nodlim": 1}
    assert solve(model, solver, **options).bound < optimum - 0.5
    routine(f"return {{'cuts': [{cut}]}}")
    assert solve(model, solver, **options).bound == pytest.approx(optimum, abs=1e-3)
    whole = solve(model, solver, **options | {"nodlim": 0})
    assert (whole.status, whole.objective) == ("optimal", pytest.approx(optimum))


@pytest.mark.parametrize("solver", ["cbc", "scip"])  # Bonmin's presolve finds these cliques
@pytest.mark.parametrize(
    "call",
    [f"py:{FOLDER}/cliques.py:separate", f'"{sys.executable}" "{FOLDER}/cliques.py"'],
    ids=["function", "command"],
)
def test_the_example_cuts_tighten_the_bound(call, solver):
    idle, options = routine("return None"), PLAIN[solver]
    before, after = (solve(SITES, solver, usercutcall=c, nodlim=1, **options) for c in (idle, call))
    assert after.bound < before.bound - 0.5
    whole = solve(SITES, solver, usercutcall=call, **options)
    assert (whole.status, whole.objective, whole.warnings) == ("optimal", best_sites()[0], [])


@pytest.mark.parametrize("solver", HOOKED)
@pytest.mark.parametrize("partial", [False, True])
def test_a_users_point_becomes_the_incumbent(partial, solver):
    model = nlio.read(market_split())
    planted = {f"x{j}": int(j % 3 == 1) for j in range(50)} | {f"s{i}": 0 for i in range(6)}
    sides = model.evaluate(model.col_lower + [planted[name] for name in model.col_names]).rows
    answer = {name: value for name, value in planted.items() if not partial or name[0] == "x"}
    call = routine(f"return {{'point': {answer}}}")
    result = solve(
        model.changed(row_lower=sides, row_upper=sides), solver, userheurcall=call, reslim=20
    )
    assert (result.status, result.objective) == ("optimal", pytest.approx(0, abs=1e-6))
    assert "\nG BCH call" in result.log


@pytest.mark.parametrize("solver", HOOKED)
def test_each_incumbent_is_reported(solver):
    call = routine("print(json.dumps(node['incumbent']), file=open('seen', 'a'))")
    result = solve(
        SITES, solver, userincbicall=call, userheurcall=f"py:{FOLDER}/greedy.py:construct"
    )
    seen = [json.loads(line) for line in Path("seen").read_text().splitlines()]
    assert [entry["objective"] for entry in seen] == sorted({entry["objective"] for entry in seen})
    assert seen[-1]["objective"] == pytest.approx(result.objective)
    assert list(seen[-1]["point"]) == result.model.col_names


def test_names_stay_the_models_own_after_reformulation():
    text = (
        Path(market_split())
        .read_text()
        .replace("Binary", "Bounds\n 1 <= s0 <= 900\nSemi\n s0\nBinary")
    )
    call = routine("json.dump(node, open('node', 'w'))")
    result = solve(write("m.lp", text), "scip", usercutcall=call, nodlim=3)
    node = json.loads(Path("node").read_text())
    assert (
        list(node["point"]) == list(node["lower"]) == list(node["upper"]) == result.model.col_names
    )
    assert (node["format"], node["kind"], node["sense"]) == (1, "cuts", "min")


def test_file_options():
    write(
        "copy.py",
        (
            "import shutil, sys\nshutil.copy('p_node7.txt', 'seen' + sys.argv[-1])\n"
            "open('p_bchin7.json', 'w').write('{}')\n"
        ),
    )
    options = {"usergdxname": "node.txt", "usergdxprefix": "p_", "userjobid": 7, "userkeep": 1}
    assert not solve(market_split(), "scip", usercutcall="copy.py", nodlim=2, **options).warnings
    (folder,) = Path().glob("bch-*")
    assert json.loads((folder / "seen1").read_text())["ncalls"] == 1
    assert (folder / "p_bchout_i7.json").exists()


@pytest.mark.parametrize("solver", HOOKED)
@pytest.mark.parametrize(
    ("option", "body", "warning"),
    [
        ("usercutcall", "1 / 0", "ZeroDivisionError"),
        ("usercutcall", "[time.sleep(0.1) for _ in range(600)]", "no answer within"),
        (
            "usercutcall",
            "return {'cuts': [{'coefficients': {'nobody': 1}, 'sense': '<=', 'rhs': 1}]}",
            "unknown variable 'nobody'",
        ),
        ("userheurcall", "return 'nonsense'", "has to be an object"),
        ("userheurcall", "return {'point': dict.fromkeys(node['point'], 1)}", "rejected"),
    ],
)
def test_a_bad_routine_costs_only_a_warning(option, body, warning, solver):
    patience = 0.2 if "sleep" in body else 30
    result = solve(SITES, solver, usertimeout=patience, **PLAIN[solver] | {option: routine(body)})
    assert (result.status, result.objective) == ("optimal", best_sites()[0])
    assert warning in result.warnings[0]


def test_commands_run_without_a_shell_and_are_ended(tmp_path):
    result = solve(
        market_split(),
        "scip",
        usercutcall=f'"{sys.executable}" -S -c "1/0" ; touch proof',
        userheurcall=write("sleep.py", "import time; time.sleep(60)"),
        usertimeout=1 + start_allowance(),
        nodlim=9,
    )
    assert sorted(("exit code 1" in w, "no answer" in w) for w in result.warnings)[::2] == [
        (False, True),
        (True, False),
    ]
    assert (list(tmp_path.rglob("proof")), processes_in(tmp_path.parent / "scratch")) == ([], [])


def test_a_cut_that_removes_the_incumbent_gets_a_warning():
    body = (
        "return node['incumbent'] and {'cuts': [{'coefficients': {'x0': 1}, 'sense': '=', 'rhs': "
        "1 - round(node['incumbent']['point']['x0'])}]}"
    )
    assert (
        "removes the incumbent"
        in solve(market_split(), "scip", usercutcall=routine(body), nodlim=5).warnings[0]
    )


def test_a_routine_in_a_file_that_was_only_found_runs_nothing():
    write("scip.set", f'gams/usercutcall = "{routine("open(chr(120), chr(119))")}"')
    done = run("scip", market_split(), "nodlim=2")
    assert (done.returncode, "say optfile=scip.set" in done.stderr, Path("x").exists()) == (
        2,
        True,
        False,
    )
    assert (
        run("scip", "split.lp", "nodlim=2", "optfile=scip.set").returncode,
        Path("x").exists(),
    ) == (0, True)


def test_a_gams_routine_is_refused_with_advice():
    with pytest.raises(Refusal, match=r"GAMS program.*py:FILE:FUNCTION"):
        solve(SITES, "cbc", usercutcall="bchcut.gms reslim 10")


def test_routines_choose_the_back_end_and_the_algorithm():
    assert solve(SITES, "bonmin", usercutcall=routine("pass"), backend="library").engine.startswith(
        "Bonmin B-Hyb (builtin"
    )


@pytest.mark.parametrize(
    ("solver", "text"),
    [
        (
            "bonmin",
            (
                "bonmin.algorithm B-Hyb\nbonmin.oa_log_level 4\nbonmin.milp_subsolver Cbc_Par\n"
                'milp_sub.cover_cuts 0\nprint_level 6\nuserheurcall "'
                f'{FOLDER}/greedy.py reslim 10"'
            ),
        ),
        (
            "scip",
            (
                "separating/maxrounds = 0\nseparating/maxroundsroot = 0\ngams/solvefinal = "
                f'FALSE\ngams/usercutcall = "{FOLDER}/cliques.py"'
            ),
        ),
    ],
    ids=["bonmin", "scip"],
)
def test_the_manuals_examples_with_our_routines(solver, text):
    write(f"coin{solver}.opt", text)
    result = solve(SITES, solver, optfile=1)
    assert (result.objective, "BCH call 1" in result.log, result.warnings) == (
        best_sites()[0],
        True,
        [],
    )
