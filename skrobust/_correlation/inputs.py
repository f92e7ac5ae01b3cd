"""Read the one or two tables of a correlation."""

from typing import Any

from .._base.params import InputError
from .._base.tables import Table, check_aligned, read_table
from .measure import Correlation


def read_sides(measure: Correlation, X: Any, Y: Any) -> tuple[Table, Table | None]:
    """Return X and Y, if there is one, as tables with the same rows."""
    x = read_table(X, "X", allow_vector=Y is not None)
    if Y is None:
        refuse_one_sided(measure)
        return x, None
    y = read_table(Y, "Y", allow_vector=True)
    check_aligned(x, y)
    return x, y


def refuse_one_sided(measure: object) -> None:
    """Refuse options that tell X from Y, when there is no Y."""
    for name in "robust", "cosine":
        if isinstance(value := getattr(measure, name, None), str):
            raise InputError(f"{name}={value!r} needs a Y. For X alone, use True or False.")
