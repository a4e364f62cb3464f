"""Frames for MDTraj."""

import mdtraj
import numpy as np

from solvbayes.alchemy.softcore import Array


def as_trajectory(positions_nm: Array, boxes_nm: Array) -> mdtraj.Trajectory:
    edges = np.repeat(boxes_nm[:, None], 3, axis=1)
    return mdtraj.Trajectory(
        positions_nm, None, unitcell_lengths=edges, unitcell_angles=np.full_like(edges, 90)
    )
