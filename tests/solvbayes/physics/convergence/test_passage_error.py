"""The walkers' error bar on an exact model, under the real planner: weights change, and it stops.

A fast and a slow coordinate each sit in a well that λ shifts. A conformer, which the solvent
favours, changes only in the decoupled state, where it is drawn afresh.
"""

import math
from dataclasses import replace
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import softmax

from bayesmbar_core import BayesMBAR
from solvbayes.physics.convergence.diagnosis import diagnose
from solvbayes.physics.convergence.error_budget import allowed_variance
from solvbayes.physics.convergence.evidence import DRIVEN, Evidence
from solvbayes.physics.convergence.fitting import map_fit
from solvbayes.physics.convergence.passages import Walks
from solvbayes.physics.convergence.split import split
from solvbayes.physics.samplers.expanded_ensemble import Walker, overrelaxed
from solvbayes.spec.frames import FrameEnergies, Progress
from solvbayes.spec.settings import EstimateSettings, Settings
from solvbayes.spec.states import path_through
from solvbayes.spec.units import kt_in

STATES = path_through([0.0, 1.0], [0.25, 0.5, 0.75, 1.0])
COUPLING = np.linspace(1, 0, len(STATES))
TILT_KT = 5.0  # which the weights have to find
KT_KJ_MOL, KT_KCAL_MOL = kt_in("kJ/mol", 298.15), kt_in("kcal/mol", 298.15)


class Toy(NamedTuple):
    fast: float  # how far each well moves, in its own SDs
    slow: float
    slow_frames: float
    rare: float = 0.0  # the conformer's share when decoupled
    favoured_kt: float = 0.0
    renewed: bool = True  # or the slow coordinate outlasts the decoupled state, as a cavity can
    stay_frames: float = (
        0.0  # if any, the conformer is a trap of the solvent's, which lasts so long
    )

    @property
    def exact_kt(self):
        return math.log(1 - self.rare + self.rare * math.exp(self.favoured_kt)) - TILT_KT

    def walk(self, window, start, frames, rng):
        """Rows of the state, the sum of the forces on λ, the slow coordinate and the conformer."""
        state, _, slow, conformer = start
        memory, last, rows = math.exp(-1 / self.slow_frames), len(STATES) - 1, []
        noise = rng.normal(size=(frames, 2)).tolist()
        odds, uniform = (window.log_weights or 0) - self.energies(0.0), rng.random(frames)
        pull = start[1]
        for frame, (first, second) in enumerate(noise):
            if window.driven:
                state = frame * len(STATES) // frames
            else:
                state = overrelaxed(odds + pull * COUPLING, int(state), uniform[frame])
            if self.stay_frames:
                conformer = self.trapped(conformer, 1 - state / last, rng)
            elif state == last:
                conformer = rng.random() < self.rare
            if state == last and self.renewed:
                slow = second
            else:
                centre = self.slow * (1 - state / last)
                slow = centre + memory * (slow - centre) + math.sqrt(1 - memory**2) * second
            fast = self.fast * (1 - state / last) + first
            pull = self.fast * fast + self.slow * slow + self.favoured_kt * conformer
            rows.append((state, pull, slow, conformer))
        return rows

    def trapped(self, before, coupling, rng):
        """The barrier has half of the trap's depth, so both rates depend on the coupling."""
        odds = self.rare / (1 - self.rare) * math.exp(self.favoured_kt * coupling)
        leaving = math.exp(self.favoured_kt * (1 - coupling) / 2) / self.stay_frames
        if rng.random() < math.exp(-leaving * (1 + odds)):
            return before
        return rng.random() < odds / (1 + odds)

    def energies(self, pull):
        """[..., state], in kT."""
        squares = (self.fast**2 + self.slow**2) / 2 * COUPLING**2
        return squares + np.multiply.outer(TILT_KT - pull, COUPLING)

    def frames(self, rows):
        numbers, pull = np.array(rows)[:, :2].T
        energies = KT_KJ_MOL * self.energies(pull)
        return FrameEnergies(
            lambdas_vdw=np.array([state.vdw for state in STATES[1:]]),
            states=np.array(STATES)[numbers.astype(int)],
            electrostatic_kj_mol=np.outer(energies[:, 0] - energies[:, 1], [1, 0]),
            lennard_jones_kj_mol=energies[:, 1:],
            torsions_rad=np.empty((len(rows), 0)),
            box_nm=np.ones(len(rows)),
        )


def evidence_of(toy, settings, plan, rows):
    trajectories = {name: [toy.frames(each)] for name, each in rows.items()}
    progress = {name: Progress(frames=len(each)) for name, each in rows.items()}
    memory_ps = toy.stay_frames * settings.frame_interval_ps
    prepared = SimpleNamespace(ion=None, liquid=None, solvent_memory_ps=memory_ps)
    return Evidence(settings, settings, prepared, plan, trajectories, progress)


def sampled(toy, target_kt, seed, lag_kt=0, **changes):
    settings = Settings(schedule=STATES, target_sd=target_kt * KT_KCAL_MOL, pilot_ps=3, **changes)
    rng, plan, rows = np.random.default_rng(seed), Walker.first_plan(settings, settings), {}
    for number in range(1, 99):
        for window in plan.windows:
            own = rows.setdefault(window.name, [])
            start = (own or rows["pilot"] or [(0, 0.0, toy.slow, False)])[-1]
            own += toy.walk(window, start, window.frames - len(own), rng)
            if window.driven and number == 1:
                own[:] = lagging(own, lag_kt)
        evidence = evidence_of(toy, settings, plan, rows)
        if plan.last or (plan := Walker.next_plan(evidence, number)) == evidence.finished:
            break
    return evidence


def lagging(rows, lag_kt):
    return [(state, pull + lag_kt * (state < 3), *rest) for state, pull, *rest in rows]


def run(toy, target_kt, seed, **changes):
    """The error, the reported SD, and the SD of frames that are taken as independent."""
    evidence = sampled(toy, target_kt, seed, **changes)
    fit = map_fit(evidence.energies, correlated=False)
    sd = math.sqrt(Walks(evidence.energies).variance(fit.influence()))
    return fit.DeltaF_mode[0, -1] - toy.exact_kt, sd, fit.DeltaF_asymptotic_std[0, -1]


@given(st.lists(st.floats(-4, 4) | st.just(-math.inf), min_size=1, max_size=7), st.floats(-4, 4))
def test_a_move_of_the_state_is_in_detailed_balance(others, last):
    log_odds, uniforms = np.array([*others, last]), (np.arange(100) + 0.5) / 100
    shares, flows = softmax(log_odds), np.zeros((len(log_odds),) * 2)
    for now, share in enumerate(shares):
        for uniform in uniforms:
            flows[now, then := overrelaxed(log_odds, now, uniform)] += share / len(uniforms)
            assert shares[then] > 0
    np.testing.assert_allclose(flows, flows.T, atol=1 / len(uniforms))


@pytest.mark.parametrize(
    "toy",
    [
        Toy(3, 3, slow_frames=10),
        Toy(3, 3, slow_frames=10, renewed=False),
        Toy(4, 1, slow_frames=3, rare=0.1, favoured_kt=3),
    ],
    ids=["slow solvent", "lasting cavity", "favoured conformer"],
)
def test_the_error_bar_is_calibrated(toy):
    seeds, target_kt = 150, 0.3  # with 50, a heavy tail moves the ratio by 0.2
    errors, sds, naive = np.transpose([run(toy, target_kt, seed) for seed in range(seeds)])
    scatter = np.sqrt(np.mean(errors**2))
    assert sds.max() <= target_kt
    assert 0.7 < scatter / sds.mean() < 1.3
    assert abs(errors.mean()) < 0.4 * scatter
    assert scatter > 1.5 * naive.mean()  # or the model would test nothing


def test_a_slow_solvents_trap_is_waited_for():
    """As for ether in octanol, λ passes freely while the solute has not joined the chains."""
    toy = Toy(3, 1, slow_frames=3, rare=4 * math.exp(-15), favoured_kt=15, stay_frames=500)
    errors, sds, _ = np.transpose([run(toy, 0.5, seed) for seed in range(40)])
    assert sds.max() <= 0.5
    assert np.sqrt(np.mean((errors / sds) ** 2)) < 1.4  # 4, if the solvent's memory is left out
    assert np.mean(abs(errors) > 3 * sds) <= 0.05


def test_an_unmet_trap_counts_for_the_charges_and_not_for_the_reservoir():
    energies = (evidence := sampled(Toy(3, 1, slow_frames=3), 0.5, 0)).energies
    parts, added, fit = [], [], BayesMBAR(energies.u_kn, energies.N_k, correlated=False)
    for frames in (0, 1000):
        kept = replace(energies, solvent_memory=frames)
        diagnosis = diagnose(kept, dropped := 0 * kept.N_k, EstimateSettings())
        parts.append(split(evidence, kept, dropped, diagnosis.uniform.delta_f))
        added.append(Walks(replace(kept, conformers=100)).widening(fit)[1])
    assert parts[1].elec.sd > 3 * parts[0].elec.sd
    assert parts[1].vdw.sd == pytest.approx(parts[0].vdw.sd, rel=0.01)
    assert added[0] == added[1] > 0


def test_an_unmet_trap_adds_to_the_error_that_was_seen():
    energies = sampled(Toy(3, 1, slow_frames=3), 0.5, 0).energies
    influence = BayesMBAR(energies.u_kn, energies.N_k, correlated=False).influence()
    seen = Walks(energies).variance(influence)
    # One more stay would lengthen the coupled time by a tenth, which is less than was seen.
    slow = Walks(replace(energies, solvent_memory=Walks(energies).coupled_frames / 10))
    assert slow.variance(influence) - seen == pytest.approx(math.log(1.1) ** 2)


def test_a_target_just_above_the_corrections_error_is_reached():
    assert allowed_variance(0.5, 0.46**2) + 0.46**2 == pytest.approx(0.5**2)
    assert 0 < allowed_variance(0.5, 0.6**2) < 0.5**2  # out of reach, so the run must still end


def test_a_run_does_not_end_on_the_pilots_frames():
    for seed in range(25):
        energies = sampled(Toy(3, 1, slow_frames=3), 0.5, seed, lag_kt=6).energies
        assert not Walks(energies).findings()
        assert energies.moments[:, 0].min() >= 0
    energies.moments[0, 0] = DRIVEN
    assert [each.severity for each in Walks(energies).findings()] == ["unconverged"]


def test_a_lagging_pilot_does_not_keep_the_walkers_out():
    toy, rng = Toy(3, 1, slow_frames=3), np.random.default_rng(0)
    settings = Settings(schedule=STATES, target_sd=0.2, pilot_ps=3)
    plan = Walker.first_plan(settings, settings)
    driven = toy.walk(plan.windows[0], (0, 0.0, toy.slow, False), plan.frames, rng)
    rows = {"pilot": lagging(driven, 15)}
    plan = Walker.next_plan(evidence_of(toy, settings, plan, rows), 1)
    rows |= {each.name: toy.walk(each, driven[-1], each.frames, rng) for each in plan.windows[1:]}
    following = Walker.next_plan(evidence_of(toy, settings, plan, rows), 2)
    weights = np.array([each.windows[1].log_weights for each in (plan, following)])
    before, after = weights[:, -1] - weights[:, 0] - toy.exact_kt
    assert before > 7
    assert abs(after) < 2.5
