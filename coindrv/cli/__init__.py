"""The executable. `-v` and `--help` are answered before anything heavy is imported."""

import gc
import os
import sys
import time

from coindrv.callers.links import DIALECTS
from coindrv.cli.usage import help_text, version_line


def main() -> None:
    started, arguments = time.monotonic(), sys.argv[1:]
    name = os.path.basename(sys.argv[0]).lower()
    if arguments[:1] in (["-v"], ["--version"]):
        print(version_line(name))
    elif (arguments or name not in DIALECTS) and arguments in ([], ["--help"], ["-h"], ["-?"]):
        print(help_text(), file=sys.stdout if arguments else sys.stderr)
        sys.exit(0 if arguments else 2)
    else:
        # Idle BLAS threads would slow the start and compete with the engine.
        os.environ["OPENBLAS_NUM_THREADS"] = "1"
        gc.set_threshold(100_000)  # the imports make many objects, and no garbage
        from coindrv.cli.dispatch import dispatch

        code = dispatch(name, arguments, started)
        for stream in (sys.stdout, sys.stderr):
            try:
                stream.flush()
            except (OSError, AttributeError):
                os._exit(code)  # the reader has gone, and Python would complain at exit
        if arguments[:1] != ["batch"]:
            os._exit(code)  # all is written, and unloading NumPy would add a tenth to a short run
        sys.exit(code)
