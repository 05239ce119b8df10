"""Each command line runs through our link and through the program itself, and they must agree."""

import shlex
import subprocess
from pathlib import Path

import pytest

from tests.native.programs import ENVIRONMENT, lines_with, native, objective, verdict, words
from tests.support import KNAPSACK_LP, TEXTBOOK_LP, multi_knapsack, run, write

LOG = "standard output"


def mps(head="", columns="", rest=""):
    """Minimise -x subject to -5 <= x <= 7.5, in fixed columns."""
    column = "    x         o         -1\n    x         c         1\n    x         d         1\n"
    if columns == "integer":
        marker = "    M         'MARKER'                 '{}'\n".format
        column = marker("INTORG") + column + marker("INTEND")
    sides = "RHS\n    R         c         -5\n    R         d         7.5\n"
    return (
        f"{head}NAME          T\nROWS\n N  o\n G  c\n L  d\nCOLUMNS\n{column}{sides}{rest}ENDATA\n"
    )


FILES = {
    "t.lp": TEXTBOOK_LP,
    "sub/t.lp": TEXTBOOK_LP,
    "k.lp": KNAPSACK_LP,
    "offset.lp": TEXTBOOK_LP.replace("5 y", "5 y + 64"),
    "blend.lp": (
        "Minimize\n o: 2 a + 3 b + 9 c - d\nSubject To\n p: a + 2 b + c >= 8\n q: 3 a + b - d = 5\n"
        " r: a + b + c + d <= 40\nBounds\n c <= 6\n d <= 2\nEnd\n"
    ),
    "none.lp": "Minimize\n o: x\nSubject To\n c: x >= 2\n d: x + y <= 1\nEnd\n",
    "odd.lp": "Minimize\n o: x\nSubject To\n c: 2 x + 2 y = 3\nGeneral\n x y\nEnd\n",
    "ray.lp": "Maximize\n o: x\nSubject To\n c: x - y >= 2\nEnd\n",
    "gen.lp": "Maximize\n o: gen + bin\nst\n c: 2 gen + 3 bin <= 7\nGeneral\n gen\n bin\nEnd\n",
    "sense.mps": mps(head="*SENSE:Maximize\n"),
    "constant.mps": mps(rest="    R         o         10\n"),
    "negative.mps": mps(rest="BOUNDS\n UP B         x         -2\n"),
    "marked.mps": mps(columns="integer", rest="BOUNDS\n LO B         x         0\n"),
    "blank.mps": mps().replace("    x         d", "              d"),
    "mix.mod": (
        "var a >= 0, <= 6; var b >= 0; maximize gain: 4 * a + 3 * b + 50;\n"
        "s.t. room: a + b <= 8; s.t. lead: 1 <= a - b <= 3; printf 'early\\n';\n"
        "solve; display a, room.dual; printf 'late %g\\n', b; end;\n"
    ),
    "ray.mod": "var a >= 0; maximize z: a; s.t. c: a >= 1; solve; printf 'late\\n'; end;\n",
    "none.mod": "var a <= 1; minimize z: a; s.t. c: a >= 2; solve; printf 'late\\n'; end;\n",
    "slow.mod": (
        "param p := sum{i in 1..3000, j in 1..3000} ((i + j) mod 3); var a >= 1, <= p;\n"
        "minimize z: a; s.t. c: a >= 2; end;\n"
    ),
    "k.raw": "s mip 1 4 f 19\ni 1 12\nj 1 1\nj 2 1\nj 3 0\nj 4 0\ne o f\n",
    "t.basis": "HiGHS_basis_file v2\nValid\n# Columns 2\nx 1\ny 1\n# Rows 3\n"
    "plant1 1\nplant2 2\nplant3 2\n",
    **{f"style{k}": f"write_solution_style = {k}\nsolution_file = s\n" for k in range(5)},
    "gap.set": "limits/gap = 0.05\n",
    "plain.set": "presolving/maxrounds=0\npropagating/maxrounds=0\npropagating/maxroundsroot=0\n",
}
PRINTED = lines_with(r"^(?:early|late.*|a\.val.*|room\.dual.*)$")
ENDING = lines_with(r"^(?:.*HAS (?:NO|UNB).*|.*TERMINATED|INTEGER OPTIMAL SOLUTION FOUND)$")
RESULT = lines_with(r"^Result - .*")

# A command line, and how each file that it writes is read.
CALLS = {
    "cbc t.lp -solve -printingOptions all -solution s": {"s": words},
    "cbc k.lp -mipgap 0.05 -solve -solu s": {"s": objective, LOG: RESULT},
    "cbc -directory sub -import t.lp -solve -solution s": {"sub/s": words},
    "cbc k.lp -increment 0.1 -solve -solu s": {"s": objective, LOG: RESULT},
    "cbc k.lp -ratio abc -preprocess of -solve -solu s": {"s": objective},
    "cbc knapsacks.lp -ratio 0.05 -solve -solu s": {"s": verdict, LOG: RESULT},
    "cbc knapsacks.lp -maxN 2 -solve -solu s": {"s": verdict, LOG: RESULT},
    "cbc t.lp -basisin missing -mips missing -solve -solu s": {"s": words},
    "cbc t.lp -solve -gsolu g -printi csv -solu c": {"g": words, "c": words},
    "cbc k.lp -solve -gsolu g -printi csv -solu c": {"g": words, "c": words},
    "cbc -version": {LOG: lines_with("^Version:")},
    "cbc -help": {},
    **{f"cbc {name}.lp -solve -solu s": {"s": verdict} for name in ("none", "odd", "ray")},
    **{
        f"cbc {name}.mps -solve -solu s": {"s": objective}
        for name in ("sense", "constant", "negative", "marked")
    },
    "cbc sense.mps -max -solve -solu s": {"s": objective},
    "glpsol --lp t.lp -o o -w w": {"o": words, "w": words},
    "glpsol --lp k.lp -o o -w w": {"o": words, "w": words, LOG: ENDING},
    "glpsol --lp gen.lp -w w": {"w": objective},
    "glpsol --lp knapsacks.lp --mipgap 0.05 -o o -w w": {"o": verdict, "w": verdict, LOG: ENDING},
    "glpsol --lp t.lp --hide --name other -o o --wlp l": {"o": words, "l": words},
    "glpsol --lp k.lp -r k.raw -o o": {"o": words},
    **{
        f"glpsol --lp {name} {flags} -w w": {"w": objective}
        for name, flags in [
            ("t.lp", "--exact"),
            ("t.lp", "--xcheck --norelax --btf --cbg"),
            ("t.lp", "--dual --flip --seed 3"),
            ("k.lp", "--proxy"),
            ("k.lp", "--proxy 2 --binarize"),
            ("k.lp", "--nomip --min"),
        ]
    },
    **{
        f"glpsol --lp {name}.lp {flag} -o o -w w": {"o": verdict, "w": verdict, LOG: ENDING}
        for name in ("none", "ray")
        for flag in ("", "--nopresol")
    },
    "glpsol --lp odd.lp -w w": {"w": verdict},
    **{
        f"glpsol --mps {name}.mps -w w": {"w": objective}
        for name in ("sense", "constant", "marked", "blank")
    },
    "glpsol -m mix.mod --memlim 10 --log l -o o": {"l": PRINTED, "o": words, LOG: PRINTED},
    "glpsol -m ray.mod": {LOG: PRINTED},
    "glpsol -m none.mod --nopresol -o o": {"o": verdict, LOG: PRINTED},
    "glpsol -m slow.mod --tmlim 1 --nopresol -w w": {"w": objective},
    "glpsol --lp t.lp --nonsense": {},
    "glpsol --lp missing.lp": {},
    **{
        f"highs {name} --options_file style{k}": {"s": words}
        for name in ("t.lp", "k.lp", "constant.mps")
        for k in range(5)
    },
    **{
        f"highs {name}.lp --options_file style{k}": {"s": verdict}
        for name in ("none", "ray")
        for k in (0, 1, 3)
    },
    "highs t.lp --read_basis_file t.basis --write_basis_file b": {"b": words},
    "highs k.lp --ranging off": {},
    **{
        call.format(name): {"s": lambda text: words(text.split("# Ranging")[-1])}
        for name in ("t.lp", "blend.lp")
        for call in (
            "highs {} --ranging on --solution_file s",
            "highs {} --ranging on --options_file style1",
            "glpsol --lp {} --ranges s",
            "cbc {} -solve -printingOptions rhsranging -solution s",
            "cbc {} -solve -printingOptions objectiveranging -solution s",
        )
    },
    # Not on blend.lp, where cbc denies that d can rise from its upper bound, though it can by 17.
    "cbc t.lp -solve -printingOptions boundranging -solution s": {"s": words},
    "highs sense.mps --solution_file s": {"s": objective},
    "highs t.lp --read_basis_file missing": {},
    "scip -c 'read k.lp' -c 'set emphasis feasibility' -c 'opt write sol s quit'": {"s": words},
    "scip -c 'read k.lp set heuristics emphasis off opt write sol s quit'": {"s": words},
    "scip -c 'nonsense read t.lp' -c 'read sense.mps opt write sol s quit'": {"s": objective},
    "scip -s gap.set -c 'read knapsacks.lp opt write sol s quit'": {"s": verdict},
    "scip -s plain.set -c 'read t.lp opt write sol s display dualsolution quit'": {
        LOG: lines_with(r"^(?:written.*|plant\d [^*\n]*)")
    },
    "scip -c 'read k.lp opt display statistics write statistics f quit'": dict.fromkeys(
        ("f", LOG), lines_with(r"^(?:Total Time|Original Problem|B&B Tree|Integrals)")
    ),
    **{
        f"scip -c 'read {name}.lp opt write sol s quit'": {"s": verdict} for name in ("none", "odd")
    },
}


def run_in(folder, command, monkeypatch):
    (folder / "sub").mkdir(parents=True)
    monkeypatch.chdir(folder)
    for name, text in FILES.items():
        write(name, text)
    multi_knapsack(60, 5)
    return run_here(command)


def run_here(command):
    streams = {"stdin": subprocess.DEVNULL, "capture_output": True, "text": True}
    environment = None if Path(command[0]).is_symlink() else ENVIRONMENT
    return subprocess.run(command, env=environment, timeout=100, **streams)


@pytest.mark.parametrize("call", CALLS)
def test_the_link_and_the_program_agree(call, links, tmp_path, monkeypatch):
    (program, *arguments), seen = shlex.split(call), []
    for folder, start in (("link", [links / program]), ("native", native(program))):
        done = run_in(tmp_path / folder, [*start, *arguments], monkeypatch)
        assert "internal error" not in done.stderr
        texts = {
            name: done.stdout if name == LOG else Path(name).read_text() for name in CALLS[call]
        }
        seen.append((done.returncode == 0, {n: read(texts[n]) for n, read in CALLS[call].items()}))
    assert seen[0] == seen[1], "\n".join(map(str, seen))


# By hand: mix.mod is best at a = 5.5 and b = 2.5; offset.lp is the textbook's 36, and 64 more.
@pytest.mark.parametrize(
    ("writing", "reading", "optimum"),
    [
        ("glpsol -m mix.mod --check --wlp f", "--lp f -w s", 79.5),
        ("glpsol -m mix.mod --check --wfreemps f", "--freemps f --max -w s", 79.5),
        ("glpsol -m mix.mod --check --wmps f", "--mps f --max -w s", 79.5),
        ("glpsol -m mix.mod --check --wglp f", "--glp f -w s", 79.5),
        ("glpsol --lp k.lp --min --check --wlp f", "--lp f -w s", 0),
        ("glpsol --lp gen.lp --check --wmps f.mps", "--mps f.mps --max -w s", 3),
        ("cbc offset.lp -export f.mps", "f.mps -solve -solu s", -100),
        ("cbc offset.lp -export f.lp", "f.lp -solve -solu s", 100),
        ("cbc gen.lp -export f.lp", "f.lp -solve -solu s", 3),
        ("cbc negative.mps -max -export f.mps", "f.mps -solve -solu s", -5),
        ("highs offset.lp --write_model_file f.mps", "f.mps --solution_file s", 100),
        ("highs gen.lp --write_model_file f.lp", "f.lp --solution_file s", 3),
        (
            "scip -c 'read offset.lp write problem f.mps'",
            "-c 'read f.mps opt write sol s quit'",
            100,
        ),
        ("scip -c 'read gen.lp write problem f.lp'", "-c 'read f.lp opt write sol s quit'", 3),
    ],
)
def test_the_program_reads_what_the_link_writes(
    writing, reading, optimum, links, tmp_path, monkeypatch
):
    program, *arguments = shlex.split(writing)
    assert run_in(tmp_path / "both", [links / program, *arguments], monkeypatch).returncode == 0
    run_here([*native(program), *shlex.split(reading)])
    assert objective(Path("s").read_text())[1] == optimum


def test_glpsol_finishes_a_mathprog_model_with_the_programs_own_solution(
    links, tmp_path, monkeypatch
):
    run_in(tmp_path / "both", [*native("glpsol"), "-m", "mix.mod", "-w", "raw"], monkeypatch)
    assert "late 2.5" in run("-m", "mix.mod", "-r", "raw", program=links / "glpsol").stdout
