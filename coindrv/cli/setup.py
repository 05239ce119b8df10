"""The commands that fit coindrv into a machine: link, makefile, completion and doctor."""

from __future__ import annotations

import io
import os
import re
import shutil
import sys
import sysconfig
from pathlib import Path

import click

from coindrv.callers.links import LINK_VERSIONS, SOLVER_OF
from coindrv.cli.shared import show
from coindrv.cli.usage import COMMANDS
from coindrv.contract.errors import Refusal
from coindrv.contract.settings import AUTO
from coindrv.contract.solver import LIBRARY_LINE
from coindrv.contract.version import __version__
from coindrv.engines.table import SOLVERS
from coindrv.process.links import ENDING, leads_to, make_link
from coindrv.process.system import program_name
from coindrv.supervise.console import Console, complain

_BASH = """\
_coindrv() {
  local word=${COMP_WORDS[COMP_CWORD]} solver=auto each
  for each in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
    case " %(solvers)s " in *" $each "*) solver=$each ;; esac
  done
  if [ "$COMP_CWORD" = 1 ]; then
    COMPREPLY=($(compgen -W "%(solvers)s %(commands)s" -- "$word"))
  elif [ "$COMP_CWORD" = 2 ] && [ "${COMP_WORDS[1]}" = options ] || [ "$3" = --solver ]; then
    COMPREPLY=($(compgen -W "%(solvers)s" -- "$word"))
  elif [ -n "$word" ] && { [ "$COMP_CWORD" -gt 2 ] || [ -f "${COMP_WORDS[1]}" ]; }; then
    COMPREPLY=($(compgen -S = -W "$("$1" options "$solver" --names 2>/dev/null)" -- "$word"))
    [ ${#COMPREPLY[@]} = 0 ] || compopt -o nospace 2>/dev/null
  fi
  return 0
}
complete -o default -F _coindrv coindrv"""
_COMPLETION = {"bash": _BASH, "zsh": f"autoload -U +X bashcompinit && bashcompinit\n{_BASH}"}
_AGREEMENT = 1e-5  # with the known optimum of the doctor's model


def _executable() -> str:
    folders = [os.path.dirname(sys.executable), sysconfig.get_path("scripts")]
    if program_name(sys.argv[0]) == "coindrv":
        folders.insert(0, os.path.dirname(sys.argv[0]))
    found = next(
        filter(os.path.isfile, (os.path.join(f, f"coindrv{ENDING}") for f in folders)), None
    )
    if found is None:
        raise Refusal("the coindrv executable is not installed beside this Python")
    return os.path.realpath(found)


def _warn_of_namesakes(folder: str, name: str, target: str, console: Console) -> None:
    """Say which of the link and another program of its name a shell will find."""
    folders = [os.path.realpath(entry) for entry in os.get_exec_path()]
    own = os.path.realpath(folder)
    if own not in folders:
        return console.warn(f"{folder} is not on the PATH, so nothing will find these links yet")
    for place, entry in enumerate(folders):
        other = shutil.which(name, path=entry)
        if other and not leads_to(other, target):
            link, is_first = os.path.join(folder, name), folders.index(own) < place
            return console.warn(
                f"{link} hides {other}"
                if is_first
                else f"{link} is hidden by {other}, which comes earlier on the PATH"
            )


@click.command()
@click.argument("folder", metavar="DIR")
@click.argument("names", nargs=-1, metavar="[NAME...]")
def link(folder: str, names: tuple[str, ...]) -> int:
    """Make links in DIR that stand in for the solvers' own programs, and coindrv-SOLVER.

    Without NAMEs, all are made. Nothing is overwritten.
    """
    programs = [name for name in LINK_VERSIONS if SOLVER_OF.get(name, name) in SOLVERS]
    known, target, taken = (
        [*programs, *(f"coindrv-{solver}" for solver in SOLVERS)],
        _executable(),
        0,
    )
    for name in sorted(set(names) - set(known))[:1]:
        raise Refusal(f"there is no link named {name!r}; the choices are {', '.join(known)}")
    console = Console(None, sys.stderr)
    for name in names or known:
        path = os.path.join(folder, name + ENDING)
        if os.path.lexists(path) and not leads_to(path, target):
            complain(f"{path} exists already, and is left as it is")
            taken += 1
            continue
        try:
            os.makedirs(folder, exist_ok=True)
            if not os.path.lexists(path):
                make_link(path, target)
        except OSError as error:
            raise Refusal(f"cannot make {path}: {error.strerror}") from None
        show(f"{path} -> {target}")
        _warn_of_namesakes(folder, name + ENDING, target, console)
    return int(taken > 0)


@click.command()
def makefile() -> None:
    """Print pattern rules from .nl, .mps and .lp to .sol, for a Makefile to include."""
    rules = Path(__file__).with_name("rules.mk").read_text()
    found = " ".join(
        f"{name}:{file}" for name, solver in SOLVERS.items() if (file := solver.options.found_file)
    )
    show(rules.replace("@SOLVERS@", " ".join(SOLVERS)).replace("@FOUND_FILES@", found).rstrip())


@click.command()
@click.argument("shell", type=click.Choice(list(_COMPLETION)))
def completion(shell: str) -> None:
    """Print the completion script for a shell. Use it as: eval "$(coindrv completion bash)"."""
    show(
        _COMPLETION[shell] % {"solvers": " ".join([*SOLVERS, AUTO]), "commands": " ".join(COMMANDS)}
    )


@click.command()
def doctor() -> int:
    """Show each engine's version, and solve a tiny model with it."""
    import numpy as np

    from coindrv.api import solve
    from nlio.arrays import Sparse
    from nlio.model import Objective, linear_model

    # max x + y with 2x + y <= 4 and x + 2y <= 4: 8/3 where the rows meet, and 2 in integers.
    model = linear_model(
        Sparse.from_dense(np.array([[2.0, 1.0], [1.0, 2.0]])),
        (np.full(2, -np.inf), np.full(2, 4.0)),
        (np.zeros(2), np.full(2, 9.0)),
        integer=np.ones(2, bool),
        objectives=(Objective("total", True, np.arange(2), np.ones(2)),),
    )
    show(f"coindrv {__version__} on Python {sys.version.split()[0]} and NumPy {np.__version__}")
    doctor_options = [
        (name, options) for name, solver in SOLVERS.items() for options in solver.doctor_options
    ]
    failures = 0
    for name, options in doctor_options:
        if absence := SOLVERS[name].absence():
            show(f"{name:<8}{'missing':<8}{absence.partition('; ')[2]}")
            failures += not SOLVERS[name].extra
            continue
        log = io.StringIO()
        try:
            result = solve(model, name, {**options, "optfile": 0, "reslim": 60}, log=log)
            expected = 8 / 3 if options.get("relax") else 2
            works = (
                result.status == "optimal"
                and abs((result.objective or 0) - expected) < _AGREEMENT
                and not result.notes
            )
            text = (
                f"{result.engine}, {'LP' if options.get('relax') else 'MIP'} in "
                f"{result.seconds:.2f} s"
                if works
                else result.message
            )
        except Refusal as refusal:
            works, text = False, str(refusal)
        libraries = re.findall(f"^{LIBRARY_LINE} (.*)", log.getvalue(), re.M)
        text += "".join(f"; {library}" for library in libraries[:1])
        show(f"{name:<8}{'ok' if works else 'FAILED':<8}{text}")
        failures += not works
    return int(failures > 0)
