"""A prepared system with its soft core: all that is needed to compute an energy."""

from dataclasses import dataclass

import openmm

from solvbayes.alchemy.lean import lean_system
from solvbayes.alchemy.sites import Sites
from solvbayes.alchemy.softcore import SoftCore
from solvbayes.campaign.settings import DynamicsSettings
from solvbayes.store.layout import SystemFolder
from solvbayes.store.prepared import Prepared


@dataclass(frozen=True)
class Model:
    plain: openmm.System
    sites: Sites
    softcore: SoftCore

    @classmethod
    def load(cls, folder: SystemFolder, settings: DynamicsSettings) -> "Model":
        plain = openmm.XmlSerializer.deserialize(folder.system_xml.read_text())
        sites = Sites.of(plain, Prepared.load(folder.record).solute_atoms)
        return cls(plain, sites, SoftCore.from_settings(settings))

    def system(self, vectorized: bool) -> openmm.System:
        """A new system with the global parameters lambda_elec and lambda_vdw."""
        if vectorized:
            from solvbayes.alchemy.vectorized import vectorized_system

            return vectorized_system(self.plain, self.sites, self.softcore)
        return lean_system(self.plain, self.sites, self.softcore)
