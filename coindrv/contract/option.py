"""One option, and how a text becomes its value."""

from __future__ import annotations

import math
import re
from enum import Enum
from typing import Any, NamedTuple

BOOL = "bool"
INT = "int"
REAL = "real"
CHOICE = "choice"
TEXT = "text"
PASS = "pass"
DRIVER = "driver"
STANDS_FOR = "as"
LOST = "lost"
UNAVAILABLE = "!"  # as the translation of a value that the installed engine lacks

_TRUTH = dict.fromkeys(("yes", "on", "true", "1"), True)
_TRUTH |= dict.fromkeys(("no", "off", "false", "0"), False)
_NUMBER = re.compile(r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?|inf(?:inity)?)", re.I | re.A)


class Scope(Enum):
    """Which solves of a run get an option, besides the first."""

    INHERITED = "inherited"  # all
    SOLVE = "solve"  # a limit or a method of a search: those of a study, but no auxiliary solve
    MODEL = "model"  # it says which model is meant, so only a second opinion gets it
    RUN = "run"  # none, as it acts once
    STUDY = "study"  # none, and it asks for a study


class Range(NamedTuple):
    low: float = -math.inf
    high: float = math.inf
    low_open: bool = False
    high_open: bool = False

    @classmethod
    def parse(cls, text: str) -> Range:
        low, high = text[1:-1].split(",")
        return cls(float(low), float(high), text[0] == "(", text[-1] == ")")

    def holds(self, value: float) -> bool:
        above = value > self.low if self.low_open else value >= self.low
        return above and (value < self.high if self.high_open else value <= self.high)

    def __str__(self) -> str:
        sides = []
        if self.low > -math.inf:
            sides.append(f"{'above' if self.low_open else 'at least'} {self.low:.12g}")
        if self.high < math.inf:
            sides.append(f"{'below' if self.high_open else 'at most'} {self.high:.12g}")
        return " and ".join(sides)


class Option(NamedTuple):
    name: str
    kind: str = ""  # empty until the engine's registry has filled it in
    range: Range = Range()
    choices: tuple[str, ...] = ()
    default: str = ""
    is_driver_default: bool = False  # the engine has another default, so this one is sent
    route: str = PASS
    target: str = ""  # the engine's name, the general parameter, or why the option is lost
    translations: tuple[tuple[str, str], ...] = ()
    aliases: tuple[str, ...] = ()
    description: str = ""
    group: str = ""
    use: tuple[str, ...] = ()  # which of Bonmin's algorithms and back ends look at it
    owner: str = ""  # the table or the registry that it comes from
    scope: Scope = Scope.INHERITED

    def all_choices(self) -> list[str]:
        translations = dict(self.translations)
        words = dict.fromkeys([*self.choices, *translations])
        return [word for word in words if translations.get(word) != UNAVAILABLE]

    def values(self) -> str:
        """What the option takes, in words."""
        if self.kind == CHOICE:
            return ", ".join(self.all_choices())
        kinds = {BOOL: "yes, no", INT: "a whole number", REAL: "a number", TEXT: "text"}
        return ", ".join(filter(None, [kinds[self.kind], str(self.range)]))

    def parse(self, text: str) -> Any:
        """The value that a text stands for. Raises ValueError with the cause."""
        if self.kind == TEXT:
            return text
        if self.kind == CHOICE:
            return self._choice(text)
        if text.lower() == self.default == "auto":  # some of Cbc's numbers
            return self.default
        truth = _TRUTH.get(text.lower())
        if self.kind == BOOL:
            if truth is None:
                raise ValueError(f"takes yes or no, not {text!r}")
            return truth
        if re.fullmatch(r"[-+]?[\d.]*,[\d,.eE+-]+", text):
            raise ValueError(f"has a comma in {text!r}; write a decimal point and no separators")
        if self.kind == INT and truth is not None:
            number = float(truth)
        elif _NUMBER.fullmatch(text):
            number = float(text.lower().replace("d", "e"))
        else:
            raise ValueError(f"takes {self.values()}, not {text!r}")
        integral = self.kind == INT and math.isfinite(number)
        if integral and not number.is_integer():
            raise ValueError(f"takes a whole number, not {text!r}")
        if not self.range.holds(number):
            raise ValueError(f"is out of range at {text}: it has to be {self.range or 'finite'}")
        return int(number) if integral else number

    def _choice(self, text: str) -> str:
        choices, word = self.all_choices(), _plain(text)
        if text in choices:
            return text
        if (word, UNAVAILABLE) in [(_plain(name), to) for name, to in self.translations]:
            raise ValueError(
                f"cannot be {text}, which the installed engine lacks; use {self.values()}"
            )
        for choice in choices:
            if _plain(choice) == word:
                return choice
        for choice in choices:
            if word in _TRUTH and _TRUTH.get(choice.lower()) == _TRUTH[word]:
                return choice
        raise ValueError(f"cannot be {text!r}; the choices are {self.values()}")

    def native_value(self, value: Any) -> Any:
        """The value in the engine's words."""
        translations = dict(self.translations)
        if self.kind == INT and value != "auto":
            value = int(translations.get(str(value), min(value, 2**63 - 1)))
            return min(value, int(translations.get("max", value)))
        return translations.get(value, value) if self.kind == CHOICE else value


def _plain(word: str) -> str:
    """Engines have moved between - and _ in their choices."""
    return word.lower().replace("_", "").replace("-", "")


def show(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.15g}" if isinstance(value, float) else str(value)
