"""The options that the installed Ipopt knows."""

from __future__ import annotations

import re
from collections.abc import Iterator

from coindrv.contract.errors import Refusal
from coindrv.contract.option import CHOICE, INT, REAL, TEXT, Option, Range
from coindrv.engines.ipopt.builds import load

_NUMBER = re.compile(r"(\S+?)\s*(-inf|-?[\d.]\S*) (<=?) +\( *(\S+)\) (<=?) +(\S+)")
_LOOKS_WHOLE = (
    r"^(\w+)(?<!_tol)(?<!_infeasibility) +(?:0|-?[1-9]\d*) <= \( *-?\d+\) <=? +(?:\d+|\+inf)\s"
)
_WORD = re.compile(r'(\S+?)\s*\("(.*)"\)')


def parse(listing: str) -> Iterator[Option]:
    """The plain listing, and then the one for Doxygen, which alone says what is an integer."""
    listing, *entries = listing.split("\\anchor OPT_")
    whole = {entry.split()[0] for entry in entries if "this integer option" in entry}
    if not entries:  # Bonmin has only the plain one, where an integer shows by its figures
        whole = set(re.findall(_LOOKS_WHOLE, listing, re.M))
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
            if name in whole:
                span = span._replace(high=min(span.high, 2**31 - 1), high_open=False)
            yield Option(name, INT if name in whole else REAL, span, (), default)._replace(
                description=description
            )


def print_listing(library: str | None = None) -> None:
    import numpy as np

    from coindrv.engines.ipopt.interface import Task

    class Nothing:
        objective, gradient = staticmethod(np.sum), staticmethod(np.zeros_like)
        jacobianstructure = hessianstructure = staticmethod(lambda: (np.zeros(0, int),) * 2)
        constraints = jacobian = hessian = staticmethod(lambda *_: np.zeros(0))
        intermediate = staticmethod(lambda *_: False)

    build, zero, none = load(library), np.zeros(1), np.zeros(0)
    options = {"print_options_documentation": "yes", "max_iter": 0}
    for more in ({"print_advanced_options": "yes"}, {"print_options_mode": "doxygen"}):
        task = Task((zero - 1, zero + 1), (none, none), zero, options)
        try:
            build.solve(Nothing, task._replace(options=options | more))
            options |= more
        except (Refusal, TypeError):  # an Ipopt before 3.14
            if "print_advanced_options" in more:
                build.solve(Nothing, task)
