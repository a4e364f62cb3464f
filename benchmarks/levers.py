"""What single settings do to the cost of a step, and to how fast water moves.

Frames decorrelate as water rearranges, so its diffusion per step stands in for sampling speed. It
is known to a few per cent after 100 ps, where the variance of ΔG would need nanoseconds. The mean
energy and the density show what a longer step does to the ensemble.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from harness import (
    BASELINE_CONFIG,
    OPENMM,
    PHENOL,
    VECTORIZED,
    Box,
    as_built,
    ms_per_step,
    print_table,
)

from bayesmbar_core.timeseries import statistical_inefficiency
from solvbayes.alchemy.sites import bare, nonbonded_force
from solvbayes.analysis.fitting import map_fit
from solvbayes.basics.states import DECOUPLED, State
from solvbayes.campaign.layers import load_config
from solvbayes.campaign.settings import Settings
from solvbayes.paper.design import POOL_FILE
from solvbayes.paper.frames import flattened, read_simulations
from solvbayes.simulate.dynamics import Dynamics
from solvbayes.store.u_kn import ReducedEnergies

SMALL = {"box_nm": 1.9}
STEP_LEVERS = {
    "baseline": {},
    "box 1.9 nm": SMALL,
    "box 1.9 nm, barostat every 100 steps": {**SMALL, "barostat_interval_steps": 100},
    "box 1.77 nm, cutoff 0.8 nm": {"box_nm": 1.77, "cutoff_nm": 0.8},
}
WATER_LEVERS = {
    "baseline": {},
    "2 fs": {"timestep_fs": 2},
    "friction 0.2 / ps": {"friction_per_ps": 0.2},
    "friction 5 / ps": {"friction_per_ps": 5},
    "5 fs, friction 0.2 / ps": {"timestep_fs": 5, "friction_per_ps": 0.2},
    "5 fs, friction 0.2 / ps, 2 u water hydrogens": {
        "timestep_fs": 5,
        "friction_per_ps": 0.2,
        "water_hydrogen_mass_u": 2,
    },
}


def changed(changes: dict[str, float]) -> Settings:
    return load_config(BASELINE_CONFIG, flags=changes)


def step_costs() -> None:
    boxes = {name: Box.of(PHENOL, changed(changes)) for name, changes in STEP_LEVERS.items()}
    pairs = {name: [box.stepper(OPENMM), box.stepper(VECTORIZED)] for name, box in boxes.items()}
    small = boxes["box 1.9 nm"]
    pairs["box 1.9 nm, decoupled state"] = [
        small.stepper(e, DECOUPLED) for e in (OPENMM, VECTORIZED)
    ]
    vectorized = small.stepper(VECTORIZED)
    nonbonded_force(small.model.plain).setPMEParameters(2.92, 15, 15, 15)
    pairs["box 1.9 nm, PME mesh 15³ for 18³"] = [small.stepper(OPENMM), vectorized]
    times = np.reshape(ms_per_step([each for pair in pairs.values() for each in pair]), (-1, 2))
    rows = (
        [name, *(f"{times[0, 0] / t:.2f}" for t in row)]
        for name, row in zip(pairs, times, strict=True)
    )
    print_table(["steps per second, baseline = 1", "OpenMM's forces", "vectorized kernel"], rows)


def water_motion(settings: Settings, frames: int = 300) -> list[str]:
    box = Box.of(PHENOL, settings, equilibration_ps=12)
    context, oxygens = (dynamics := box.dynamics(VECTORIZED)).context, box.model.sites.oxygens
    fractional, energies, volumes = [], [], []
    for _ in range(frames):
        context.getIntegrator().step(dynamics.steps)
        state = context.getState(positions=True, energy=True)
        volumes.append(bare(state.getPeriodicBoxVolume()))
        positions = bare(state.getPositions(asNumpy=True))[oxygens] / volumes[-1] ** (1 / 3)
        fractional.append(positions - positions.mean(axis=0))
        energies.append(bare(state.getPotentialEnergy()) / len(oxygens))
    path = np.array(fractional) * np.mean(volumes) ** (1 / 3)
    near, far = (np.square(path[lag:] - path[:-lag]).sum(axis=-1).mean() for lag in (5, 15))
    diffusion = 1000 * (far - near) / (6 * 10 * settings.frame_interval_ps)  # nm² / ns
    per_step = diffusion * settings.timestep_fs
    return [
        f"{per_step:.1f}",
        with_error(energies),
        with_error(1000 * np.array(volumes) / len(oxygens)),
    ]


def frame_spacing() -> None:
    """From the stored phenol pool, of which every second frame is a run at twice the interval."""
    energies, _ = read_simulations([POOL_FILE])

    def variance(stride: int) -> float:
        runs = [energies[..., offset::stride] for offset in range(stride)]
        fits = [map_fit(ReducedEnergies(flattened(u), np.full(len(u), u.shape[-1]))) for u in runs]
        return np.mean([fit.variance_shares().variance.sum() for fit in fits])

    strides = (1, 2, 4, 8)
    print_table(
        ["frame interval (ps)", *(f"{0.4 * stride:.1f}" for stride in strides)],
        [["variance of ΔG", *(f"{variance(stride) / variance(1):.2f}" for stride in strides)]],
    )


def settling(runs: int = 4) -> None:
    """How far the energy is from its settled mean as a window starts, in units of its own SD."""
    settings = Settings()
    neighbour = Box.of(PHENOL, settings, equilibration_ps=20)
    spans_ps = list(pairwise((0, 2, 4, 8, 12, 20, 40)))
    rows = []
    for name, start in (
        ("the built box", as_built(neighbour.solvated)),
        ("a neighbour", neighbour.frame),
    ):
        series = []
        for seed in range(1, runs + 1):
            dynamics = replace(neighbour, frame=start).dynamics(VECTORIZED, State(0.3, 0), seed)
            series.append([_next_energy(dynamics) for _ in range(settings.frames_in(40))])
        spans = [np.array(series)[:, round(a / 0.4) : round(b / 0.4)] for a, b in spans_ps]
        offsets = [(span.mean() - spans[-1].mean()) / spans[-1].std() for span in spans[:-1]]
        rows.append([name, *(f"{offset:+.1f}" for offset in offsets)])
    print_table(["start from", *(f"{a}–{b} ps" for a, b in spans_ps[:-1])], rows)


def _next_energy(dynamics: Dynamics) -> float:
    dynamics.advance()
    return bare(dynamics.context.getState(energy=True).getPotentialEnergy())


def with_error(series: "np.typing.ArrayLike") -> str:
    values = np.asarray(series)
    error = values.std() * np.sqrt(statistical_inefficiency(values) / len(values))
    return f"{values.mean():.2f} ± {error:.2f}"


if __name__ == "__main__":
    step_costs()
    frame_spacing()
    settling()
    print_table(
        ["", "diffusion (1e-6 nm² a step)", "energy (kJ/mol a water)", "volume (Å³ a water)"],
        ([name, *water_motion(changed({**SMALL, **c}))] for name, c in WATER_LEVERS.items()),
    )
