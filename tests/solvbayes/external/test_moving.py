"""The error bar where λ moves, on exact models that are read from GROMACS's files."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from bayesmbar_core.timeseries import statistical_inefficiency, variance_of_sum
from solvbayes.basics.errors import InputError
from solvbayes.external.diagnosis import diagnose_external
from solvbayes.external.estimation import estimate_free_energies
from solvbayes.physics.convergence.diagnosis import diagnose
from solvbayes.spec.energies import ReducedEnergies
from solvbayes.spec.settings import EstimateSettings
from solvbayes.store.u_kn import write_npz

from .engine_files import read_energies, saved
from .moving_models import Model, as_gromacs_writes, estimates, rms, simulate


@pytest.mark.parametrize(
    "model",
    [
        Model("gibbs", 5, 2000, (4, 1.2), 40),
        Model("exchange", 5, 500, (3, 2), 15, replex=True),
        Model("exchange", 5, 500, (1, 3), 10),
    ],
    ids=["expanded ensemble", "stated exchange", "unstated exchange"],
)
def test_the_error_bar_is_calibrated(tmp_path, model):
    error, sd, as_windows = estimates(model, 30, tmp_path)
    assert 0.8 < rms(sd) / rms(error) < 1.45
    assert rms(sd) > 1.3 * rms(as_windows)


def test_separate_windows_keep_their_error_bar(tmp_path):
    _, sd, as_windows = estimates(Model("apart", 4, 200, (2, 2), 3), 20, tmp_path)
    assert np.mean(sd == as_windows) >= 0.85


def test_an_expanded_ensemble_in_parquet_is_known_by_its_times(tmp_path):
    ((states, energies),) = simulate(Model("gibbs", 5, 2000, (4, 1.2), 40), 1)
    lambdas = np.linspace(0, 1, 5)
    index = pd.MultiIndex.from_arrays([range(2000), lambdas[states[:, 0]]], names=["time", "λ"])
    pd.DataFrame(energies[:, 0], index, map(str, lambdas)).to_parquet(tmp_path / "u_nk")
    text, table = (
        estimate_free_energies(read_energies(paths), "uniform", True)
        for paths in (saved(tmp_path, as_gromacs_writes(states, energies)), [tmp_path / "u_nk"])
    )
    assert table.inflation > 1
    assert_allclose(table.sd, text.sd, rtol=0.02)


@pytest.mark.parametrize(("frames", "warned"), [(150, True), (3000, False)])
def test_few_passages_are_named(tmp_path, frames, warned):
    (run,) = simulate(Model("metropolis", 5, frames, (3, 0), 1), 1)
    reading = read_energies(saved(tmp_path, as_gromacs_writes(*run)))
    found = estimate_free_energies(reading, "uniform", True)
    assert any("passages from end to end" in text for text in found.warnings) == warned


def test_a_runs_own_walkers_get_the_runs_error_bar(tmp_path):
    states, energies = map(
        np.stack, zip(*simulate(Model("gibbs", 5, 600, (4, 1), 5), 2), strict=True)
    )
    walker, time = np.divmod(np.arange(1200), 600)
    order = np.lexsort((time, states.ravel()))
    own = ReducedEnergies(
        energies.reshape(-1, 5)[order].T,
        np.bincount(states.ravel()),
        added_sd=0.05,
        moments=np.c_[walker, time][order],
        conformers=100,
        solvent_memory=300,
    )
    write_npz(tmp_path / "u_kn.npz", own)
    run = diagnose(own, np.zeros(5, int), EstimateSettings())
    found = estimate_free_energies(read_energies([tmp_path / "u_kn.npz"]), "uniform", True)
    assert found.sd[-1] == pytest.approx(run.uniform.delta_f.sd, rel=0.01)
    assert found.sd[-1] > 1.3 * found.fit.DeltaF_std[0, -1]
    assert diagnose_external(found, "uniform").convergence.forward_sd == pytest.approx(
        run.convergence.forward_sd, rel=0.01
    )

    write_npz(tmp_path / "u_kn.npz", replace(own, moments=time))
    with pytest.raises(InputError, match="each frame's walker and time"):
        read_energies([tmp_path / "u_kn.npz"])


def test_a_faint_slow_part_counts_in_the_variance_of_a_sum():
    rng, frames, memory = np.random.default_rng(0), 20_000, 0.99
    slow = lfilter([0.1 * np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=(20, frames)))
    runs, exact = slow + rng.normal(size=slow.shape), 1 + 0.01 * (1 + memory) / (1 - memory)
    assert 0.95 < np.mean([variance_of_sum(run) / frames for run in runs]) / exact < 1.3
    assert np.mean([statistical_inefficiency(run) for run in runs]) < 0.6 * exact
