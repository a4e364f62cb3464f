"""Replica exchange samples the right ensemble only if swaps are judged on the true energies."""

import numpy as np
import pytest

from solvbayes.alchemy.engine import Engine
from solvbayes.basics.states import COUPLED, DECOUPLED, State
from solvbayes.basics.units import kt_in
from solvbayes.campaign.settings import Settings
from solvbayes.store.checkpoint import Leg

pytestmark = pytest.mark.xdist_group("physics")

LADDER = [COUPLED, State(0.5, 0), State(1, 0), State(1, 0.6), DECOUPLED]


@pytest.mark.parametrize("engine", [Engine("CPU", True), Engine("CPU")], ids=str)
def test_swaps_are_judged_on_every_states_true_energy(solvated, measure, engine):
    from solvbayes.simulate.exchange import Exchange

    case, settings = solvated(), Settings(frame_interval_ps=0.008)
    leg = Leg(first_interval=0, seed=1, timestep_fs=4, engine="")
    start = case.frame._replace(velocities_nm_per_ps=np.zeros_like(case.frame.positions_nm))
    exchange = Exchange(case.model, engine, settings, leg, LADDER, [start] * len(LADDER))
    frame = exchange.advance()[0]

    coupled_replica = list(exchange.sampler._replica_thermodynamic_states).index(0)
    used = exchange.sampler._energy_thermodynamic_states[coupled_replica]
    true = np.array([measure(case.model.system(False), frame, state)[0] for state in LADDER])
    true /= kt_in("kJ/mol", settings.temperature_k)
    assert abs(true[2] - true[0]) > 1  # the charges matter in this frame
    np.testing.assert_allclose(used - used[0], true - true[0], atol=0.05)
