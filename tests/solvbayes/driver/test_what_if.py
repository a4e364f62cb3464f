"""Reweighting, gradients and the split, on real runs."""

import io
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import solvbayes
from solvbayes.driver.intake import plan_campaign
from solvbayes.inputs.config.layers import load_config
from solvbayes.spec.force_fields import find_smirnoff


def command(*arguments, status=0):
    run = [sys.executable, "-m", "solvbayes", *map(str, arguments)]
    done = subprocess.run(run, capture_output=True, text=True)
    assert done.returncode == status, done.stderr
    return done


@pytest.mark.xdist_group("acetic acid")
def test_the_parts_and_the_atoms_shares_add_up(walked):
    run = solvbayes.load(walked.path)
    row, atoms = run.table.iloc[0], run[0].atoms
    assert row.dg_elec + row.dg_vdw == pytest.approx(row.dg_mean, abs=1e-3)
    assert min(row.dg_elec_sd, row.dg_vdw_sd) > 0
    assert list(atoms.element) == list("CCOOHHHH")
    assert atoms[["dg_elec", "dg_vdw"]].sum().tolist() == pytest.approx(
        [row.dg_elec, row.dg_vdw], abs=1e-3
    )
    assert "share of ΔG" in (walked.path / "report.html").read_text()


@pytest.mark.xdist_group("methanol")
class TestMethanol:
    def test_its_own_force_field_changes_nothing(self, finished):
        said = command("reweight", finished.path, "--force-field", "gaff-2.2.20").stdout
        row = pd.read_table(io.StringIO(said)).iloc[0]
        assert (row.ddg, row.ddg_sd) == pytest.approx((0, 0), abs=1e-6)
        assert row.dg == pytest.approx(finished.summary.dg_mean[0], abs=1e-3)

    def test_a_change_that_few_frames_survive_gives_no_number(self, finished):
        row = solvbayes.load(finished.path).reweight(force_field="gaff-1.81").iloc[0]
        assert (row.verdict, row.charges) == ("too few frames", "am1bcc")
        assert np.isnan([row.dg, row.ddg]).all()

    @pytest.mark.parametrize(
        ("change", "cause"),
        [
            ({"water": "tip4pew"}, "changes the sites"),
            ({"water": "spce"}, "changes the constraints, as in the solvent"),
            ({"temperature_k": 300}, "temperature_k can't be reweighted"),
        ],
    )
    def test_what_frames_cannot_answer_is_refused_by_name(self, finished, change, cause):
        with pytest.raises(ValueError, match=cause):
            solvbayes.load(finished.path).reweight(**change)

    def test_gradients_go_by_gaffs_types(self, finished):
        table = pd.read_table(io.StringIO(command("gradients", finished.path).stdout))
        rows = table.set_index(["parameter", "attribute"])
        assert rows.value["oh", "epsilon"] == 0.093  # as in gaff2.dat
        assert rows.value["oh", "rmin_half"] == 1.82
        assert rows.value["ho", "epsilon"] == 0.0047
        assert ("h1-c3-oh-ho", "k3") in rows.index
        charges = table[table.term == "charge"]
        assert charges.value @ charges.gradient < -3  # water likes more polar methanol

    def test_a_run_without_frames_says_so(self, finished):
        for path in finished.path.glob("molecules/**/frames-*.npz"):
            path.unlink()
        assert "too few stored frames" in command("gradients", finished.path, status=2).stderr


def test_sage_2_3_runs_by_name_with_nagls_charges(tmp_path):
    nagl = pytest.importorskip("openff.nagl", reason="needs the extra `nagl`")
    from openff.nagl_models import get_model
    from openff.toolkit import Molecule

    run = solvbayes.run("CO", tmp_path, force_field="openff-2.3.0", protocol="smoke")
    model = nagl.GNNModel.load(get_model("openff-gnn-am1bcc-1.0.0.pt"))
    expected = model.compute_property(Molecule.from_smiles("CO"))
    assert sorted(run[0].atoms.charge) == pytest.approx(sorted(expected), abs=1e-4)
    assert run.table.charges[0] == "forcefield"


def test_an_edit_renames_only_the_systems_that_it_touches(tmp_path):
    def names(text):
        (path := tmp_path / "field.offxml").write_text(text)
        flags = {"molecules": ["CO", "CI"], "solvent": ["water", "CCI"], "force_field": str(path)}
        return [each.system_name for each in plan_campaign(load_config(flags=flags)).calculations]

    sage = find_smirnoff("openff-2.2.1").read_text()
    before = names(sage)
    respelt = sage.replace('id="', 'id="x').replace("angstrom ** 1", "angstrom")
    assert respelt != sage and names(respelt) == before
    iodine = re.sub(r'(smirks="\[#53:1\]"[^>]*epsilon=")[\d.]+', r"\g<1>0.5", sage)
    assert [a == b for a, b in zip(before, names(iodine), strict=True)] == [True] + [False] * 3


def test_the_manuals_fit(checkout, tmp_path, monkeypatch):
    page = (checkout / "docs/what-if.md").read_text("utf-8")
    (example,) = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    brief = 'protocol="smoke", sample_conformers=False, cutoff_nm=0.6, group_jobs=True'
    brief += ', schedule="paper"'  # the smoke protocol's five states may not overlap at all
    example = example.replace("target_sd=0.2", brief).replace("range(2)", "range(1)")
    monkeypatch.chdir(tmp_path)
    exec(example, names := {})
    predicted = names["slopes"] @ names["changes"].clip(-0.3, 0.3)
    found = names["run"].reweight(force_field=Path("fitted.offxml")).ddg
    assert found.notna().any() and np.abs(predicted).max() > 0.01
    assert found.dropna().tolist() == pytest.approx(predicted[found.notna()], rel=0.3, abs=0.03)
