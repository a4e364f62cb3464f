"""Steps on our kernel, with nothing computed that a step does not need."""

import functools

import openmm

from solvbayes.physics.hamiltonian.snapshots import load_snapshot
from solvbayes.physics.hamiltonian.vectorized import KernelForce, box_of, lambdas_of
from solvbayes.physics.samplers.barostat import LiftedBarostat
from solvbayes.spec.frames import Snapshot
from solvbayes.spec.settings import DynamicsSettings

_LANGEVIN, _LEAPFROG = 0, 1


class KernelStepper:
    """Only the barostat needs an energy, and only the step after it need feel the thermostat.

    Without friction the Langevin middle scheme is leapfrog, which costs OpenMM half as much. So
    with `thermostat: pulsed` the friction of a whole interval is applied in its last step.
    """

    def __init__(
        self,
        force: KernelForce,
        langevin: openmm.LangevinMiddleIntegrator,
        settings: DynamicsSettings,
    ) -> None:
        self.force, self.interval = force, settings.barostat_interval_steps
        self.friction_per_ps, self.pulsed = (
            settings.friction_per_ps,
            settings.thermostat == "pulsed",
        )
        self.langevin = langevin
        self.barostat = LiftedBarostat(
            force.model.molecule, force.model.box_nm**3, settings, langevin.getRandomNumberSeed()
        )
        self.integrator = openmm.CompoundIntegrator()
        self.integrator.addIntegrator(langevin)
        self.integrator.addIntegrator(openmm.VerletIntegrator(langevin.getStepSize()))

    def step(self, context: openmm.Context, steps: int) -> None:
        self.langevin.setFriction(self.friction_per_ps * (self.interval if self.pulsed else 1))
        taken = context.getStepCount()
        end = taken + steps
        try:
            while taken < end:
                plain = min(end - taken, self.interval - 1 - taken % self.interval)
                self._use(_LEAPFROG if plain and self.pulsed else _LANGEVIN, with_energy=not plain)
                if not plain:
                    self._move_the_volume(context)
                self.integrator.step(plain or 1)
                taken += plain or 1
        finally:
            self._use(_LANGEVIN, with_energy=True)
            self.langevin.setFriction(self.friction_per_ps)

    def _move_the_volume(self, context: openmm.Context) -> None:
        """The terms that OpenMM computes lie within molecules, and so do not change."""
        state = context.getState(positions=True, parameters=True)
        energy = functools.partial(self.force.energy, lambdas_of(state))
        positions_nm = state.getPositions(asNumpy=True)._value
        try:
            moved = self.barostat.moved(positions_nm, box_of(state), energy)
        except ValueError as error:  # as OpenMM reports the kernel's, so that callers try again
            raise openmm.OpenMMException(str(error)) from error
        if moved:
            load_snapshot(context, Snapshot(moved[0], None, moved[1]))

    def _use(self, integrator: int, with_energy: bool) -> None:
        self.integrator.setCurrentIntegrator(integrator)
        self.force.expect(plain_steps=not with_energy)
