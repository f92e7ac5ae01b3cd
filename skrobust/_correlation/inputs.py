"""Read the measure and the one or two tables of a correlation."""

from dataclasses import replace
from typing import Any

from scipy import sparse

from .._base.params import InputError, check_integer
from .._base.tables import Table, check_aligned, read_table
from .measure import Correlation
from .methods import is_configured, make_measure
from .pearson import Pearson
from .sparse import SparsePearson
from .weighted import WeightedPearson, with_weights

WEIGHTS = ("weights_x", "weights_y")


def read_job(
    method: Any, X: Any, Y: Any, options: dict[str, Any], *, allow_sparse: bool = False
) -> tuple[Correlation, Table, Table | None]:
    """Return the measure of a method and its options, and X and Y as tables with the same rows."""
    options = {
        name: value for name, value in options.items() if name not in WEIGHTS or value is not None
    }
    weights = {}
    if not is_configured(method) and isinstance(method, str) and method == "pearson":
        weights = {name: options.pop(name) for name in WEIGHTS if name in options}
    measure = make_measure(method, **options)
    if weights:
        measure = WeightedPearson(**vars(measure))
    if is_sparse := allow_sparse and (sparse.issparse(X) or sparse.issparse(Y)):
        if type(measure) is not Pearson:
            raise InputError(
                "Sparse input needs unweighted Pearson. Otherwise pass it as toarray()."
            )
        measure = SparsePearson(**vars(measure))
    x = read_table(X, "X", allow_vector=Y is not None, allow_sparse=is_sparse)
    y = None if Y is None else read_table(Y, "Y", allow_vector=True, allow_sparse=is_sparse)
    if y is None:
        refuse_one_sided(measure)
        if "weights_y" in weights:
            raise InputError("weights_y needs a Y. For X alone, weights_x serves both sides.")
    else:
        check_aligned(x, y)
        y = with_weights(y, weights.get("weights_y"), "weights_y")
    for table in (x, y or x) if is_sparse else ():
        table.refuse_gaps("Against sparse input there can be none. Fill them, or drop those rows.")
    return measure, with_weights(x, weights.get("weights_x"), "weights_x"), y


def refuse_one_sided(measure: object) -> None:
    """Refuse options that tell X from Y, when there is no Y."""
    for name in "robust", "cosine":
        if isinstance(value := getattr(measure, name, None), str):
            raise InputError(f"{name}={value!r} needs a Y. For X alone, use True or False.")


def with_min_periods(
    measure: Correlation, method: Any, min_periods: int | None, n_rows: int
) -> Correlation:
    """Return the measure as searches use it: two shared rows always correlate at 1 or -1."""
    check_integer("min_periods", min_periods, 1, optional=True)
    least = min(10, max(2, n_rows // 2)) if min_periods is None else min_periods
    return replace(
        measure, min_periods=max(least, measure.min_periods if is_configured(method) else 1)
    )
