"""A flexible solute from end to end: a reservoir of conformers, and a λ that moves."""

import json
import subprocess
import sys

import numpy as np
import pytest

import solvbayes
from solvbayes.spec.units import kt_in
from solvbayes.store.u_kn import read_npz

pytestmark = pytest.mark.xdist_group("acetic acid")


def test_an_acid_gets_a_reservoir_and_walkers(walked):
    assert walked.repeat().ladder.exists()
    assert [each.path.name for each in walked.repeat().windows()] == [
        "pilot",
        "walker-1",
        "walker-2",
    ]
    row, (repeat,) = walked.summary.iloc[0], solvbayes.load(walked.path)[0].outcome.result.repeats
    assert f"λ made {repeat.passages} of the 20 passages" in row.warnings
    assert "reservoir" in (walked.path / "report.html").read_text("utf-8")


def test_its_stored_energies_give_its_value_and_its_error_bar(walked):
    row = walked.summary.iloc[0]
    command = [sys.executable, "-m", "solvbayes", "estimate", "--json", "--unit", "kcal/mol"]
    said = json.loads(subprocess.check_output([*command, walked.repeat().u_kn]))
    assert said["delta_f_map"] == pytest.approx(-row.dg_map, abs=1e-3)
    assert said["delta_f_sd"] == pytest.approx(row.dg_sd, rel=0.1)  # the draws are others
    fit, kt = solvbayes.load(walked.path)[0].fit, kt_in("kcal/mol", 298.15)
    found = np.array([-fit.DeltaF_mean[0, -1], fit.DeltaF_std[0, -1]]) * kt
    np.testing.assert_allclose(found, [row.dg_mean, row.dg_sd], atol=1e-3)


def test_a_longer_time_extends_the_walkers_under_the_same_reference(walked):
    repeat = walked.repeat()
    reference, before = repeat.reference.read_bytes(), read_npz(repeat.u_kn)
    walked.run("CC(=O)O", "--set", "production_ps=3", "--set", "group_jobs=false")
    assert walked.rules_run.count("reservoir") == 1
    after = read_npz(repeat.u_kn)
    assert repeat.reference.read_bytes() == reference
    first_walker = (each.u_kn[1, each.moments[:, 0] == 0] for each in (before, after))
    assert np.isin(*first_walker).all()
    assert (after.moments[:, 0] == 0).sum() > (before.moments[:, 0] == 0).sum() > 0


def test_a_run_too_brief_for_a_passage_has_gradients_that_own_up_to_it(walked):
    slopes = solvbayes.load(walked.path).gradients()
    assert set(slopes.term) >= {"vdW", "charge", "torsion"}
    assert np.isfinite(slopes.gradient).all()
    assert set(slopes.verdict) == {"needs more sampling"}
