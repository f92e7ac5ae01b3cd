"""Medians, quantiles and deviations of ordered[:m], which is sorted and not empty.

A median is a pair of floats, the lower middle value and half the step to the upper one, so that
deviations from it are exact even under a large offset.
"""

import numpy as np

# Over this few candidates, one vector pass is quicker than bisection.
SCAN = 128


def median(ordered: np.ndarray, m: int) -> tuple[float, float]:
    """Return the median."""
    lower = ordered[(m - 1) >> 1]
    return lower, 0.5 * (ordered[m >> 1] - lower)


def deviation(value: float, centre: tuple[float, float]) -> float:
    """Return value - centre."""
    return (value - centre[0]) - centre[1]


def quantile(ordered: np.ndarray, m: int, centre: tuple[float, float], p: float) -> float:
    """Return the linear quantile of the deviations from the centre."""
    position = p * (m - 1)
    k = int(position)
    below = deviation(ordered[k], centre)
    above = deviation(ordered[min(k + 1, m - 1)], centre)
    share = position - k
    return (1 - share) * below + share * above


def count_too_low(firsts: np.ndarray, afters: np.ndarray, span: int, centre: tuple) -> int:
    """Count the windows whose first value is farther than the one after their last."""
    lower, half_step = centre
    found = 0
    for k in range(span):
        found += half_step - (firsts[k] - lower) > (afters[k] - lower) - half_step
    return found


def nearest_deviations(
    ordered: np.ndarray, m: int, centre: tuple[float, float], count: int
) -> tuple[float, float]:
    """Return the count-th smallest absolute deviation, and the next one or infinity.

    The `count` values nearest the centre are consecutive, so a search finds where they start.
    """
    start, span = 0, m - count + 1
    while span > SCAN:
        half = span >> 1
        k = start + half - 1
        start += half * (-deviation(ordered[k], centre) > deviation(ordered[k + count], centre))
        span -= half
    start += count_too_low(ordered[start:], ordered[start + count :], span - 1, centre)
    stop = start + count
    inside = max(abs(deviation(ordered[start], centre)), abs(deviation(ordered[stop - 1], centre)))
    before = abs(deviation(ordered[start - 1], centre)) if start > 0 else np.inf
    after = abs(deviation(ordered[stop], centre)) if stop < m else np.inf
    return inside, min(before, after)


def mad(ordered: np.ndarray, m: int, centre: tuple[float, float]) -> float:
    """Return the raw median absolute deviation."""
    lower, upper = nearest_deviations(ordered, m, centre, (m + 1) >> 1)
    return lower if m & 1 else 0.5 * (lower + upper)
