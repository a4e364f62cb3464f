"""How large the box is."""

from solvbayes.campaign.settings import LEAST_BOX_MARGIN_NM, SystemSettings

WATERS_PER_NM3 = 33.0


def box_edge_nm(solute_reach_nm: float, settings: SystemSettings) -> float:
    """Above two cutoffs, and with more than a cutoff between the solute and its images."""
    least = settings.box_nm or 2 * settings.cutoff_nm + LEAST_BOX_MARGIN_NM
    return max(least, solute_reach_nm + settings.cutoff_nm + settings.padding_nm)


def estimated_atoms(longest_path_bonds: int, settings: SystemSettings) -> int:
    """Particles in the box, from the longest path between heavy atoms: no conformer is needed."""
    edge_nm = box_edge_nm(0.125 * longest_path_bonds + 0.15, settings)
    sites = 4 if settings.water in ("tip4pew", "opc") else 3
    return round(sites * WATERS_PER_NM3 * edge_nm**3)
