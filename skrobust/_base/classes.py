"""Read the labels that split samples into groups or classes."""

from typing import Any

import numpy as np
from narwhals.stable.v2 import dependencies

from .params import InputError
from .tables import Table, check_aligned


def read_labels(labels: Any, x: Table, name: str, *, allow_gaps: bool = False) -> np.ndarray:
    """Return a code from 0 up for each row's label, in order of first appearance, or -1."""
    is_pandas = dependencies.is_pandas_series(labels) or dependencies.is_pandas_dataframe(labels)
    cells = np.asarray(labels, dtype=object)
    if cells.ndim == 0 or cells.shape[1:] not in ((), (1,)):
        raise InputError(f"{name} must hold one label for each row; its shape is {cells.shape}.")
    index = labels.index if is_pandas else None
    check_aligned(x, Table(name, cells.reshape(-1, 1), is_vector=cells.ndim == 1, index=index))
    flat = cells.ravel().tolist()
    if is_pandas:
        gaps = np.asarray(labels.isna())
    else:
        gaps = np.ma.getmask(labels) | np.array([cell is None or cell != cell for cell in flat])
    if gaps.any() and not allow_gaps:
        raise InputError(
            f"{name} has no label for row {gaps.argmax()}. Give it one, or drop that row."
        )
    codes: dict[Any, int] = {}
    return np.array(
        [
            -1 if gap else codes.setdefault(cell, len(codes))
            for cell, gap in zip(flat, gaps.ravel(), strict=True)
        ]
    )
