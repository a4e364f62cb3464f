"""The units in which results are reported, and those in which users state a quantity."""

import functools
import re
import unicodedata
from typing import Any, Literal

EnergyUnit = Literal["kT", "kcal/mol", "kJ/mol"]

KJ_PER_KCAL = 4.184
GAS_CONSTANT_KJ_PER_MOL_K = 0.00831446261815324
G_ML_PER_U_NM3 = 1.66053907e-3
KJ_MOL_PER_ATM_NM3 = 0.0610193413

_KEY_SUFFIXES = ("k", "atm", "nm", "fs", "ps", "ns", "s", "u")
# People type units in any case, and to Pint C is a coulomb and mPa a millipascal.
_PINT_NAMES = {
    **dict.fromkeys(("c", "oc", "degc"), "celsius"),
    **dict.fromkeys(("f", "of", "degf"), "fahrenheit"),
    **{name.lower(): name for name in ("K", "Pa", "hPa", "kPa", "MPa", "mmHg", "Å", "kJ/mol")},
}
# A comma before three digits may mark thousands, so it is not taken.
_QUANTITY = re.compile(
    r"(?P<number>[-+]?(?:\d+(?:\.\d*|,(?!\d{3}(?!\d))\d+)?|\.\d+)(?:e[-+]?\d+)?)"
    r" ?(?P<unit>(?:° ?)?[a-zå]+(?:/mol)?|)",
    re.IGNORECASE,
)


def kt_in(unit: EnergyUnit, temperature_k: float) -> float:
    """The size of one kT in `unit`."""
    kj_per_mol = GAS_CONSTANT_KJ_PER_MOL_K * temperature_k
    return {"kT": 1.0, "kJ/mol": kj_per_mol, "kcal/mol": kj_per_mol / KJ_PER_KCAL}[unit]


def unit_of_key(key: str) -> str | None:
    """That of a config key, such as `nm` for cutoff_nm."""
    if key == "target_sd":
        return "kcal/mol"
    stem, _, suffix = key.rpartition("_")
    return suffix if suffix in _KEY_SUFFIXES and not stem.endswith("_per") else None


def quantity_in(unit: str, text: str, stated_unit: str = "") -> float:
    """A number as people type it, in `unit`. Its own unit follows it, is `stated_unit`, or both.

    Raises ValueError, with the cause.
    """
    match = _QUANTITY.fullmatch(unicodedata.normalize("NFKC", text[:100]).replace("−", "-").strip())
    if match is None:
        raise ValueError("not a plain number")
    number = float(match["number"].replace(",", "."))
    written = filter(None, (match["unit"], stated_unit))
    values = {_converted(number, _for_pint(each), _for_pint(unit)) for each in written}
    if len(values) != 1:
        raise ValueError("it has two units" if values else "it has no unit")
    return values.pop()


def _for_pint(unit: str) -> str:
    return _PINT_NAMES.get(name := unit.lower().replace(" ", "").lstrip("°"), name)


@functools.cache
def _registry() -> Any:
    """Our own: the OpenFF toolkit replaces the shared one by one that lacks °F and mmHg."""
    import pint

    return pint.UnitRegistry()


def _converted(number: float, unit: str, to: str) -> float:
    if unit == to:  # Pint takes a second to start
        return number
    import pint

    try:
        return round(_registry().Quantity(number, unit).m_as(to), 6)
    except (pint.PintError, ValueError):
        raise ValueError(f"its unit cannot be converted to {to}") from None
