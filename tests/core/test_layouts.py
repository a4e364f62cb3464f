"""Arrays in another order, or with too few digits."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from bayesmbar_core import BayesBAR, BayesMBAR, ChainedBAR, EstimateWarning
from bayesmbar_core.layouts import grouped_by_state
from bayesmbar_core.u_nk import from_u_nk, path_order, time_order

pytestmark = pytest.mark.filterwarnings("ignore::bayesmbar_core.EstimateWarning")
LINE = np.linspace(0, 1, 5)[:, None]
CORNER = np.array([[0, 0], [0.5, 0], [1, 0], [1, 0.3], [1, 1]])
# A restraint is switched on, and off again once the other coordinate has changed.
THERE_AND_BACK = np.array([[0, 0], [0.5, 0], [1, 0], [1, 0.5], [1, 1], [0.5, 1], [0, 1]])


def quick(*data, **options):
    return BayesMBAR(*data, sample_size=0, correlated=True, **options)


def as_u_nk(energy, counts, lambdas):
    origins = np.repeat(lambdas, counts, axis=0)
    times = np.concatenate([0.2 * np.arange(count) for count in counts])
    names = ["time", *(f"λ{axis}" for axis in range(lambdas.shape[1]))]
    columns = [row[0] if len(row) == 1 else tuple(row) for row in lambdas.tolist()]
    index = pd.MultiIndex.from_arrays([times, *origins.T], names=names)
    return pd.DataFrame(energy.T, index, pd.Index(columns, tupleize_cols=False))


def by_time(counts):
    return np.argsort(np.concatenate([np.arange(count) for count in counts]), kind="stable")


def about_order(fit):
    return [text for text in fit.warnings if "grouped by state" in text]


@settings(max_examples=25)
@given(lambdas=st.sampled_from([LINE, CORNER, THERE_AND_BACK]), seed=st.integers(0, 1000))
def test_the_labels_of_u_nk_decide(oscillators, lambdas, seed):
    rng, states = np.random.default_rng(seed), len(lambdas)
    energy, counts, _ = oscillators(np.arange(states), 1, 40, seed, inefficiency=5)
    columns = rng.permutation(states)
    if (np.diff(columns) == -1).all():
        columns = np.roll(columns, 1)
    shuffled = as_u_nk(energy, counts, lambdas).iloc[rng.permutation(counts.sum()), columns]
    table = from_u_nk(shuffled.swaplevel(0, 1) if seed % 2 else shuffled)
    assert_array_equal(table.energy, energy)
    assert_array_equal(table.lambdas, lambdas)


def test_a_fit_of_shuffled_columns_tells_its_order_and_moves_state_cv_along(oscillators):
    energy, counts, _ = oscillators(np.arange(5), [1, 2, 3, 2, 4], 30)
    columns, cv = [0, 4, 2, 3, 1], np.array([0, 1, 4, 9, 16])
    frame = as_u_nk(energy, counts, LINE).iloc[:, columns]
    fit = quick(frame, prior="normal", state_cv=cv[columns])
    assert_array_equal(fit.lambdas, LINE)
    assert_allclose(fit.F_mode, quick(energy, counts, prior="normal", state_cv=cv).F_mode)
    assert_allclose(ChainedBAR(frame).DeltaF_mode, ChainedBAR(energy, counts).DeltaF_mode)


def test_falling_lambdas_keep_their_direction_only_if_the_rows_fall_too(oscillators):
    energy, counts, _ = oscillators(np.arange(5), [1, 2, 3, 2, 4], 100)
    total = quick(energy, counts).DeltaF_mode[0, -1]
    backwards = quick(as_u_nk(energy, counts, LINE[::-1]))
    assert_allclose(backwards.DeltaF_mode[0, -1], total)
    assert backwards.warnings == []
    with pytest.warns(EstimateWarning, match="from λ = 0 to 1"):
        mirrored = quick(as_u_nk(energy, counts, LINE).iloc[:, ::-1])
    assert_allclose(mirrored.DeltaF_mode[0, -1], total)


@pytest.mark.parametrize("side", [2, 3])
def test_a_grid_of_states_keeps_its_order(side):
    grid = np.indices((side, side)).reshape(2, -1).T / side
    assert_array_equal(path_order(grid), np.arange(side**2))


def test_repeats_stay_apart_and_pieces_are_joined():
    times = np.arange(20.0)
    assert_array_equal(time_order(np.tile(times, 3)), np.arange(60))
    assert_array_equal(time_order(np.roll(times, 7)), np.roll(np.arange(20), -7))


@pytest.mark.parametrize("counts", [[400] * 4, [400, 0, 300, 500]])
def test_frames_by_time_are_regrouped(oscillators, counts):
    energy, counts, _ = oscillators(np.arange(4) * 0.8, 1, counts, inefficiency=10)
    order, right = by_time(counts), quick(energy, counts)
    with pytest.warns(EstimateWarning, match="in order of time.*regrouped"):
        fit = quick(energy[:, order], counts)
    assert_allclose(fit.DeltaF_asymptotic_std, right.DeltaF_asymptotic_std, rtol=1e-6)
    assert_allclose(fit.influence(), right.influence()[order], atol=1e-9)
    assert_array_equal(grouped_by_state(energy[:, order], counts)[0], energy)


def test_frames_by_time_are_noticed_even_where_the_states_are_alike(oscillators):
    energy, counts, _ = oscillators(np.arange(4) * 0.01, 1, 400, inefficiency=10)
    assert about_order(quick(energy[:, by_time(counts)], counts))


@pytest.mark.parametrize("swap_chance", [0.05, 0.5])
def test_frames_by_replica_draw_a_warning(oscillators, swap_chance):
    energy, counts, _ = oscillators(np.arange(5), 1, 500, inefficiency=5)
    rng, states, visited = np.random.default_rng(0), np.arange(5), []
    for time in range(500):
        for low in range(time % 2, 4, 2):
            if rng.random() < swap_chance:
                states = np.where(states == low, low + 1, np.where(states == low + 1, low, states))
        visited.append(500 * states + time)
    shuffled = energy[:, np.transpose(visited).ravel()]
    for fit in (quick(shuffled, counts), ChainedBAR(shuffled, counts)):
        assert "of replica" in about_order(fit)[0]


@pytest.mark.parametrize(("frames", "inefficiency"), [(3, 1), (3, 50), (20, 10), (300, 50)])
def test_grouped_frames_draw_no_warning(oscillators, frames, inefficiency):
    for seed in range(60):
        states, spacing = (2, 3, 9)[seed % 3], (0.01, 0.3, 1, 4)[seed % 4]
        data = oscillators(spacing * np.arange(states), 1, frames, seed, inefficiency)
        assert not about_order(quick(*data[:2]))


def test_u_kln_is_read_up_to_each_count(oscillators):
    energy, counts, _ = oscillators([0, 1, 2], 1, [30, 0, 50])
    u_kln = np.full((3, 3, 50), np.nan)
    u_kln[0, :, :30], u_kln[2] = energy[:, :30], energy[:, 30:]
    assert_array_equal(quick(u_kln, counts).F_mode, quick(energy, counts).F_mode)
    with pytest.raises(ValueError, match="up to 60 frames"):
        quick(u_kln, [30, 0, 60])
    with pytest.raises(ValueError, match="states × states × frames"):
        quick(u_kln.T, counts)


@pytest.mark.parametrize("stored_as", [np.float32, np.float64])
@pytest.mark.parametrize(("offset", "eaten"), [(-3e7, True), (2e6, True), (-2e4, False)])
def test_single_precision_is_named_where_it_matters(oscillators, offset, eaten, stored_as):
    energy, counts, _ = oscillators([0, 1], 1, 100)
    rounded = (energy + offset).astype(np.float32).astype(stored_as)
    for estimator in (quick, BayesBAR, ChainedBAR):
        warnings = estimator(rounded, counts).warnings
        assert any("single precision" in text for text in warnings) == eaten
    assert quick(energy + offset, counts).warnings == []


def test_the_reported_cases(shared, phenol):
    cases = shared / "cases/orderings"

    def load(name, key="u_kn"):
        with np.load(cases / name) as stored:
            return stored[key], stored["N_k"]

    for data, expected in (
        ([pd.read_parquet(cases / "columns-out-of-order.parquet")], (1.16, 0.17)),
        (load("u_kln.npz", "u_kln"), (1.16, 0.17)),
        ([pd.read_parquet(cases / "rows-out-of-order.parquet")], (0.82, 0.36)),
        (load("frames-by-time.npz"), (0.82, 0.36)),
    ):
        fit = quick(*data)
        total = fit.DeltaF_mode[0, -1], fit.DeltaF_asymptotic_std[0, -1]
        assert_allclose(total, expected, atol=0.01)
    assert "single precision" in quick(*load("single-precision.npz")).warnings[0]
    assert not about_order(quick(*phenol[:2]))
