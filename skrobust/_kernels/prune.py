"""Find the pairs of projected points that lie within a radius, and measure pairs in full.

A set of points is (coordinates, low, high, count). The coordinates have the shape (blocks, rank,
BLOCK); low and high, of shape (blocks, rank), bound each block. Only `count` points are real.
"""

import numpy as np

from .simd import greater

BLOCK = 64


def add_squared_gaps(coordinates: np.ndarray, low: float, high: float, squares: np.ndarray) -> None:
    """Add each coordinate's squared distance from an interval."""
    # omp simd
    for k in range(BLOCK):
        gap = greater(low - coordinates[k], coordinates[k] - high)
        outside = gap + abs(gap)
        squares[k] += np.float32(0.25) * outside * outside


def add_squares(coordinates: np.ndarray, centre: float, squares: np.ndarray) -> None:
    """Add each coordinate's squared distance from a point."""
    # omp simd
    for k in range(BLOCK):
        squares[k] += (coordinates[k] - centre) * (coordinates[k] - centre)


def clear(squares: np.ndarray) -> None:
    """Start new sums."""
    for k in range(BLOCK):
        squares[k] = 0


def count_within(squares: np.ndarray, limit: np.float32) -> int:
    """Count the sums that have not passed the limit."""
    count = np.int32(0)
    for k in range(BLOCK):
        count += np.int32(squares[k] <= limit)
    return int(count)


def boxes_meet(a: tuple, i: int, b: tuple, j: int, limit: np.float32) -> bool:
    """Say whether two blocks' boxes come within the squared radius."""
    total = np.float32(0)
    for d in range(a[1].shape[1]):
        gap = greater(a[1][i][d] - b[2][j][d], b[1][j][d] - a[2][i][d])
        outside = gap + abs(gap)
        total += np.float32(0.25) * outside * outside
    return bool(total <= limit)


def scan_blocks(
    a: tuple, i: int, b: tuple, j: int, limit: np.float32, sums: np.ndarray, found: list
) -> None:
    """List the close pairs of two blocks. Points that are far from the other's box are skipped."""
    rank = a[0].shape[1]
    clear(sums[0])
    for d in range(rank):
        add_squared_gaps(a[0][i][d], b[1][j][d], b[2][j][d], sums[0])
    for first in range(min(BLOCK, a[3] - i * BLOCK)):
        if sums[0][first] <= limit:
            clear(sums[1])
            for d in range(rank):
                add_squares(b[0][j][d], a[0][i][d][first], sums[1])
            if count_within(sums[1], limit):
                for second in range(min(BLOCK, b[3] - j * BLOCK)):
                    if sums[1][second] <= limit:
                        found.append(i * BLOCK + first)
                        found.append(j * BLOCK + second)


# pythran export candidates(
#     (float32[:,:,:], float32[:,:] order(C), float32[:,:] order(C), int),
#     (float32[:,:,:], float32[:,:] order(C), float32[:,:] order(C), int), int, int, bool, float)
def candidates(
    a: tuple, b: tuple, start: int, stop: int, upper: bool, squared: float
) -> np.ndarray:
    """Return, flat, the close pairs of a's blocks start:stop. `upper` skips b's earlier blocks."""
    sums, limit = np.zeros((2, BLOCK), np.float32), np.float32(squared)
    found = [0, 0]
    for j in range(start if upper else 0, len(b[0])):
        for i in range(start, min(stop, j + 1) if upper else stop):
            if boxes_meet(a, i, b, j, limit):
                scan_blocks(a, i, b, j, limit, sums, found)
    return np.array(found)[2:].copy()


def dot(u: np.ndarray, v: np.ndarray) -> float:
    """Return u.v, summed in chunks so that rounding cannot pile up."""
    total = 0.0
    for start in range(0, len(u), 2048):
        total += short_dot(u[start:], v[start:], min(2048, len(u) - start))
    return total


def short_dot(u: np.ndarray, v: np.ndarray, n: int) -> float:
    """Return the dot product of the first n entries."""
    part, total = 0.0, 0.0
    # omp simd reduction(+:part)
    for k in range(n):
        part += u[k] * v[k]
    total += part
    return total


def distance(u: np.ndarray, v: np.ndarray, metric: str) -> float:
    """Return a distance of two points."""
    total = 0.0
    if metric == "euclidean":
        for k in range(len(u)):
            total += (u[k] - v[k]) * (u[k] - v[k])
        return np.sqrt(total)
    if metric == "cityblock":
        for k in range(len(u)):
            total += abs(u[k] - v[k])
    else:
        for k in range(len(u)):
            total = greater(abs(u[k] - v[k]), total)
    return total


# pythran export measure(float64[:,:] order(C), int64[], float64[:,:] order(C), int64[], str)
def measure(a: np.ndarray, i: np.ndarray, b: np.ndarray, j: np.ndarray, metric: str) -> np.ndarray:
    """Return the "dot" product, or a distance, of each pair of rows a[i[k]] and b[j[k]]."""
    values, is_dot = np.empty(len(i)), metric == "dot"
    for k in range(len(i)):
        values[k] = dot(a[i[k]], b[j[k]]) if is_dot else distance(a[i[k]], b[j[k]], metric)
    return values
