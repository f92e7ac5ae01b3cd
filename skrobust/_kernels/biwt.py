"""The bivariate biweight M-estimate of each pair of two blocks.

A block is (values, counts, positions, gap starts, gap rows, sorted values). The options are
(breakdown, c, max_iter, tol).
"""

import numpy as np

from .biwt_lanes import (
    LANES,
    MEAN_X,
    MEAN_Y,
    ROW,
    SCALE,
    SLOPE,
    STATE_SIZE,
    UPDATES,
    VAR_X,
    VAR_Y,
    advance,
    begin,
    correlation_of,
    load_column,
    sweep,
)
from .constants import FLAT_A, FLAT_B, GROUP, ON_LINE, RUNNING, UNDEFINED
from .deletion import keep_unmarked, mark
from .order_statistics import mad, median
from .vectors import normalise, pearson_vector

# The squared MAD of a standard normal, which makes the first guess of the scale.
NORMAL_MAD_SQUARED = 0.455


def find_start(a: tuple, i: int, b: tuple, j: int, room: tuple) -> tuple:
    """Return a's column's median and scale on the shared rows, their number, and 1 if MAD is 0."""
    m = mark(a[2][i], a[1][i], b[4], b[3][j], b[3][j + 1], room[0][0])
    if m == 0:
        return np.nan, np.nan, 0.0, 0.0, 0.0
    keep_unmarked(a[5][i], room[0][0], room[1][0])
    centre = median(room[1][0], m)
    raw = scale = mad(room[1][0], m, centre)
    if raw == 0 and m > 1:
        pearson_vector(a[0][i], b[0][j], False, room[2][0])
        scale = normalise(room[2][0]) / np.sqrt(m - 1)
    return centre[0], centre[1], scale, float(m), float(raw == 0)


def load_pair(
    x: np.ndarray, y: np.ndarray, starts: tuple, options: tuple, lanes: tuple, lane: int
) -> int:
    """Start a pair in a lane. `starts` is that of x, that of y, and the starting correlation."""
    load_column(x, y, starts[0], lanes[0][0], lane)
    load_column(y, x, starts[1], lanes[0][0], LANES + lane)
    m, c = starts[0][3], options[1]
    return begin(lanes[1][0], lane, starts[2], NORMAL_MAD_SQUARED / (c * c), (1 - options[0]) * m)


def start_pair(
    a: tuple, i: int, b: tuple, j: int, job: tuple, room: tuple, lanes: tuple, lane: int
) -> bool:
    """Start a pair in a lane, unless it is constant. Starts are reused where there are no gaps."""
    x_start = find_start(a, i, b, j, room) if b[3][j] < b[3][j + 1] else room[3][i]
    y_start = find_start(b, j, a, i, room) if a[3][i] < a[3][i + 1] else room[4][j]
    if not (x_start[2] > 0 and y_start[2] > 0):
        return False
    load_pair(a[0][i], b[0][j], (x_start, y_start, 0.0), job[0], lanes, lane)
    job[3][i, j] = int(FLAT_A * x_start[4] + FLAT_B * y_start[4])
    return True


def settle(status: int, flat: int) -> int:
    """Refuse a line through a column that is mostly one value: one stray point would define it."""
    return UNDEFINED if status == ON_LINE and flat else status


def make_room(a: tuple, b: tuple) -> tuple:
    """Return marks, two scratch rows, and the starts of both blocks' columns on their own rows."""
    n = a[0].shape[1]
    room = np.zeros((1, n // GROUP + 1), np.uint32), np.empty((1, n + 2 * GROUP)), np.empty((1, n))
    own_a = [find_start(a, i, a, i, room) for i in range(len(a[0]))]
    own_b = [find_start(b, j, b, j, room) for j in range(len(b[0]))]
    return room[0], room[1], room[2], own_a, own_b


def share(a: tuple, b: tuple, job: tuple, first: int, step: int) -> int:
    """Do one thread's share of `correlate`, refilling each lane as soon as its pair is done."""
    options, tile, wanted, outcomes = job
    width, room = tile.shape[1], make_room(a, b)
    lanes = np.zeros((1, a[0].shape[1] * ROW)), np.zeros((1, STATE_SIZE))
    pairs, following, busy, most = np.full(LANES, -1), first, 0, 0
    while following < tile.size or busy:
        for lane in range(LANES):
            while pairs[lane] < 0 and following < tile.size:
                i, j = following // width, following % width
                if wanted[i, j] and start_pair(a, i, b, j, job, room, lanes, lane):
                    pairs[lane] = following
                    busy += 1
                following += step
        sweep(lanes[0][0], lanes[1][0], options[3] / options[1])
        for lane in range(LANES):
            status = advance(lanes[1][0], lane, options[2]) if pairs[lane] >= 0 else RUNNING
            if status != RUNNING:
                i, j = pairs[lane] // width, pairs[lane] % width
                status = settle(status, outcomes[i, j])
                tile[i, j] = correlation_of(lanes[1][0], lane, status)
                outcomes[i, j] += status
                most = max(most, int(lanes[1][0][UPDATES + lane]))
                pairs[lane] = -1
                busy -= 1
    return most


# pythran export correlate(
#     (float64[:,:] order(C), int32[], uint32[:,:] order(C), int64[], uint32[],
#      float64[:,:] order(C)),
#     (float64[:,:] order(C), int32[], uint32[:,:] order(C), int64[], uint32[],
#      float64[:,:] order(C)),
#     ((float, float, int, float), float64[:,:] order(C), bool[:,:] order(C),
#      uint8[:,:] order(C)), int)
def correlate(a: tuple, b: tuple, job: tuple, n_threads: int) -> int:
    """Fill in the wanted pairs, and return the most iterations that any took.

    `job` is (options, a tile of NaN, wanted, zeros that receive each pair's status).
    """
    most = np.zeros(n_threads, np.int64)
    # omp parallel for num_threads(n_threads)
    for thread in range(n_threads):
        most[thread] = share(a, b, job, thread, n_threads)
    return most.max()


# pythran export estimate(
#     float64[], float64[], ((float, float, float, float, float),
#     (float, float, float, float, float), float), (float, float, int, float), float64[])
def estimate(x: np.ndarray, y: np.ndarray, starts: tuple, options: tuple, u: np.ndarray) -> tuple:
    """Iterate one pair from given starts, and write each row's last (d / c)^2.

    Returns the status, the iterations, the correlation, and in the units of the starts the
    location and the variances that give these distances, and the slope.
    """
    lanes = np.zeros((1, len(x) * ROW)), np.zeros((1, STATE_SIZE))
    status = load_pair(x, y, starts, options, lanes, 0)
    while status == RUNNING:
        sweep(lanes[0][0], lanes[1][0], options[3] / options[1])
        status = advance(lanes[1][0], 0, options[2])
    status = settle(status, int(starts[0][4] + starts[1][4]))
    for k in range(len(x)):
        u[k] = lanes[0][0][k * ROW + 2 * LANES]
    state = lanes[1][0]
    size = 1 / (state[SCALE] * options[1] * options[1])
    moments = (state[MEAN_X], state[MEAN_Y], size * state[VAR_X], size * state[VAR_Y], state[SLOPE])
    return status, int(state[UPDATES]), correlation_of(state, 0, status), moments
