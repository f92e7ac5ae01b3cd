"""Find the pairs of projected points that lie within a radius. README.md has the layout."""

import numpy as np

from ..common.simd import add, at, greater, put
from ..constants import BLOCK, STEP
from ..search.grid import OFFSETS, measure_nearest, step_of

# alias Points = (coordinates: float32[], low: float32[], high: float32[], rank: int, count: int,
#     grid: Grid)
COORDINATES = 0
LOW = 1
HIGH = 2
RANK = 3
COUNT = 4
GRID = 5

# The rows of `near`, which list what is within the radius at each level of the search.
NEAR_BLOCKS = 0
NEAR_BOX = 1
NEAR_POINT = 2

# The order seldom splits on a later axis, so the boxes all overlap there.
BOX_AXES = 8

# From this many axes on, it pays to ask whether any point of a block is still near.
FIRST_CHECK = 12


def start_of(item: int, rank: int) -> int:
    """Return where an item's first coordinate is. The others follow at steps of BLOCK."""
    return item // BLOCK * rank * BLOCK + item % BLOCK


def measure_boxes(
    lows: np.ndarray, highs: np.ndarray, block: int, other: tuple, box: int, squares: np.ndarray
) -> None:
    """Write the squared distances of a block of boxes from one of the other's boxes."""
    first, query = block * other[RANK] * BLOCK, start_of(box, other[RANK])
    # Not a constant, which would compile to a slow memset and to a blend.
    zero = np.float32(0) * abs(at(other[LOW], query))
    for k in range(BLOCK):
        put(squares, k, zero)
    for axis in range(0, min(other[RANK], BOX_AXES) * BLOCK, BLOCK):
        low, high = at(other[LOW], query + axis), at(other[HIGH], query + axis)
        # omp simd
        for k in range(BLOCK):
            above = at(lows, first + axis + k) - high
            below = low - at(highs, first + axis + k)
            gap = greater(greater(above, below), zero)
            add(squares, k, gap * gap)


def plus_step(total: float, many: np.ndarray, first: int, point: tuple) -> float:
    """Return a total plus the squared distance of two points along a step of axes."""
    a = point[0] - at(many, first)
    b = point[1] - at(many, first + BLOCK)
    c = point[2] - at(many, first + 2 * BLOCK)
    d = point[3] - at(many, first + 3 * BLOCK)
    return total + a * a + b * b + c * c + d * d


def measure_points(
    many: np.ndarray,
    block: int,
    one: np.ndarray,
    item: int,
    rank: int,
    limit: float,
    squares: np.ndarray,
) -> bool:
    """Write the squared distances of a block's points from one, unless all pass the limit."""
    first, query = block * rank * BLOCK, start_of(item, rank)
    point = step_of(one, query)
    # omp simd
    for k in range(BLOCK):
        put(squares, k, plus_step(np.float32(-0.0), many, first + k, point))
    for axis in range(STEP, rank, STEP):
        if axis >= FIRST_CHECK and not count_within(squares, limit):
            return False
        point = step_of(one, query + axis * BLOCK)
        # omp simd
        for k in range(BLOCK):
            put(squares, k, plus_step(at(squares, k), many, first + axis * BLOCK + k, point))
    return True


def count_within(squares: np.ndarray, limit: float) -> int:
    """Count the items that have not passed the limit."""
    count = np.int32(0)
    for k in range(BLOCK):
        count += np.int32(squares[k] <= limit)
    return count


def list_within(squares: np.ndarray, limit: float, near: np.ndarray) -> int:
    """List the items that have not passed the limit, and return their number."""
    listed = 0
    for k in range(BLOCK if count_within(squares, limit) else 0):
        put(near, listed, k)
        listed += squares[k] <= limit
    return listed


def list_near_block(
    a: tuple,
    i: int,
    b: tuple,
    j: int,
    limits: tuple,
    squares: np.ndarray,
    scores: np.ndarray,
    near: np.ndarray,
) -> int:
    """List the points of a's block that may be near one of b's, and return their number."""
    limit, grid_limit = limits
    if not len(a[GRID][OFFSETS]):
        measure_boxes(a[COORDINATES], a[COORDINATES], i, b, j, squares)
        return list_within(squares, limit, near)
    measure_boxes(b[COORDINATES], b[COORDINATES], j, a, i, squares)
    measure_nearest(
        a[GRID], i, b[GRID], j, near, list_within(squares, limit, near), scores, squares
    )
    return list_within(squares, grid_limit, near)


def scan_blocks(
    a: tuple,
    i: int,
    b: tuple,
    j: int,
    limits: tuple,
    squares: np.ndarray,
    scores: np.ndarray,
    near: np.ndarray,
    found: list,
) -> None:
    """List the close pairs of two blocks."""
    limit = limits[0]
    for k in range(list_near_block(a, i, b, j, limits, squares, scores, near[NEAR_BOX])):
        first = i * BLOCK + near[NEAR_BOX][k]
        if not measure_points(b[COORDINATES], j, a[COORDINATES], first, a[RANK], limit, squares):
            continue
        for hit in range(list_within(squares, limit, near[NEAR_POINT])):
            second = j * BLOCK + near[NEAR_POINT][hit]
            if first < a[COUNT] and second < b[COUNT]:
                found.append(first)
                found.append(second)


# pythran export candidates(Points, Points, int, int, bool, float, float)
def candidates(
    a: tuple, b: tuple, start: int, stop: int, upper: bool, radius: float, grid_radius: float
) -> np.ndarray:
    """Return, flat, the close pairs of a's blocks start:stop. `upper` skips b's earlier blocks.

    `grid_radius` is the radius in units of the grid, with the error of rounding to it.
    """
    squares, near = np.zeros(BLOCK, np.float32), np.zeros((3, BLOCK), np.int64)
    scores = np.zeros((2, BLOCK), np.int16)
    limits = np.float32(radius * radius), np.float32(grid_radius * grid_radius)
    found = [np.int64(0)]  # A first entry, only to give the list its type.
    for group in range(start // BLOCK if upper else 0, len(b[LOW]) // (b[RANK] * BLOCK)):
        for i in range(start, stop):
            measure_boxes(b[LOW], b[HIGH], group, a, i, squares)
            for k in range(list_within(squares, limits[0], near[NEAR_BLOCKS])):
                j = group * BLOCK + near[NEAR_BLOCKS][k]
                if j * BLOCK < b[COUNT] and (j >= i or not upper):
                    scan_blocks(a, i, b, j, limits, squares, scores, near, found)
    pairs = np.empty(len(found) - 1, np.int64)
    for k in range(len(pairs)):
        pairs[k] = found[k + 1]
    return pairs
