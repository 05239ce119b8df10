"""All that the driver knows of an engine without loading it."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property
from typing import Any, NamedTuple

from coindrv.contract import packages
from coindrv.contract.option import PASS, Option
from coindrv.contract.option_table import general_options, routine_options, table
from coindrv.contract.status import Stop

# The features of a model that a solver may lack.
INTEGERS = "integer variables"
SOS = "special ordered sets"
SEMI = "semi-continuous variables"
INDICATORS = "indicator constraints"
CONVEX_QP = "a convex quadratic objective"
NONLINEAR = "nonlinear expressions"
LOGICAL = "logical constraints"
COMPLEMENTARITY = "complementarity constraints"
IMPORTED = "imported functions"
DISCRETE = frozenset({INTEGERS, SOS, SEMI, INDICATORS, LOGICAL, COMPLEMENTARITY})

LIBRARY_LINE = "Library:"  # opens the line of a log that says which build of an engine runs

ALWAYS = "always"
IF_UNBOUNDED = "where a member has no bound"
NEVER = "never"


SEARCH_PARAMETERS = ("iterlim", "nodlim", "optca", "optcr", "cutoff")
RANDOM_STARTS = ("multistart", "seed")


class Kind(Enum):
    """The kinds of model that `auto` tells apart."""

    LINEAR = auto()
    MIP = auto()
    DISJUNCTIVE = auto()  # linear, with SOS or indicators
    CONVEX_QP = auto()
    HEAVY_QP = auto()  # convex, with factors that fill in
    SMALL_NONSMOOTH = auto()
    CONTINUOUS = auto()
    CONVEX_MINLP = auto()
    OTHER_MINLP = auto()


class Place(NamedTuple):
    """When `auto` tries a solver on a kind of model, and with which options. Low ranks go first."""

    kind: Kind
    rank: int
    options: Mapping[str, object] | None = None


class Company(NamedTuple):
    """How an engine begins beside another on a MIP, before either has gained anything."""

    share: float
    patience: float  # as in `Pace`
    seconds_per_nonzero: float  # that it needs before it can gain


class Review(NamedTuple):
    """What an engine's review of its settings can look up, and where it puts its findings."""

    find: Callable[[str], Option | None]
    errors: list[str]
    warnings: list[str]


class Prefix(NamedTuple):
    """A prefix that sets an option for one part of the engine only."""

    prefix: str
    native: str
    use: tuple[str, ...] = ()


@dataclass(eq=False, repr=False)
class OptionRules:
    """How an engine's options go beyond its options.txt."""

    has_registry: bool = False  # its folder has a registry.py that lists the engine's own options
    # The option that names a library with the engine; its registry.py then takes that name.
    library_option: str | None = None
    # Whether that library needs a fresh process, because this one has loaded another.
    library_clashes: Callable[[str | None], bool] | None = None
    # Whether that library, or the usual one for None, is there even without the engine's packages.
    finds_library: Callable[[str | None], bool] | None = None
    comment: str = "#"  # in its option files
    equals: str = " "  # between name and value there
    found_file: str | None = None  # read from the working directory unless optfile says otherwise
    routine_prefix: str | None = None  # of the user* options; None if it takes no routines
    namespace: str = ""  # the prefix of its own options, which users may leave out
    includes: Solver | None = None  # an engine that it runs, whose options it takes too
    driver_defaults: Mapping[str, str] = field(default_factory=dict)  # for options not its own
    scopes: tuple[Prefix, ...] = ()
    withheld: Mapping[str, str] = field(default_factory=dict)  # native options, with the reason
    in_objective_units: tuple[str, ...] = ()  # native options that a rescaled objective changes
    native_use: tuple[str, ...] = ()  # the `use` of the options that only its registry has
    describe_use: Callable[[Option], Iterable[str]] | None = None
    review: Callable[[Any, Review], Any] | None = None  # from Settings to those that will be used

    def needs_fresh_process(self, library: str | None) -> bool:
        return bool(self.library_clashes and self.library_clashes(library))


@dataclass(eq=False, repr=False)
class Solver:
    """An engine's capabilities. They word the refusals and select the conformance tests."""

    name: str
    title: str = ""
    summary: str = ""
    folder: str = ""  # holds adapter.py and options.txt
    distributions: tuple[str, ...] = ()  # that hold the engine
    packages: tuple[str, ...] = ()  # that it imports, and cannot do without
    extra: str = ""  # of coindrv, that installs it
    preloads: tuple[str, ...] = ()  # modules besides the adapter that a batch imports ahead
    licence: str = ""
    takes: frozenset[str] = frozenset()
    has_all_functions: bool = True  # otherwise its functions.py says which a model may use
    parameters: tuple[str, ...] = ()  # the general ones that it can use, besides reslim
    hints: tuple[str, ...] = ()  # suffixes that it can use, and "start" for a starting point
    own_sos: str = NEVER  # when the engine gets the sets themselves, rather than binaries
    own_indicators: bool = False
    is_local: bool = False  # without shown convexity, its results are local ones
    is_integer_only: bool = False  # it approximates continuous variables, and leaves LPs to others
    has_ranging: bool = False  # its ranging.py gives an LP's sensitivity
    takes_lazy_rows: bool = False  # within its tree; the others solve again
    completes_points: bool = False  # it can run inside a callback, on a routine's partial point
    # Under multistart: whose host.py serves a local search beside it, and on which models.
    moves_by: str = ""
    has_moves_for: Callable[[Any], bool] | None = None
    threads_in_blas: bool = False
    nonlinear_duals_by: Solver | None = None  # for an engine that has none of its own
    shares_code_with: tuple[str, ...] = ()  # so their agreement is not that of two engines
    places: tuple[Place, ...] = ()
    as_company: Company | None = None
    doctor_options: tuple[Mapping[str, object], ...] = (
        {},
    )  # options that reach each route, for `doctor`
    # Options for a multistart's solves: in turn from random starts, and from near an optimum.
    variations: tuple[Mapping[str, object], ...] = ({},)
    from_nearby: Mapping[str, object] = field(default_factory=dict)
    options: OptionRules = field(default_factory=OptionRules)
    # The check's tolerances where they are not the usual ones, the option that tightens that of
    # feasibility, and the options that loosen each, with the margin that their scaling needs.
    tolerances: dict[str, float] = field(default_factory=dict)
    tightened_by: str | None = None
    loosened_by: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    # Sentences that replace the phrases of ENDINGS, by the first word of the engine that ran.
    sentences: Mapping[str, Mapping[Stop, str]] = field(default_factory=dict)
    # From (Settings, Model, warnings to add to) to the settings with what the model decides.
    suit: Callable[[Any, Any, list[str]], Any] | None = None
    # From (Settings, Model) to the Fallback after a failed run, if there is one.
    fallback: Callable[[Any, Any], Fallback | None] | None = None

    @property
    def engines(self) -> list[Solver]:
        """Those whose options it takes."""
        return [*filter(None, [self.options.includes]), self]

    def _lacking(self, library: str | None = None) -> list[str]:
        lacking = [name for name in self.packages if not packages.is_installed(name)]
        finders = (engine.options.finds_library for engine in self.engines)
        return [] if lacking and any(finds and finds(library) for finds in finders) else lacking

    @property
    def is_installed(self) -> bool:
        return not self._lacking()

    def absence(self, library: str | None = None) -> str | None:
        """What to tell one who asks for it, if it is not installed."""
        if not (lacking := self._lacking(library)):
            return None
        extra = f"the extra [{self.extra}], or with: " if self.extra else ""
        how = f"{extra}{packages.how_to_install(lacking)}"
        return f"{self.name} is not installed; it comes with{' ' if extra else ': '}{how}"

    def own_options(self) -> tuple[Option, ...]:
        path = os.path.join(self.folder, "options.txt")
        return table(path, self.name, self.options.namespace) if self.folder else ()

    @cached_property
    def rows(self) -> dict[str, Option]:
        """The options that we describe ourselves, by name."""
        rules, rows = self.options, [*general_options(), *self.own_options()]
        if rules.routine_prefix is not None:
            rows += routine_options(rules.routine_prefix)
        if rules.includes:
            rows += rules.includes.own_options()
        for k, row in enumerate(rows):
            if default := rules.driver_defaults.get(row.name):
                rows[k] = row._replace(default=default, is_driver_default=row.route == PASS)
        return {row.name: row for row in rows}


class Fallback(NamedTuple):
    options: dict[str, object]
    source: str  # of those options, as the log shows it
    announcement: str


NO_SOLVER = Solver("")  # it has the general parameters alone
