"""Killed at any write, any number of times, a repeat ends with the energies of one left alone.

The dynamics are a counter, and a frame's energies are drawn from its count: so a frame that is lost
or counted twice shows. Everything else is real, from the checkpoints to the planner's rounds.
"""

import contextlib
import functools
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solvbayes.driver.jobs import run_group
from solvbayes.physics.hamiltonian.atom_slopes import AtomSlopes
from solvbayes.physics.hamiltonian.coupling import Coupling
from solvbayes.spec.frames import Frame, Snapshot
from solvbayes.spec.states import COUPLED
from solvbayes.stages import loading
from solvbayes.stages import simulate as windows
from solvbayes.store.end_frames import read_end_frames
from solvbayes.store.layout import Folders
from solvbayes.store.u_kn import read_npz

pytestmark = pytest.mark.xdist_group("methanol")

SHORT = {"equilibration_ps": 0.2, "production_ps": 0.9, "pilot_ps": 0.3}
RUNS = {
    "fixed": SHORT,
    "placed": {**SHORT, "schedule": "auto"},
    "exchange in rounds": {"sampler": "replica_exchange", "target_sd": 1e-3, "budget_ns": 0.006}
    | SHORT,
    "walkers in rounds": {"sampler": "expanded_ensemble", "target_sd": 1e-3, "budget_ns": 0.012}
    | SHORT,
}


class Counting:
    """A walker's λ goes to and fro."""

    def __init__(self, setup, window, _segment, starts):
        self.coupling, self.window = setup.coupling, window
        self.counts = [0 if v is None else round(x[0, 0]) for _, (x, v, _), _ in starts]
        self.shape = starts[0].snapshot.positions_nm.shape

    def advance(self):
        self.counts = [count + 1 for count in self.counts]
        states = self.window.states
        if self.window.moving:
            there_and_back = states + states[-2:0:-1]
            states = [there_and_back[self.counts[0] % len(there_and_back)]]
        return list(map(self._frame, self.counts, states))

    def _frame(self, count, state):
        own = count, sum(state), sum(self.window.name.encode()) % 100
        box = Snapshot(np.full(self.shape, own), np.zeros(self.shape), 200.0)
        return Frame(state, box, self.coupling.of_frame(state, box) if self.window.moving else None)


def draws(positions):
    seeds = np.rint(1000 * positions[:, 0]).astype(int)
    return np.array([np.random.default_rng(seed).normal(size=3) for seed in seeds])


def lennard_jones(coupling, positions, _):
    return draws(positions)[:, 2:] * (1 - coupling.lambdas_vdw)


class Killed(BaseException):
    pass


@contextlib.contextmanager
def life(writes, frames_a_checkpoint):
    """The process dies at that change to the folder, and nothing can tidy up after it."""
    made = []

    def mortal(change):
        def changing(path, *arguments, **options):
            if ".lease" not in path.name:  # a real death frees those, but this process lives on
                made.append(change)
                if len(made) > writes:
                    raise Killed
            return change(path, *arguments, **options)

        return changing

    with pytest.MonkeyPatch.context() as patch, contextlib.suppress(Killed):
        for name in ("replace", "rename", "touch", "unlink"):
            patch.setattr(Path, name, mortal(getattr(Path, name)))
        patch.setattr(windows, "MAX_BUFFERED_POSITIONS", 500 * frames_a_checkpoint)
        yield made


@pytest.fixture(scope="module")
def outcome(_methanol, tmp_path_factory):
    """Of a kind of run, after lives that are cut short: energies, end frames and last writes."""
    (stored,) = _methanol.campaign.calculations
    model = loading.load_plain_model(stored, Folders(stored, _methanol.path).system)

    @functools.cache
    def after(kind, lives):
        changed = stored.settings.model_copy(update=RUNS[kind])
        calculation = stored.model_copy(update={"settings": changed})
        root, repeat = tmp_path_factory.mktemp("killed"), Folders(calculation).repeat()
        prepared = Folders(stored, _methanol.path).system.path
        ignored = shutil.ignore_patterns("dynamics-*")
        shutil.copytree(prepared, root / repeat.system.path, ignore=ignored)
        with pytest.MonkeyPatch.context() as patch:
            patch.chdir(root)
            patch.setattr(os, "fsync", lambda _: None)
            patch.setattr(loading, "load_plain_model", lambda *_: model)
            patch.setattr("solvbayes.physics.samplers.window.sampler_of", lambda _: Counting)
            patch.setattr(Coupling, "electrostatic", lambda _, x, __: draws(x)[:, :2])
            patch.setattr(Coupling, "lennard_jones", lennard_jones)
            patch.setattr(AtomSlopes, "of_frames", lambda *_: None)
            for writes, frames_a_checkpoint in (*lives, (np.inf, 4)):
                with life(writes, frames_a_checkpoint) as made:
                    run_group(repeat.grouped(calculation.goal_name), calculation)
            assert not list(root.rglob(".unfinished-*"))
            kept = [each.positions_nm[0].tolist() for each in read_end_frames(repeat, COUPLED)]
            return read_npz(repeat.u_kn), kept, len(made)

    return after


@pytest.mark.parametrize("kind", RUNS)
@settings(max_examples=6)
@given(st.integers(0, 2**32))
def test_kills_at_random_writes_change_no_frame(outcome, kind, seed):
    expected, end_frames, writes = outcome(kind, ())
    assert len(np.unique(expected.u_kn[0])) == expected.N_k.sum()
    random = np.random.default_rng(seed)
    lives = tuple((random.integers(writes * 2 // 3), random.integers(1, 16)) for _ in range(5))
    found, kept, _ = outcome(kind, lives)
    assert kept == end_frames != []
    np.testing.assert_array_equal(found.lambdas, expected.lambdas)
    np.testing.assert_array_equal(found.N_k, expected.N_k)
    np.testing.assert_array_equal(found.u_kn, expected.u_kn)
    np.testing.assert_array_equal(found.moments, expected.moments)
