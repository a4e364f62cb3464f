"""The lifted barostat against exact distributions of the volume."""

import numpy as np
import pytest
from scipy import stats

from solvbayes.physics.samplers.barostat import LiftedBarostat
from solvbayes.spec.settings import Settings
from solvbayes.spec.units import KJ_MOL_PER_ATM_NM3, kt_in

MOLECULE = np.array([0, 0, 0, 1, 2, 2])
POSITIONS_NM = np.random.default_rng(0).uniform(-1, 3, (len(MOLECULE), 3))


@pytest.mark.parametrize("attraction", [0, 2])
def test_the_volume_has_its_exact_distribution(attraction):
    """With U = -a kT ln V, it is a gamma distribution whose shape is N + 1 + a."""
    settings = Settings(pressure_atm=100)
    kt = kt_in("kJ/mol", settings.temperature_k)
    # So small a typical volume gives the long moves that a gas needs.
    barostat = LiftedBarostat(MOLECULE, 0.003, settings, seed=1)
    now, volumes = (POSITIONS_NM, 1.0), []
    for _ in range(40_000):
        now = barostat.moved(*now, lambda _, box: -attraction * kt * np.log(box**3)) or now
        volumes.append(now[1] ** 3)
    exact = stats.gamma(3 + 1 + attraction, scale=kt / (100 * KJ_MOL_PER_ATM_NM3))
    assert np.mean(volumes) == pytest.approx(exact.mean(), rel=0.015)
    assert stats.kstest(volumes, exact.cdf).statistic < 0.015


def test_molecules_keep_their_shapes_and_their_places_in_the_box():
    barostat = LiftedBarostat(MOLECULE, 1.0, Settings(), seed=1)
    positions_nm, box_nm = barostat.moved(POSITIONS_NM, 2.0, lambda _, box: -1e3 * (box != 2))
    assert box_nm != pytest.approx(2.0)
    for own in (index == MOLECULE for index in range(3)):
        after, before = positions_nm[own], POSITIONS_NM[own]
        np.testing.assert_allclose(np.diff(after, axis=0), np.diff(before, axis=0))
        np.testing.assert_allclose(after.mean(axis=0) / box_nm, before.mean(axis=0) / 2.0)
