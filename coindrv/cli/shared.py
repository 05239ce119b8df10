"""What the commands have in common."""

from __future__ import annotations

import os
import sys
from collections.abc import Sequence
from typing import NamedTuple

import click

from coindrv.contract.settings import AUTO
from coindrv.engines.table import SOLVERS, solver_named
from coindrv.supervise.console import emit, printable
from nlio.source import split_name


class Invocation(NamedTuple):
    program: str
    solver: str | None  # that the program's name stands for
    started: float


class _SolverName(click.ParamType):
    name = "solver"

    def convert(self, value: str, param: click.Parameter | None, ctx: click.Context | None) -> str:
        return solver_named(value) or self.fail(
            f"{value!r} is none of {', '.join(SOLVERS)}, {AUTO}", param, ctx
        )


SOLVER = _SolverName()
LIBRARIES = click.option(
    "-i", "libraries", multiple=True, metavar="LIBRARY", help="For imported functions."
)
SET = click.option(
    "--set", "changes", multiple=True, metavar="PATTERN.FIELD=VALUE", help="Change the model first."
)
ALL = click.option("--all", "in_full", is_flag=True, help="Give every finding, and every member.")


def show(*lines: str) -> None:
    emit(sys.stdout, printable("".join(f"{line}\n" for line in lines)))


def model_path(word: str, for_caller: bool = False) -> str:
    """A stub stands for STUB.nl."""
    is_stub = not os.path.isfile(word) or (for_caller and not split_name(word)[1])
    return f"{word}.nl" if is_stub and os.path.isfile(f"{word}.nl") else word


def leading_options(words: Sequence[str]) -> tuple[list[str], list[str]]:
    """The words NAME=VALUE before the model, and the rest. The name of a file may hold `=` too."""
    for place, word in enumerate(words):
        if "=" not in word or os.path.exists(model_path(word)):
            return list(words[:place]), list(words[place:])
    return [], list(words)
