"""The executable. `-v` and `--help` are answered before anything heavy is imported."""

import os
import sys
import time

from coindrv.callers.links import DIALECTS
from coindrv.cli.start import run_here
from coindrv.cli.usage import COMMANDS, help_text, version_line
from coindrv.contract.version import __version__
from coindrv.process.system import IS_PORTABLE, program_name


def _served(started: float) -> int | None:
    wish = os.environ.get("COINDRV_SERVER") or "off"
    if wish not in ("auto", "off"):
        print(f"coindrv: warning: COINDRV_SERVER is auto or off, not {wish!r}", file=sys.stderr)
    if wish != "auto" or "".join(sys.argv[1:2]) in COMMANDS:
        return None
    if IS_PORTABLE:
        print("coindrv: warning: COINDRV_SERVER has no effect but on Linux", file=sys.stderr)
        return None
    from coindrv.process.resident.client import hand_over

    return hand_over(started, __version__)


def main() -> None:
    started, arguments = time.monotonic(), sys.argv[1:]
    name = program_name(sys.argv[0])
    if arguments[:1] in (["-v"], ["--version"]):
        print(version_line(name))
    elif (arguments or name not in DIALECTS) and arguments in ([], ["--help"], ["-h"], ["-?"]):
        print(help_text(), file=sys.stdout if arguments else sys.stderr)
        sys.exit(0 if arguments else 2)
    elif arguments[:1] == ["batch"]:
        sys.exit(run_here(started))
    else:
        code = _served(started)
        # All is written, and unloading NumPy would add a tenth to a short run.
        os._exit(run_here(started) if code is None else code)
