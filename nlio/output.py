"""Writing a file so that nobody ever sees half of it."""

from __future__ import annotations

import contextlib
import itertools
import os
import stat
from collections.abc import Iterator

from nlio.errors import WriteError


@contextlib.contextmanager
def _temporary_beside(path: str) -> Iterator[str]:
    folder = os.path.dirname(os.path.realpath(path))
    temporary = os.path.join(folder, f".{os.getpid()}-{os.urandom(4).hex()}.part")
    try:
        yield temporary
    except OSError as error:
        raise WriteError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        with contextlib.suppress(OSError):
            os.remove(temporary)


def _is_device(path: str) -> bool:
    """Whether the path is something like /dev/null, which a rename would destroy."""
    try:
        mode = os.stat(path).st_mode
    except OSError:
        return False
    return not stat.S_ISREG(mode) and not stat.S_ISDIR(mode)


def _is_held(path: str) -> bool:
    """Whether a refusal to replace it comes from a program that has it open, as on Windows."""
    return os.name == "nt" and os.path.isfile(path) and os.access(path, os.W_OK)


def _replace(temporary: str, path: str) -> None:
    try:
        os.replace(temporary, os.path.realpath(path))
    except PermissionError:
        if not _is_held(path):
            raise
        stem, ending = os.path.splitext(path)
        names = (f"{stem} ({number}){ending}" for number in itertools.count(2))
        os.replace(temporary, other := next(name for name in names if not os.path.lexists(name)))
        raise WriteError(
            f"cannot write {path}: another program has it open; the new one is {other}"
        ) from None


def write_file(path: str, content: str | bytes) -> None:
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    with _temporary_beside(path) as temporary:
        direct = _is_device(path)
        with open(path if direct else temporary, "wb") as stream:
            stream.write(data)
        if not direct:
            _replace(temporary, path)


def claim_file(path: str) -> None:
    """Make sure that the path can be written later, and remove what an earlier run left there."""
    if _is_device(path):
        return
    with _temporary_beside(path) as temporary:
        if os.path.isdir(path):
            raise WriteError(f"cannot write {path}: it is a folder")
        later = [PermissionError] if _is_held(path) else []  # it may be free by then
        with open(temporary, "wb"), contextlib.suppress(FileNotFoundError, *later):
            os.remove(os.path.realpath(path))
