"""Bound distances from points that are rounded to a grid, in 16 bits. README.md has the method."""

import numpy as np

from ..common.simd import at, greater, put
from ..constants import BLOCK, GRID_AXES, GRID_HALF, STEP

# alias Grid = (places: int16[], offsets: int16[])
PLACES = 0
OFFSETS = 1

LAST_STEP = (GRID_AXES - STEP) * BLOCK


def step_of(one: np.ndarray, first: int) -> tuple:
    """Return a point's coordinates along a step of axes."""
    return (
        at(one, first),
        at(one, first + BLOCK),
        at(one, first + 2 * BLOCK),
        at(one, first + 3 * BLOCK),
    )


def plus_products(score: int, many: np.ndarray, first: int, point: tuple) -> int:
    """Return a score plus the product of two points along a step of axes."""
    a = point[0] * at(many, first)
    b = point[1] * at(many, first + BLOCK)
    c = point[2] * at(many, first + 2 * BLOCK)
    d = point[3] * at(many, first + 3 * BLOCK)
    return np.int16(score + a + b + c + d)


def raise_scores(
    many: np.ndarray,
    first: int,
    one: np.ndarray,
    query: int,
    offset: int,
    scores: np.ndarray,
    best: np.ndarray,
) -> None:
    """Raise the best score of each point of a block to its score with one point."""
    point = step_of(one, query)
    # omp simd
    for k in range(BLOCK):
        put(scores, k, plus_products(offset, many, first + k, point))
    for axis in range(STEP * BLOCK, LAST_STEP, STEP * BLOCK):
        point = step_of(one, query + axis)
        # omp simd
        for k in range(BLOCK):
            put(scores, k, plus_products(at(scores, k), many, first + axis + k, point))
    point = step_of(one, query + LAST_STEP)
    # omp simd
    for k in range(BLOCK):
        score = plus_products(at(scores, k), many, first + LAST_STEP + k, point)
        put(best, k, greater(at(best, k), score))


def write_squares(offsets: np.ndarray, first: int, best: np.ndarray, squares: np.ndarray) -> None:
    """Turn the best scores of a block's points into squared distances."""
    # omp simd
    for k in range(BLOCK):
        both = np.float32(at(offsets, first + k) + at(best, k))
        put(squares, k, np.float32(4 * GRID_HALF) - (both + both))


def measure_nearest(
    a: tuple,
    i: int,
    b: tuple,
    j: int,
    listed: np.ndarray,
    n_listed: int,
    scratch: np.ndarray,
    squares: np.ndarray,
) -> None:
    """Write the squared distance of each point of a's block from the nearest listed one of b's."""
    first, queries = i * GRID_AXES * BLOCK, j * GRID_AXES * BLOCK
    for k in range(BLOCK):
        put(scratch[1], k, -2 * GRID_HALF)
    for k in range(n_listed):
        lane = at(listed, k)
        offset = at(b[OFFSETS], j * BLOCK + lane)
        raise_scores(a[PLACES], first, b[PLACES], queries + lane, offset, scratch[0], scratch[1])
    write_squares(a[OFFSETS], i * BLOCK, scratch[1], squares)
