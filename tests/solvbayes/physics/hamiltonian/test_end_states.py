"""λ = (0, 0) is the unmodified system, and (1, 1) is water plus the gas-phase solute."""

import copy
import tarfile

import numpy as np
import openmm
import pytest
from openmm import app

from solvbayes.physics.hamiltonian.sites import bare, nonbonded_force
from solvbayes.spec.states import COUPLED, DECOUPLED, State

pytestmark = pytest.mark.xdist_group("physics")

MODELS = [
    {},
    {"force_field": "gaff-2.2.20", "charges": "abcg2"},
    {"force_field": "sage"},
    {"water": "spce"},
    {"water": "tip4pew"},
    {"water": "opc"},
]


@pytest.fixture(params=MODELS, ids=lambda changes: "-".join(changes.values()) or "default")
def case(request, solvated):
    changes = dict(request.param)
    if changes.get("force_field") == "sage":
        shared = request.getfixturevalue("shared")
        changes["force_field"] = str(shared / "forcefields" / "openff-2.2.1.offxml")
    found = solvated(**changes)
    found.water = changes.get("water", "tip3p")
    return found


def without_tails(system):
    system = copy.deepcopy(system)
    for force in system.getForces():
        if isinstance(force, openmm.NonbondedForce):
            force.setUseDispersionCorrection(False)
        elif isinstance(force, openmm.CustomNonbondedForce):
            force.setUseLongRangeCorrection(False)
    return system


def test_coupled_state_is_the_unmodified_system(case, measure):
    lean, plain = case.model.system(vectorized=False), case.model.plain
    energy, forces = measure(without_tails(lean), case.frame, COUPLED)
    expected, expected_forces = measure(without_tails(plain), case.frame)
    assert energy == pytest.approx(expected, abs=1e-4)
    np.testing.assert_allclose(forces, expected_forces, atol=1e-3)

    # The corrections differ only by the solute–solute pairs, which have no cutoff and so no tail.
    sites, tail = case.model.sites, 0.0
    for i in range(sites.solute_atoms):
        sigma = (sites.sigma[i] + sites.sigma[: i + 1]) / 2
        epsilon = np.sqrt(sites.epsilon[i] * sites.epsilon[: i + 1])
        tail += case.model.softcore.tail_integral(
            0, sigma, epsilon, sites.switch_nm, sites.cutoff_nm
        )
    difference = measure(plain, case.frame)[0] - measure(lean, case.frame, COUPLED)[0]
    assert difference == pytest.approx(tail / case.frame.box_nm**3, abs=1e-3)


def test_decoupled_state_is_water_plus_the_gas_phase_solute(case, measure):
    atoms, frame = case.model.sites.solute_atoms, case.frame
    water = app.Modeller(case.box.topology, frame.positions_nm * openmm.unit.nanometer)
    water.delete(list(water.topology.atoms())[:atoms])
    water_system = app.ForceField(f"{case.water}.xml").createSystem(
        water.topology, app.PME, nonbondedCutoff=0.9, switchDistance=0.8
    )
    in_water = measure(water_system, frame._replace(positions_nm=frame.positions_nm[atoms:]))
    gas = copy.deepcopy(case.solute.system)
    nonbonded_force(gas).setNonbondedMethod(openmm.NonbondedForce.NoCutoff)
    in_gas = measure(gas, frame._replace(positions_nm=frame.positions_nm[:atoms]))

    energy, forces = measure(case.model.system(vectorized=False), frame, DECOUPLED)
    # OpenMM's dispersion correction has a factor N / (N + 1), in which the solute's atoms count.
    assert energy == pytest.approx(in_water[0] + in_gas[0], abs=3e-3)
    np.testing.assert_allclose(forces, np.vstack([in_gas[1], in_water[1]]), atol=1e-3)


@pytest.mark.parametrize("state", [COUPLED, State(0.4, 0), State(1, 0.6), DECOUPLED], ids=str)
def test_vectorized_kernel_matches_openmm(case, measure, state):
    energy, forces = measure(case.model.system(vectorized=True), case.frame, state)
    expected, expected_forces = measure(case.model.system(vectorized=False), case.frame, state)
    # What remains is the error of PME's mesh, in a total of −10,000 kJ/mol.
    assert energy == pytest.approx(expected, abs=0.3)
    assert np.linalg.norm(forces - expected_forces) < 2e-4 * np.linalg.norm(expected_forces)


def test_amber_and_gromacs_files_give_the_same_energies(shared, tmp_path, solvated, measure):
    for archive in ("amber", "gromacs"):
        with tarfile.open(shared / "freesolv" / f"{archive}.tar.gz") as tar:
            phenol = [member for member in tar if "mobley_20524." in member.name]
            tar.extractall(tmp_path, phenol)
    amber, gromacs = (solvated(str(next(tmp_path.rglob(f"*.{end}")))) for end in ("prmtop", "top"))
    for state in (COUPLED, State(0.5, 0), State(1, 0.5), DECOUPLED):
        first, second = (
            measure(x.model.system(False), amber.frame, state)[0] for x in (amber, gromacs)
        )
        assert first == pytest.approx(second, abs=0.01)


def test_heavy_hydrogens_keep_each_molecule_s_mass(solvated):
    system = solvated(water_hydrogen_mass_u=3.0, water_oxygen_mass_u=None).model.plain
    masses = np.array([bare(system.getParticleMass(i)) for i in range(16)])
    assert masses[:13].sum() == pytest.approx(94.11, abs=0.01)
    np.testing.assert_allclose(masses[7:], [3] * 6 + [12.015, 3, 3], atol=1e-3)
