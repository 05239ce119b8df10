"""Damaged files give a result or a clean refusal. MUTATIONS=20000 runs the long version."""

import os
import random
import re
import resource
import signal
import warnings
from pathlib import Path

import pytest

import nlio
from coindrv import Refusal
from tests.nlio.test_mps_lp import LP, MPS
from tests.support import EXAMPLES, KNAPSACK_LP, hs071, nl_text, solve, write, write_nl

CASES = int(os.environ.get("MUTATIONS", 600))
WORDS = [
    b"",
    b"-1",
    b"0",
    b"1e308",
    b"nan",
    b"-inf",
    b"99999999999",
    b"1,5",
    b"\x00",
    b"\xff",
    b"\n",
    b"'",
    b"[",
    b"]",
    b":",
    b"->",
    b"<=",
    b"o54",
    b"End",
    b"RHS",
    b"*",
    b"^",
]
OPTION_FILES = {
    "cbc": "* note\ncuts root\nspecial -log 0\nnodelim 50\n",
    "glpk": "startalg dual\ntol_integer 1d-6\ncuts -1\n",
    "bonmin": "bonmin.algorithm B-OA # note\nmu_strategy 'monotone'\nbonmin.node_limit 9\n",
    "scip": "limits/gap = 0.1\ngams/names = TRUE\nseparating/maxrounds = 0\n",
}


def mutated(data, generator):
    for _ in range(generator.choice([1, 1, 1, 2, 4])):
        pieces = re.split(rb"(?<=\n)" if generator.random() < 0.4 else rb"\b", data)
        at, other = generator.randrange(len(pieces)), generator.randrange(len(pieces))
        byte = generator.randrange(len(data) + 1)
        data = generator.choice(
            [
                b"".join([*pieces[:at], generator.choice(WORDS), *pieces[at + 1 :]]),
                b"".join([*pieces[:at], pieces[other], *pieces[at + 1 :]]),
                b"".join([*pieces[:at], pieces[other], *pieces[at:]]),
                b"".join(pieces[:at] + pieces[at + 1 :]),
                data[:byte] + generator.randbytes(1) + data[byte + 1 :],
                data[:byte],
            ]
        )
    return data


CONDITIONS = (
    "C0;o16;v0;L0;o20;o74;2;v0;v1;o62;n1;o59;2;o22;v0;n1;o28;v1;n2;L1;o72;o24;v0;n0;o30;v1;n0;n1;"
    "O0 0;o60;3;n1;v0;v1;r;5 3 2;b;0 0 3;0 0 3"
)
CALLS = "F0 1 -1 f;O0 0;f0 3;v0;h3:a#b;f0 1;v1;b;3;3"


def originals(kind):
    if kind == "nl":
        defined = (
            "S0 1 sosno;0 1;V2 1 0;0 3;o64;2;n1;n0;n2;v1;C0;o11;2;v2;n1;O0 1;o35;o22;v0;n1;v2;n0;"
            "r;1 4;b;0 0 1;0 0 1"
        )
        texts = [
            Path(write_nl(hs071())).read_text(),
            (EXAMPLES / "plant.nl").read_text(),
            nl_text(defined, 2, 1, defined=1),
            nl_text(CONDITIONS, 2, 1, line2=" 2"),
            nl_text(CALLS, 2, functions=1),
        ]
        return [text.encode() for text in texts]
    if kind == "binary.nl":
        nlio.write(nlio.read(EXAMPLES / "plant.nl"), "b.nl", binary=True)
        nlio.write(nlio.read(write("c.nl", originals("nl")[-2].decode())), "c.nl", binary=True)
        nlio.write(nlio.read(write("d.nl", originals("nl")[-1].decode())), "d.nl", binary=True)
        return [Path(f"{stem}.nl").read_bytes() for stem in "bcd"]
    if kind == "sol":
        nlio.write_sol("a.sol", solve(write_nl(hs071()), "ipopt").to_solution())
        return [Path("a.sol").read_bytes()]
    quadratic = MPS.replace("INDICATORS", "QUADOBJ\n x x -2\n x y 1\nINDICATORS")
    return [text.encode() for text in {"mps": [MPS, quadratic], "lp": [LP, KNAPSACK_LP]}[kind]]


@pytest.fixture(autouse=True)
def caps():
    def too_slow(*_):
        raise TimeoutError

    limits, handler = (
        resource.getrlimit(resource.RLIMIT_DATA),
        signal.signal(signal.SIGALRM, too_slow),
    )
    resource.setrlimit(resource.RLIMIT_DATA, (4 << 30, limits[1]))
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        yield
    signal.alarm(0)
    signal.signal(signal.SIGALRM, handler)
    resource.setrlimit(resource.RLIMIT_DATA, limits)


def outcome_of(action, *arguments, **options):
    signal.alarm(10)
    try:
        result = action(*arguments, **options)
    except (nlio.ReadError, Refusal) as refusal:
        return "refused" if str(refusal) else "refused without a cause"
    return (
        result.message
        if re.search(r"crashed with \w+Error", getattr(result, "message", ""))
        else "result"
    )


@pytest.mark.long
@pytest.mark.parametrize("kind", ["nl", "binary.nl", "mps", "lp", "sol"])
def test_models_and_results(kind):
    generator, sources, outcomes = random.Random(kind), originals(kind), set()
    for _ in range(-(-CASES // 6)):
        Path(name := f"case.{kind}").write_bytes(
            data := mutated(generator.choice(sources), generator)
        )
        solver = generator.choice(["scip", "bonmin"])
        outcomes.add(
            outcome_of(nlio.read_sol, name)
            if kind == "sol"
            else outcome_of(solve, name, solver, reslim=2)
        )
        assert outcomes <= {"result", "refused"}, data
    assert len(outcomes) == 2


@pytest.mark.long
def test_option_files():
    generator, outcomes = random.Random(0), set()
    model = nlio.read(write("k.lp", KNAPSACK_LP))
    for _ in range(-(-CASES // 6)):
        solver, text = generator.choice(list(OPTION_FILES.items()))
        Path("case.opt").write_bytes(data := mutated(text.encode(), generator))
        outcomes.add(outcome_of(solve, model, solver, optfile="case.opt"))
        assert outcomes <= {"result", "refused"}, data
    assert len(outcomes) == 2
