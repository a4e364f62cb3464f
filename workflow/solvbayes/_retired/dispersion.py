"""Switched Lennard-Jones terms with water oxygens, in loops that Numba vectorizes."""

import numpy as np
from numpy.typing import NDArray

from solvbayes._retired.simd import LANES, Fixed, Floats, compiled, f32, inlined, separation

Array = NDArray[np.float64]


@inlined
def _switch(r: np.float32, start: np.float32, per_nm: np.float32) -> tuple[np.float32, np.float32]:
    """OpenMM's switching function and its slope."""
    t = max((r - start) * per_nm, f32(0))
    return (
        f32(1) - t * t * t * (f32(10) - t * (f32(15) - f32(6) * t)),
        f32(-30) * per_nm * t * t * (f32(1) - t) * (f32(1) - t),
    )


@inlined
def _softened(sixth: float, shift: float, squarings: int) -> tuple[float, float]:
    """The soft core's x for (r/σ)^6, and −(r / 6) d ln x / dr."""
    power = sixth
    for step in range(3):
        if step < squarings:
            power *= power
    x = 1 / (shift + power)
    steepness = power * x
    for step in range(3):
        if step < squarings:
            x = np.sqrt(x)
    return x, steepness


@compiled
def water_water(
    oxygens: Fixed,
    count: int,
    box_nm: float,
    switch_nm: float,
    cutoff_nm: float,
    sigma: float,
    epsilon: float,
    force: Floats,
) -> float:
    x, y, z = oxygens[0], oxygens[1], oxygens[2]
    fx, fy, fz = force[0], force[1], force[2]
    nm, cutoff2, sigma2 = f32(box_nm / 2.0**32), f32(cutoff_nm**2), f32(sigma**2)
    start, per_nm = f32(switch_nm), f32(1 / (cutoff_nm - switch_nm))
    total = 0.0
    for i in range(count):
        xi, yi, zi = x[i], y[i], z[i]
        energy = gx = gy = gz = f32(0)
        for j in range(np.uint64(i // LANES * LANES), np.uint64(len(x))):
            dx = separation(xi, x[j]) * nm
            dy = separation(yi, y[j]) * nm
            dz = separation(zi, z[j]) * nm
            r2 = dx * dx + dy * dy + dz * dz
            counts = (r2 < cutoff2) & (np.int32(j) > np.int32(i)) & (np.int32(j) < np.int32(count))
            r2 = r2 if counts else cutoff2
            depth = f32(4 * epsilon) if counts else f32(0)
            inverse = f32(1) / np.sqrt(r2)
            ratio = sigma2 * inverse * inverse
            six = ratio * ratio * ratio
            pair = depth * six * (six - f32(1))
            kept, slope = _switch(r2 * inverse, start, per_nm)
            pull = (
                kept * depth * six * (f32(12) * six - f32(6)) * inverse - pair * slope
            ) * inverse
            energy += pair * kept
            gx += pull * dx
            gy += pull * dy
            gz += pull * dz
            fx[j] -= pull * dx
            fy[j] -= pull * dy
            fz[j] -= pull * dz
        fx[i] += gx
        fy[i] += gy
        fz[i] += gz
        total += np.float64(energy)
    return total


@compiled
def solute_water(
    solute: Fixed,
    oxygens: Fixed,
    count: int,
    box_nm: float,
    switch_nm: float,
    cutoff_nm: float,
    sigma: Array,
    epsilon: Array,
    shift: float,
    squarings: int,
    solute_force: Floats,
    force: Floats,
) -> float:
    """The soft core, in double precision because (r/σ)^48 overflows single."""
    x, y, z = oxygens[0], oxygens[1], oxygens[2]
    fx, fy, fz = force[0], force[1], force[2]
    nm = box_nm / 2.0**32
    start, per_nm = f32(switch_nm), f32(1 / (cutoff_nm - switch_nm))
    total = 0.0
    for i in range(len(sigma)):
        xi, yi, zi, per_sigma2 = solute[0, i], solute[1, i], solute[2, i], 1 / sigma[i] ** 2
        full_depth = 4 * epsilon[i]
        if full_depth == 0:
            continue
        gx = gy = gz = 0.0
        for j in range(count):
            dx = separation(xi, x[j]) * nm
            dy = separation(yi, y[j]) * nm
            dz = separation(zi, z[j]) * nm
            r2 = dx * dx + dy * dy + dz * dz + 1e-20
            depth = full_depth if r2 < cutoff_nm**2 else 0.0
            r = np.sqrt(r2)
            soft, steepness = _softened((r2 * per_sigma2) ** 3, shift, squarings)
            pair = depth * soft * (soft - 1)
            kept, slope = _switch(f32(r), start, per_nm)
            pull = (kept * depth * soft * (12 * soft - 6) * steepness - pair * slope * r) / r2
            total += pair * np.float64(kept)
            gx += pull * dx
            gy += pull * dy
            gz += pull * dz
            fx[j] -= pull * dx
            fy[j] -= pull * dy
            fz[j] -= pull * dz
        solute_force[0, i] += gx
        solute_force[1, i] += gy
        solute_force[2, i] += gz
    return total


@compiled
def softcore_energies(
    distances_nm: Array,
    sigma: Array,
    epsilon: Array,
    switch_nm: float,
    cutoff_nm: float,
    shifts: Array,
    squarings: int,
) -> Array:
    """Unscaled soft-core energies [frame, shift] from distances [frame, solute atom, oxygen]."""
    frames, atoms, oxygens = distances_nm.shape
    energies = np.zeros((frames, len(shifts)))
    sixth, depth = np.empty(atoms * oxygens), np.empty(atoms * oxygens)
    start, per_nm = f32(switch_nm), f32(1 / (cutoff_nm - switch_nm))
    for frame in range(frames):
        pairs = 0
        for atom in range(atoms):
            for r in distances_nm[frame, atom]:
                if r < cutoff_nm and epsilon[atom] > 0:
                    sixth[pairs] = (max(r, 1e-6) / sigma[atom]) ** 6
                    depth[pairs] = 4 * epsilon[atom] * _switch(f32(r), start, per_nm)[0]
                    pairs += 1
        for column, shift in enumerate(shifts):
            total = 0.0
            for pair in range(pairs):
                soft = _softened(sixth[pair], shift, squarings)[0]
                total += depth[pair] * soft * (soft - 1)
            energies[frame, column] = total
    return energies
