"""Where a server listens, and whom it may serve.

Every call reads this, so it imports only what Python has built in.
"""

import _socket  # `socket` would import enum and selectors, and cost a tenth of a call
import os
import sys

VARIABLE = "COINDRV_SERVER"
IDLE_VARIABLE = "COINDRV_SERVER_IDLE"
IDLE_SECONDS = 600
ENDING = ".sock"
LOCK_DESCRIPTOR = 3  # as a starting server inherits it
# What Python, the loader or an engine reads as it starts, so that a fork could not change it.
_READ_AT_START = (
    "PYTHON",
    "LD_",
    "LANG",
    "LC_",
    "OMP_",
    "GOMP_",
    "KMP_",
    "MKL_",
    "OPENBLAS_",
    "GFORTRAN_",
    "NPY_",
    "NUMPY_",
    "CASADI",
    "GLIBC_",
    "MALLOC_",
    "CBC",
    "PMIP_",
)


def folder(make: bool = False) -> str:
    """Raises OSError unless it is there, and only this user can enter it."""
    base = os.environ.get("XDG_RUNTIME_DIR") or "/tmp"
    path = os.path.join(os.path.abspath(base), f"coindrv.servers.{os.getuid()}")
    if make and not os.path.lexists(path):
        os.makedirs(path, 0o700, exist_ok=True)
    found = os.lstat(path)
    if found.st_uid != os.getuid() or found.st_mode & 0o170777 != 0o040700:
        raise PermissionError(f"{path} is not a folder that only you can enter")
    return path


def _content(path: str) -> bytes:
    with open(path, "rb", 0) as stream:
        return stream.read()


def identity(version: str) -> str:
    """The installation, and all of this process that a fork of a server would not take over."""
    package = os.path.dirname(os.path.dirname(os.path.dirname(__file__)))
    installed = [path for path in sys.path if path.endswith("-packages") and os.path.isdir(path)]
    variables = sorted(
        (name, value)
        for name, value in os.environ.items()
        if name.startswith(_READ_AT_START) or (name.startswith("COINDRV_") and "LIBRARY" in name)
    )
    facts = (
        [os.stat(path).st_mtime_ns for path in (package, *installed)],  # pip changes them
        [os.path.abspath(path) for path in sys.path],
        variables,
        (os.getegid(), os.getgroups(), os.sched_getaffinity(0), os.nice(0)),
        (os.sched_getscheduler(0), os.sched_getparam(0).sched_priority),
        [os.readlink(f"/proc/self/ns/{kind}") for kind in ("mnt", "pid", "net")],
        [_content(f"/proc/self/{name}") for name in ("limits", "cgroup", "oom_score_adj")],
    )
    digest = int.from_bytes(repr(facts).encode(errors="backslashreplace")) % (2**127 - 735)
    return f"coindrv {version} in {package}, for {sys.executable} [{digest:032x}]"


def socket_path(own: str) -> str:
    return os.path.join(folder(make=True), own[-17:-1] + ENDING)


def lock_path(socket: str) -> str:
    """A server holds a lock on this file, which has its process number."""
    return socket.removesuffix(ENDING)


def peer(connection: _socket.socket) -> int:
    """The process at the other end. Raises OSError if it is another user's."""
    found = connection.getsockopt(_socket.SOL_SOCKET, _socket.SO_PEERCRED, 12)
    pid, user, _ = memoryview(found).cast("I")
    if user != os.geteuid():
        raise PermissionError(f"the other end belongs to user {user}")
    return pid
