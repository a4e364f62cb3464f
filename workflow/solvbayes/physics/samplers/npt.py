"""NPT Langevin dynamics at one state."""

import functools
from collections.abc import Callable

import numpy as np
import openmm
from openmm import unit

from solvbayes.basics.errors import MoleculeError
from solvbayes.physics.hamiltonian.engine import Engine
from solvbayes.physics.hamiltonian.lean import set_state
from solvbayes.physics.hamiltonian.model import Model
from solvbayes.physics.hamiltonian.sites import bare
from solvbayes.physics.hamiltonian.snapshots import load_snapshot, take_snapshot
from solvbayes.physics.hamiltonian.vectorized import with_kernel
from solvbayes.physics.samplers.stepping import KernelStepper
from solvbayes.spec.frames import Segment, Snapshot
from solvbayes.spec.settings import DynamicsSettings
from solvbayes.spec.states import State

MINIMISER_STEPS = 100  # enough to clear clashes; going further only freezes the water
BLOWN_UP_NM_PER_PS = 30


class Dynamics:
    """Starts from a snapshot; one without velocities is minimised first."""

    context: openmm.Context

    def __init__(
        self,
        model: Model,
        engine: Engine,
        settings: DynamicsSettings,
        segment: Segment,
        state: State,
        start: Snapshot,
        checked: bool = True,
    ) -> None:
        self.steps = round(1000 * settings.frame_interval_ps / segment.timestep_fs)
        if start.velocities_nm_per_ps is None and engine.device:
            # OpenMM's minimiser crashes on some OpenCL devices, and a core is quick enough.
            on_a_core = Dynamics(model, Engine("CPU", True), settings, segment, state, start, False)
            start = take_snapshot(on_a_core.context)
        self.context, self.step = _open(model, engine, settings, segment)
        set_state(self.context, state)
        load_snapshot(self.context, start)
        if start.velocities_nm_per_ps is None:
            self.context.applyConstraints(1e-6)
            self.context.computeVirtualSites()
            openmm.LocalEnergyMinimizer.minimize(self.context, 10.0, MINIMISER_STEPS)
        if start.velocities_nm_per_ps is None or segment.after_blow_up:
            self.context.setVelocitiesToTemperature(settings.temperature_k, segment.seed)
        if engine.vectorized and checked:
            check_against_openmm(self.context, model, state)

    def advance(self) -> Snapshot:
        """Runs for one frame interval."""
        self.step(self.steps)
        return take_snapshot(self.context)


def run_briefly(
    model: Model,
    engine: Engine,
    settings: DynamicsSettings,
    state: State,
    start: Snapshot,
    frames: int,
    interval_ps: float,
    rng: np.random.Generator,
) -> list[Snapshot]:
    """For work that prepares the windows: a blow-up starts it again, with a shorter step."""
    cause = None
    for divisor in (1, 2, 4):
        seed, timestep_fs = int(rng.integers(1, 2**31 - 1)), settings.timestep_fs / divisor
        segment = Segment(
            first_interval=0, seed=seed, timestep_fs=timestep_fs, engine="", after_blow_up=cause
        )
        try:
            dynamics = Dynamics(model, engine, settings, segment, state, start, checked=False)
            dynamics.steps = max(1, round(1000 * interval_ps / timestep_fs))
            path = [dynamics.advance() for _ in range(frames)]
        except openmm.OpenMMException as error:
            cause = str(error).splitlines()[0]
            continue
        speeds = path[-1].velocities_nm_per_ps
        if speeds is not None and np.abs(speeds).max() < BLOWN_UP_NM_PER_PS:
            return path
        cause = "atoms flew apart"
    raise MoleculeError(f"the dynamics blew up, also with shorter steps: {cause}")


def npt_system(
    model: Model, engine: Engine, settings: DynamicsSettings, seed: int
) -> openmm.System:
    return with_barostat(model.system(engine.vectorized), settings, seed)


def _open(
    model: Model, engine: Engine, settings: DynamicsSettings, segment: Segment
) -> tuple[openmm.Context, Callable[[int], None]]:
    """A context, and the quickest way to take steps in it."""
    integrator = langevin(settings, segment)
    if not engine.vectorized:
        context = engine.context(npt_system(model, engine, settings, segment.seed), integrator)
        return context, integrator.step
    force = model.kernel_force()
    stepper = KernelStepper(force, integrator, settings)
    context = engine.context(with_kernel(model.plain, force), stepper.integrator)
    return context, functools.partial(stepper.step, context)


def with_barostat(system: openmm.System, settings: DynamicsSettings, seed: int) -> openmm.System:
    barostat = openmm.MonteCarloBarostat(
        settings.pressure_atm * unit.atmosphere,
        settings.temperature_k,
        settings.barostat_interval_steps,
    )
    barostat.setRandomNumberSeed(seed // 2 + 1)  # not the thermostat's stream
    system.addForce(barostat)
    return system


def langevin(settings: DynamicsSettings, segment: Segment) -> openmm.Integrator:
    integrator = openmm.LangevinMiddleIntegrator(
        settings.temperature_k, settings.friction_per_ps, segment.timestep_fs / 1000
    )
    integrator.setRandomNumberSeed(segment.seed)
    return integrator


def check_against_openmm(context: openmm.Context, model: Model, state: State) -> None:
    """The vectorized kernel has a build for each kind of CPU, so it is verified where it runs."""
    reference = Engine("Reference").context(model.system(False), openmm.VerletIntegrator(0.001))
    set_state(reference, state)
    load_snapshot(reference, take_snapshot(context))
    ours, theirs = (each.getState(energy=True, forces=True) for each in (context, reference))
    forces, expected = (bare(each.getForces(asNumpy=True)) for each in (ours, theirs))
    force_error = np.linalg.norm(forces - expected) / np.linalg.norm(expected)
    energy_error = bare(ours.getPotentialEnergy() - theirs.getPotentialEnergy()) / len(forces)
    # Both limits are about ten times the error of PME itself.
    if force_error > 2e-3 or abs(energy_error) > 5e-3:
        raise MoleculeError(
            f"the vectorized kernel disagrees with OpenMM (forces by {force_error:.2%}, energy by "
            f"{energy_error:.2g} kJ/mol an atom); set kernel=openmm"
        )
