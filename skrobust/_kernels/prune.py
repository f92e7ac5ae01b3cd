"""Find the pairs of projected points that lie within a radius.

A set of points is (coordinates, low, high, rank, count), of which only `count` points are real.
The coordinates are flat, and of the shape (blocks, rank, BLOCK). Low and high bound each block,
and are themselves laid out as points, in blocks of blocks.
"""

import numpy as np

from .constants import BLOCK
from .simd import at, greater, nonempty, put


def single(value: float) -> float:
    """Return the value in float32, which keeps the sums that it starts in float32."""
    return np.float32(value)  # type: ignore[return-value]


def start_of(item: int, rank: int) -> int:
    """Return where an item's first coordinate is. The others follow at steps of BLOCK."""
    return item // BLOCK * rank * BLOCK + item % BLOCK


def between_boxes(many: tuple, k: int, one: tuple, query: int, rank: int) -> float:
    """Return the squared distance of the boxes that start at k and at `query`."""
    total = zero = single(0)
    for d in range(nonempty(rank)):
        above = at(many[0], k + d * BLOCK) - at(one[1], query + d * BLOCK)
        below = at(one[0], query + d * BLOCK) - at(many[1], k + d * BLOCK)
        gap = greater(greater(above, below), zero)
        total += gap * gap
    return total


def between_points(many: np.ndarray, k: int, one: np.ndarray, query: int, rank: int) -> float:
    """Return the squared distance of the points that start at k and at `query`."""
    total = single(0)
    for d in range(nonempty(rank)):
        gap = at(many, k + d * BLOCK) - at(one, query + d * BLOCK)
        total += gap * gap
    return total


def measure_boxes(
    many: tuple, block: int, one: tuple, item: int, rank: int, squares: np.ndarray
) -> None:
    """Write the squared distances of a block of boxes from one box. Each side is (low, high)."""
    first, query = block * rank * BLOCK, start_of(item, rank)
    # omp simd
    for k in range(BLOCK):
        put(squares, k, between_boxes(many, first + k, one, query, rank))


def measure_points(
    many: np.ndarray, block: int, one: np.ndarray, item: int, rank: int, squares: np.ndarray
) -> None:
    """Write the squared distances of a block of points from one point."""
    first, query = block * rank * BLOCK, start_of(item, rank)
    # omp simd
    for k in range(BLOCK):
        put(squares, k, between_points(many, first + k, one, query, rank))


def list_within(squares: np.ndarray, limit: float, near: np.ndarray) -> int:
    """List the items that have not passed the limit, and return their number."""
    count = np.int32(0)
    for k in range(BLOCK):
        count += np.int32(squares[k] <= limit)
    listed = 0
    for k in range(BLOCK if count else 0):
        put(near, listed, k)
        listed += squares[k] <= limit
    return listed


def scan_blocks(a: tuple, i: int, b: tuple, j: int, room: tuple, found: list) -> None:
    """List the close pairs of two blocks. Points that are far from the other's box are skipped."""
    rank, limit = a[2], room[2]
    measure_boxes(a[0], i, b[1], j, rank, room[0][0])
    for k in range(list_within(room[0][0], limit, room[1][1])):
        first = i * BLOCK + room[1][1][k]
        measure_points(b[0][0], j, a[0][0], first, rank, room[0][0])
        for hit in range(list_within(room[0][0], limit, room[1][2])):
            second = j * BLOCK + room[1][2][hit]
            if first < a[3] and second < b[3]:
                found.append(first)
                found.append(second)


def as_boxes(points: tuple) -> tuple:
    """Return (the points as boxes, the blocks as boxes, rank, count)."""
    return (points[0], points[0]), (points[1], points[2]), points[3], points[4]


# pythran export candidates(
#     (float32[], float32[], float32[], int, int),
#     (float32[], float32[], float32[], int, int), int, int, bool, float)
def candidates(
    a_points: tuple, b_points: tuple, start: int, stop: int, upper: bool, squared: float
) -> np.ndarray:
    """Return, flat, the close pairs of a's blocks start:stop. `upper` skips b's earlier blocks."""
    a, b = as_boxes(a_points), as_boxes(b_points)
    room = np.zeros((1, BLOCK), np.float32), np.zeros((3, BLOCK), np.int64), single(squared)
    found = [0, 0]
    for group in range(start // BLOCK if upper else 0, len(b[1][0]) // (b[2] * BLOCK)):
        for i in range(start, stop):
            measure_boxes(b[1], group, a[1], i, a[2], room[0][0])
            for k in range(list_within(room[0][0], room[2], room[1][0])):
                j = group * BLOCK + room[1][0][k]
                if j * BLOCK < b[3] and (j >= i or not upper):
                    scan_blocks(a, i, b, j, room, found)
    return np.array(found)[2:].copy()
