"""The options of one run, after the strongest source of each has won."""

from __future__ import annotations

import math
from typing import Any, Generic, NamedTuple, TypeVar

from coindrv.contract.option import PASS, STANDS_FOR, Option, Scope
from coindrv.contract.option_table import ROUTINES, general_options
from coindrv.contract.solver import Solver
from coindrv.process.machine import usable_cores

T = TypeVar("T")
AUTO = "auto"  # the solver that chooses among the others; also the source of what it sets
LINK = "the link"  # as the source of a setting
_ROOT_STARTS = 8  # under multistart=-1
CLASSIC = {"optcr": 0.1, "iterlim": 10000, "reslim": 1000.0}


class Setting(NamedTuple):
    option: Option
    value: Any
    source: str


def _literal(text: str) -> Any:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            pass
    return text


def _default(option: Option) -> Any:
    if not option.default:
        return None
    return option.parse(option.default) if option.kind else _literal(option.default)


class _Parameter(Generic[T]):
    """A row of general.txt as an attribute with its type."""

    def __set_name__(self, _: type, name: str) -> None:
        self._name = name

    def __get__(self, settings: Settings, _: type) -> T:
        return settings[self._name]


class Settings:
    """`given` holds what was set, by catalog name and from the weakest source to the strongest."""

    reslim = _Parameter[float]()
    iterlim = _Parameter[float]()
    nodlim = _Parameter[float]()
    optca = _Parameter[float]()
    optcr = _Parameter[float]()
    cutoff = _Parameter[float | None]()
    cheat = _Parameter[float]()
    domlim = _Parameter[float]()
    scaleopt = _Parameter[bool]()
    prioropt = _Parameter[bool]()
    threads = _Parameter[int]()
    seed = _Parameter[int]()
    engine = _Parameter[str]()
    race = _Parameter[str]()
    relax = _Parameter[bool]()
    sense = _Parameter[str]()
    objno = _Parameter[int]()
    optfile = _Parameter[str | None]()
    optdir = _Parameter[str | None]()
    defaults = _Parameter[str]()
    memlim = _Parameter[float]()
    margin = _Parameter[float]()
    verify = _Parameter[str]()
    rescale = _Parameter[bool]()
    rewrite = _Parameter[bool]()
    retry = _Parameter[bool]()
    solvefinal = _Parameter[bool]()
    reslim_fixedrun = _Parameter[float | None]()
    iisfind = _Parameter[bool]()
    wantsol = _Parameter[int]()
    sens = _Parameter[bool]()
    pool = _Parameter[int]()
    poolgap = _Parameter[float]()
    solstub = _Parameter[str | None]()
    multiobj = _Parameter[bool]()
    feasrelax = _Parameter[int]()
    lbpen = _Parameter[float]()
    ubpen = _Parameter[float]()
    rhspen = _Parameter[float]()
    userlazyconcall = _Parameter[str | None]()
    usertimeout = _Parameter[float]()
    usergdxname = _Parameter[str]()
    usergdxnameinc = _Parameter[str]()
    usergdxin = _Parameter[str]()
    usergdxprefix = _Parameter[str | None]()
    userjobid = _Parameter[str | None]()
    userkeep = _Parameter[bool]()

    def __init__(self, solver: Solver, given: dict[str, Setting] | None = None) -> None:
        self.solver, self.given = solver, given or {}

    def _winner(self, name: str) -> Setting | None:
        """An engine's own name for a general parameter beats the parameter itself."""
        for setting in reversed(self.given.values()):
            if setting.option.route == STANDS_FOR and setting.option.target == name:
                return setting
        return self.given.get(name)

    def is_set(self, name: str) -> bool:
        return self._winner(name) is not None

    def __getitem__(self, name: str) -> Any:
        """An option's value, or its default; None if the tables leave that to the engine."""
        if setting := self._winner(name):
            if name == "cutoff" and setting.option.name != name and math.isinf(setting.value):
                return None  # the engine's way to say that there is none, whatever the sense
            no_node_limit = setting.value == (0 if setting.option.name == "nodlim" else -1)
            return math.inf if name == "nodlim" and no_node_limit else setting.value
        if name in CLASSIC and self.defaults == "classic":
            return CLASSIC[name]
        row = self.solver.rows.get(name)
        return _default(row) if row else None

    @property
    def random_starts(self) -> float:
        """What `multistart` means to a local solver. Infinite is for as long as they pay."""
        return math.inf if self["multistart"] < 0 else self["multistart"]

    @property
    def root_starts(self) -> int:
        """What it means to a tree: further solves of its root."""
        return _ROOT_STARTS if self["multistart"] < 0 else self["multistart"]

    @property
    def most_moves(self) -> float:
        """What it means to an engine that proves bounds: moves of a local search beside it."""
        return self.random_starts

    def scope_of(self, option: Option) -> Scope:
        return (self.solver.rows[option.target] if option.route == STANDS_FOR else option).scope

    def within(self, *scopes: Scope) -> Settings:
        """A copy with the options that are inherited, and those of these scopes."""
        kept = (Scope.INHERITED, *scopes)
        given = {name: s for name, s in self.given.items() if self.scope_of(s.option) in kept}
        return Settings(self.solver, given)

    def for_solver(self, solver: Solver) -> Settings:
        """The general parameters alone, under whichever name they were set."""
        winners = ((row, self._winner(row.name)) for row in general_options())
        given = {
            row.name: Setting(row, self[row.name], winner.source)
            for row, winner in winners
            if winner and self[row.name] is not None
        }
        return Settings(solver, given)

    def routines(self) -> list[Setting]:
        """The settings that name a user's routine, that for lazy constraints included."""
        given = self.given.values()
        return [s for s in given if s.option.owner == ROUTINES and s.option.name.endswith("call")]

    @property
    def library(self) -> str | None:
        """The build of the engine that is asked for, if any."""
        names = (engine.options.library_option for engine in self.solver.engines)
        return next((self[name] for name in names if name), None)

    def thread_count(self) -> int:
        return self.threads or usable_cores()

    def truth(self, name: str) -> bool:
        """For an option that its engine defines as a choice of yes and no."""
        return self[name] in (True, "yes")

    def natives(self, owner: str) -> dict[str, Any]:
        """What an engine has to be told, in its own names: driver defaults, then what was set."""
        rows = self.solver.rows.values()
        entries = [(row, _default(row)) for row in rows if row.is_driver_default]
        entries += [(option, value) for option, value, _ in self.given.values()]
        return {
            option.target: option.native_value(value)
            for option, value in entries
            if option.route == PASS and option.owner == owner
        }

    def changed(self, values: dict[str, Any], source: str = "driver") -> Settings:
        """A copy with other values for options of the tables; None unsets one."""
        given, rows = dict(self.given), self.solver.rows
        for name, value in values.items():
            for key, setting in list(given.items()):
                if key == name or (setting.option.route, setting.option.target) == (
                    STANDS_FOR,
                    name,
                ):
                    del given[key]
            if value is not None:
                given[name] = Setting(rows[name], value, source)
        return Settings(self.solver, given)

    def divided(self, names: tuple[str, ...], unit: float) -> Settings:
        """A copy with these options in another unit, under whichever name they were set."""
        given = {
            key: setting._replace(value=setting.value / unit)
            if (setting.option.target if setting.option.route == STANDS_FOR else key) in names
            else setting
            for key, setting in self.given.items()
        }
        return Settings(self.solver, given)

    def listed(self) -> list[dict[str, Any]]:
        return [
            {"name": name, "value": value, "source": source}
            for name, (_, value, source) in self.given.items()
        ]
