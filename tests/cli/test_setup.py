"""Manual pages and shell completion."""

import subprocess

import pytest

from coindrv.cli.manpages import pages
from tests.support import (
    COINDRV,
    EXAMPLES,
)


def test_the_manual_pages_are_current():
    assert pages() == {path.name: path.read_text() for path in (EXAMPLES.parent / "man").iterdir()}


@pytest.mark.parametrize(
    ("words", "expected"),
    [("gl", "glpk"), ("cbc m.lp nodes", "nodestrategy="), ("options sc", "scip")],
)
def test_completion(words, expected):
    script = (
        f'eval "$("$0" completion bash)"; COMP_WORDS=("$0" {words}); COMP_CWORD='
        f"{len(words.split())}; "
        '_coindrv "$0"; echo "${COMPREPLY[@]}"'
    )
    assert (
        subprocess.run(
            ["bash", "-c", script, COINDRV], capture_output=True, text=True
        ).stdout.strip()
        == expected
    )
