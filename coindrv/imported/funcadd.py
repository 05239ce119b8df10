"""The C side: what a library is handed when it is loaded, and with each call."""

from __future__ import annotations

import ctypes
import os
import sys
from ctypes import CFUNCTYPE, c_char_p, c_double, c_int, c_long, c_size_t, c_ulong, c_void_p
from typing import Any, NamedTuple

from coindrv.process.libraries import c_function, c_stream

_P = c_void_p
_DATE = 20160307  # libraries judge by it which of the members below exist
_NOT_A_NUMBER = 2 | 4 | 32  # bits of a function's type: its value is a string, random, or a tuple
_Hook = CFUNCTYPE(None, _P)
# The members of AmplExports in their order. A name in lower case is the C library's own.
_MEMBERS = """stderr Addfunc ASLdate fprintf printf sprintf vfprintf vsprintf strtod Crypto Asl
AtExit AtReset Tempmem Add_table_handler Private Qsortv stdin stdout clearerr fclose fdopen feof
ferror fflush fgetc fgets fileno fopen fputc fputs fread freopen fscanf fseek ftell fwrite pclose
perror popen puts rewind scanf setbuf setvbuf sscanf tempnam tmpfile tmpnam ungetc AI getenv
Breakfunc Breakarg snprintf vsnprintf Addrand Addrandinit"""


class _Exports(ctypes.Structure):
    _fields_ = [(name, c_long if name == "ASLdate" else _P) for name in _MEMBERS.split()]


class Arguments(ctypes.Structure):
    """struct arglist"""

    _fields_ = [
        *((name, c_int) for name in ("n", "nr")),
        *((name, _P) for name in ("at", "ra", "sa", "derivs", "hes", "dig", "funcinfo", "AE")),
        *(("f", _P), ("tva", _P), ("Errmsg", c_char_p), ("TMI", _P), ("Private", _P)),
        *((name, c_int) for name in ("nin", "nout", "nsin", "nsout")),
    ]


_Code = CFUNCTYPE(c_double, _P)


class Offered(NamedTuple):
    code: Any  # takes the address of its Arguments
    takes_strings: bool
    is_real: bool
    arity: int
    info: int | None


class Loader:
    """It has to outlive the libraries, which keep pointers into it."""

    def __init__(self) -> None:
        self.functions: dict[str, Offered] = {}
        self.temporary: list[Any] = []  # memory that a function has asked for; clear it after calls
        self._at_reset, self._at_exit = list[tuple[int, int]](), list[tuple[int, int]]()
        self._exports = _Exports(ASLdate=_DATE)
        self.address = ctypes.addressof(self._exports)
        self._own: dict[str, Any] = {
            "Addfunc": CFUNCTYPE(None, c_char_p, _P, c_int, c_int, _P, _P)(self._add),
            "Addrand": CFUNCTYPE(None, c_char_p, _P, _P, c_int, c_int, _P)(self._add_random),
            "Addrandinit": CFUNCTYPE(None, _P, CFUNCTYPE(None, _P, c_ulong), _P)(
                lambda _, set_seed, data: set_seed(data, 1)
            ),
            "AtExit": CFUNCTYPE(None, _P, _P, _P)(lambda _, *hook: self._at_exit.append(hook)),
            "AtReset": CFUNCTYPE(None, _P, _P, _P)(lambda _, *hook: self._at_reset.append(hook)),
            "Tempmem": CFUNCTYPE(_P, _P, c_size_t)(self._allocate),
            "Add_table_handler": CFUNCTYPE(None)(lambda: None),
            "Qsortv": c_function("qsort_r") if sys.platform == "linux" else None,
        }
        for name in _MEMBERS.split():
            if name.startswith("std"):
                setattr(self._exports, name, c_stream(name))
            elif name.islower() or name in self._own:
                code = c_function(name) if name.islower() else self._own[name]
                setattr(self._exports, name, ctypes.cast(code, _P))

    def _add(self, name: bytes, code: int, kind: int, arity: int, info: int, _: int) -> None:
        offered = Offered(_Code(code), bool(kind & 1), not kind & _NOT_A_NUMBER, arity, info)
        self.functions.setdefault(os.fsdecode(name), offered)

    def _add_random(self, name: bytes, code: int, _: int, kind: int, arity: int, info: int) -> None:
        self._add(name, code, kind | _NOT_A_NUMBER, arity, info, 0)

    def _allocate(self, _: int, size: int) -> int:
        self.temporary.append((ctypes.c_longdouble * (size // 8 + 1))())
        return ctypes.addressof(self.temporary[-1])

    def load(self, path: str) -> None:
        """Raises OSError with the cause."""
        library = ctypes.CDLL(path)
        entry = getattr(library, "funcadd_ASL", None) or getattr(library, "funcadd", None)
        if entry is None:
            raise OSError(f"{path} has no function funcadd_ASL")
        entry.argtypes, entry.restype = [_P], None
        entry(self.address)

    def close(self) -> None:
        """Run the libraries' hooks, the latest first."""
        for hooks in (self._at_reset, self._at_exit):
            while hooks:
                code, data = hooks.pop()
                _Hook(code)(data)
