"""An IDAES flowsheet through the ipopt link. `make clients` runs this."""

import pyomo.environ as pyo
import pytest
from idaes.core import FlowsheetBlock
from idaes.core.solvers import get_solver
from idaes.models.properties.activity_coeff_models.BTX_activity_coeff_VLE import BTXParameterBlock
from idaes.models.unit_models import Flash


@pytest.mark.parametrize("name", ["ipopt", "ipopt_v2"])
def test_a_flash_drum(name):
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    m.fs.properties = BTXParameterBlock(
        valid_phase=("Liq", "Vap"), activity_coeff_model="Ideal", state_vars="FTPz"
    )
    m.fs.drum = drum = Flash(property_package=m.fs.properties)
    drum.inlet.flow_mol.fix(1)
    drum.inlet.temperature.fix(368)
    drum.inlet.pressure.fix(101325)
    drum.inlet.mole_frac_comp.fix(0.5)
    drum.heat_duty.fix(0)
    drum.deltaP.fix(0)
    drum.initialize(solver=name)
    pyo.assert_optimal_termination(get_solver(name).solve(m))
    # As in IDAES's tutorial on the flash unit.
    assert pyo.value(drum.vap_outlet.flow_mol[0]) == pytest.approx(0.3961, abs=1e-3)
