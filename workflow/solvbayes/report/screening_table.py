"""The table of what would be run."""

from collections.abc import Sequence

from solvbayes.campaign.molecules.record import Molecule

COLUMNS = ("name", "smiles", "charge", "experiment", "status")


def screening_rows(molecules: Sequence[Molecule]) -> list[dict[str, object]]:
    """Experiment is in kcal/mol."""
    cells = (
        (m.name, m.smiles, m.charge, m.experiment_kcal_mol, m.problem or "ok") for m in molecules
    )
    return [dict(zip(COLUMNS, row, strict=True)) for row in cells]
