"""Writes plant.nl with Pyomo: which reactors to build, where more feed yields ever less."""

from pathlib import Path

import pyomo.environ as pyo

# name: (cost to build, yield factor, largest feed)
REACTORS = {
    "small": (6, 2.0, 4),
    "medium": (11, 3.2, 8),
    "large": (19, 4.5, 14),
    "old": (3, 1.1, 5),
}

model = pyo.ConcreteModel()
model.build = pyo.Var(REACTORS, domain=pyo.Binary)
model.feed = pyo.Var(REACTORS, bounds=(0, 14))
model.capacity = pyo.Constraint(
    REACTORS, rule=lambda m, r: m.feed[r] <= REACTORS[r][2] * m.build[r]
)
model.demand = pyo.Constraint(
    expr=sum(REACTORS[r][1] * pyo.log(1 + model.feed[r]) for r in REACTORS) >= 12
)
model.cost = pyo.Objective(
    expr=sum(REACTORS[r][0] * model.build[r] + 1.5 * model.feed[r] for r in REACTORS)
)
model.write(str(Path(__file__).with_suffix(".nl")), io_options={"symbolic_solver_labels": True})
