"""`solvbayes estimate`, from the arguments to what it prints."""

import json

import numpy as np
import pytest
import typer
from alchemtest.generic import load_MBAR_BGFS
from alchemtest.gmx import load_benzene
from alchemtest.namd import load_tyr2ala
from typer.testing import CliRunner

from solvbayes.basics.errors import InputError
from solvbayes.commands.estimate import estimate
from solvbayes.store.u_kn import ReducedEnergies, write_npz


def run(*arguments):
    app = typer.Typer()
    app.command()(estimate)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def report(*arguments):
    return json.loads(run(*arguments, "--json").stdout, parse_constant=pytest.fail)


def oscillators(path, centres=(0, 1, 2), head_start=0.0, **extras):
    """Three states of equal free energy; the middle one starts `head_start` from equilibrium."""
    centres = np.array(centres)[:, None]
    positions = centres + np.random.default_rng(0).standard_normal((3, 600))
    positions[1] += head_start * np.exp(-np.arange(600) / 60)
    write_npz(path, ReducedEnergies((positions.ravel() - centres) ** 2 / 2, [600] * 3, **extras))
    return path


@pytest.mark.parametrize(
    ("leg", "total", "sd"), [("Coulomb", 3.041, 0.021), ("VDW", -3.007, 0.045)]
)
def test_gromacs_benzene(leg, total, sd):
    result = report(*load_benzene().data[leg][::-1], "--uncorrelated")
    assert (round(result["delta_f_map"], 3), round(result["delta_f_sd"], 3)) == (total, sd)
    assert (result["unit"], result["temperature_k"], result["warnings"]) == ("kT", 300, [])


def test_a_pair_of_npy_files_with_huge_offsets():
    result = report(*load_MBAR_BGFS().data.values(), "--uncorrelated")
    assert round(result["delta_f_map"], 3) == -4510.924
    assert result["delta_f_sd"] == pytest.approx(1.16, rel=0.15)


def test_namd_needs_both_directions():
    data = load_tyr2ala().data
    both = [*data["backward"], *data["forward"], "--temperature", 300]
    independent, correlated = report(*both, "--uncorrelated"), report(*both)
    assert round(independent["delta_f_map"], 3) == 11.004  # alchemlyb's BAR
    assert abs(correlated["delta_f_map"] - 11.004) < correlated["delta_f_sd"]
    assert correlated["delta_f_sd"] > 3 * independent["delta_f_sd"]  # frames are 10 steps apart
    with pytest.raises(InputError, match="both directions"):
        run(*data["forward"], "--temperature", 300)


def test_unequilibrated_frames_are_dropped_unless_uncorrelated(tmp_path):
    path = oscillators(tmp_path / "u_kn.npz", head_start=6)
    trimmed, whole = report(path), report(path, "--uncorrelated")
    assert [state["dropped_frames"] > 100 for state in trimmed["states"]] == [False, True, False]
    assert abs(trimmed["delta_f_map"]) < 3 * trimmed["delta_f_sd"]
    assert abs(whole["delta_f_map"]) > 3 * whole["delta_f_sd"]
    assert [state["frames"] for state in whole["states"]] == [600] * 3


def test_units_prior_and_table(tmp_path):
    path = oscillators(tmp_path / "u_kn.npz", lambdas=np.array([0, 0.5, 1]), temperature=300)
    in_kt, in_kj = report(path), report(path, "--unit", "kJ/mol")
    assert in_kj["delta_f_sd"] == pytest.approx(2.49434 * in_kt["delta_f_sd"], rel=1e-5)
    assert report(path, "--prior", "normal")["delta_f_map"] != in_kt["delta_f_map"]
    lines = run(path).stdout.splitlines()
    assert lines[-1].endswith(f"{in_kt['delta_f_map']:.3f} ± {in_kt['delta_f_sd']:.3f} kT")
    assert [line.split()[1] for line in lines[4:7]] == ["0", "0.5", "1"]


def test_no_overlap_is_an_infinite_error_and_a_warning(tmp_path):
    path = oscillators(tmp_path / "u_kn.npz", centres=(0, 1, 40))
    assert report(path)["delta_f_sd"] == np.inf
    printed = run(path)
    assert "± inf" in printed.stdout
    assert printed.stderr.startswith("warning: no overlap between states 0, 1 and state 2")


@pytest.mark.parametrize(
    ("options", "cause"),
    [(["--unit", "kcal/mol"], "add --temperature"), (["--prior", "normal"], "each state's λ")],
)
def test_options_that_the_file_cannot_support(tmp_path, options, cause):
    with pytest.raises(InputError, match=rf"u_kn\.npz: .*{cause}"):
        run(oscillators(tmp_path / "u_kn.npz"), *options)


def test_bad_energies_name_the_file_and_the_cause(tmp_path):
    np.savez(tmp_path / "sideways.npz", u_kn=np.zeros((6, 2)), N_k=[3, 3])
    with pytest.raises(InputError, match=r"sideways\.npz: .*transposed"):
        run(tmp_path / "sideways.npz")
