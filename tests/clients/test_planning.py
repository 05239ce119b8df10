"""Energy-planning frameworks through the cbc, glpsol and highs links. `make clients` runs this."""

import subprocess
from pathlib import Path

import calliope
import highspy
import pandas as pd
import pytest
from oemof import solph
from otoole.results.results import ReadHighs


def optimum_of(path):
    engine = highspy.Highs()
    engine.readModel(str(path))
    engine.setOptionValue("mip_rel_gap", 0.0)
    engine.run()
    return engine.getInfo().objective_function_value


# The milp example sends -mipgap, which cbc skips.
@pytest.mark.parametrize(
    ("example", "solver"),
    [("national_scale", "cbc"), ("national_scale", "glpk"), ("milp", "cbc")],
)
def test_calliopes_examples(example, solver, tmp_path):
    model = getattr(calliope.examples, example)()
    model.build()
    model.solve(solver=solver)
    model.backend.to_lp(tmp_path / "m.lp")
    assert model.runtime.termination_condition == "optimal"
    assert float(model.results.min_cost_optimisation) == pytest.approx(
        optimum_of(tmp_path / "m.lp"), rel=1e-6
    )


@pytest.mark.parametrize("solver", ["cbc", "glpk"])
def test_an_oemof_model_with_a_unit_that_is_off_or_above_half_its_load(solver):
    hours = pd.date_range("2030-01-01", periods=3, freq="h")
    system, bus = solph.EnergySystem(timeindex=hours, infer_last_interval=True), solph.Bus("power")
    unit = solph.Flow(
        nominal_capacity=10, minimum=0.5, variable_costs=2, nonconvex=solph.NonConvex()
    )
    demand = solph.Flow(nominal_capacity=1, fix=[3, 8, 14])
    system.add(
        bus,
        solph.components.Source("gen", outputs={bus: unit}),
        solph.components.Source("grid", outputs={bus: solph.Flow(variable_costs=7)}),
        solph.components.Sink("town", inputs={bus: demand}),
    )
    model = solph.Model(system)
    model.solve(solver=solver)
    # The unit cannot go down to 3, gives all of 8, and 10 of 14.
    assert model.objective() == pytest.approx(3 * 7 + 8 * 2 + 10 * 2 + 4 * 7)


def test_otoole_reads_the_pretty_style_of_highs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cheap, dear = "NewCapacity(R,HYDRO,2030)", "NewCapacity(R,GAS,2030)"
    rows = f"Subject To\n need: {cheap} + {dear} >= 9\nBounds\n {cheap} <= 4\n"
    Path("m.lp").write_text(f"Minimize\n cost: 2 {cheap} + 5 {dear}\n{rows}End\n")
    Path("options").write_text("write_solution_style = 1\n")
    subprocess.run(["highs", "m.lp", "--options_file=options", "--solution_file=s"], check=True)
    table = ReadHighs._convert_to_dataframe(None, "s")  # a reader needs a whole configuration
    assert dict(zip(table["Index"], table["Value"], strict=True)) == {
        "R,HYDRO,2030": 4,
        "R,GAS,2030": 5,
    }
