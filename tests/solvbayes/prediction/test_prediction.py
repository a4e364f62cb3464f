"""The process against a textbook one, on errors whose causes are known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solvbayes.driver.intake import plan_campaign
from solvbayes.prediction.calibration import fitted, predict
from solvbayes.prediction.features import Example
from solvbayes.prediction.process import Scale, design, own_variances, residuals_left_out
from solvbayes.spec.settings import Settings

GROUPS = {"": 0.0, "O": 1.5, "N": -1.0, "Cl": 0.5, "C#N": 0.0, "C(=O)O": -2.0}
CHAINS = ["C", "CC", "CCC", "CC(C)", "CCCC", "CC(C)C", "CCCCC", "C1CCCC1", "CCCCCC", "CC(C)(C)"]


def example(smiles, residual=None, dg=-3.0):
    shares = {"x": (0.8 * dg, 0.2 * dg)}
    return Example(name=smiles, smiles=smiles, dg=dg, dg_sd=0.2, shares=shares, residual=residual)


def series(noise=0.2, seed=0):
    """Each functional group is off by its own amount."""
    rng = np.random.default_rng(seed)
    return [
        example(chain + group, off + noise * rng.normal(), rng.uniform(-8, 2))
        for group, off in GROUPS.items()
        for chain in CHAINS
    ]


@settings(max_examples=10, deadline=None)
@given(st.integers(0, 59), st.sampled_from([Scale(), Scale(1.5, 6)]))
def test_leaving_a_molecule_out_is_fitting_without_it(place, scale):
    every, amplitudes = series(), fitted().amplitudes
    asked = every[place]
    (mean,), (sd,) = residuals_left_out(every, [asked], [amplitudes], scale)

    others = [each for each in every if each.constitution != asked.constitution]
    rows = design([*others, asked], amplitudes).toarray()
    prior = rows @ rows.T + np.diag(own_variances([*others, asked], amplitudes))
    prior *= scale.factor**2
    known = prior[:-1, :-1] + 0.2**2 * np.eye(len(others))
    residuals = np.array([each.residual for each in others])
    gains = np.linalg.solve(known, prior[-1, :-1])
    misfit, spare = residuals @ np.linalg.solve(known, residuals), scale.freedoms - 2
    variance = (prior[-1, -1] - gains @ prior[-1, :-1]) * (spare + misfit) / (spare + len(others))
    assert (mean, sd) == pytest.approx((gains @ residuals, np.sqrt(variance + 0.2**2)), abs=1e-6)


@pytest.mark.parametrize("as_fitted", [True, False])
def test_a_rows_own_measurement_never_informs_it(as_fitted):
    def predicted(residual):
        twins = [example(smiles, residual) for smiles in ("CC[C@H](C)Br", "CC[C@@H](C)Br")]
        return predict([*twins, *series()], fitted(), as_fitted)[0][:2]

    assert predicted(8.0) == pytest.approx(predicted(None), abs=1e-8)


def test_nor_does_freesolvs_measurement_of_the_same_molecule():
    model = fitted().model_copy(update={"examples": tuple(series())})
    without = model.model_copy(update={"examples": model.examples[:-1]})
    row = example(model.examples[-1].smiles)
    found, expected = (predict([row], each, True)[0] for each in (model, without))
    assert found[:4] == pytest.approx(expected[:4])
    assert row.name not in [each.name for each in found.nearest]


def test_a_campaigns_measurements_teach_its_other_rows():
    rows = series()
    found = predict([*rows, example("CCCCCCCO"), example("FS(F)=O")], fitted(), as_fitted=False)
    errors, sds = np.transpose(
        [(p.mean - row.dg - row.residual, p.sd) for p, row in zip(found, rows, strict=False)]
    )
    assert errors.std() < 0.5 * np.std([each.residual for each in rows])
    assert np.mean(np.abs(errors) < 1.96 * sds) > 0.88
    alcohol, stranger = found[-2:]
    assert alcohol.mean == pytest.approx(-3 + GROUPS["O"], abs=0.5)
    assert alcohol.nearest[0].name == "CCCCCCO"
    assert stranger.sd > 1.5 * alcohol.sd


def test_measurements_that_scatter_widely_widen_the_intervals():
    calm, wild = (predict(series(noise), fitted(), False)[0].sd for noise in (0.2, 4))
    assert wild > 3 * calm


def test_a_doubted_measurement_teaches_as_a_noisy_one_would():
    def predicted(**update):
        outlier = example("CCCCCCCO", 9.0).model_copy(update=update)
        model = fitted().model_copy(update={"examples": (*series(), outlier)})
        return predict([example("CCCCCCCCO")], model, as_fitted=True)[0][:2]

    assert predicted(doubt=15) == pytest.approx(predicted(dg_sd=np.sqrt(15 + 0.2**2)))
    assert predicted(doubt=15)[0] < predicted()[0] - 1


def test_small_ions_set_no_trend_for_a_large_one():
    errors = {"CC(=O)[O-]": 4.0, "CCC(=O)[O-]": 4.8, "CCCC(=O)[O-]": 5.3}
    rows = [example(smiles, error, dg=-79) for smiles, error in errors.items()]
    ibuprofen = example("CC(C)Cc1ccc(cc1)C(C)C(=O)[O-]", dg=-79)
    found = predict([*rows, ibuprofen], fitted(), as_fitted=False)[-1]
    assert 4 < found.mean - ibuprofen.dg < 5.3 and found.sd < 3


def test_too_few_measurements_predict_nothing():
    rows = [example("CO", 1.0), example("CCO", 1.0), example("CCCO")]
    assert predict(rows, fitted(), as_fitted=False) == [None] * 3


def test_the_shipped_model_was_fitted_under_todays_defaults():
    """If this fails, run FreeSolv again and refit: see docs/prediction.md."""
    (row,) = plan_campaign(Settings(molecules=("CCO",))).calculations
    assert fitted().settings == row.system.model_dump() | row.dynamics.model_dump()
    assert fitted().suits(row.settings) and fitted().examples
