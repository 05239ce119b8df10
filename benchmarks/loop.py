"""A parameter study in Pyomo: python -m benchmarks.loop COINDRV prints the seconds per solve."""

import json
import sys
import time

import pyomo.environ as pyo

SOLVES = 200


def study(executable: str) -> float:
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=1), pyo.Var(initialize=1)
    m.radius = pyo.Param(initialize=1, mutable=True)
    m.circle = pyo.Constraint(expr=m.x**2 + m.y**2 == m.radius**2)
    m.goal = pyo.Objective(expr=3 * m.x + 4 * m.y, sense=pyo.maximize)
    solver, started = pyo.SolverFactory("asl:coindrv", executable=executable), time.perf_counter()
    for step in range(SOLVES):
        m.radius = 1 + step / 100
        solver.solve(m, options={"engine": "ipopt"})
        assert abs(pyo.value(m.goal - 5 * m.radius)) < 1e-5
    return (time.perf_counter() - started) / SOLVES


if __name__ == "__main__":
    print(json.dumps({"seconds": study(sys.argv[1])}))
