"""Experimental values as people type them. One that is in doubt is left out, with a warning."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from solvbayes.basics.units import KJ_PER_KCAL
from solvbayes.campaign.molecules import headers as meaning

# Far beyond any neutral solute: such a value is in another unit, or has lost its decimal mark.
_LARGEST_KCAL_MOL = 100.0
MISSING = {"", "-", "--", "?", ".", "na", "n/a", "n.a.", "#n/a", "nan", "nd", "n.d.", "none"}
MISSING |= {"null", "<na>"}
WATER = {"", "water", "h2o", "o", "aq", "aqueous"}
_MINUS_SIGNS = str.maketrans(dict.fromkeys("−‐‑‒–—", "-"))
_MAGNITUDE = r"(?:\d+[.,]?\d*|[.,]\d+)"
_VALUE = re.compile(
    rf"'?(?P<number>[-+]?\s*{_MAGNITUDE}(?:[eE][-+]?\d+)?)"
    rf"(?:\s*(?:±|\+/?-)\s*{_MAGNITUDE}|\s*\({_MAGNITUDE}\))?"  # an uncertainty
    r"\s*(?P<unit>[kK].*)?"
)


@dataclass(frozen=True)
class Experiment:
    kcal_mol: float | None = None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class ExperimentColumns:
    """Where a table keeps the experiment, and what qualifies it."""

    value: int | None
    unit: int | None
    solvent: int | None
    stated_unit: str | None
    doubtful_header: str | None

    @classmethod
    def find(cls, headers: Sequence[str], origin: str) -> "ExperimentColumns":
        value = meaning.experiment_column(headers, origin)
        return cls(
            value=value,
            unit=meaning.unit_column(headers),
            solvent=meaning.solvent_column(headers),
            stated_unit=None if value is None else meaning.unit_in(headers[value]),
            doubtful_header=meaning.doubtful_experiment_header(headers),
        )

    def read(self, cells: Sequence[str]) -> Experiment:
        """`cells` has one item for each header."""
        if self.value is None:
            if self.doubtful_header is None:
                return Experiment()
            return _left_out(
                f"{self.doubtful_header[:80]!r} may be something else; "
                "if it is the measured hydration free energy, name it 'experiment'"
            )
        text = unicodedata.normalize("NFKC", cells[self.value][:200]).translate(_MINUS_SIGNS)
        if text.casefold() in MISSING:
            return Experiment()
        if self.solvent is not None and cells[self.solvent].casefold() not in WATER:
            return _left_out(f"its solvent is {cells[self.solvent][:80]!r}, not water")
        row_unit = "" if self.unit is None else cells[self.unit]
        return _parse_value(text, [self.stated_unit, row_unit])


def _parse_value(text: str, stated_units: Sequence[str | None]) -> Experiment:
    match = _VALUE.fullmatch(text)
    if match is None:
        return _left_out(f"{text!r} is not a number")
    stated = [unit for unit in (*stated_units, match["unit"]) if unit]
    for unit in stated:
        if not meaning.is_unit(unit):
            return _left_out(f"its unit is {unit[:80]!r}, not kcal/mol or kJ/mol")
    units = {meaning.unit_in(unit) for unit in stated}
    if len(units) > 1:
        return _left_out(f"{text!r} is marked both as kcal/mol and as kJ/mol")
    # No value reaches the thousands, so a comma can only be the decimal mark.
    value = float(re.sub(r"\s", "", match["number"]).replace(",", "."))
    if "kJ/mol" in units:
        value = round(value / KJ_PER_KCAL, 6)
    if abs(value) > _LARGEST_KCAL_MOL:
        return _left_out(f"{text!r} is beyond ±{_LARGEST_KCAL_MOL:g} kcal/mol; check its unit")
    return Experiment(value)


def _left_out(reason: str) -> Experiment:
    return Experiment(warnings=(f"no experiment was read: {reason}",))
