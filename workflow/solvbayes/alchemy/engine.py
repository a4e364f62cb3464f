"""Which OpenMM platform, and whose nonbonded kernel."""

from typing import NamedTuple

import openmm

from solvbayes.basics.errors import InputError
from solvbayes.campaign.box import MAX_VECTORIZED_PARTICLES
from solvbayes.campaign.settings import GPU_PLATFORMS, Settings


class Engine(NamedTuple):
    platform: str
    vectorized: bool = False

    def __str__(self) -> str:
        if self.vectorized:
            return "CPU, vectorized Ewald sum"
        return f"{self.platform}, PME" + (", mixed precision" * (self.platform in GPU_PLATFORMS))

    def openmm_platform(self) -> tuple[openmm.Platform, dict[str, str]]:
        # With the nonbonded work done elsewhere, the CPU platform's thread pool is only overhead.
        name = "Reference" if self.vectorized else self.platform
        properties = {"CPU": {"Threads": "1"}, "Reference": {}}.get(name, {"Precision": "mixed"})
        return openmm.Platform.getPlatformByName(name), properties

    def context(self, system: openmm.System, integrator: openmm.Integrator) -> openmm.Context:
        return openmm.Context(system, integrator, *self.openmm_platform())


def choose_engine(settings: Settings, particles: int) -> Engine:
    if settings.kernel == "vectorized":
        return Engine("CPU", vectorized=True)
    if settings.platform == "auto":
        platform = next(name for name in (*GPU_PLATFORMS, "CPU", "Reference") if not _fault(name))
    else:
        platform = settings.platform
        if fault := _fault(platform):
            raise InputError(f"platform {platform} was asked for, but {fault}")
    small = particles <= MAX_VECTORIZED_PARTICLES
    return Engine(platform, vectorized=platform == "CPU" and settings.kernel == "auto" and small)


def _fault(name: str) -> str | None:
    """Why the platform can't be used. A plugin can load although it has no device."""
    count = openmm.Platform.getNumPlatforms()
    installed = [openmm.Platform.getPlatform(index).getName() for index in range(count)]
    if name not in installed:
        return f"this OpenMM has only {', '.join(installed)}"
    system = openmm.System()
    system.addParticle(1.0)
    try:
        Engine(name).context(system, openmm.VerletIntegrator(0.001))
    except openmm.OpenMMException as error:
        return f"it does not start: {error}"
    return None
