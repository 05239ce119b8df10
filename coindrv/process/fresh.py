"""A child as a fresh interpreter: how it is called, and how its work gets there.

It never imports the host's main module, so a script needs no guard and a notebook no file.
"""

from __future__ import annotations

import errno
import os
import pickle
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

from coindrv.process.system import IS_WINDOWS

_PROGRAM = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from {} import serve_spawned; serve_spawned()"
)
_HOME = os.path.dirname(os.path.dirname(os.path.dirname(os.path.abspath(__file__))))


def interpreter() -> str:
    """A program that embeds Python may give its own name as `sys.executable`, or none."""
    name = "python.exe" if IS_WINDOWS else "bin/python{}.{}".format(*sys.version_info)
    beside = (os.path.join(home, name) for home in (sys.exec_prefix, sys.base_exec_prefix))
    for path in (sys.executable or "", *beside):
        if os.path.basename(path).lower().startswith("python") and os.access(path, os.X_OK):
            return path
    raise OSError(errno.ENOENT, f"there is no {name} in {sys.exec_prefix}")


def command(module: str, *arguments: object) -> list[str]:
    return [interpreter(), "-P", "-c", _PROGRAM.format(module), *map(str, arguments)]


def environment() -> dict[str, str]:
    """Idle BLAS threads would slow the start. An engine that wants some sets its own number."""
    return os.environ | {"OPENBLAS_NUM_THREADS": "1"}


def _import_path() -> list[str]:
    """The host's. Its working directory may have changed since its imports, so that comes last."""
    path = sorted((entry for entry in sys.path if isinstance(entry, str)), key=lambda e: not e)
    return path if _HOME in path else [_HOME, *path]


class _Pickler(pickle.Pickler):
    def reducer_override(self, thing: object) -> Any:
        """Another thread may add to what a model caches, so its fields are copied in one step."""
        if not type(thing).__module__.startswith("nlio."):
            return NotImplemented
        parts = thing.__reduce_ex__(pickle.HIGHEST_PROTOCOL)
        return tuple(part.copy() if isinstance(part, dict) else part for part in parts)


@contextmanager
def standard_input(work: object) -> Iterator[IO[bytes]]:
    """A file, since a pipe would keep the parent from its deadline until the child has read it."""
    with tempfile.TemporaryFile() as file:
        pickle.dump(_import_path(), file)
        _Pickler(file, pickle.HIGHEST_PROTOCOL).dump(work)
        file.flush()
        file.seek(0)
        yield file
