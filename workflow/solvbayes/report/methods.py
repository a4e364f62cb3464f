"""The methods text, from the records of what was run."""

from collections.abc import Sequence
from importlib import metadata
from itertools import compress
from typing import NamedTuple

from solvbayes.report.methods_system import (
    SystemWriter,
    charges_of,
    force_field_of,
    listed,
    named,
    temperature_and_pressure,
)
from solvbayes.report.notation import counted, span, superscript
from solvbayes.report.references import Bibliography, Reference
from solvbayes.spec import solvents
from solvbayes.spec.diagnosis import Diagnosis
from solvbayes.spec.molecule import Molecule
from solvbayes.spec.result import Result
from solvbayes.spec.settings import Settings
from solvbayes.spec.solvents import WATER_SMILES

CORRELATED_FRAMES = (
    "Opening frames that still drifted were discarded, and the posterior was widened for the time "
    "correlation of the rest."
)
MOST_NAMED_SOLVENTS = 4


class Methods(NamedTuple):
    paragraphs: list[str]
    references: list[Reference]


def model_in_brief(members: Sequence[tuple[Settings, Molecule]]) -> list[str]:
    every = [settings for settings, _ in members]
    solutes = dict.fromkeys(
        f"{force_field_of(settings)} with {named(charges_of(settings))} charges"
        for settings, molecule in members
        if not molecule.parameter_files
    )
    if any(molecule.parameter_files for _, molecule in members):
        solutes["the solutes' own parameter files"] = None
    wet = [s for s, m in members if not m.solvent or m.solvent[-1].smiles == WATER_SMILES]
    liquids = list(
        dict.fromkeys(solvents.label(s.solvent) for s, molecule in members if molecule.solvent)
    )
    if len(liquids) > MOST_NAMED_SOLVENTS:
        liquids = [counted(len(liquids), "solvent")]
    waters = [f"{listed(named(each.water) for each in wet)} water"] if wet else []
    return [
        ", or ".join(solutes),
        ", ".join(waters + liquids),
        ", ".join(temperature_and_pressure(every)),
    ]


def campaign_methods(
    finished: Sequence[tuple[Molecule, Result]], derived: Sequence[str] = ()
) -> Methods:
    """`derived` says how other quantities were had from the free energies."""
    writer = _Writer(finished)
    paragraphs = (
        (
            writer.quantity(),
            writer.solutes(),
            writer.acids(),
            writer.box(),
            writer.liquids(),
            writer.ions(),
            writer.interactions(),
        ),
        (
            writer.alchemy(),
            writer.dynamics(),
            writer.states(),
            writer.sampling(),
            writer.conformers(),
        ),
        (writer.estimator(), writer.checks()),
        *[derived] * bool(derived),
    )
    return Methods([" ".join(filter(None, each)) for each in paragraphs], writer.cite.cited)


def estimate_methods(
    diagnosis: Diagnosis,
    prior: str,
    correlated: bool,
    chained: bool,
    cite: Bibliography | None = None,
) -> Methods:
    """For energies from another engine, of whose simulation nothing is known."""
    cite = cite or Bibliography()
    if chained:
        estimator = (
            f"as the sum over neighbouring states of BayesBAR{cite('bayesmbar')}, the Bayesian "
            f"form of the Bennett acceptance ratio{cite('bar')}"
        )
    else:
        estimator = f"with {_bayesmbar(cite)}"
    belief = "a uniform prior" if prior == "uniform" else "a Gaussian-process prior over λ"
    frames = sum(diagnosis.frames) - sum(diagnosis.dropped)
    text = (
        f"The free energy of the last of {len(diagnosis.frames)} states, minus that of the first, "
        f"was estimated in solvbayes {metadata.version('solvbayes')} {estimator}, from "
        f"{counted(frames, 'frame')}. "
        f"{CORRELATED_FRAMES if correlated else 'All frames were treated as independent.'} The "
        f"reported value is the posterior mean and standard deviation under {belief}."
    )
    return Methods([text], cite.cited)


class _Writer(SystemWriter):
    def alchemy(self) -> str:
        settings = self.settings
        return (
            "The solute was decoupled from the solvent, keeping its intramolecular interactions: "
            "first its charges were scaled linearly to zero, then its Lennard-Jones interactions "
            f"were removed with the soft-core potential{self.cite('soft core')} "
            f"U = 4ε(1 − λ){superscript(settings.softcore_scale_power)}(x² − x), where "
            f"x{superscript(settings.softcore_r_power // 6)} = "
            f"1/({settings.softcore_alpha:g}λ{superscript(settings.softcore_lambda_power)} + "
            f"(r/σ){superscript(settings.softcore_r_power)})."
        )

    def dynamics(self) -> str:
        settings = self.settings
        steps = sorted({leg.timestep_fs for leg in self.legs}, reverse=True)
        step = f"a {steps[0]:g} fs step"
        if steps[1:]:
            step += f" (shortened to {' or '.join(f'{fs:g}' for fs in steps[1:])} fs in windows "
            step += "that became unstable)"
        friction = f"{settings.friction_per_ps:g} ps⁻¹"
        pulsed = settings.thermostat == "pulsed" and settings.sampler != "replica_exchange"
        if pulsed and any("vectorized" in leg.engine for leg in self.legs):
            friction += " (gathered into the steps of the barostat's moves)"
        text = (
            f"Dynamics were run in {self._program('OpenMM', 'openmm')}{self.cite('openmm')} with "
            f"the Langevin middle integrator{self.cite('langevin')}, {step}, a friction of "
            f"{friction} and a Monte Carlo barostat move every "
            f"{counted(settings.barostat_interval_steps, 'step')}. Bonds to hydrogen were "
            "constrained"
        )
        has_liquid = any(result.prepared.liquid for result in self.results)
        is_light = has_liquid and settings.light_solvent and bool(settings.hydrogen_mass_u)
        organic = " and organic solvents" * (has_liquid and not is_light)
        masses = {
            f"the solute{organic}": settings.hydrogen_mass_u,
            "water": settings.water_hydrogen_mass_u,
        }
        if heavy := [f"{mass:g} u in {where}" for where, mass in masses.items() if mass]:
            text += f", and hydrogen masses were repartitioned{self.cite('heavy hydrogens')} to "
            text += " and ".join(heavy)
        if settings.water_oxygen_mass_u and any(result.prepared.waters for result in self.results):
            text += (
                f". Water's oxygen was given a mass of {settings.water_oxygen_mass_u:g} u, which "
            )
            text += "speeds up diffusion and leaves free energies as they are"
        if is_light:
            text += ". Organic solvents' atoms were given the least masses that the step allows"
        return text + "."

    def states(self) -> str:
        diagnoses = [repeat.diagnosis for repeat in self.repeats]
        text = f"The path had {span(sum(map(bool, each.frames)) for each in diagnoses)} states"
        if self.settings.schedule == "auto":
            return text + ", spaced at about equal thermodynamic length after a pilot run."
        sampled = compress(diagnoses[0].lambdas or (), diagnoses[0].frames)
        pairs = ", ".join(f"({elec:g}, {vdw:g})" for elec, vdw, *_ in sampled)
        return f"{text}, at (electrostatic, Lennard-Jones) λ = {pairs}; 0 is fully coupled."

    def sampling(self) -> str:
        settings = self.settings
        if settings.sampler == "expanded_ensemble":
            return self._walking() + self._target()
        frames = [list(filter(None, repeat.diagnosis.frames)) for repeat in self.repeats]
        interval_ps = settings.frame_interval_ps
        how = "independently"
        if settings.sampler == "replica_exchange":
            how = f"by Hamiltonian replica exchange{self.cite('exchange')}, with swaps attempted "
            how += "between all pairs of states after each frame"
        settling_ps = span(
            settings.frame_interval_ps
            * result.settings.equilibration_frames(result.prepared.solvent_slowness)
            for result in self.results
        )
        text = (
            f"States were sampled {how}. After {settling_ps} ps of equilibration, "
            f"each ran for {span(count * interval_ps for each in frames for count in each)} ps, "
            f"with a frame every {interval_ps:g} ps: "
            f"{span(sum(each) * interval_ps / 1000 for each in frames)} ns in all per molecule"
            f"{' and repeat' if settings.repeats > 1 else ''}."
        )
        if any(max(each) > min(each) + 1 for each in frames):
            text += " States that added more to the variance were given more time."
        return text + self._target()

    def _walking(self) -> str:
        walked = [repeat for repeat in self.repeats if repeat.passages is not None]
        interval_ps = self.settings.frame_interval_ps
        times_ns = (sum(each.diagnosis.frames) * interval_ps / 1000 for each in walked)
        return (
            "States were sampled in an expanded ensemble, by Gibbs sampling of λ after every frame "
            f"({interval_ps:g} ps), with weights that were fixed within each round. Near the "
            "decoupled state, the solute was also moved by a multiple-try Gibbs step. Independent "
            f"walkers made {span(each.passages or 0 for each in walked)} passages between the end "
            f"states in {span(times_ns)} ns per molecule"
            f"{' and repeat' if self.settings.repeats > 1 else ''}. The error is the larger of "
            "the block-sum estimate and 2 kT divided by the root of the number of passages."
        ) + any(each.prepared.solvent_memory_ps for each in self.results) * (
            " The effect of one more stay in the coupled state, for as long as the solvent's "
            "memory, was added in quadrature."
        )

    def conformers(self) -> str:
        phases = [repeat.gas for repeat in self.repeats if repeat.gas]
        if not phases:
            return ""
        ladder = f"{span(each.sampled_ns for each in phases)} ns of Hamiltonian replica exchange"
        if self.settings.sampler != "expanded_ensemble":  # a result of version 0.2
            return (
                "Slow torsions and rings were sampled under a fixed bias, which was taken out by "
                f"reweighting in solution, and by {ladder} in the gas phase."
            )
        return (
            "Whenever a flexible solute was decoupled, it was replaced by a conformer from a "
            f"reservoir. That came from {ladder} of the solute alone, with scaled torsions, ring "
            "and amine angles and intramolecular nonbonded terms. The decoupled solute had "
            "generalised Born screening, whose free energy was taken out with the same replicas; "
            "that error is part of the reported one."
        )

    def _target(self) -> str:
        settings = self.settings
        if settings.target_sd is None:
            return ""
        return (
            f" Sampling{' of each repeat' if settings.repeats > 1 else ''} was extended in "
            f"rounds towards a standard deviation of {settings.target_sd:g} kcal/mol, within a "
            f"budget of {settings.budget_ns:g} ns."
        )

    def estimator(self) -> str:
        settings = self.settings
        text = (
            f"Free energies were estimated with {_bayesmbar(self.cite)}, from "
            f"{settings.posterior_samples} posterior draws. "
        )
        if any(repeat.passages is None for repeat in self.repeats):  # walkers drop no frames
            text += f"{CORRELATED_FRAMES} "
        if settings.repeats > 1:
            text += (
                f"Reported values are the average of the posterior means of {settings.repeats} "
                "independent repeats under a uniform prior; their standard deviation (SD) comes "
                "from the posteriors, or from the scatter of the repeats where that is "
                "significantly larger. "
            )
        else:
            text += (
                "Reported values are the posterior mean and standard deviation (SD) under a "
                "uniform prior. "
            )
        return text + (
            f"A Gaussian-process prior over λ ({named(settings.gp_kernel)} kernel, "
            f"{settings.gp_mean} mean) served for comparison. The SD covers sampling error, and "
            "not the error of the force field."
        )

    def checks(self) -> str:
        doubtful, total = sum(not result.converged for result in self.results), len(self.results)
        text = (
            "Each result was checked for overlap between states, the number of independent frames, "
            "agreement between the halves of the run and the sampling of conformers; "
        )
        if total == 1:
            return text + (
                "this one was marked as unconverged." if doubtful else "this one passed."
            )
        if doubtful:
            verb = "was" if doubtful == 1 else "were"
            return text + f"{doubtful} of the {total} {verb} marked as unconverged."
        return text + f"all {total} passed."


def _bayesmbar(cite: Bibliography) -> str:
    return (
        f"BayesMBAR{cite('bayesmbar')}, the Bayesian form of the multistate Bennett acceptance "
        f"ratio{cite('mbar')}"
    )
