"""Move columns away from the ends of float64's range, where their scales cannot be stored."""

from dataclasses import replace

import numpy as np

from .params import InputError
from .tables import Table, largest_in_columns

HUGE, TINY = 2.0**960, 2.0**-900
SHRINK, GROW = 2.0**-64, 2.0**200


def moderated(table: Table) -> tuple[Table, np.ndarray]:
    """Return the table with each column multiplied by a power of two, mostly 1, and those."""
    largest = largest_in_columns(table.values).astype(float)
    factors = np.where(largest > HUGE, SHRINK, np.where((largest > 0) & (largest < TINY), GROW, 1))
    return replace(table, values=multiplied(table.values, factors)), factors


def multiplied(values: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Apply the factors to any rows. The values stay finite."""
    if (factors == 1).all():
        return values
    with np.errstate(over="ignore"):
        return np.clip(values * factors, np.finfo(float).min, np.finfo(float).max)


def restored(estimates: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Return locations or scales in the units of the input."""
    with np.errstate(over="ignore"):
        return estimates / factors


def refuse_vanishing(table: Table, start: int, factors: np.ndarray) -> None:
    """Refuse a block's columns if shrinking them by these factors has merged their least values."""
    for k in np.flatnonzero(factors < 1).tolist():
        column = table.values[:, start + k]
        if len(np.unique(column[np.abs(column) < np.finfo(float).tiny / factors[k]])) > 1:
            raise InputError(
                f"The values in {table.describe([start + k])} span too wide a range for float64. "
                "Clip or drop the wild ones."
            )
