"""The Ewald sum for a small cubic box, in loops that Numba turns into SIMD instructions.

In a box of about two cutoffs, half of all pairs interact and a few hundred wave vectors suffice. A
neighbour list and a mesh then cost more than they save, so this visits every pair and every wave.
Charges are in units that make the Coulomb constant 1.
"""

import math

import numpy as np
from numpy.typing import NDArray

from solvbayes._retired.simd import LANES, Fixed, Floats, compiled, f32, inlined, separation

Polynomial = tuple[np.float32, ...]  # ten coefficients, lowest power first


def screening_polynomials(alpha: float, cutoff_nm: float) -> tuple[Polynomial, Polynomial]:
    """f = erf(αr) / r and f′ / r in powers of 2 r² / cutoff² − 1, good to a part in a million."""

    def screening(s: NDArray[np.float64]) -> NDArray[np.float64]:
        r = cutoff_nm * np.sqrt((s + 1) / 2)
        return np.array([math.erf(alpha * value) / value for value in r])

    exact = np.polynomial.Chebyshev.interpolate(screening, 20)
    value, slope = (
        tuple(series.truncate(10).convert(kind=np.polynomial.Polynomial).coef.astype(f32))
        for series in (exact, exact.deriv() * 4 / cutoff_nm**2)
    )
    return value, slope


@inlined
def _estrin(p: Polynomial, s: np.float32) -> np.float32:
    """Horner's scheme is one long dependency chain, which makes the pair loop 40% slower."""
    s2 = s * s
    s4 = s2 * s2
    low = (p[0] + p[1] * s) + (p[2] + p[3] * s) * s2
    high = (p[4] + p[5] * s) + (p[6] + p[7] * s) * s2
    return low + (high + (p[8] + p[9] * s) * s4) * s4


@compiled
def direct_space(
    fixed: Fixed,
    charge: Floats,
    partners_from: NDArray[np.int32],
    box_nm: float,
    cutoff_nm: float,
    screening: tuple[Polynomial, Polynomial],
    force: Floats,
) -> float:
    """Screened Coulomb terms between each site i and the sites from `partners_from[i]` on."""
    x, y, z = fixed[0], fixed[1], fixed[2]
    fx, fy, fz = force[0], force[1], force[2]
    nm = f32(box_nm / 2.0**32)
    cutoff2 = f32(cutoff_nm**2)
    stretch = f32(2) / cutoff2
    value, slope = screening
    total = 0.0
    for i in range(len(partners_from)):
        xi, yi, zi, qi, first = x[i], y[i], z[i], charge[i], partners_from[i]
        energy = gx = gy = gz = f32(0)
        for j in range(np.uint64(first // LANES * LANES), np.uint64(len(x))):
            dx = separation(xi, x[j]) * nm
            dy = separation(yi, y[j]) * nm
            dz = separation(zi, z[j]) * nm
            r2 = dx * dx + (dy * dy + (dz * dz + f32(1e-12)))  # finite for a site and itself
            counts = (r2 < cutoff2) & (np.int32(j) >= first)
            s, inverse, product = r2 * stretch - f32(1), f32(1) / np.sqrt(r2), qi * charge[j]
            pair = product * (inverse - _estrin(value, s))
            pull = product * (inverse * inverse * inverse + _estrin(slope, s))
            pull = pull if counts else f32(0)
            energy += pair if counts else f32(0)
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
def within_molecules(
    positions: NDArray[np.float64],
    particle: NDArray[np.int64],
    charge: Floats,
    partners_from: NDArray[np.int32],
    alpha: float,
    force: Floats,
) -> float:
    """Takes back what reciprocal space adds between sites of one molecule, and each site itself."""
    total = 0.0
    gaussian_peak = 2 * alpha / math.sqrt(math.pi)
    for i in range(len(partners_from)):
        qi = np.float64(charge[i])
        total -= gaussian_peak / 2 * qi * qi
        for j in range(i + 1, partners_from[i]):
            dx = positions[particle[i], 0] - positions[particle[j], 0]
            dy = positions[particle[i], 1] - positions[particle[j], 1]
            dz = positions[particle[i], 2] - positions[particle[j], 2]
            r2 = dx * dx + dy * dy + dz * dz
            r = math.sqrt(r2)
            screening = math.erf(alpha * r) / r
            total -= qi * charge[j] * screening
            pull = qi * charge[j] * (gaussian_peak * math.exp(-alpha * alpha * r2) - screening) / r2
            for axis, d in enumerate((dx, dy, dz)):
                force[axis, i] += pull * d
                force[axis, j] -= pull * d
    return total


@compiled
def _harmonics(fixed: Fixed, highest: int) -> tuple[Floats, Floats]:
    """cos and sin of 2π m x / box, indexed [axis, m, site]."""
    sites = fixed.shape[1]
    cos = np.empty((3, highest + 1, sites), f32)
    sin = np.empty((3, highest + 1, sites), f32)
    for axis in range(3):
        cos[axis, 0], sin[axis, 0] = 1, 0
        c1, s1 = cos[axis, 1], sin[axis, 1]
        for j in range(sites):
            # Taylor series at half the angle: unlike a call of the C library, it vectorizes.
            half = fixed[axis, j] * (math.pi / 2.0**32)
            c = s = 1.0
            for order in range(14, 0, -2):
                c = 1 - c * half * half * (1 / (order * (order - 1)))
                s = 1 - s * half * half * (1 / (order * (order + 1)))
            s *= half
            c1[j], s1[j] = c * c - s * s, 2 * c * s
        for m in range(2, highest + 1):
            cm, sm, cp, sp = cos[axis, m], sin[axis, m], cos[axis, m - 1], sin[axis, m - 1]
            for j in range(sites):
                cm[j], sm[j] = cp[j] * c1[j] - sp[j] * s1[j], sp[j] * c1[j] + cp[j] * s1[j]
    return cos, sin


@compiled
def reciprocal_space(
    fixed: Fixed, charge: Floats, box_nm: float, alpha: float, radius: float, force: Floats
) -> float:
    """The sum over wave vectors 2π m / box with 0 < |m| ≤ radius."""
    highest, sites = int(radius), len(charge)
    cos, sin = _harmonics(fixed, highest)
    re, im, in_plane = np.empty(sites, f32), np.empty(sites, f32), np.empty(sites, f32)
    fx, fy, fz = force[0], force[1], force[2]
    wave = 2 * math.pi / box_nm
    total = 0.0
    for mx in range(highest + 1):
        for my in range(-highest if mx else 0, highest + 1):
            room = radius * radius - mx * mx - my * my
            if room < 0:
                continue
            cx, sx, cy, sy = cos[0, mx], sin[0, mx], cos[1, abs(my)], sin[1, abs(my)]
            sign = f32(-1 if my < 0 else 1)
            for j in range(sites):
                re[j] = charge[j] * (cx[j] * cy[j] - sign * sx[j] * sy[j])
                im[j] = charge[j] * (sx[j] * cy[j] + sign * cx[j] * sy[j])
                in_plane[j] = 0
            on_axis = mx == 0 and my == 0
            for mz in range(1 if on_axis else 0, int(math.sqrt(room)) + 1):
                # Four sums give the structure factors of +mz and −mz together.
                cz, sz = cos[2, mz], sin[2, mz]
                rc = rs = ic = ns = f32(0)
                for j in range(sites):
                    rc += re[j] * cz[j]
                    rs += re[j] * sz[j]
                    ic += im[j] * cz[j]
                    ns += im[j] * sz[j]
                k2 = wave * wave * (mx * mx + my * my + mz * mz)
                weight = 8 * math.pi / box_nm**3 * math.exp(-k2 / (4 * alpha * alpha)) / k2
                if on_axis or mz == 0:
                    weight /= 2
                total += weight * np.float64(rc * rc + rs * rs + ic * ic + ns * ns)
                twice, kz = f32(2 * weight), f32(wave * mz)
                rc, rs, ic, ns = twice * rc, twice * rs, twice * ic, twice * ns
                for j in range(sites):
                    in_plane[j] += im[j] * (rc * cz[j] + rs * sz[j]) - re[j] * (
                        ic * cz[j] + ns * sz[j]
                    )
                    fz[j] += kz * (
                        re[j] * (rc * sz[j] - rs * cz[j]) + im[j] * (ic * sz[j] - ns * cz[j])
                    )
            kx, ky = f32(wave * mx), f32(wave * my)
            for j in range(sites):
                fx[j] += kx * in_plane[j]
                fy[j] += ky * in_plane[j]
    return total
