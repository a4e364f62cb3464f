"""The compiled sampler: its padded shapes, and its store on disk."""

import os
import subprocess
import sys

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

from bayesmbar_core import BayesMBAR, executables, nuts
from bayesmbar_core.inference import likelihood_of
from bayesmbar_core.likelihood import value_and_gradient


@pytest.mark.parametrize(("states", "frames"), [(3, 7), (16, 200), (47, 100), (60, 30)])
def test_the_padded_program_has_the_likelihoods_gradient(oscillators, states, frames):
    fit = BayesMBAR(*oscillators(np.arange(states), 1, frames)[:2], sample_size=0)
    likelihood, rng, size = likelihood_of(fit._analysis), np.random.default_rng(0), states - 1
    centre, axes = rng.normal(size=size), np.diag(rng.uniform(0.5, 1, size))
    density = nuts.Density(likelihood, np.eye(size), np.ones(size), centre, axes, None)
    chain = nuts.run_chain(density, np.zeros(size), np.ones(size), 0.3, 10, rng)
    z = centre + chain.positions @ axes.T
    assert np.ptp(z, axis=0).all()
    assert_allclose(chain.gradients, (value_and_gradient(likelihood, z)[1] + 1 - z) @ axes)


def test_a_new_process_loads_the_sampler_and_draws_the_same(tmp_path):
    script = (
        "import sys, numpy, bayesmbar_core\n"
        "energy = numpy.random.default_rng(0).normal(size=(2, 80))\n"
        "print(bayesmbar_core.BayesMBAR(energy, [40, 40]).F_std[0], 'blackjax' in sys.modules)\n"
        "config = sys.modules['jax'].config\n"
        "assert not config.jax_enable_x64 and not config.jax_compilation_cache_dir\n"
    )
    environment = os.environ | {executables.FOLDER_VARIABLE: str(tmp_path / "new")}
    runs = [
        subprocess.run([sys.executable, "-c", script], capture_output=True, env=environment)
        for _ in range(2)
    ]
    assert [run.stderr for run in runs] == [b"", b""]
    (first, compiled), (second, compiled_again) = (run.stdout.split() for run in runs)
    assert (first, compiled, compiled_again) == (second, b"True", b"False")


@pytest.fixture
def compilations(tmp_path, monkeypatch):
    """Gets a small program, and says how often it has had to be compiled."""
    monkeypatch.delenv(executables.FOLDER_VARIABLE, raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr(executables.tempfile, "tempdir", str(tmp_path))
    made = []

    def compile_it():
        made.append(jax.jit(lambda x: 2 * x).lower(np.float32(0)).compile())
        return made[-1]

    def get():
        program = executables.load_or_compile("double", jax.devices("cpu")[0], compile_it)
        assert program(np.float32(4)) == 8
        return len(made)

    return get


@pytest.mark.parametrize("harm", ["cut", "writable", "another's", "another CPU"])
def test_a_doubtful_file_is_not_loaded(compilations, tmp_path, monkeypatch, harm):
    assert [compilations(), compilations()] == [1, 1]
    (stored,) = tmp_path.rglob("*.xla")
    if harm == "cut":
        stored.write_bytes(stored.read_bytes()[:-10])
    elif harm == "writable":
        stored.chmod(0o664)
    elif harm == "another's":
        monkeypatch.setattr(os, "getuid", lambda: stored.stat().st_uid + 1)
    else:
        monkeypatch.setattr(executables, "_surroundings", lambda: "another CPU")
    assert compilations() == 2


def test_a_home_that_cannot_be_written_falls_back(compilations, tmp_path):
    (tmp_path / "home").write_text("a file, where even root cannot make a folder")
    assert [compilations(), compilations()] == [1, 1]
    assert (tmp_path / f"bayesmbar_core-{os.getuid()}").stat().st_mode & 0o777 == 0o700


def test_an_empty_folder_name_stores_nothing(compilations, tmp_path, monkeypatch):
    monkeypatch.setenv(executables.FOLDER_VARIABLE, "")
    assert [compilations(), compilations()] == [1, 2]
    assert not list(tmp_path.iterdir())
