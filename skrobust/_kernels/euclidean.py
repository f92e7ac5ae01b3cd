"""Euclidean distances from dot products."""

import numpy as np

# Below this share of the two squared norms, the subtraction would lose more than eight bits.
MIN_SHARE = 1 / 256


def squared_distance(u: np.ndarray, v: np.ndarray) -> float:
    """Return the squared distance, computed directly."""
    total = 0.0
    # omp simd reduction(+:total)
    for k in range(len(u)):
        total += (u[k] - v[k]) * (u[k] - v[k])
    return total


def finish_row(row: np.ndarray, x: np.ndarray, norm: float, b: tuple, unit: float) -> None:
    """Do one row of `from_products`."""
    points, norms = b
    cancelled = 0
    for j in range(len(row)):
        squared = (norm + norms[j]) - 2 * row[j]
        cancels = squared < MIN_SHARE * (norm + norms[j])
        row[j] = -1.0 if cancels else unit * np.sqrt(abs(squared))
        cancelled += cancels
    if cancelled:
        for j in range(len(row)):
            if row[j] < 0:
                row[j] = unit * np.sqrt(squared_distance(x, points[j]))


# pythran export from_products(
#     float64[:,:] order(C), (float64[:,:] order(C), float64[]),
#     (float64[:,:] order(C), float64[]), float, int)
def from_products(tile: np.ndarray, a: tuple, b: tuple, unit: float, n_threads: int) -> None:
    """Turn the products of centred points into distances, times `unit`.

    A side is (the points before centring, their squared norms after it).
    """
    # omp parallel for num_threads(n_threads)
    for i in range(len(tile)):
        finish_row(tile[i], a[0][i], a[1][i], b, unit)
