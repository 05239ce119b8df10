"""Carrying out the command line in this process."""

import gc
import os
import sys

from coindrv.process.system import program_name


def run_here(started: float) -> int:
    # Idle BLAS threads would slow the start and compete with the engine.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    gc.set_threshold(100_000)  # the imports make many objects, and no garbage
    from coindrv.cli.dispatch import dispatch

    code = dispatch(program_name(sys.argv[0]), sys.argv[1:], started)
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except (OSError, AttributeError):  # the reader has gone, and Python would complain at exit
            sys.stdout = sys.stderr = None
    return code
