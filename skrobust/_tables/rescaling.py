"""Change units by powers of two, to stay away from the ends of the floats' range."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._runtime.arguments import InputError
from .._runtime.memory import require_memory
from .table import Table, largest_in_columns

HUGE, TINY = 2.0**960, 2.0**-900
SHRINK, GROW = 2.0**-64, 2.0**200
SIZE_SAMPLE = 2000

# A direction this much weaker than the strongest is rounding, not information.
RANK_TOLERANCE = 1e-10


def power_of_two(size: float) -> float:
    """Return a power of two near the size, whose reciprocal is finite too."""
    return math.ldexp(1, min(max(math.frexp(size)[1], -1000), 1000))


def unit_for_squares(values: np.ndarray, largest: float | None = None, dtype: Any = float) -> float:
    """Return a power of two in whose units the values can be squared in this type.

    A value so wild that the squares of the ordinary ones would then vanish is an error.
    """
    largest = (
        float(max(values.max(initial=0), -values.min(initial=0))) if largest is None else largest
    )
    sample = np.abs(values.flat[:: values.size // SIZE_SAMPLE | 1])
    sample = np.sort(sample[sample > 0])
    typical = float(sample[(len(sample) - 1) // 2]) if len(sample) else largest
    if typical < largest * (1e4 * float(np.finfo(dtype).tiny) ** 0.5):
        raise InputError(
            f"Values reach {largest:.3g} while most are near {typical:.3g}, which is too wide a "
            f"range for squared distances in {np.dtype(dtype)}. Clip or drop the wild values."
        )
    return power_of_two(largest)


def rescale_extremes(table: Table) -> tuple[Table, np.ndarray]:
    """Return a checked table with each column times a power of two, mostly 1, and those."""
    if not table.has_extremes:
        return table, np.ones(table.n_columns)
    largest = largest_in_columns(table.values).astype(float)
    factors = np.where(largest > HUGE, SHRINK, np.where((largest > 0) & (largest < TINY), GROW, 1))
    return replace(table, values=apply_factors(table.values, factors)), factors


def apply_factors(values: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Apply the factors to any rows. The values stay finite."""
    if (factors == 1).all():
        return values
    require_memory(8 * values.size, "Rescaling extreme columns", "Rescale them beforehand.")
    with np.errstate(over="ignore"):
        scaled: np.ndarray = values * factors
    return scaled.clip(np.finfo(float).min, np.finfo(float).max, out=scaled)


def undo_factors(estimates: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Return locations or scales in the units of the input."""
    with np.errstate(over="ignore"):
        return np.asarray(estimates / factors)


def refuse_vanishing(table: Table, start: int, factors: np.ndarray) -> None:
    """Refuse a block's columns if shrinking them by these factors has merged their least values."""
    for k in (factors < 1).nonzero()[0].tolist():
        column = table.values[:, start + k]
        if len(np.unique(column[np.abs(column) < np.finfo(float).tiny / factors[k]])) > 1:
            raise InputError(
                f"The values in {table.describe([start + k])} span too wide a range for float64. "
                "Clip or drop the wild ones."
            )
