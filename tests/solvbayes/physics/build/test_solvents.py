"""Other liquids, and ions: their energies beside OpenMM's, and the checks on them."""

import functools
import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.signal import lfilter

from solvbayes.basics.errors import MoleculeError
from solvbayes.driver.intake import plan_campaign
from solvbayes.inputs.config.layers import load_config
from solvbayes.physics.build import liquid_checks
from solvbayes.physics.build.ions import cavity_integral
from solvbayes.physics.corrections.finite_size import dilution_kj_mol, finite_size
from solvbayes.physics.corrections.interface import Simulated
from solvbayes.physics.hamiltonian.coupling import Coupling
from solvbayes.physics.hamiltonian.engine import Engine
from solvbayes.physics.hamiltonian.sites import nonbonded_force
from solvbayes.physics.samplers.npt import run_briefly
from solvbayes.spec.frames import Snapshot
from solvbayes.spec.prepared import Ion, Liquid, Prepared
from solvbayes.spec.states import COUPLED, DECOUPLED, UNCHARGED, State
from solvbayes.spec.units import kt_in
from solvbayes.stages.liquid import equilibrate_liquid, load_box
from solvbayes.stages.loading import load_plain_model, load_start
from solvbayes.stages.prepare import prepare
from solvbayes.store.files import load
from solvbayes.store.layout import Folders

pytestmark = pytest.mark.xdist_group("solvents")

MIXTURE = "{acetone: 0.3, water: 0.7}"
STATES = (COUPLED, State(0.5, 0), UNCHARGED, State(1, 0.5), DECOUPLED)


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    root = tmp_path_factory.mktemp("run")

    @functools.cache
    def build(smiles, solvent, **changes):
        flags = {"molecules": smiles, "solvent": solvent, "protocol": "smoke", **changes}
        (calculation,) = plan_campaign(load_config(flags=flags)).calculations
        folders = Folders(calculation, root)
        if folders.liquid:
            equilibrate_liquid(calculation, folders.liquid)
        prepare(calculation, folders)
        return calculation, folders.system, folders.liquid

    return build


@pytest.mark.parametrize(
    ("smiles", "solvent", "changes"),
    [
        ("CO", "toluene", {"force_field": "openff-2.2.1"}),
        ("CO", MIXTURE, {"water": "tip4pew"}),
        ("[Cl-]", MIXTURE, {"water": "tip4pew", "box_nm": 1.8}),
        ("C[NH3+]", "water", {"box_nm": 1.8}),
    ],
)
def test_reduced_energies_match_the_reference_platform(prepared, measure, smiles, solvent, changes):
    calculation, folder, _ = prepared(smiles, solvent, **changes)
    model, record = load_plain_model(calculation, folder), load(Prepared, folder.record)
    settings = calculation.settings.model_copy(update={"schedule": STATES})
    engine, rng = Engine("CPU", True), np.random.default_rng(0)
    (frame,) = run_briefly(model, engine, settings, COUPLED, load_start(folder), 1, 0.4, rng)
    coupling = Coupling(model, record, settings, settings)
    assert coupling.engine.vectorized
    ours = coupling.of_frame(COUPLED, frame).reduced(STATES, 298.15)[:, 0]
    theirs = np.array([measure(model.system(False), frame, state)[0] for state in STATES]) / 2.479
    np.testing.assert_allclose(ours, theirs - theirs[-1], atol=0.02)

    # The coupled state's electrostatics are those of the plain system, with its background.
    for atom in range(model.sites.solute_atoms):
        assert nonbonded_force(model.plain).getParticleParameters(atom)[0]._value != 0
    assert theirs[0] * 2.479 == pytest.approx(measure(model.plain, frame)[0], abs=0.1)
    assert bool(record.ion) == ("[" in smiles)


def test_a_mixture_has_its_fractions_and_a_separated_one_is_refused(prepared):
    calculation, _, source = prepared("CO", MIXTURE, water="tip4pew")
    settings = calculation.settings
    liquid, box = load(Liquid, source.record), load_box(source)
    (_, acetones), (_, waters) = liquid.molecules
    assert acetones / (acetones + waters) == pytest.approx(0.3, abs=0.005)
    assert liquid.density_g_ml == pytest.approx(0.9, abs=0.07)
    assert liquid.findings[0].code == "unsettled_solvent"

    molecules = liquid_checks.Molecules.of(box, [acetones, waters])
    assert liquid_checks.mixing(molecules, box, Snapshot(box.positions_nm, None, 2.0)) > 0.7
    apart = box.positions_nm + 4 * (np.arange(len(box.positions_nm)) >= 10 * acetones)[:, None]
    with pytest.raises(MoleculeError, match="separates"):
        liquid_checks.assess([1, 2], molecules, box, Snapshot(apart, None, 9.0), None, settings)


@pytest.mark.parametrize("offset_nm", [0, 0.1])
def test_the_cavity_integral_is_a_spheres(offset_nm):
    positions = np.array([[0, 0, 0], [offset_nm, 0, 0]])
    found = cavity_integral(positions, np.array([0.2, 0.05]), np.array([0, 1]))
    assert found == pytest.approx(2 * math.pi / 3 * (0.2**2 - offset_nm**2), rel=0.04)


def test_the_dilutions_error_is_that_of_the_volumes():
    ion = Ion(charge=1, cavity_e_nm2=0, quadrupoles_e_nm2=2, permittivity=80, permittivity_sd=0)
    rng, found = np.random.default_rng(0), []
    for _ in range(200):
        noise = lfilter([0.2], [1, -0.96], rng.normal(size=(len(STATES), 900)))[:, 100:]
        term, variances = dilution_kj_mol(ion, STATES, list(2 + 0.015 * noise))
        found.append((term, variances.sum()))
    terms, variances = np.transpose(found)
    assert terms.std() == pytest.approx(math.sqrt(variances.mean()), rel=0.2)


def test_the_finite_size_terms_undo_the_box_for_a_born_ion():
    """Hummer, Pratt and García's series, with the ion's energy with its own images."""
    radius, permittivity, coulomb = 0.2, 20, 138.935458
    ion = Ion(
        charge=-1,
        cavity_e_nm2=-2 * math.pi / 3 * radius**2,
        quadrupoles_e_nm2=0,
        permittivity=permittivity,
        permittivity_sd=0,
    )
    half = coulomb / 2 * (1 - 1 / permittivity)
    for edge in (2.0, 3.2):
        periodic = -half * (1 / radius - (2.837297 - 4 * math.pi / 3 * (radius / edge) ** 2) / edge)
        periodic -= coulomb / 2 * 2.837297 / edge
        frames = [SimpleNamespace(box_nm=np.full(9, edge))] * len(STATES)
        term = finite_size(Simulated(STATES, frames, Prepared.model_construct(ion=ion), 300)).change
        assert periodic + term * kt_in("kJ/mol", 300) == pytest.approx(-half / radius)


def test_a_solvent_that_boils_as_soon_as_it_is_let_go_is_refused(prepared):
    with pytest.raises(MoleculeError, match="boils"):
        prepared("C", "C", pressure_atm=5, solvent_equilibration_ns=0.012)
