"""Assignments as they are written: on the command line, in a variable, or in an option file."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from typing import NamedTuple

from coindrv.contract.errors import Refusal
from coindrv.contract.solver import Solver

COMMAND_LINE = "command line"
NOT_IN_A_FILE = ("optfile", "optdir", "engine", "race")
_QUOTED = r""""(?:[^"]|"")*"|'(?:[^']|'')*'"""
_ASSIGNMENT = re.compile(rf"\s*([^\s=]+)\s*(=?)\s*({_QUOTED}|\S*)")
_FILE_LINE = re.compile(r"([^\s=]+)\s*=?\s*(.*)")
_STARTS_ASSIGNMENT = re.compile(r"\s*[A-Za-z2][\w./:]*\s*=")


class Assignment(NamedTuple):
    name: str
    text: str | None  # None where a value is missing
    source: str
    asked_for: bool = True  # False in a file that was merely found in the working directory


# What people call the general parameters. To a named solver, its own meaning of a name holds.
_USUAL_WORDS = {
    "optcr": ("gap", "mipgap", "relgap", "miprelgap", "gaprel", "ratiogap"),
    "optca": ("absgap", "mipabsgap", "mipgapabs", "gapabs", "allowablegap"),
    "reslim": ("timelimit", "timeout", "tmlim", "seconds", "sec", "maxtime", "maxseconds"),
    "threads": ("nthreads", "numthreads", "threadcount"),
}


def general_name(word: str) -> str:
    """The general parameter that a usual word stands for, or else the word."""
    plain = re.sub("[-_]", "", word.lower())
    return next((name for name, words in _USUAL_WORDS.items() if plain in words), word)


def _unquoted(text: str) -> str:
    if re.fullmatch(_QUOTED, text):
        return text[1:-1].replace(text[0] * 2, text[0])
    return text


def from_text(text: str, source: str) -> list[Assignment]:
    """Any number of `name=value`, `name = value` and `name value`, as ASL reads them."""
    found, position = [], 0
    while match := _ASSIGNMENT.match(text, position):
        name, equals, value = match.groups()
        position = match.end()
        if not equals and (
            name.lower() == "version" or _STARTS_ASSIGNMENT.match(text, match.start(3))
        ):
            value, position = "", match.end(1)
        found.append(Assignment(name, _unquoted(value) if value or equals else None, source))
    if text[position:].strip():
        found.append(Assignment(text[position:].strip(), None, source))
    return found


def from_arguments(arguments: Iterable[str]) -> list[Assignment]:
    """Pyomo passes a value with spaces unquoted in one argument; AMPL users pass several in one."""
    pieces: list[str] = []
    for argument in arguments:
        match = re.fullmatch(r"([^\s=]+)=([^\s\"']\S*|)(\s+\S.*|)", argument, re.S)
        if (
            match
            and not re.fullmatch(r"[-+\d.eE]+", match[2])
            and not _STARTS_ASSIGNMENT.match(match[3])
        ):
            argument = f"{match[1]}={_quoted(match[2] + match[3])}"
        elif (
            pieces
            and re.fullmatch(r"[^\s=]+", pieces[-1])
            and " " in argument
            and "=" not in argument
        ):
            argument = _quoted(_unquoted(argument))
        pieces.append(argument)
    return from_text(" ".join(pieces), COMMAND_LINE)


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def from_file(path: str, asked_for: bool) -> list[Assignment]:
    """One option per line. Each dialect's comments, and `=`, are understood in all of them."""
    from nlio.source import read_text

    found = []
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        line = re.sub(rf"({_QUOTED})|(?:^|\s)#.*", lambda match: match[1] or "", line).strip()
        if not line or line.startswith("*"):
            continue
        match = _FILE_LINE.fullmatch(line)
        name, value = match.groups() if match else (line, "")
        text = _unquoted(value) if value else None
        found.append(Assignment(name, text, f"{path}:{number}", asked_for))
    return found


def numbered_file(solver: str, number: int) -> str:
    """The GAMS scheme: 1 is .opt, 2 is .op2, 12 is .o12 and 123 is .123."""
    digits = "" if number == 1 else str(number)
    return f"coin{solver}.{'opt'[: max(0, 3 - len(digits))]}{digits}"


def locate(
    solver: Solver, optfile: str | None, optdir: str | None, model_folder: str
) -> str | None:
    """The option file to read, if any."""
    if optfile is None:
        found = solver.options.found_file
        return found if found and os.path.isfile(found) else None
    if not optfile.strip("0"):
        return None
    is_number = re.fullmatch("[0-9]{1,9}", optfile)
    name = numbered_file(solver.name, int(optfile)) if is_number else optfile
    folders = [optdir] if optdir else ["", model_folder]
    places = list(
        {os.path.abspath(p := os.path.join(folder, name)): p for folder in folders}.items()
    )
    for _, path in places:
        if os.path.exists(path):
            return path
    looked = " and ".join(absolute for absolute, _ in places)
    raise Refusal(f"the option file {name} is missing; looked for {looked}")
