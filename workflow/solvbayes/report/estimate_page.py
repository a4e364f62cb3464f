"""The report of `solvbayes estimate`: its own numbers, with the diagnostics of a run."""

from collections.abc import Sequence
from pathlib import Path

from bayesmbar_core import ChainedBAR
from solvbayes.analysis.external import FreeEnergies
from solvbayes.analysis.external_diagnosis import diagnose_external
from solvbayes.basics.errors import InputError
from solvbayes.basics.units import EnergyUnit, kt_in
from solvbayes.readers.reading import Reading
from solvbayes.report.methods import estimate_methods
from solvbayes.report.page import render
from solvbayes.report.plot_data import Scale, central_interval, diagnosis_data, rounded
from solvbayes.store.result import Diagnosis, Estimate


def estimate_page(
    files: Sequence[Path],
    reading: Reading,
    result: FreeEnergies,
    *,
    prior: str,
    correlated: bool,
    unit: EnergyUnit,
    decimals: int,
) -> str:
    temperature_k = reading.energies.temperature
    kt = 1.0 if temperature_k is None else kt_in(unit, temperature_k)
    diagnosis = diagnose_external(result, prior, correlated)
    chained = isinstance(result.fit, ChainedBAR)
    posterior = diagnosis.gp if diagnosis.gp and prior == "normal" else diagnosis.uniform
    plots = diagnosis_data(diagnosis, Scale(kt, sign=1, decimals=decimals), prior)
    plots["profileMap"] = rounded(result.map.tolist(), decimals, kt)
    return render(
        "estimate.html.j2",
        # Without their folders, which are the sender's own business.
        files=sorted(path.name for path in files),
        input_format=reading.format,
        estimator=result.estimator,
        temperature_k=temperature_k,
        correlated=correlated,
        unit=unit,
        decimals=decimals,
        prior=prior,
        totals=_totals(diagnosis, kt),
        interval=[end * kt for end in central_interval(posterior.delta_f, posterior.quantiles)],
        warnings=[_without_folders(text, files) for text in result.warnings],
        further=[text for text in diagnosis.concerns if text not in result.warnings],
        plots={"diagnoses": [plots]},
        methods=estimate_methods(diagnosis, prior, correlated, chained),
        provenance={},
        context={"quantity": "ΔF", "unit": unit, "hydration": False, "chained": chained},
    )


def save_page(path: Path, page: str) -> None:
    """Written in place, since the path may be a link or a device, such as /dev/stdout."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(page, encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"--report {path}: cannot be written: {error.strerror}") from None


def _totals(diagnosis: Diagnosis, kt: float) -> dict[str, Estimate]:
    return {
        prior: Estimate(**{name: value * kt for name, value in posterior.delta_f})
        for prior, posterior in (("uniform", diagnosis.uniform), ("normal", diagnosis.gp))
        if posterior
    }


def _without_folders(text: str, files: Sequence[Path]) -> str:
    for path in files:
        text = text.replace(str(path), path.name)
    return text
