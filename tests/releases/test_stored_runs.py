"""Run folders that a release wrote open whole, and carry on as they began."""

import json
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import solvbayes
from solvbayes.commands.status import status
from solvbayes.driver.intake import campaign_in_folder
from solvbayes.spec import defaults
from solvbayes.spec.settings import (
    DynamicsSettings,
    EstimateSettings,
    GoalSettings,
    Settings,
    SystemSettings,
)
from solvbayes.store.checkpoint import read_energies, read_progress
from solvbayes.store.files import load, save
from solvbayes.store.layout import Folders, WindowFolder
from solvbayes.store.manifest import Campaign
from solvbayes.store.old_bias import REMEDY, costs_kt
from solvbayes.store.u_kn import read_npz

HERE = Path(__file__).parent
SHORT = {
    "production_ps": 6,
    "pilot_ps": 1.2,
    "equilibration_ps": 0.8,
    "checkpoint_interval_s": 0.05,
    "posterior_samples": 200,
}
SETTINGS = {
    "8867a74/finished": {"molecules": "CO", "protocol": "smoke"},
    "8867a74/exchange": {"molecules": "CO", "protocol": "smoke", "sampler": "replica_exchange"},
    "8867a74/killed": {"molecules": "CO", **SHORT},
    "f092aab/finished": {"molecules": str(HERE / "f092aab/finished.csv"), "protocol": "smoke"},
    "f092aab/killed": {
        **{"molecules": str(HERE / "f092aab/killed.csv"), **SHORT, "group_jobs": True},
        **{"survey_ps": 1.6, "solvent_equilibration_ns": 0.004, "cutoff_nm": 0.8},
    },
}


def unpack(name, tmp_path):
    with tarfile.open(HERE / f"{name}.tar.xz") as archive:
        archive.extractall(tmp_path / name)
    return tmp_path / name


def run_again(root, **changes):
    chosen = {**SETTINGS[f"{root.parent.name}/{root.name}"], **changes}
    sets = (f"--set={key}={value}" for key, value in chosen.items() if key != "molecules")
    command = [sys.executable, "-m", "solvbayes", "run", chosen["molecules"], "--out", root, *sets]
    done = subprocess.run(command, cwd=root.parent, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr + (root / "snakemake.log").read_text()
    return done.stderr


def progress(root):
    return {
        p.parent: read_progress(WindowFolder(p.parent))
        for p in root.glob("molecules/**/checkpoint.npz")
    }


def energies(root):
    return {path: read_energies(path) for path in root.rglob("elec*.npz")}


def assert_carried_on(root, earlier_progress, earlier_energies, new_rows=0):
    """Each window's next stretch of dynamics begins where the stored one ended."""
    earlier = {each.parents[2] for each in earlier_progress}
    assert len(set(root.glob("molecules/*/dynamics-*/")) - earlier) == new_rows
    now = progress(root)
    for window, before in earlier_progress.items():
        after = now[window]
        assert after.legs[: len(before.legs)] == before.legs
        for leg in after.legs[len(before.legs) :][:1]:
            assert (leg.first_interval, leg.timestep_fs) == (before.intervals, 4)
    for path, before in earlier_energies.items():
        after = read_energies(path)
        for name in ("electrostatic_kj_mol", "lennard_jones_kj_mol"):
            np.testing.assert_array_equal(
                getattr(after, name)[: before.frames], getattr(before, name)
            )


@pytest.mark.parametrize("name", ["8867a74/finished", "8867a74/exchange"])
def test_a_finished_run_needs_no_frame_and_can_be_extended(name, tmp_path):
    root = unpack(name, tmp_path)
    summary, stored = pd.read_csv(root / "summary.tsv", sep="\t"), (progress(root), energies(root))
    assert solvbayes.load(root).table.dg_mean[0] == summary.dg_mean[0]

    run_again(root)
    assert progress(root) == stored[0]
    pd.testing.assert_frame_equal(
        pd.read_csv(root / "summary.tsv", sep="\t")[summary.columns], summary
    )

    run_again(root, production_ps=2.2)
    assert {each.frames for each in progress(root).values()} == {22}
    assert_carried_on(root, *stored)


def test_a_finished_run_has_the_values_of_its_summary(tmp_path):
    root = unpack("f092aab/finished", tmp_path)
    summary, run = pd.read_csv(root / "summary.tsv", sep="\t"), solvbayes.load(root)
    values = [*summary.select_dtypes("number"), "name", "solvent", "verdict", "folder"]
    pd.testing.assert_frame_equal(run.table[values], summary[values], check_dtype=False)
    for each in run:
        assert each.u_kn.shape == (len(each.N_k), each.N_k.sum())


@pytest.mark.parametrize("name", ["8867a74/killed", "f092aab/killed"])
def test_a_killed_run_keeps_every_frame(name, tmp_path):
    root = unpack(name, tmp_path)
    stored = progress(root), energies(root)
    assert list(root.rglob("*.dcd"))  # frames that were not yet evaluated
    biased = [path.parent for path in root.rglob("bias.json")]  # acetic acid, which starts anew
    untouched = contents(biased)
    said = run_again(root)
    assert ("frames of acetic acid can't be extended" in said) == (name == "f092aab/killed")
    assert_carried_on(root, *stored, new_rows=len(biased))
    assert contents(biased) == untouched
    for folder in {window.parents[1] for window in stored[0]}.difference(biased):
        assert sum(read_npz(folder / "u_kn.npz").N_k) >= 9 * 15
    assert set(solvbayes.load(root).table.status) == {"ok"}


def contents(folders):
    return {
        path: path.read_bytes() for each in folders for path in each.rglob("*.*") if path.is_file()
    }


def acid_with_windows_at(root, choose):
    """As if it had converged, with 400 frames a window whose angles are among the gas leg's."""
    (repeat,) = (path.parent for path in root.rglob("bias.json"))
    rng, angles = np.random.default_rng(0), np.load(repeat / "gas/frames.npz")["angles_rad"][:, 0]
    for path in repeat.glob("windows/*/elec1*.npz"):
        drawn = {
            k: rng.choice(v, 400) if v.ndim and len(v) == 20 else v
            for k, v in np.load(path).items()
        }
        drawn["lennard_jones_kj_mol"][:] = 0
        np.savez(path, **drawn | {"motions_rad": rng.choice(choose(angles), 400)})
    (result,) = repeat.parent.glob("result-*.json")
    result.write_text(json.dumps(json.loads(result.read_text()) | {"concerns": []}))
    return repeat


def test_a_biased_run_whose_legs_found_the_same_conformers_stays_converged(tmp_path, capsys):
    root = unpack("f092aab/finished", tmp_path)
    repeat = acid_with_windows_at(root, lambda angles: angles)
    assert solvbayes.load(root)["acetic acid"].verdict == "converged"
    status(root)
    assert "unsound" not in capsys.readouterr().out

    (repeat / "gas/frames.npz").unlink()
    acid = solvbayes.load(root)["acetic acid"]
    assert (acid.verdict, acid.findings[0].code) == ("needs more sampling", "bias_untested")


def test_a_biased_run_whose_windows_kept_to_other_conformers_says_so(tmp_path, capsys):
    root = unpack("f092aab/finished", tmp_path)
    value = solvbayes.load(root)["acetic acid"].dg
    repeat = acid_with_windows_at(root, lambda angles: np.full_like(angles, np.pi / 2))
    acid = solvbayes.load(root)["acetic acid"]
    assert (acid.dg, acid.verdict) == (value, "needs more sampling")
    assert (acid.findings[0].code, acid.next_step) == ("bias_mismatch", REMEDY)
    status(root)
    assert "unsound     acetic acid: version 0.2 did not take its bias" in capsys.readouterr().out

    # At one angle the cost is minus the bias there. A B-spline at a knot has weights 1, 4 and 1.
    table = json.loads((repeat / "bias.json").read_text())["motions"][0]["decoupled"]
    expected = -np.average(table[17:20], weights=[1, 4, 1]) / 2.47896
    assert costs_kt(repeat, 298.15)[0][0] == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("name", SETTINGS)
def test_changed_defaults_leave_a_stored_run_as_it_began(name, tmp_path, monkeypatch, capsys):
    root = unpack(name, tmp_path)
    began = json.loads((root / "campaign.json").read_text())
    today = defaults.current_defaults()
    changed = today.model_copy(
        update={"keys": {**today.keys, "friction_per_ps": 7.0, "water": "opc"}}
    )
    for module in ("spec.defaults", "driver.intake"):
        monkeypatch.setattr(f"solvbayes.{module}.current_defaults", lambda: changed)
    chosen = {**SETTINGS[name], "out": str(root)}

    kept = campaign_in_folder([("test", chosen)])
    settings = kept.settings.model_dump(mode="json")
    assert (
        began["settings"] | {k: settings[k] for k in ("out", "molecules")}
    ).items() <= settings.items()
    for each, stored in zip(kept.calculations, Campaign.in_folder(root).calculations, strict=True):
        folders = Folders(each, root)
        assert folders.system.record.exists()
        if each.flexible:  # it starts anew, beside the frames that were biased
            assert Folders(stored, root).dynamics.exists() and not folders.dynamics.exists()
            continue
        assert folders.result == Folders(stored, root).result
        assert folders.result.exists() or (name.endswith("killed") and folders.dynamics.exists())
        assert not folders.liquid or folders.liquid.record.exists()
    said = capsys.readouterr().err
    assert "friction_per_ps 1.0 (now 7.0)" in said
    assert "defaults=current" in said

    assert campaign_in_folder([("test", {**chosen, "water": "spce"})]).settings.water == "spce"
    renewed = campaign_in_folder([("test", {**chosen, "defaults": "current"})])
    assert (renewed.settings.water, renewed.settings.friction_per_ps) == ("opc", 7)
    assert renewed.systems.keys() != kept.systems.keys()

    # From then on those are the folder's own, whatever comes later.
    save(renewed, root / "campaign.json")
    monkeypatch.undo()
    assert campaign_in_folder([("test", chosen)]).settings.water == "opc"
    assert load(Campaign, root / "campaign.json").defaults == changed


def test_every_newer_key_says_what_was_done_before_it(tmp_path):
    sections = SystemSettings, DynamicsSettings, GoalSettings, EstimateSettings
    deciding = {key for section in sections for key in section.model_fields}
    first = Campaign.in_folder(unpack("8867a74/finished", tmp_path)).defaults.keys
    assert deciding - set(first) == set(Settings.before())
