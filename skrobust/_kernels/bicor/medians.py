"""The fits of one column from its medians, MADs and quantiles, with a pattern in each lane."""

import numpy as np

from ..bicor.frames import (
    CENTRE,
    FIT_SIZE,
    LIMIT,
    ORIGIN,
    OWN_SQUARES,
    SHARE_BELOW,
    SKEW,
    UNIT,
    centre_in_frame,
)
from ..bicor.options import TAIL_LIMIT
from ..bicor.ranks import FOUND, N_KEPT, START, find_places, gather, start_at
from ..common.biweight import MADS_TO_ZERO_WEIGHT
from ..common.simd import add, at, greater, lesser, put
from ..constants import LANES

# The array `fits` is rows of LANES numbers: the parts of a fit, and then these.
LOWER = FIT_SIZE * LANES  # The two parts of a median; see order_statistics.py.
HALF_STEP = LOWER + LANES
# The half of the kept values that is nearest their median runs from FIRST to LAST.
BEFORE = HALF_STEP + LANES
FIRST = BEFORE + LANES
LAST = FIRST + LANES
AFTER = LAST + LANES
MAD = AFTER + LANES
LOW_TAIL = MAD + LANES  # Each quantile lies between two values, and has two rows.
HIGH_TAIL = LOW_TAIL + 2 * LANES
FITS_SIZE = HIGH_TAIL + 2 * LANES


def deviation_at(fits: np.ndarray, row: int, lane: int) -> float:
    """Return a value less its lane's median."""
    return (at(fits, row + lane) - at(fits, LOWER + lane)) - at(fits, HALF_STEP + lane)


def by_parity(table: np.ndarray, lane: int, if_odd: float, if_even: float) -> float:
    """Choose by the number of values that a lane keeps."""
    return if_odd if np.float64(np.int32(at(table, N_KEPT + lane)) & np.int32(1)) > 0 else if_even


def find_medians(
    ordered: np.ndarray, search: tuple, n_lanes: int, table: np.ndarray, fits: np.ndarray
) -> None:
    """Write each lane's median."""
    for lane in range(LANES):
        put(table, START + lane, 0)
    for offset, out in (-1, LOWER), (0, HALF_STEP):
        find_places(table, search, (0, 0), offset, 1)
        gather(ordered, table, FOUND, n_lanes, fits, out)
    # omp simd
    for lane in range(LANES):
        half_step = 0.5 * (at(fits, HALF_STEP + lane) - at(fits, LOWER + lane))
        put(fits, HALF_STEP + lane, by_parity(table, lane, 0.0, half_step))


def step_if_too_low(fits: np.ndarray, lane: int, step: float) -> int:
    """Return the step if a half's first value is farther than the one after its last, or else 0."""
    is_too_low = -deviation_at(fits, FIRST, lane) > deviation_at(fits, AFTER, lane)
    return np.int32(step if is_too_low else 0.0)


def mad_of(table: np.ndarray, fits: np.ndarray, lane: int) -> float:
    """Return a lane's MAD, or NaN if the half that was found is not the nearest."""
    inside = greater(-deviation_at(fits, FIRST, lane), deviation_at(fits, LAST, lane))
    before = -deviation_at(fits, BEFORE, lane)
    has_before = np.float64(np.int32(at(table, START + lane))) > 0
    outside = lesser(deviation_at(fits, AFTER, lane), before if has_before else np.inf)
    mad = by_parity(table, lane, inside, 0.5 * (inside + outside))
    return mad if inside <= outside else np.nan


def find_mads(
    ordered: np.ndarray,
    search: tuple,
    starts: tuple,
    span: int,
    n_lanes: int,
    table: np.ndarray,
    fits: np.ndarray,
) -> bool:
    """Bisect for each nearest half, among `span` ranks from its start. Say if all were there."""
    (lowest, highest), step = starts, span >> 1
    while step:
        for halves, out in (0, FIRST), (1, AFTER):
            find_places(table, search, (lowest, highest), step - 1, halves)
            gather(ordered, table, FOUND, n_lanes, fits, out)
        # omp simd
        for lane in range(LANES):
            add(table, START + lane, step_if_too_low(fits, lane, float(step)))
        highest, step = highest + step, step >> 1
    for offset, halves, out in (-1, 0, BEFORE), (0, 0, FIRST), (-1, 1, LAST), (0, 1, AFTER):
        find_places(table, search, (lowest, highest), offset, halves)
        gather(ordered, table, FOUND, n_lanes, fits, out)
    # omp simd
    for lane in range(LANES):
        put(fits, MAD + lane, mad_of(table, fits, lane))
    return count_missing(fits, MAD, n_lanes) == 0


def count_missing(fits: np.ndarray, row: int, n_lanes: int) -> int:
    """Count the NaNs in a row."""
    count = 0
    for lane in range(n_lanes):
        count += at(fits, row + lane) != at(fits, row + lane)
    return count


def quantile_of(table: np.ndarray, fits: np.ndarray, row: int, share: float, lane: int) -> float:
    """Return a lane's linear quantile of the deviations, if its start is the rank below."""
    position = share * np.float64(np.int32(at(table, N_KEPT + lane)) - np.int32(1))
    part = position - np.float64(np.int32(at(table, START + lane)))
    below, above = deviation_at(fits, row, lane), deviation_at(fits, row + LANES, lane)
    return (1 - part) * below + part * above if part > 0 and above == above else below


def find_quantiles(
    ordered: np.ndarray,
    search: tuple,
    share: float,
    out: int,
    n_lanes: int,
    table: np.ndarray,
    fits: np.ndarray,
) -> None:
    """Write each lane's quantile of the deviations to the row `out`."""
    starts = start_at(table, search, share, 0.0)
    for offset in range(2):
        find_places(table, search, starts, offset, 0)
        gather(ordered, table, FOUND, n_lanes, fits, out + offset * LANES)
    # omp simd
    for lane in range(LANES):
        put(fits, out + lane, quantile_of(table, fits, out, share, lane))


def fit_lane(fits: np.ndarray, lane: int, origin: float, unit: float, is_capped: bool) -> None:
    """Write a lane's fit, from what has been found."""
    scale = at(fits, MAD + lane)
    below = above = MADS_TO_ZERO_WEIGHT * scale
    if is_capped:
        below = greater(-at(fits, LOW_TAIL + lane) / TAIL_LIMIT, below)
        above = greater(at(fits, HIGH_TAIL + lane) / TAIL_LIMIT, above)
    shift = (at(fits, LOWER + lane) - origin) + at(fits, HALF_STEP + lane)
    put(fits, CENTRE * LANES + lane, centre_in_frame(shift, scale, below + above, unit))
    put(fits, LIMIT * LANES + lane, (above * unit) * (above * unit))
    put(fits, SKEW * LANES + lane, above / below if is_capped else 1.0)
    put(fits, OWN_SQUARES * LANES + lane, 0.0)


def fit_by_ranks(
    ordered: np.ndarray,
    frame: np.ndarray,
    search: tuple,
    cap: float,
    n_lanes: int,
    table: np.ndarray,
    fits: np.ndarray,
) -> None:
    """Write the fits of a column whose kept values have been counted.

    The nearest half seldom moves by more than the root of the number of values that are
    lost. So it is sought there first.
    """
    (_n, m, fewest, _has_few_gaps), origin, unit = search, frame[ORIGIN], frame[UNIT]
    find_medians(ordered, search, n_lanes, table, fits)
    span, is_done = 4, False
    while span * span < 4 * (m - fewest) and 4 * span <= m:
        span *= 2
    while not is_done:
        is_all = 2 * span > m
        starts = start_at(table, search, 0.0 if is_all else frame[SHARE_BELOW], 0.5 * span - 1.25)
        is_done = find_mads(ordered, search, starts, span, n_lanes, table, fits) or is_all
        span *= 2
    if cap < 0.5:
        for share, out in (cap, LOW_TAIL), (1 - cap, HIGH_TAIL):
            find_quantiles(ordered, search, share, out, n_lanes, table, fits)
        # omp simd
        for lane in range(LANES):
            fit_lane(fits, lane, origin, unit, True)
    else:
        # omp simd
        for lane in range(LANES):
            fit_lane(fits, lane, origin, unit, False)
