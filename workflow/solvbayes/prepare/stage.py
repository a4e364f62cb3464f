"""The prepare stage."""

from pathlib import Path

import openmm
from openmm import app

from solvbayes.alchemy.sites import Sites, bare
from solvbayes.basics.accounting import core_seconds
from solvbayes.campaign.molecules.record import Molecule
from solvbayes.campaign.settings import SystemSettings
from solvbayes.prepare.ambertools import locate_ambertools
from solvbayes.prepare.solute import build_solute
from solvbayes.prepare.solvate import solvate
from solvbayes.prepare.torsions import rotatable_torsions
from solvbayes.store.files import atomic, first_writer_wins, write_arrays, write_text
from solvbayes.store.layout import SystemFolder
from solvbayes.store.prepared import Prepared


def prepare(molecule: Molecule, settings: SystemSettings, folder: SystemFolder) -> None:
    """Never rebuilds a system, since frames may have been sampled from it."""
    if not folder.record.exists():
        with first_writer_wins(folder.record) as candidate:
            _build(molecule, settings, SystemFolder(candidate), folder.shared_charges)


def _build(
    molecule: Molecule, settings: SystemSettings, folder: SystemFolder, charges: Path
) -> None:
    solute = build_solute(molecule, settings, charges)
    solvated = solvate(solute, settings)
    write_text(folder.system_xml, openmm.XmlSerializer.serialize(solvated.system))
    write_arrays(folder.positions, positions_nm=solvated.positions_nm)
    with atomic(folder.structure) as unfinished, unfinished.open("w") as stream:
        app.PDBFile.writeFile(solvated.topology, 10 * solvated.positions_nm, stream)
    solute_atoms = solute.system.getNumParticles()
    Prepared(
        solute_atoms=solute_atoms,
        waters=solvated.waters,
        particles=solvated.system.getNumParticles(),
        box_nm=bare(solvated.system.getDefaultPeriodicBoxVectors()[0][0]),
        partial_charges=tuple(Sites.of(solvated.system, solute_atoms).charge[:solute_atoms]),
        torsions=rotatable_torsions(solute.chemistry),
        warnings=solute.warnings,
        core_seconds=core_seconds(),
        ambertools=None if molecule.parameter_files else locate_ambertools().describe(),
    ).save(folder.record)
