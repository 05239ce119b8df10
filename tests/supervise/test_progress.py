"""The view of a long run, on a terminal and in a pipe."""

import contextlib
import os
import pty
import re
import subprocess

import pytest

from tests.support import COINDRV, TEXTBOOK_LP, market_split, run, write

LINE = re.compile(r"\[[#.]{10}\] \d/4 s  best (\S+)  bound (\S+)  gap \S+%  (\S.*?) *$")


def on_a_terminal(*arguments, program=COINDRV, **variables):
    ours, theirs = pty.openpty()
    environment = {k: v for k, v in os.environ.items() if k not in ("NO_COLOR", "TERM")} | variables
    command, output = [program, *arguments], b""
    with subprocess.Popen(command, stdout=theirs, stderr=theirs, env=environment):
        os.close(theirs)
        with contextlib.suppress(OSError):  # the end of a terminal's output is an error
            while piece := os.read(ours, 1 << 16):
                output += piece
    os.close(ours)
    return output.decode().replace("\r\n", "\n")


def screen(output):
    """What is left to see once every carriage return has had its effect."""
    lines = []
    for line in re.sub(r"\x1b\[\dm", "", output).split("\n"):
        seen = ""
        for stroke in line.split("\r"):
            seen = stroke + seen[len(stroke) :]
        lines.append(seen.rstrip())
    return lines


@pytest.mark.parametrize(
    ("words", "phase"),
    [
        (["glpk", "-q"], "glpk"),
        pytest.param(["race=glpk,scip"], "glpk + scip", marks=pytest.mark.long),
    ],
)
def test_a_terminal_gets_one_line_that_is_redrawn_and_then_erased(words, phase):
    output = on_a_terminal(*words, market_split(), "reslim=4", NO_COLOR="1")
    drawn = list(filter(None, map(LINE.match, output.split("\r"))))
    objective = float(re.search(r"^Objective +(\S+)", "\n".join(screen(output)), re.M)[1])
    assert len(drawn) > 1
    assert phase in [line[3] for line in drawn]
    assert all(float(line[2]) <= objective <= float(line[1]) for line in drawn)
    assert "\x1b" not in output
    assert not any("/4 s" in line for line in screen(output))


@pytest.mark.long
def test_the_line_makes_room_for_the_log():
    output = on_a_terminal("scip", market_split(), "reslim=3")
    assert "\x1b[1m[" in output
    assert not any("/3 s" in line for line in screen(output))


def test_a_short_run_and_a_result_on_standard_output_get_nothing():
    output = on_a_terminal("-q", "glpk", write("t.lp", TEXTBOOK_LP))
    assert "\r" not in output or float(re.search(r"Time +(\S+)", output)[1]) >= 1.5
    assert "\r" not in on_a_terminal("glpk", market_split(), "reslim=2", "--json", "-")


@pytest.mark.long
def test_a_link_gets_nothing(links):
    assert "\r" not in on_a_terminal(market_split(), "reslim=2", "-q", program=links / "scip")
    assert "\r" not in on_a_terminal(market_split(), "sec", "2", "solve", program=links / "cbc")


@pytest.mark.long
def test_a_pipe_gets_a_plain_line_after_five_silent_seconds():
    # Without -q, each better point would break the silence, at a time that depends on the machine.
    done = run(market_split(), "race=glpk,scip", "reslim=8", "-q")
    pattern = r"coindrv: \d/8 s, glpk \+ scip, best \d+, bound \S+, gap \S+%\n"
    assert re.fullmatch(pattern, done.stderr)


@pytest.mark.long
def test_a_log_in_other_units_says_so_beside_our_line():
    with open(path := market_split()) as model:
        head, _, rest = model.read().partition("\nSubject")
    write(path, re.sub(r"(?<![\w])(?=[a-z]\w*\d)", "1e-12 ", head) + "\nSubject" + rest)
    done = run("scip", path, "reslim=7")
    assert "times that of the log below" in done.stdout
    assert re.search(r"scip, best \S+e-1[12],", done.stderr)
