"""Handing a call to the server. This imports only what Python has built in.

A fork of the server greets with its process number and identity. The client sends its streams and
folder as file descriptors, and the rest as a marshalled tuple. The exit code comes back as a byte.
"""

import _signal  # type: ignore[import-not-found]
import _socket
import marshal
import os
import sys

from coindrv.process.resident import address

_SECONDS_TO_GREET = 1.0
_OWN_DESCRIPTORS = ("/dev/fd/", "/proc/self/", "/dev/tty")  # paths that mean this process alone


def greeted(path: str) -> tuple[_socket.socket, int, int, str]:
    """A connection, the server's process, its fork's, and its identity. Raises OSError."""
    connection = _socket.socket(_socket.AF_UNIX, _socket.SOCK_STREAM)
    try:
        connection.settimeout(_SECONDS_TO_GREET)
        connection.connect(path)
        server = address.peer(connection)
        worker, _, identity = os.fsdecode(connection.recv(1 << 16)).partition(" ")
        if not worker.isdigit():
            raise ConnectionError("this is no server of ours")
    except BaseException:
        connection.close()
        raise
    connection.settimeout(None)
    return connection, server, int(worker), identity


def _start_server(path: str, identity: str) -> None:
    """The lock is taken here, so that `server stop` finds the server from its first moment."""
    import fcntl

    program = (
        "import sys; sys.path[:] = sys.argv[3:]; from coindrv.cli.server import reside; reside()"
    )
    lock = os.open(address.lock_path(path), os.O_CREAT | os.O_RDWR, 0o600)
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)  # fails if another server has it
        os.ftruncate(lock, 0)
        streams = [(os.POSIX_SPAWN_OPEN, fd, os.devnull, os.O_RDWR, 0) for fd in range(3)]
        pid = os.posix_spawn(
            sys.executable,
            [sys.executable, "-c", program, path, identity, *map(os.path.abspath, sys.path)],
            os.environ,
            file_actions=[*streams, (os.POSIX_SPAWN_DUP2, lock, address.LOCK_DESCRIPTOR)],
            setsid=True,
            setsigmask=[_signal.SIGTERM],  # until it has loaded, and can tidy up
        )
        os.write(lock, str(pid).encode())
    finally:
        os.close(lock)


def _send(connection: _socket.socket, started: float) -> None:
    os.umask(umask := os.umask(0))
    ignores_hangup = _signal.getsignal(_signal.SIGHUP) == _signal.SIG_IGN
    data = marshal.dumps((sys.argv, dict(os.environ), umask, ignores_hangup, started))
    place = os.open(".", os.O_PATH)
    try:
        descriptors = b"".join(fd.to_bytes(4, sys.byteorder) for fd in (0, 1, 2, place))
        rights = (_socket.SOL_SOCKET, _socket.SCM_RIGHTS, descriptors)
        connection.sendmsg([len(data).to_bytes(8)], [rights])
        connection.sendall(data)
    finally:
        os.close(place)


def _wait(connection: _socket.socket, worker: int, numbers: list[int]) -> int:
    passed_on = []

    def pass_on(number: int, _: object) -> None:
        passed_on.append(number)
        try:  # noqa: SIM105 (contextlib takes time to import)
            os.kill(worker, number)
        except ProcessLookupError:
            pass

    def suspend(*_: object) -> None:
        from coindrv.process.signals import suspend_with

        suspend_with([worker])

    for number in numbers:
        _signal.signal(number, pass_on)
    if _signal.getsignal(_signal.SIGTSTP) == _signal.SIG_DFL:
        _signal.signal(_signal.SIGTSTP, suspend)
    _signal.pthread_sigmask(_signal.SIG_UNBLOCK, numbers)
    try:
        return connection.recv(1)[0]
    except (OSError, IndexError):
        if passed_on:  # it came before the run had its handlers, so it would have ended us
            _signal.signal(passed_on[-1], _signal.SIG_DFL)
            _signal.raise_signal(passed_on[-1])
        os.write(2, b"coindrv: error: the server's process for this call was killed\n")
        return 1


def hand_over(started: float, version: str) -> int | None:
    """The call's exit code; None if nothing has been done, so it has to run the ordinary way."""
    words = [*sys.argv, *(text for name, text in os.environ.items() if name.endswith("_options"))]
    has_streams = sys.stdin and sys.stdout and sys.stderr
    if sys.platform != "linux" or not has_streams:
        return None
    if any(path in word for word in words for path in _OWN_DESCRIPTORS):
        return None
    try:
        own = address.identity(version)
        path = address.socket_path(own)
        try:
            connection, _, worker, identity = greeted(path)
        except (FileNotFoundError, ConnectionRefusedError):
            _start_server(path, own)  # for the calls to come
            return None
    except OSError:
        return None
    numbers = [_signal.SIGINT, _signal.SIGTERM, _signal.SIGHUP]
    mask = _signal.pthread_sigmask(_signal.SIG_BLOCK, numbers)
    try:
        if identity != own:
            raise ConnectionError
        _send(connection, started)
    except OSError:
        connection.close()
        _signal.pthread_sigmask(_signal.SIG_SETMASK, mask)
        return None
    return _wait(connection, worker, numbers)
