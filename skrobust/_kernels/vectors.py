"""Helpers on the vectors whose dot products are correlations."""

import numpy as np

from .simd import at

# Long sums go chunk by chunk, or their rounding errors would pile up on discrete data.
CHUNK = 2048


def on_shared(value: float, partner: float) -> float:
    """Return the value, or NaN where the partner has a gap."""
    return value + 0.0 * partner


def or_zero(value: float) -> float:
    """Return the value, or 0 for a gap."""
    return value if value == value else 0.0


def one_if_value(value: float) -> float:
    """Return 1, or 0 for a gap."""
    return 1.0 if value == value else 0.0


def products(u: np.ndarray, v: np.ndarray) -> tuple[float, float, float]:
    """Return u.v, u.u and v.v."""
    uv, uu, vv = 0.0, 0.0, 0.0
    for start in range(0, len(u), CHUNK):
        part_uv, part_uu, part_vv = 0.0, 0.0, 0.0
        # omp simd reduction(+:part_uv, part_uu, part_vv)
        for k in range(min(CHUNK, len(u) - start)):
            a = at(u, start + k)
            b = at(v, start + k)
            part_uv += a * b
            part_uu += a * a
            part_vv += b * b
        uv += part_uv
        uu += part_uu
        vv += part_vv
    return uv, uu, vv


def is_safe(squares: float) -> bool:
    """Say whether a sum of squares is far from overflow and underflow."""
    return 1e-150 < squares < 1e150


def normalise(v: np.ndarray) -> float:
    """Make v a unit vector, unless it is zero, and return the norm that it had."""
    largest = 1.0
    squares = products(v, v)[0]
    if not is_safe(squares):
        largest = 0.0
        for k in range(len(v)):
            largest = max(largest, abs(v[k]))
        if largest == 0:
            return 0.0
        for k in range(len(v)):
            v[k] /= largest
        squares = products(v, v)[0]
    factor = 1 / np.sqrt(squares)
    for k in range(len(v)):
        v[k] *= factor
    return largest / factor


def mean_offset(x: np.ndarray, partner: np.ndarray, pivot: float) -> float:
    """Return the mean of x - pivot on the shared rows."""
    total, count = 0.0, 0.0
    # omp simd reduction(+:total, count)
    for k in range(len(x)):
        offset = on_shared(x[k] - pivot, partner[k])
        total += or_zero(offset)
        count += one_if_value(offset)
    return total / count


def pearson_vector(
    x: np.ndarray, partner: np.ndarray, cosine: bool, out: np.ndarray
) -> tuple[float, float]:
    """Write x minus its mean on the shared rows, and return the mean as a sum of two floats.

    The second float undoes the rounding of the first. So a large offset loses nothing, and a
    constant gives exact zeros.
    """
    mean = mean_offset(x, partner, 0.0)
    remainder = mean_offset(x, partner, mean)
    first, second = (0.0, 0.0) if cosine else (mean, remainder)
    # omp simd
    for k in range(len(x)):
        out[k] = or_zero(on_shared((x[k] - first) - second, partner[k]))
    return mean, remainder
