import shutil
import subprocess
import tarfile

import numpy as np
import pandas as pd
import parmed
import pytest
from typer.testing import CliRunner

from solvbayes.basics.errors import InputError
from solvbayes.basics.locations import ROOT
from solvbayes.commands.main import app
from solvbayes.driver.intake import plan_campaign
from solvbayes.inputs.config.layers import resolve
from solvbayes.physics.hamiltonian.engine import Engine
from solvbayes.physics.samplers.npt import run_briefly
from solvbayes.spec.states import COUPLED
from solvbayes.stages.loading import load_plain_model, load_start
from solvbayes.stages.prepare import prepare
from solvbayes.store.end_frames import keep_end_frames
from solvbayes.store.files import save
from solvbayes.store.layout import CAMPAIGN_FILE, Folders

from ..inputs.topology_files import ETHANOL, edited, write_topology

needs_gmx = pytest.mark.skipif(not shutil.which("gmx"), reason="needs gmx on PATH")


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """Methanol, acetic acid and Na+ in water, and methanol in chloroform."""
    folder = tmp_path_factory.mktemp("stored")
    with tarfile.open(ROOT / "tests/releases/f092aab/finished.tar.xz") as archive:
        archive.extractall(folder)
    return folder


def begun(folder, smiles, moves=True, **values):
    """A run folder with one frame in solution."""
    given = {"molecules": smiles, "protocol": "smoke"} | values
    campaign = plan_campaign(resolve([("test", given)]))
    save(campaign, folder / CAMPAIGN_FILE)
    (calculation,) = campaign.calculations
    prepare(calculation, folders := Folders(calculation, folder))
    if moves:
        model, start = load_plain_model(calculation, folders.system), load_start(folders.system)
        engine, rng = Engine("CPU", vectorized=True), np.random.default_rng(0)
        (frame,) = run_briefly(model, engine, calculation.dynamics, COUPLED, start, 1, 0.4, rng)
        keep_end_frames(folders.repeat().window("walker-1"), COUPLED, [(0, frame)])


def export(folder, out, *arguments):
    command = ["export", str(folder), *arguments, "--out", str(out)]
    return CliRunner().invoke(app, command, catch_exceptions=False)


def gmx(folder, command, answer=""):
    done = subprocess.run(
        ["gmx", *command.split()], cwd=folder, input=answer, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


def gmx_energy(folder, mdp, stem="system", warnings=0):
    gmx(folder, f"grompp -f {mdp} -p {stem} -c {stem} -o {mdp} -maxwarn {warnings}")
    gmx(folder, f"mdrun -deffnm {mdp} -rerun {stem}.gro -nt 1 -nb cpu -pin off")
    gmx(folder, f"energy -f {mdp} -o {mdp}-energy", "Potential\n")
    return float((folder / f"{mdp}-energy.xvg").read_text().split()[-1])


def gmx_runs(folder, mdp):
    gmx(folder, f"mdrun -deffnm {mdp} -nsteps 100 -nt 1 -nb cpu -pin off")
    rows = np.loadtxt(folder / f"{mdp}.xvg", comments=("#", "@"))
    assert len(rows) == 3
    assert np.isfinite(rows).all()


def assert_as_ours(folder, theirs, tolerance_kj_mol=0.1):
    """Of the coupled state, one in the soft core, and the decoupled state."""
    ours = pd.read_csv(folder / "energies.tsv", sep="\t").potential_kj_mol[[0, 2, 4]].to_numpy()
    assert theirs[0] == pytest.approx(ours[0], abs=1.0)  # the solvent's dispersion correction
    assert np.subtract(theirs, theirs[0]) == pytest.approx(ours - ours[0], abs=tolerance_kj_mol)


@needs_gmx
@pytest.mark.parametrize("row", [2, 3, 4])
def test_gromacs_gives_our_energies_and_runs(stored, tmp_path, row):
    assert export(stored, tmp_path, "--row", str(row)).exit_code == 0
    mdps = "state-00", "state-02", "state-04"
    assert_as_ours(tmp_path, [gmx_energy(tmp_path, mdp, warnings=int(row == 3)) for mdp in mdps])
    gmx_runs(tmp_path, "state-02")


@needs_gmx
def test_a_solute_longer_than_the_cutoff_gets_a_gas_leg(tmp_path):
    begun(tmp_path / "run", "OCCCCl", cutoff_nm=0.6, water="opc", force_field="openff-2.2.1")
    done = export(tmp_path / "run", tmp_path)
    assert (done.exit_code, "gas.top" in done.stderr) == (0, True)
    solution = [gmx_energy(tmp_path, f"state-0{n}") for n in (0, 2, 4)]
    gas = [gmx_energy(tmp_path, f"gas-0{n}", "gas") for n in (0, 2, 4)]
    # GROMACS's dispersion correction is 2% larger in so small a box, and here it is 14 kJ/mol.
    assert_as_ours(tmp_path, np.subtract(solution, gas) + gas[0], 0.4)
    gmx_runs(tmp_path, "state-04")
    gmx_runs(tmp_path, "gas-04")


def test_masses_are_natural_and_nothing_is_overwritten(stored, tmp_path):
    export(stored, tmp_path, "acetic acid")
    for name in ("system.top", "system.prmtop"):
        atoms = parmed.load_file(str(tmp_path / name)).atoms
        assert {round(atom.mass) for atom in atoms} == {1, 12, 16}
    with pytest.raises(InputError, match="exists already"):
        export(stored, tmp_path, "sodium")
    with pytest.raises(InputError, match="choose one with --row"):
        export(stored, tmp_path / "other", "methanol")


def test_a_correction_that_gromacs_lacks_is_named(stored, tmp_path):
    in_water, in_chloroform = (export(stored, tmp_path / n, "--row", n).stderr for n in "14")
    assert "finite-size" in in_chloroform
    assert "finite-size" not in in_water


def test_what_cannot_be_written_is_refused_by_name(tmp_path):
    begun(tmp_path / "run", "O", moves=False, softcore_r_power=48)
    with pytest.raises(InputError, match="no equilibrated frame"):
        export(tmp_path / "run", tmp_path / "out")
    begun(tmp_path / "run", "O", softcore_r_power=48)
    done = export(tmp_path / "run", tmp_path / "out")
    assert done.exit_code == 1
    assert "no files for GROMACS: its soft core has no softcore_r_power 48" in done.stderr
    written = {each.name for each in (tmp_path / "out").iterdir()}
    assert written == {"system.prmtop", "system.rst7", "energies.tsv"}

    begun(tmp_path / "water", "O")
    assert "can't keep water rigid" in export(tmp_path / "water", tmp_path / "amber").stderr


def test_a_term_that_parmed_would_lose_is_refused(tmp_path):
    write_topology(tmp_path, edited(ETHANOL, "[ system ]", "[ exclusions ]\n9 4 5\n[ system ]"))
    begun(tmp_path / "run", [str(tmp_path / name) for name in ("a.top", "a.gro")])
    with pytest.raises(InputError, match=r"system\.top would have an energy .* exclusions"):
        export(tmp_path / "run", tmp_path / "out")
    assert not (tmp_path / "out").exists()
