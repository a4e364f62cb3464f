"""The module paths of version 0.1, which users' programs may import. Nothing of ours does."""

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import CodeType, ModuleType

# Where each module, or `module:name`, is now. A name that is not listed went with its module.
MOVED = {
    "accounting": "basics.accounting",
    "alchemy.dispersion": "_retired.dispersion",
    "alchemy.ewald": "_retired.ewald",
    "alchemy.simd": "_retired.simd",
    "alchemy.vectorized:COULOMB_KJ_NM_PER_MOL_E2": "_retired.openmm_forces",
    "alchemy.vectorized:Electrostatics": "_retired.openmm_forces",
    "alchemy.vectorized:LennardJones": "_retired.openmm_forces",
    "alchemy.vectorized:WAVE_TOLERANCE": "_retired.openmm_forces",
    "box": "campaign.box",
    "campaign:Campaign": "store.manifest",
    "campaign:Member": "store.manifest",
    "campaign:plan_campaign": "driver.intake",
    "campaign:read_input": "driver.intake",
    "cli": "commands.main",
    "commands.run:INTERRUPTED": "driver.execution",
    "commands.run:check_where_it_runs": "driver.execution",
    "commands.run:inspect": "driver.execution",
    "config": "campaign.settings",
    "config:load_config": "campaign.layers",
    "config:protocol_names": "campaign.defaults",
    "config:resolve": "campaign.layers",
    "config_files": "campaign.config_files",
    "energies": "readers",
    "energies.engines": "readers.engines",
    "energies.estimation": "analysis.external",
    "energies.formats": "readers.formats",
    "energies.merge": "readers.merge",
    "energies.npz": "store.u_kn",
    "energies.reading": "readers.reading",
    "errors": "basics.errors",
    "estimate.diagnosis": "analysis.diagnosis",
    "estimate.fitting": "analysis.fitting",
    "estimate.record": "store.result",
    "evaluate.coupling:as_trajectory": "_retired.frames",
    "evaluate.record": "store.frame_energies",
    "evaluate.stage:reduced_energies": "store.frame_energies",
    "failures": "store.failures",
    "jobs": "driver.jobs",
    "launch": "driver.launch",
    "launch:LOG_LINE_EVERY_S": "driver.display",
    "layout": "store.layout",
    "locations": "basics.locations",
    "molecules": "campaign.molecules",
    "molecules.coverage": "campaign.molecules.coverage",
    "molecules.decoding": "campaign.molecules.decoding",
    "molecules.delimited": "campaign.molecules.delimited",
    "molecules.entry": "campaign.molecules.entry",
    "molecules.experiment": "campaign.molecules.experiment",
    "molecules.headers": "campaign.molecules.headers",
    "molecules.limits": "campaign.molecules.limits",
    "molecules.mol2": "campaign.molecules.mol2",
    "molecules.normalising": "campaign.molecules.normalising",
    "molecules.pairing": "campaign.molecules.pairing",
    "molecules.parameterised": "campaign.molecules.parameterised",
    "molecules.perception": "campaign.molecules.perception",
    "molecules.reading": "campaign.molecules.reading",
    "molecules.record": "campaign.molecules.record",
    "molecules.screening": "campaign.molecules.screening",
    "molecules.sdf": "campaign.molecules.sdf",
    "molecules.smiles": "campaign.molecules.smiles",
    "molecules.stereochemistry": "campaign.molecules.stereochemistry",
    "molecules.tables": "campaign.molecules.tables",
    "molecules.workbook": "campaign.molecules.workbook",
    "prepare.record": "store.prepared",
    "processes": "basics.processes",
    "progress": "driver.progress",
    "report.external_diagnosis": "analysis.external_diagnosis",
    "report.drawings:solute_as_simulated": "store.structure",
    "resources": "driver.resources",
    "resources:MAX_VECTORIZED_PARTICLES": "_retired",
    "run_folder": "driver.claim",
    "sampling": "plan",
    "sampling.allocation": "plan.allocation",
    "sampling.allocation:LEAST_INDEPENDENT_FRAMES": "analysis.error_budget",
    "sampling.allocation:LEAST_WEIGHT": "analysis.error_budget",
    "sampling.placement": "plan.placement",
    "sampling.plan": "store.plan",
    "sampling.planner": "plan.planner",
    "sampling.planner:Planner": "driver.rounds:EvaluatingPlanner",
    "simulate.checkpoint": "store.checkpoint",
    "simulate.dynamics": "dynamics.npt",
    "simulate.platforms": "alchemy.engine",
    "simulate.trajectory": "store.trajectory",
    "snakemake_arguments": "driver.snakemake_arguments",
    "states": "basics.states",
    "storage": "store.files",
    "toolchain": "campaign.force_fields",
    "toolchain:find_ambertools": "prepare.ambertools",
    "tsv": "basics.tsv",
    "units": "basics.units",
    "wiring": "driver.wiring",
}
_PREFIX = "solvbayes."
_OLD_MODULES = {key.partition(":")[0] for key in MOVED}
_unpatched: dict[tuple[str, str], object] = {}


def install() -> None:
    # First, or a module within a moved package would be loaded a second time, by its old name.
    sys.meta_path.insert(0, _Finder())


class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        old = name.removeprefix(_PREFIX)
        if old == name or old not in _OLD_MODULES:
            return None
        if old in MOVED:
            return ModuleSpec(name, _Gone(name, __file__))
        spec = PathFinder.find_spec(name, path)
        assert spec is not None
        assert spec.origin is not None
        spec.loader = _Stayed(name, spec.origin)
        return spec


class _Gone(SourceFileLoader):
    """Loads a stand-in, through which the module that it has become is read and changed."""

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _StandIn(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        if hasattr(_successor(self.name), "__path__"):
            vars(module)["__path__"] = []

    def get_code(self, fullname: str) -> CodeType:
        """For `python -m`."""
        new = _PREFIX + MOVED[fullname.removeprefix(_PREFIX)]
        source = f"import runpy; runpy.run_module({new!r}, run_name='__main__', alter_sys=True)"
        return compile(source, __file__, "exec")


class _StandIn(ModuleType):
    def __getattr__(self, name: str) -> object:
        if name == "__all__":
            return [each for each in dir(self) if not each.startswith("_")]
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(*_home(self.__name__, name))

    def __setattr__(self, name: str, value: object) -> None:
        is_submodule = f"{self.__name__}.{name}" in sys.modules
        if name.startswith("__") or is_submodule:
            super().__setattr__(name, value)
        else:
            _unpatched.setdefault((self.__name__, name), getattr(self, name, None))
            setattr(*_home(self.__name__, name), value)

    def __delattr__(self, name: str) -> None:
        """How mock and pytest undo a patch of a name that is not in the object's own __dict__."""
        if (self.__name__, name) not in _unpatched:
            raise AttributeError(name)
        setattr(*_home(self.__name__, name), _unpatched.pop((self.__name__, name)))

    def __dir__(self) -> list[str]:
        return [*dir(_successor(self.__name__)), *_names_that_left(self.__name__)]


class _Stayed(SourceFileLoader):
    """Loads a module that is where it was, and lets it give the names that have left it."""

    def exec_module(self, module: ModuleType) -> None:
        def moved_name(name: str) -> object:
            if name not in _names_that_left(self.name):
                raise AttributeError(f"module '{self.name}' has no attribute '{name}'")
            return getattr(*_home(self.name, name))

        vars(module)["__getattr__"] = moved_name
        super().exec_module(module)


def _successor(module: str) -> ModuleType:
    return importlib.import_module(_PREFIX + MOVED[module.removeprefix(_PREFIX)])


def _names_that_left(module: str) -> list[str]:
    start = module.removeprefix(_PREFIX) + ":"
    return [key.removeprefix(start) for key in MOVED if key.startswith(start)]


def _home(module: str, name: str) -> tuple[ModuleType, str]:
    """Today's module and name."""
    if name not in _names_that_left(module):
        return _successor(module), name
    new_module, _, new_name = MOVED[f"{module.removeprefix(_PREFIX)}:{name}"].partition(":")
    return importlib.import_module(_PREFIX + new_module), new_name or name
