"""What `check` lets through is prepared soundly, and as the force field states."""

import os

import pytest
from rdkit import Chem

from solvbayes.basics.ambertools import find_ambertools
from solvbayes.basics.errors import InputError, MoleculeError
from solvbayes.driver.intake import campaign_in_folder, plan_campaign
from solvbayes.inputs.reading import read_molecules
from solvbayes.inputs.structures.geometry import is_sound_geometry
from solvbayes.physics.build import charges
from solvbayes.physics.build.conformer import with_conformer
from solvbayes.physics.build.solute import build_solute
from solvbayes.physics.hamiltonian.sites import bare, nonbonded_force
from solvbayes.spec.settings import Settings
from solvbayes.store.files import save

pytestmark = pytest.mark.xdist_group("physics")

ENERGY = "kilocalorie_per_mole"
FIELD = f"""<SMIRNOFF version="0.3" aromaticity_model="OEAroModel_MDL">
<Bonds version="0.4"><Bond smirks="[#6,#8:1]-[*:2]" length="1.2*angstrom"
 k="600*{ENERGY}/angstrom**2"/></Bonds>
<Angles version="0.3"><Angle smirks="[*:1]~[*:2]~[*:3]" angle="109*degree"
 k="90*{ENERGY}/radian**2"/></Angles>
<vdW version="0.4"><Atom smirks="[*:1]" epsilon="0.1*{ENERGY}" sigma="3*angstrom"/></vdW>
<Electrostatics version="0.4"/>
{{}}
</SMIRNOFF>"""
LIBRARY = """<LibraryCharges version="0.3"><LibraryCharge smirks="[#6H3:1]([#1:2])[#9:3]"
 charge1="0.1*elementary_charge" charge2="0.05*elementary_charge" charge3="-0.25*elementary_charge"
/></LibraryCharges><ToolkitAM1BCC version="0.3"/>"""
INCREMENTS = """<ChargeIncrementModel version="0.4" partial_charge_method="formal_charge">
<ChargeIncrement smirks="[#6:1]-[#9:2]" charge_increment1="0.3*elementary_charge"/>
</ChargeIncrementModel>"""


@pytest.fixture
def field(tmp_path):
    def write(sections=LIBRARY):
        (tmp_path / "own.offxml").write_text(FIELD.format(sections))
        return str(tmp_path / "own.offxml")

    return write


def embedded(smiles):
    return with_conformer(Chem.AddHs(Chem.MolFromSmiles(smiles)))


@pytest.mark.parametrize(
    ("sections", "expected"),
    [(LIBRARY, [0.1, -0.25, 0.05, 0.05, 0.05]), (INCREMENTS, [0.3, -0.3, 0, 0, 0])],
    ids=["library", "increments"],
)
def test_a_force_field_s_own_charges_are_simulated(field, sections, expected):
    campaign = plan_campaign(Settings(molecules="CF", force_field=field(sections)))
    [calculation] = campaign.calculations
    solute = build_solute(calculation.molecule, calculation.system)
    force = nonbonded_force(solute.system)
    found = [bare(force.getParticleParameters(atom)[0]) for atom in range(5)]
    assert found == pytest.approx(expected, abs=1e-9)


def test_own_charges_and_am1_bcc_never_share_a_folder(field, tmp_path):
    chosen = {"molecules": ["CF", "CCl"], "force_field": field(), "out": str(tmp_path)}

    def planned(**changes):
        campaign = campaign_in_folder([("test", {**chosen, **changes})])
        methods = [each.system.charges for each in campaign.calculations]
        return campaign, methods, list(campaign.systems)

    _, methods, own = planned()
    assert methods == ["forcefield", "am1bcc"]
    campaign, methods, replaced = planned(charges="am1bcc")
    assert methods == ["am1bcc", "am1bcc"]
    assert "were replaced" in campaign.calculations[0].molecule.warnings[0]
    assert [a == b for a, b in zip(own, replaced, strict=True)] == [False, True]

    then = campaign.defaults.model_copy(update={"keys": {"protocol": "quick", "charges": "am1bcc"}})
    stored = campaign.model_copy(update={"defaults": then})
    save(stored, tmp_path / "campaign.json")
    assert planned()[1] == ["am1bcc", "am1bcc"]
    assert planned(charges="auto")[1] == ["forcefield", "am1bcc"]


@pytest.mark.parametrize(
    ("smiles", "sections", "cause"),
    [
        ("C=O", "", "its bond C–O"),
        ("CF", LIBRARY.replace("-0.25", "-0.5"), "sum to -0.250"),
        ("CF", INCREMENTS.replace("formal_charge", "am1elf10"), "am1elf10"),
        ("CF", '<VirtualSites><VirtualSite smirks="[#9:1][*:2]"/></VirtualSites>', "virtual sites"),
    ],
    ids=["bond", "sum", "method", "site"],
)
def test_what_a_file_cannot_give_is_refused_in_check(field, smiles, sections, cause):
    assert cause in read_molecules([smiles], field(sections), "auto")[0].problem


def test_an_unknown_section_is_refused_by_name(field):
    with pytest.raises(InputError, match="<GBSA>"):
        read_molecules(["CF"], field("<GBSA/>"))


@pytest.mark.parametrize("smiles", ["CS(=O)(=O)O", "CP(=O)(O)O", "CP(=S)(C)O", "OP(O)O"])
def test_strong_acids_are_sent_to_gaff_2(smiles):
    assert "gaff-2.2.20" in read_molecules([smiles], "gaff-1.81")[0].problem
    assert read_molecules([smiles])[0].problem is None


@pytest.mark.parametrize(
    "smiles",
    [
        *("FS(F)(F)(F)(F)c1ccccc1", "FS(F)(F)(F)(F)F", "[H][H]", "Cl", "FF", "O=Ic1ccccc1"),
        *("[C@H]12CC[C@@H](C1)C(C)C2", "C1#CCCC1"),
    ],
)
def test_what_cannot_be_run_soundly_is_refused(smiles):
    assert read_molecules([smiles], "gaff-2.11")[0].problem


def test_a_term_that_gaff_leaves_out_is_noticed():
    hydrogen_cyanide, refused = read_molecules(["C#N", "[H][H]"])
    gaff = Settings(force_field="gaff-1.81")
    assert "no term for the angle" in build_solute(hydrogen_cyanide, gaff).warnings[0]
    with pytest.raises(MoleculeError, match="no parameters for the bond"):
        build_solute(refused, Settings())


def test_a_collapsed_conformer_is_never_used():
    with pytest.raises(MoleculeError, match="collapsed"):
        embedded("FS(F)(F)(F)(F)C")
    methanol = embedded("CO")
    positions = methanol.GetConformer().GetPositions()
    sound = [is_sound_geometry(methanol, scale * positions) for scale in (0.5, 1, 2)]
    assert sound == [False, True, False]


def test_am1_that_never_ends_falls_back_to_the_unrelaxed_conformer(tmp_path, monkeypatch):
    real = find_ambertools().programs / "antechamber"
    stand_in = tmp_path / "antechamber"
    stand_in.write_text(
        f'#!/bin/sh\ncase "$*" in *maxcyc=0*) exec "{real}" "$@";; esac\nwhile :; do :; done\n'
    )
    stand_in.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    limits = iter([1, 60])
    monkeypatch.setattr(charges, "am1_limit_core_seconds", lambda atoms: next(limits))
    found = charges.semiempirical_charges(embedded("CO"), "am1bcc")
    assert "unrelaxed" in found.warnings[0]
    assert found.values[1] == pytest.approx(-0.6, abs=0.03)


def test_am1_gets_one_thread_whatever_its_caller_has(tmp_path, monkeypatch):
    real, seen = find_ambertools().programs / "antechamber", tmp_path / "threads"
    stand_in = tmp_path / "antechamber"
    stand_in.write_text(f'#!/bin/sh\necho $OPENBLAS_NUM_THREADS > "{seen}"\nexec "{real}" "$@"\n')
    stand_in.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    charges.semiempirical_charges(embedded("CO"), "am1bcc")
    assert seen.read_text() == "1\n"
