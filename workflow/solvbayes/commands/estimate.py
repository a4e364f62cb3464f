"""`solvbayes estimate`: free energies from reduced energies that any engine wrote."""

import json
import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from solvbayes.basics.errors import InputError
from solvbayes.basics.units import EnergyUnit, kt_in

if TYPE_CHECKING:
    from solvbayes.analysis.external import FreeEnergies

JSON_FORMAT_VERSION = 1


def estimate(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            help="A u_kn.npz; a pair of .npy files; alchemlyb's parquet; or the output of "
            "GROMACS, Amber, NAMD or GOMC. In any order, compressed or not.",
        ),
    ],
    temperature: Annotated[
        float | None, typer.Option(metavar="K", help="Needed only if the files do not give it.")
    ] = None,
    prior: Annotated[
        Literal["uniform", "normal"],
        typer.Option(help="normal: assume that the free energy is smooth in λ."),
    ] = "uniform",
    uncorrelated: Annotated[
        bool,
        typer.Option("--uncorrelated", help="Keep every frame, and treat each as independent."),
    ] = False,
    unit: Annotated[EnergyUnit, typer.Option(help="The unit of the results.")] = "kT",
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    report_file: Annotated[
        Path | None,
        typer.Option(
            "--report", metavar="FILE", dir_okay=False, help="Also write the diagnostics as HTML."
        ),
    ] = None,
) -> None:
    """Estimate each state's free energy, with its error, from files of reduced energies."""
    from solvbayes.analysis.external import estimate_free_energies
    from solvbayes.readers.reading import read_energies

    if report_file and report_file.resolve() in {path.resolve() for path in files}:
        raise InputError(f"--report {report_file} would overwrite an input file")
    reading = read_energies(files, temperature)
    temperature_k = reading.energies.temperature
    if temperature_k is None and unit != "kT":
        raise InputError(f"{reading.name}: {unit} needs the temperature: add --temperature")
    result = estimate_free_energies(reading, prior, correlated=not uncorrelated)
    states = _states(result, 1.0 if temperature_k is None else kt_in(unit, temperature_k))
    report = {
        "format_version": JSON_FORMAT_VERSION,
        "unit": unit,
        "delta_f_map": states[-1]["f_map"],
        "delta_f_mean": states[-1]["f_mean"],
        "delta_f_sd": states[-1]["f_sd"],
        "warnings": result.warnings,
        "input_format": reading.format,
        "temperature_k": temperature_k,
        "estimator": result.estimator,
        "prior": prior,
        "correlated": not uncorrelated,
        "states": states,
    }
    typer.echo(_as_json(report) if as_json else _as_text(report))
    for warning in result.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    if report_file:
        from solvbayes.report.estimate_page import estimate_page, save_page

        page = estimate_page(
            files,
            reading,
            result,
            prior=prior,
            correlated=not uncorrelated,
            unit=unit,
            decimals=_digits(states[-1]["f_sd"]),
        )
        save_page(report_file, page)


def _states(result: "FreeEnergies", kt: float) -> list[dict[str, Any]]:
    return [
        {
            "lambda": None if result.lambdas is None else result.lambdas[state].tolist(),
            "frames": int(result.frames[state]),
            "dropped_frames": int(result.dropped_frames[state]),
            "f_map": float(result.map[state] * kt),
            "f_mean": float(result.mean[state] * kt),
            "f_sd": float(result.sd[state] * kt),
        }
        for state in range(len(result.frames))
    ]


def _as_json(report: dict[str, Any]) -> str:
    # JSON has no infinity, but 1e999 is a valid number that parsers read as one.
    return json.dumps(report, indent=2).replace('_sd": Infinity', '_sd": 1e999')


def _digits(sd: float) -> int:
    return max(3, 1 - math.floor(math.log10(sd))) if 1e-9 < sd < math.inf else 3


def _as_text(report: dict[str, Any]) -> str:
    sd, unit = report["delta_f_sd"], report["unit"]
    digits = _digits(sd)
    rows = [["state", "lambda", "frames", "dropped", "MAP", "mean", "SD"]]
    for index, state in enumerate(report["states"]):
        where = " ".join(f"{value:g}" for value in state["lambda"] or ()) or "-"
        energies = (f"{state[key]:z.{digits}f}" for key in ("f_map", "f_mean", "f_sd"))
        rows.append(
            [str(index), where, str(state["frames"]), str(state["dropped_frames"]), *energies]
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    at = f" at {report['temperature_k']:g} K" if report["temperature_k"] else ""
    frames = "correlated" if report["correlated"] else "independent"
    return "\n".join(
        [
            f"{report['input_format']} input{at}; {report['estimator']}, {report['prior']} prior, "
            f"{frames} frames",
            f"Free energies in {unit}, relative to the first state:",
            "",
            *("  ".join(map(str.rjust, row, widths)) for row in rows),
            "",
            f"Total (last - first): {report['delta_f_map']:z.{digits}f} ± {sd:.{digits}f} {unit}",
        ]
    )
