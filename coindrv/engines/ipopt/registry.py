"""The options that the installed Ipopt knows."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from coindrv.contract.errors import Refusal
from coindrv.contract.option import CHOICE, INT, REAL, TEXT, Option, Range
from coindrv.engines.ipopt.builds import load
from coindrv.engines.ipopt.interface import Task

_NUMBER = re.compile(r"(\S+?)\s*(-inf|-?[\d.]\S*) (<=?) +\( *(\S+)\) (<=?) +(\S+)")
_LOOKS_INTEGRAL = (
    r"^(\w+)(?<!_tol)(?<!_infeasibility) +(?:0|-?[1-9]\d*) <= \( *-?\d+\) <=? +(?:\d+|\+inf)\s"
)
# In the listing for Doxygen.
_ANCHOR = "\\anchor OPT_"
_INTEGER = "this integer option"
_DOCUMENTATION: dict[str, object] = {"print_options_documentation": "yes", "max_iter": 0}
_WORD = re.compile(r'(\S+?)\s*\("(.*)"\)')


def parse(listing: str) -> Iterator[Option]:
    """The plain listing, and then the one for Doxygen, which alone says what is an integer."""
    listing, *entries = listing.split(_ANCHOR)
    integral = {entry.split()[0] for entry in entries if _INTEGER in entry}
    if not entries:  # Bonmin has only the plain one, where an integer shows by its figures
        integral = set(re.findall(_LOOKS_INTEGRAL, listing, re.M))
    for block in re.split(r"\n(?=[\w#])", listing):
        head, *body = block.strip().split("\n")
        notes = [line.strip() for line in body if re.match(r" {3}\S", line)]
        description = next((note for note in notes if not note.startswith(("Adv", "Poss"))), "")
        if word := _WORD.match(head):
            choices = tuple(re.findall(r"^    - ([^\s\[]+)", block, re.M))
            kind = TEXT if "*" in choices else CHOICE
            yield Option(word[1], kind, Range(), choices * (kind == CHOICE), word[2])._replace(
                description=description
            )
        elif number := _NUMBER.match(head):
            name, low, above, default, below, high = number.groups()
            span = Range(float(low), float(high), above == "<", below == "<")
            if name in integral:
                span = span._replace(high=min(span.high, 2**31 - 1), high_open=False)
            yield Option(name, INT if name in integral else REAL, span, (), default)._replace(
                description=description
            )


class _Nothing:
    """The callbacks of a solve that stops at once."""

    objective, gradient = staticmethod(np.sum), staticmethod(np.zeros_like)
    jacobianstructure = hessianstructure = staticmethod(lambda: (np.zeros(0, int),) * 2)
    constraints = jacobian = hessian = staticmethod(lambda *_: np.zeros(0))
    intermediate = staticmethod(lambda *_: False)


def _takes(library: str | None, options: dict[str, object]) -> bool:
    """Start Ipopt with these options, for what it prints. False if it refuses one."""
    build, zero, none = load(library), np.zeros(1), np.zeros(0)
    try:
        build.solve(_Nothing, Task((zero - 1, zero + 1), (none, none), zero, options))
    except (Refusal, TypeError):
        return False
    return True


def _print_integers(library: str | None, listing: str) -> None:
    """Before 3.14 no listing has the types. An option that takes no real number is an integer."""
    for name, default in re.findall(r"^(\w+) .*\( *(-?\d+)\) <", listing, re.M):
        if not _takes(library, {"print_level": 0, "sb": "yes", name: float(default)}):
            os.write(1, f"\n{_ANCHOR}{name} {_INTEGER}\n".encode())


def print_listing(library: str | None = None) -> None:
    """In a working directory of its own."""
    advanced = _DOCUMENTATION | {"print_advanced_options": "yes"}
    if _takes(library, advanced):
        _takes(library, advanced | {"print_options_mode": "doxygen"})
    else:
        _takes(library, _DOCUMENTATION | {"output_file": "listing"})
        _print_integers(library, Path("listing").read_text())


def print_documentation(mode: str, _scratch: str) -> None:
    """The listing of `ipopt --print-options`, followed by the start of a solve."""
    options = _DOCUMENTATION | {"sb": "yes", "print_advanced_options": "yes"}
    if not (_takes(None, options | {"print_options_mode": mode}) or _takes(None, _DOCUMENTATION)):
        raise Refusal("this Ipopt cannot list its options")
