"""Predictions for rows of like conditions, from FreeSolv and from their own measurements."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from solvbayes.prediction.features import Example
from solvbayes.prediction.process import Amplitudes, Scale, residuals_left_out
from solvbayes.spec.record import Record
from solvbayes.spec.settings import Settings

MODEL_FILE = Path(__file__).with_name("freesolv.json")
# These decide what a force field's value is. The others decide only how well it is known.
DECIDING_KEYS = (
    *("solvent", "force_field", "charges", "water", "pressure_atm"),
    *("charge_conformers", "acid_conformer", "sample_conformers"),
)
SAME_TEMPERATURE_K = 3
# Other conditions may be off as a whole, and by more. GAFF 1's RMSE is 1.5 times the default's.
# Nothing there is known to be fitted atom by atom, and an ion's ΔG is no measure of its error.
ELSEWHERE = {"offset": 0.7, "slope": 0.1, "atoms": 0.1, "own_by_polar_atoms": 0.2}
ELSEWHERE |= {"slope_by_size": 0, "own_by_dg_and_size": 0}
SCALE_ELSEWHERE = Scale(factor=1.5, freedoms=6)
FEWEST_MEASURED, MOST_MEASURED, NEAREST = 3, 1000, 3


class Model(Record):
    """benchmarks/prediction.py writes it."""

    credit: str
    settings: dict[str, Any]  # under which its examples were calculated
    amplitudes: dict[str, float]
    examples: tuple[Example, ...]

    def suits(self, settings: Settings) -> bool:
        warmer = settings.temperature_k - self.settings["temperature_k"]
        is_same = all(getattr(settings, key) == self.settings[key] for key in DECIDING_KEYS)
        return is_same and abs(warmer) < SAME_TEMPERATURE_K


class Neighbour(NamedTuple):
    name: str
    similarity: float  # Tanimoto's, of Morgan fingerprints
    residual: float


class Prediction(NamedTuple):
    mean: float
    sd: float
    from_freesolv: int  # how many molecules it learned from
    from_campaign: int
    nearest: tuple[Neighbour, ...]


@cache
def fitted() -> Model:
    return Model.model_validate_json(MODEL_FILE.read_bytes())


def _priors_elsewhere(model: Model) -> list[Amplitudes]:
    """The errors of a series may be far more alike than FreeSolv's, or less."""
    amplitudes = (model.amplitudes | ELSEWHERE).items()
    return [
        {key: value * (own if key.startswith("own") else shared) for key, value in amplitudes}
        for shared, own in ((1, 1), (1, 1 / 3), (3, 1 / 3), (3, 1), (1, 3))
    ]


def predict(rows: Sequence[Example], model: Model, as_fitted: bool) -> list[Prediction | None]:
    """`as_fitted` rows have the model's conditions. None where too little is known."""
    measured = {each.constitution: each for each in reversed(rows) if each.residual is not None}
    own = list(measured.values())[-MOST_MEASURED:]
    # A measurement in the campaign takes the place of FreeSolv's, which it may well be.
    shipped = [each for each in model.examples * as_fitted if each.constitution not in measured]
    if len(taught := [*shipped, *own]) < FEWEST_MEASURED:
        return [None] * len(rows)
    priors = [model.amplitudes] if as_fitted else _priors_elsewhere(model)
    means, sds = residuals_left_out(taught, rows, priors, Scale() if as_fitted else SCALE_ELSEWHERE)
    molecules = np.array([each.constitution for each in taught])

    def prediction(row: Example, mean: float, sd: float) -> Prediction | None:
        others = molecules != row.constitution
        if others.sum() < FEWEST_MEASURED:
            return None
        likeness = np.where(others, row.similarities(taught), -1)
        nearest = (
            Neighbour(taught[n].name, likeness[n], taught[n].residual or 0.0)
            for n in np.argsort(-likeness, kind="stable")[:NEAREST]
        )
        counts = (int(each.sum()) for each in np.split(others, [len(shipped)]))
        return Prediction(row.dg + mean, sd, next(counts), next(counts), tuple(nearest))

    return list(map(prediction, rows, means.tolist(), sds.tolist()))
