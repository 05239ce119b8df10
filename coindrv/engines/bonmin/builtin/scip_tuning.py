"""SCIP's parameters for a master, from Bonmin's options."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from coindrv.contract.settings import Setting, Settings
from coindrv.engines.bonmin.builtin.state import State
from coindrv.engines.scip import SOLVER as SCIP

SLOW_HEURISTICS = ("mpec", "locks", "intshifting", "rens", "alns")
# Masters are small and solved often, so SCIP's slower root work does not pay.
_MASTER = {
    "presolving/maxrestarts": 0,
    "separating/maxroundsroot": 20,
    "separating/maxstallroundsroot": 3,
    "separating/aggregation/maxroundsroot": 5,
    "separating/aggregation/freq": 0,
    "separating/gomory/freq": 0,
    "separating/gomory/maxroundsroot": 3,
    "separating/zerohalf/freq": -1,
    **{f"heuristics/{name}/freq": -1 for name in SLOW_HEURISTICS},
    "misc/catchctrlc": False,
}
_SEPARATORS = {
    "Gomory_cuts": ("gomory", "gomorymi", "strongcg"),
    "mir_cuts": ("cmir",),
    "2mir_cuts": ("zerohalf",),
    "cover_cuts": ("knapsackcover",),
    "flow_covers_cuts": ("flowcover",),
    "clique_cuts": ("clique",),
    "probing_cuts": ("impliedbounds",),
    "lift_and_project_cuts": ("disjunctive",),
    "reduce_and_split_cuts": ("lagromory",),
}
_NODE_SELECTORS = {
    "best-bound": "bfs",
    "depth-first": "dfs",
    "breadth-first": "breadthfirst",
    "dynamic": "restartdfs",
    "best-guess": "estimate",
}
_BRANCHING_RULES = {
    "most-fractional": "mostinf",
    "osi-simple": "mostinf",
    "random": "random",
    "nlp-strong-branching": "fullstrong",
    "osi-strong": "fullstrong",
}
_DIRECT = {
    "num_cut_passes": "separating/maxrounds",
    "num_cut_passes_at_root": "separating/maxroundsroot",
    "number_strong_branch": "branching/relpscost/initcand",
    "random_generator_seed": "randomization/randomseedshift",
}
_TOP_PRIORITY = 10_000_000


def parameters(state: State) -> dict[str, Any]:
    """Only the options that the user has set move SCIP away from its own choices."""
    given = {
        name.removeprefix("bonmin."): setting.value
        for name, setting in state.job.settings.given.items()
    }
    chosen = _MASTER | {own: abs(given[name]) for name, own in _DIRECT.items() if name in given}
    for name, separators in _SEPARATORS.items():
        if (every := given.get(name)) is not None:
            frequency = (
                -1 if every in (0, 100, -100) else 0 if every == -99 else min(abs(every), 65534)
            )
            chosen |= {f"separating/{separator}/freq": frequency for separator in separators}
    if selector := _NODE_SELECTORS.get(given.get("node_comparison", "")):
        chosen[f"nodeselection/{selector}/stdpriority"] = _TOP_PRIORITY
    if given.get("tree_search_strategy") == "top-node":
        chosen |= {f"nodeselection/{name}/maxplungedepth": 0 for name in ("bfs", "estimate")}
    if rule := _BRANCHING_RULES.get(given.get("variable_selection", "")):
        chosen[f"branching/{rule}/priority"] = _TOP_PRIORITY
    if "number_before_trust" in given:
        chosen |= {
            f"branching/relpscost/{end}reliable": float(given["number_before_trust"])
            for end in ("min", "max")
        }
    return chosen


def as_settings(chosen: Mapping[str, Any]) -> Settings:
    """Without SCIP's registry, which takes longer to read than a small model to solve."""
    blank = SCIP.rows["gams/names"]._replace(route="pass", owner="scip", kind="")
    given = {n: Setting(blank._replace(name=n, target=n), v, "bonmin") for n, v in chosen.items()}
    return Settings(SCIP, given)
