"""The forms of the command line, as data for the help text and the manual page."""

import sys

from coindrv.callers.links import LINK_VERSIONS
from coindrv.contract.version import __version__
from coindrv.engines import NAMES
from coindrv.process.system import machine

SOLVE_FORMS = {
    "SOLVER MODEL [name=value ...]": f"Solve with {', '.join(NAMES[:-1])} or {NAMES[-1]}.",
    "MODEL [name=value ...]": "Solve with the solver that suits the model.",
    "STUB -AMPL [name=value ...]": "Solve for AMPL, Pyomo or JuMP.",
}
# Each command's module in this package, its arguments and its purpose.
COMMANDS = {
    "options": ("catalog", "SOLVER [PATTERN]", "List a solver's options."),
    "info": ("models", "MODEL", "Show a model's size, features and oddities."),
    "check": ("models", "MODEL SOL", "Check the point in a solution file."),
    "explain": ("explain", "MODEL", "Say what is wrong with a model."),
    "compare": ("compare", "A.json B.json", "Show how two results differ."),
    "convert": ("models", "IN OUT", "Convert between .nl, .mps and .lp."),
    "batch": ("batch", "MODELS... --out DIR", "Solve many models, here or on a cluster."),
    "makefile": ("setup", "", "Print pattern rules for Make."),
    "link": ("setup", "DIR [NAME...]", "Stand in for ipopt, cbc, glpsol and others."),
    "completion": ("setup", "SHELL", "Print the completion script for a shell."),
    "server": ("server", "status|stop", "Look after the server of COINDRV_SERVER=auto."),
    "doctor": ("setup", "", "Try each engine on a tiny model."),
}
SOLVE_FLAGS = {
    "-o FILE": "Write the .sol there, not beside the model; - is standard output.",
    "--values": "Print the nonzero variables after the summary.",
    "--csv FILE": "Also write the variables and rows for a spreadsheet.",
    "--start FILE": "Start from the values in a solution file; some may be missing.",
    "--checkpoint FILE": "Keep the best point so far there, for a look or for --start.",
    "--set P.FIELD=V": "Change lower, upper, rhs, cost or value where a name matches P.",
    "--json FILE": "Also write the result as JSON; - is standard output.",
    "--report FILE": "Also write the result as one HTML page.",
    "--require LEVEL": "Fail unless the result is optimal, or feasible.",
    "-i LIBRARY": "Take imported functions from it, besides those of AMPLFUNC.",
    "-q": "Print the summary alone.",
    "-e": "Do not list the options that were set.",
    "-s": "Write the .sol whatever wantsol says.",
    "-=[TEXT]": "List the options, or those that contain TEXT.",
    "-!": "List the result codes.",
    "-v": "Print the version.",
}
EXIT_CODES = {
    0: "The solver reached a verdict or a limit. With -AMPL: a .sol was written.",
    1: "The solver failed, or the result falls short of --require.",
    2: "A wrong call, a bad option, a model that cannot be read or taken, or a failed write.",
    130: "The run was interrupted.",
}


def version_line(program: str) -> str:
    system = f"{sys.platform} {machine()}"
    if program in LINK_VERSIONS:
        return f"{LINK_VERSIONS[program]} ({system}), through coindrv {__version__}"
    return f"coindrv {__version__} ({system})"


def help_text() -> str:
    commands = {f"{name} {arguments}": text for name, (_, arguments, text) in COMMANDS.items()}
    lines = ["Solve a .nl, .mps or .lp model, check the answer, and write MODEL.sol.", "", "Usage:"]
    lines += [f"  coindrv {form:<30} {text}" for form, text in (SOLVE_FORMS | commands).items()]
    lines += ["", "Flags of a solve:"]
    lines += [f"  {flag:<18} {text}" for flag, text in SOLVE_FLAGS.items()]
    lines += ["", "Often used: reslim=SECONDS optcr=GAP optfile=N relax=1 race=yes."]
    return "\n".join([*lines, "More: coindrv COMMAND --help, coindrv options SOLVER, man coindrv."])
