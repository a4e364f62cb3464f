"""Every build of the kernel against OpenMM's Reference platform, on boxes of anything."""

import functools
import itertools
import pickle
from pathlib import Path

import numpy as np
import openmm
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from solvbayes.physics.hamiltonian.engine import Engine
from solvbayes.physics.hamiltonian.forces import build, library
from solvbayes.physics.hamiltonian.forces.kernel import Kernel, SoluteCoupling
from solvbayes.physics.hamiltonian.forces.terms import Bonded, Terms
from solvbayes.physics.hamiltonian.forces.walkers import GasMolecule, Thermostat, Walkers
from solvbayes.physics.hamiltonian.lean import set_state
from solvbayes.physics.hamiltonian.model import Model
from solvbayes.physics.hamiltonian.sites import Sites, bare
from solvbayes.physics.hamiltonian.snapshots import load_snapshot
from solvbayes.physics.hamiltonian.softcore import SoftCore
from solvbayes.physics.hamiltonian.vectorized import with_kernel
from solvbayes.spec.frames import Snapshot
from solvbayes.spec.states import DECOUPLED, State

from . import emulated_arm

pytestmark = pytest.mark.xdist_group("kernel")

SPACING_NM = 0.47
BENT = [[0, 0, 0], [0.0757, 0.0586, 0], [-0.0757, 0.0586, 0]]
HYDROGEN = (0.0, 0.0)  # σ and ε
# Each kind's positions, charges, and σ and ε.
KINDS = {
    "three sites": (BENT, [-0.834, 0.417, 0.417], [(0.315, 0.636), HYDROGEN, HYDROGEN]),
    "four sites": (
        [*BENT, [0, 0.0125, 0]],
        [0, 0.524, 0.524, -1.048],
        [(0.316, 0.68), HYDROGEN, HYDROGEN, HYDROGEN],
    ),
    "chain": (
        0.05
        * np.array([[-1, -1, -1], [1, -1, -1], [1, 1, -1], [1, 1, 1], [-1, 1, 1], [-1, -1, 1]]),
        [0.3, -0.2, 0.1, 0, -0.5, 0.3],
        [(0.12, 0.1), (0.3, 0.4), (0.25, 0.2), (0.28, 0.3), (0.1, 0.5), (0.11, 0.07)],
    ),
    "ion": ([[0, 0, 0]], [1.0], [(0.24, 0.37)]),
}
SOLVENTS = [
    ["three sites"],
    ["four sites"],
    ["chain"],
    ["chain", "three sites", "three sites", "four sites"],
    ["four sites"] * 9 + ["ion"],
]


@pytest.fixture(scope="module")
def libraries(tmp_path_factory):
    """With AVX-512's width in plain C, and Arm's NEON where qemu-user can run it."""
    folder = tmp_path_factory.mktemp("kernel")
    build.compile_to(folder / "wide.so", ["-DPORTABLE_WIDTH=16", "-O1"])
    native = [*map(library.load, library.usable_units()), library.load_file(folder / "wide.so")]
    with emulated_arm.libraries(folder) as emulated:
        yield [*native, *emulated]


def add_molecule(force, charges, lennard_jones):
    first = force.getNumParticles()
    for charge, (sigma, epsilon) in zip(charges, lennard_jones, strict=True):
        force.addParticle(charge, sigma, epsilon)
    water = len(charges) in (3, 4)
    for i, j in itertools.combinations(range(len(charges)), 2):
        if j - i < 3 or water:
            force.addException(first + i, first + j, 0, 1, 0)
        elif j - i == 3:
            force.addException(first + i, first + j, charges[i] * charges[j] / 1.2, 0.12, 0.1)


def random_box(seed, solvent, cells, filled, cutoff_nm, solute_charge, core):
    """A solute along a diagonal, longer than half the box, among molecules on a shaken lattice."""
    random, box_nm = np.random.default_rng(seed), cells * SPACING_NM
    force, atoms = openmm.NonbondedForce(), 2 * cells + 1
    charges = random.normal(0, 0.3, atoms)
    lennard_jones = [(random.uniform(0.1, 0.18), random.uniform(0, 0.5)) for _ in range(atoms - 1)]
    add_molecule(
        force, charges - charges.mean() + solute_charge / atoms, [*lennard_jones, HYDROGEN]
    )
    positions = [np.arange(atoms)[:, None] * [0.13, 0.01, 0] + random.normal(0, 0.01, (atoms, 3))]
    lattice = (np.array(list(np.ndindex(cells, cells, cells))) + 0.5) * SPACING_NM
    for centre in random.permutation(lattice)[: max(1, round(filled * len(lattice)))]:
        shape, *parameters = KINDS[random.choice(solvent)]
        add_molecule(force, *parameters)
        moved = centre + random.normal(0, 0.02, 3) + box_nm * random.integers(-2, 3, 3)
        positions.append(Rotation.random(rng=random).apply(shape) + moved)
    force.setNonbondedMethod(openmm.NonbondedForce.PME)
    force.setCutoffDistance(cutoff_nm)
    force.setUseSwitchingFunction(True)
    force.setSwitchingDistance(cutoff_nm - 0.1)
    system = openmm.System()
    for _ in range(force.getNumParticles()):
        system.addParticle(1)
    system.addForce(force)
    system.setDefaultPeriodicBoxVectors(*np.eye(3) * box_nm)
    model = Model(system, Sites.of(system, atoms), core)
    return model, Snapshot(np.vstack(positions) + random.uniform(0, box_nm, 3), None, box_nm)


def opened(system):
    return Engine("Reference").context(system, openmm.VerletIntegrator(0.001))


def measured(context, frame, state):
    load_snapshot(context, frame)
    set_state(context, state)
    found = context.getState(energy=True, forces=True)
    return bare(found.getPotentialEnergy()), np.array(bare(found.getForces(asNumpy=True)))


@settings(max_examples=25)
@given(
    seed=st.integers(0, 10**6),
    solvent=st.sampled_from(SOLVENTS),
    cells=st.integers(4, 8),
    filled=st.sampled_from([1, 1, 0.7, 0.01]),
    cutoff_nm=st.sampled_from([0.6, 0.9]),
    solute_charge=st.sampled_from([0, -1, 2]),
    core=st.sampled_from([SoftCore(), SoftCore(0.3, 2, 2, 12), SoftCore(0.003, 1, 1, 48)]),
    state=st.sampled_from([State(0, 0), State(0.4, 0), State(1, 0), State(1, 0.6), DECOUPLED]),
)
def test_random_boxes_match_the_reference_platform(libraries, state, **box):
    box["cells"] += box["cutoff_nm"] > 0.6 and box["cells"] < 6  # or the solute meets its image
    model, frame = random_box(**box)
    reference = opened(model.system(vectorized=False))
    expected, expected_forces = measured(reference, frame, state)
    scales, none = (1, 0.5), measured(reference, frame, State(1, 0))[0]
    gained = [measured(reference, frame, State(1 - s, 0))[0] - none for s in scales]
    for built in libraries:
        force = model.kernel_force()
        force.kernel = Kernel(model.nonbonded, built)
        context = opened(with_kernel(model.plain, force))
        energy, forces = measured(context, frame, state)
        assert energy == pytest.approx(expected, rel=1e-5, abs=0.05 + 2e-4 * len(forces))
        np.testing.assert_allclose(forces, expected_forces, rtol=1e-4, atol=0.3)

        force.expect(plain_steps=True)
        np.testing.assert_allclose(measured(context, frame, state)[1], forces, rtol=1e-5, atol=1e-2)

        terms = force.kernel.charging_terms(frame.box_nm)
        assert [terms @ [s, s**2] for s in scales] == pytest.approx(gained, abs=0.03)


@pytest.mark.parametrize("solvent", [SOLVENTS[0], SOLVENTS[3]], ids=["water", "mixture"])
def test_a_kept_list_misses_no_pair_as_molecules_and_box_move(libraries, solvent):
    model, frame = random_box(1, solvent, 7, 1, 0.9, 0, SoftCore())
    random, molecule = np.random.default_rng(2), model.nonbonded.molecule
    velocities = random.normal(0, 0.004, (molecule.max() + 1, 3))[molecule]
    coupling = SoluteCoupling(0.5, 0.5, 0.25, 0)
    for built in libraries:
        kept = Kernel(model.nonbonded, built)
        for step in range(30):
            scale, fresh = 1 - 0.003 * step, Kernel(model.nonbonded, built)
            kept.positions_nm[:] = fresh.positions_nm[:] = (
                frame.positions_nm + step * velocities
            ) * scale
            forces, expected = (k.compute(frame.box_nm * scale, coupling)[1] for k in (kept, fresh))
            # A pair at the cutoff pushes by 0.1 or more.
            np.testing.assert_allclose(forces, expected, rtol=2e-5, atol=0.02)


def test_every_build_walks_and_tabulates_as_the_baseline_does(libraries):
    def chain(atoms, *values):
        return Terms.of([(*range(i, i + atoms), *values) for i in range(7 - atoms)], atoms)

    molecule = GasMolecule(
        np.full(6, 12.0),
        Bonded(bonds=chain(2, 0.1, 1e5), angles=chain(3, 1.9, 400)),
        soft_torsions=chain(4, 1, 2, 3),
        pairs=Terms.of([(0, 5, 5, 0.01, 1)], 2),
        screened=Terms.of([(0, 5, 5, 0.02)], 2),
    )
    model, frame = random_box(6, SOLVENTS[3], 5, 1, 0.9, 0, SoftCore())
    found = []
    for built in libraries:
        walkers, kernel = Walkers(molecule, 19, built), Kernel(model.nonbonded, built)
        walkers.positions_nm[:] = KINDS["chain"][0]
        walkers.walk(Thermostat(2.5, 0.001, 1), np.random.default_rng(0), 20)
        kernel.positions_nm[:] = frame.positions_nm
        table = kernel.soft_core_energies(frame.box_nm, 0, [0.1, 0.5])
        found.append((walkers.measure(), walkers.forces, walkers.positions_nm, table))
    assert np.ptp(found[0][2], axis=0).min() > 0  # each has gone its own way
    for each in found[1:]:
        for value, expected in zip(each, found[0], strict=True):
            np.testing.assert_allclose(value, expected, rtol=0, atol=1e-4 * abs(expected).max())


@pytest.mark.parametrize("core", [SoftCore(), SoftCore(0.3, 2, 2, 12), SoftCore(0.003, 1, 1, 48)])
def test_trial_placements_have_the_reference_platforms_energies(libraries, core):
    model, frame = random_box(5, SOLVENTS[3], 5, 1, 0.9, 0, core)
    reference, solute = opened(model.system(vectorized=False)), slice(model.sites.solute_atoms)
    first = frame.positions_nm[solute] - frame.positions_nm[0]
    shapes = np.array([first, Rotation.random(rng=1).apply(first)])
    centres = np.array([frame.positions_nm[0], frame.positions_nm[-1] + 1e-3, [-3, 0.4, 9]])
    expected, tail = [], model.sites.solute_tail(core, 0.7) / frame.box_nm**3
    for shape, centre in itertools.product(shapes, centres):
        frame.positions_nm[solute] = shape + centre
        there, gone = (measured(reference, frame, state)[0] for state in (State(1, 0.7), DECOUPLED))
        expected.append(there - gone - tail)
    coupling = SoluteCoupling(0, core.scale(0.7), core.shift(0.7), core.squarings)
    for built in libraries:
        kernel = Kernel(model.nonbonded, built)
        kernel.positions_nm[:] = frame.positions_nm
        found = kernel.placement_energies(frame.box_nm, coupling, shapes, centres)
        assert found.ravel() == pytest.approx(expected, rel=1e-4, abs=2e-3)


def test_a_hard_core_on_a_vectors_padding_is_not_nan(libraries):
    model, frame = random_box(5, SOLVENTS[3], 5, 0.01, 0.9, 0, SoftCore())
    at_the_origin = np.zeros((1, model.sites.solute_atoms, 3)), np.zeros((1, 3))
    for built in libraries:
        kernel = Kernel(model.nonbonded, built)
        kernel.positions_nm[:] = frame.box_nm / 2
        hard = SoluteCoupling(0, 1, 0, 3)
        assert kernel.placement_energies(frame.box_nm, hard, *at_the_origin) == 0


def test_waters_take_the_fast_path_and_nothing_else_does():
    for solvent, sites in zip(SOLVENTS, (3, 4, None, 3, 4), strict=True):
        model = random_box(3, solvent, 4, 1, 0.6, 0, SoftCore())[0].nonbonded
        oxygens, _ = model.waters()
        assert len(oxygens) == np.count_nonzero(np.bincount(model.molecule) == sites)


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e300, 0.0])
def test_a_blow_up_does_not_crash_or_spoil_the_kernel(libraries, value):
    model, frame = random_box(4, SOLVENTS[3], 5, 1, 0.9, 0, SoftCore())
    for built in libraries:
        kernel = Kernel(model.nonbonded, built)
        compute = functools.partial(kernel.compute, frame.box_nm, SoluteCoupling(1, 1, 0, 0))
        kernel.positions_nm[:] = frame.positions_nm
        before = compute()[0]
        kernel.positions_nm[::2] = value
        compute()
        kernel.positions_nm[:] = frame.positions_nm
        assert compute()[0] == pytest.approx(before, rel=1e-5)


def test_a_force_that_has_run_can_be_pickled():
    model, frame = random_box(5, SOLVENTS[0], 5, 1, 0.9, 0, SoftCore())
    force = model.kernel_force()
    energy = measured(opened(with_kernel(model.plain, force)), frame, DECOUPLED)[0]
    copy = with_kernel(model.plain, pickle.loads(pickle.dumps(force)))
    assert measured(opened(copy), frame, DECOUPLED)[0] == energy


def test_no_build_is_offered_that_this_processor_cannot_run(monkeypatch):
    flags = set(Path("/proc/cpuinfo").read_text().split())
    expected = ["baseline", *["AVX2"] * ("avx2" in flags), *["AVX-512"] * ("avx512vl" in flags)]
    expected += ["NEON"] * ("asimd" in flags)
    monkeypatch.delenv(library.UNIT_VARIABLE, raising=False)
    assert library.usable_units() == expected
    monkeypatch.setenv(library.UNIT_VARIABLE, list(build.UNITS)[-1])
    assert library.usable_units() == expected
    monkeypatch.setenv(library.UNIT_VARIABLE, "baseline")
    assert library.usable_units() == ["baseline"]
