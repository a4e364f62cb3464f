"""Other engines' output, parsed by alchemlyb."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from bayesmbar_core.u_nk import Table, from_u_nk
from solvbayes.basics.errors import InputError
from solvbayes.readers.formats import Source

_TEMPERATURES = {
    "GROMACS": r'subtitle\s+"T = ([\d.]+) \(K\)',
    "GOMC": r"#T = ([\d.]+)",
    # The value that Amber used, not its echo of the input.
    "Amber": r"(?s)temperature regulation:.{0,200}?temp0\s*=\s*([\d.]+)",
}
_HINTS = {
    "GROMACS": " (set calc-lambda-neighbors = -1)",
    "Amber": " (set ifmbar = 1, with clambda among the values of mbar_lambda)",
}
_NUMBERS = r"[-+\d.eE, ()]+"
# alchemlyb passes parts of these header lines to eval(), so they must hold nothing but numbers:
# for each engine, what marks such a line, and what the whole line must then be.
_EVALUATED_LINES = {
    "GROMACS": {
        r"\\xD\\f\{\}H \\xl": rf'@\s*s\d+\s+legend\s+"\\xD\\f\{{\}}H \\xl\\f\{{\}} to {_NUMBERS}"',
        r"@\s*subtitle.*state": rf'.* = {_NUMBERS}"',
    },
    "GOMC": {
        r"#.*State|State.*#": rf".* = {_NUMBERS}",
        "DelE": r"#Steps(\s+((?!DelE)\S)+)*(\s+DelE\(L->[-+\d.,()]+)+(\s+((?!DelE)\S)+)*",
    },
}


class Parsed(NamedTuple):
    name: str  # of the file or files
    table: Table


def stated_temperature(source: Source) -> float | None:
    """The temperature in K that the file itself records."""
    if source.format == "parquet":
        import pandas as pd

        with _parsing([source]):
            stated = pd.read_parquet(source.plain, columns=[]).attrs.get("temperature")
            return None if stated is None else float(stated)
    if source.format not in _TEMPERATURES:
        return None
    with source.plain.open(encoding="utf-8", errors="replace") as stream, _parsing([source]):
        found = re.search(_TEMPERATURES[source.format], stream.read(1 << 20))
        return float(found[1]) if found else None


def parse(sources: Sequence[Source], temperature_k: float | None) -> list[Parsed]:
    """The reduced energies in files of one format."""
    engine = sources[0].format
    if engine == "parquet":
        return [_parse_parquet(source) for source in sources]
    if temperature_k is None:
        if engine != "Amber":
            raise InputError(f"{sources[0].path} does not give the temperature: add --temperature")
        temperature_k = np.nan  # a whole Amber file has it, and alchemlyb says what is missing
    for source in sources:
        _tidy(source)
    runs = _namd_runs(sources) if engine == "NAMD" else [[source] for source in sources]
    return [_parse_run(run, temperature_k, alone=len(runs) == 1) for run in runs]


def named(sources: Sequence[Source]) -> str:
    others = len(sources) - 1
    return f"{sources[0].path}" + (f" and {others} more" if others else "")


@contextmanager
def _parsing(sources: Sequence[Source]) -> Iterator[None]:
    """Silence alchemlyb's log, and turn whatever it raises into one line that names the file."""
    from loguru import logger

    logger.disable("alchemlyb")
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Exception as error:
        cause = " ".join(str(error).split()) or type(error).__name__
        for source in sources:
            cause = cause.replace(str(source.plain), source.path.name)
        kind = sources[0].format
        raise InputError(f"{named(sources)}: cannot be used as {kind} output: {cause}") from None
    finally:
        logger.enable("alchemlyb")


def _parse_run(run: Sequence[Source], temperature_k: float, alone: bool) -> Parsed:
    from alchemlyb.parsing import amber, gmx, gomc, namd

    engine, paths = run[0].format, [str(source.plain) for source in run]
    with _parsing(run):
        u_nk: Any
        if engine == "NAMD":
            u_nk = namd.extract_u_nk(paths, temperature_k).dropna(how="all")
            # A single run from λ = 1 to 0 keeps its direction, as it does in alchemlyb.
            falling = alone and u_nk.columns.is_monotonic_decreasing
            u_nk = u_nk.sort_index(axis=1, ascending=not falling)
        else:
            parser: Any = {"GROMACS": gmx, "Amber": amber, "GOMC": gomc}[engine]
            u_nk = parser.extract_u_nk(paths[0], temperature_k)
        if u_nk is None or u_nk.columns.empty:
            raise ValueError(f"it has no energies at other λ states{_HINTS.get(engine, '')}")
        if engine == "GOMC" and u_nk.iloc[-1:].isna().any(axis=None):
            u_nk = u_nk.iloc[:-1]  # the run stopped in the middle of a line
        if u_nk.empty:
            raise ValueError("it has no frames")
        return Parsed(named(run), from_u_nk(u_nk, sort=False))


def _parse_parquet(source: Source) -> Parsed:
    from alchemlyb.parsing import parquet
    from alchemlyb.postprocessors.units import to_kT

    temperature_k = stated_temperature(source)
    with _parsing([source]):
        u_nk = parquet.extract_u_nk(str(source.plain), temperature_k or np.nan)
        if u_nk.attrs.get("energy_unit", "kT") != "kT":
            u_nk = to_kT(u_nk)
        return Parsed(named([source]), from_u_nk(u_nk.dropna(how="all")))


def _tidy(source: Source) -> None:
    """Rewrite the copy as alchemlyb expects it: ASCII, Unix line ends, and safe to evaluate."""
    rules = _EVALUATED_LINES.get(source.format, {})
    tidied = source.plain.with_suffix(".tidy")
    with source.plain.open(encoding="ascii", errors="ignore") as lines, tidied.open("w") as out:
        for number, line in enumerate(lines, start=1):
            if source.format != "Amber" and not line.strip():
                continue
            if "@" in line or "#" in line:
                for marker, form in rules.items():
                    if re.search(marker, line) and not re.fullmatch(form, line.strip()):
                        raise InputError(f"{source.path}, line {number}: λ values must be numbers")
            out.write(line)
    tidied.replace(source.plain)


def _namd_runs(sources: Sequence[Source]) -> list[list[Source]]:
    """alchemlyb reads the files of one run together, but a forward and a backward run apart."""
    window = re.compile(r"(?:LAMBDA SET TO|lambda window \[) (\S+) (?:LAMBDA2 )?(\S+)")
    runs: dict[bool, list[Source]] = {}
    rising = True
    for source in sorted(sources, key=lambda source: _natural_order(str(source.path))):
        text = source.plain.read_text()
        if "FepE_back:" in text:  # interleaved sampling holds both directions in one run
            return [list(sources)]
        if found := window.search(text):  # without one, it continues the file before it
            with _parsing([source]):
                rising = float(found[2]) > float(found[1])
        runs.setdefault(rising, []).append(source)
    return list(runs.values())


def _natural_order(name: str) -> list:
    return [int(part) if part.isdigit() else part for part in re.split(r"(\d+)", name)]
