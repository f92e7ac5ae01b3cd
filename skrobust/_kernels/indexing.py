"""Indexing that stays vectorisable.

An index that may be negative gets a wrap-around check, and Pythran infers no ranges inside a
function that has an OpenMP directive. These assertions prove the sign, and compile to nothing.
"""

import numpy as np


def at(array: np.ndarray, k: int) -> float:
    """Return array[k]."""
    assert k >= 0
    return array[k]


def put(array: np.ndarray, k: int, value: float) -> None:
    """Set array[k]."""
    assert k >= 0
    array[k] = value
