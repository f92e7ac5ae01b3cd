"""A table of floats with NaN for the gaps, and the ways to split one."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from .._runtime.arguments import InputError
from .._runtime.diagnostics import warn
from .labels import are_unrelated_numbers, is_default, is_reordering, labels_differ

CHUNK_CELLS = 2**17


@dataclass
class Table:
    """Checked input. `values` may be the user's own memory, so it is never written.

    `labels` name the columns and `index` the rows. `library` is that of a frame or a series, in
    which results go back. `pairs_by_position` marks the X of an estimator: scikit-learn pairs it
    with y whatever their row labels say, so a mismatch is a warning and not an error.
    `index_lender` names the argument that `index` comes from, if this one had none. `dims` are
    the names that xarray gives to the axes. `has_gaps` and `has_extremes`, which marks values that
    need rescaling, are what `check_values` found.

    A table is copied and never changed. It is not frozen only because that is slow to make.
    """

    name: str
    values: np.ndarray
    has_gaps: bool = False
    is_vector: bool = False
    labels: Any = None
    index: Any = None
    library: str | None = None
    weights: np.ndarray | None = None
    noun: str = "column"
    pairs_by_position: bool = False
    index_lender: str | None = None
    dims: tuple[Hashable, ...] = ()
    has_extremes: bool = False

    @property
    def n_rows(self) -> int:
        """The number of samples."""
        return int(self.values.shape[0])

    @property
    def n_columns(self) -> int:
        """The number of variables."""
        return int(self.values.shape[1])

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape as the user gave it."""
        return self.values.shape[:1] if self.is_vector else self.values.shape

    @property
    def is_sparse(self) -> bool:
        """Whether `values` is a SciPy sparse matrix by columns, which never has gaps."""
        return not isinstance(self.values, np.ndarray)

    def describe(self, positions: Sequence[int] | np.ndarray, most: int = 8) -> str:
        """Name columns for a message, as in "columns 'a', 'b' of X"."""
        if self.is_vector and self.labels is None:
            return self.name
        shown = [k if self.labels is None else self.labels[k] for k in positions[:most]]
        names = ", ".join(repr(x.item() if isinstance(x, np.generic) else x) for x in shown)
        more = f" and {len(positions) - most} more" if len(positions) > most else ""
        return f"{self.noun}{'s' if len(positions) > 1 else ''} {names}{more} of {self.name}"

    def transposed(self) -> Self:
        """Return the table whose columns are these rows."""
        return replace(self, values=self.values.T, labels=self.index, index=self.labels, noun="row")

    def labels_only(self) -> Self:
        """Return the table without its rows, to label results by."""
        return replace(self, values=np.empty((0, self.n_columns)), weights=None, index=None)

    def take_rows(self, rows: np.ndarray) -> Self:
        """Return the table of some rows."""
        values = self.values[rows]
        weights = None if self.weights is None else self.weights[rows]
        has_gaps = self.has_gaps and bool(np.isnan(values).any())
        return replace(self, values=values, weights=weights, index=None, has_gaps=has_gaps)

    def take_columns(self, columns: np.ndarray) -> Self:
        """Return the table of some columns, which messages still name as the user knows them."""
        labels = [k if self.labels is None else self.labels[k] for k in columns.tolist()]
        weights = None if self.weights is None else self.weights[:, columns]
        return replace(self, values=self.values[:, columns], labels=labels, weights=weights)

    def refuse_gaps(self, advice: str) -> None:
        """Raise an error that names the columns with gaps, if there are any."""
        if self.has_gaps:
            where = self.describe(np.flatnonzero(np.isnan(self.values).any(axis=0)))
            raise InputError(f"There are missing values (NaN) in {where}. {advice}")


def check_aligned(first: Table, second: Table) -> None:
    """Require that two tables describe the same rows, in the same order."""
    if first.n_rows != second.n_rows:
        raise InputError(
            f"{first.name} and {second.name} must have the same number of rows, but their "
            f"shapes are {first.shape} and {second.shape}. Rows are samples."
        )
    if first.index is not None and second.index is not None:
        _check_row_labels(first, second)
    for table, other in (first, second), (second, first):
        if other.dims and table.dims[1:] == other.dims[:1]:
            warn(
                f"The rows of {other.name} run along {other.dims[0]!r}, as the columns of "
                f"{table.name} do, but they are paired with its rows. Transpose one of them."
            )
            break


def _check_row_labels(first: Table, second: Table) -> None:
    differ = labels_differ(first.index, second.index)
    if not differ and is_default(first.index) == is_default(second.index):
        return
    one, other = (table.index_lender or table.name for table in (first, second))
    names = f"{one} and {other}"
    advice = (
        f"Align them with `{one}, {other} = {one}.align({other}, "
        "join='inner', axis=0)` (or `xarray.align`), or pair rows by position with `.to_numpy()`."
    )
    if differ and not (first.pairs_by_position or second.pairs_by_position):
        raise InputError(f"The row labels of {names} differ or are in another order. {advice}")
    if is_reordering(first.index, second.index):
        warn(
            f"One index of {names} is a reordering of the other, but their rows are paired by "
            f"position. {advice}"
        )
    elif differ and not are_unrelated_numbers(first.index, second.index):
        warn(f"The row labels of {names} differ, but their rows are paired by position. {advice}")


def with_row_labels(table: Table, other: Table | None) -> Table:
    """Return the table with the other's row labels if it has none, to check a third against."""
    if other is None or other.index is None or is_default(other.index):
        return table
    if not (table.index is None or is_default(table.index)):
        return table
    # Such a table is paired by position with each, so a mismatch between them only warns.
    return replace(table, index=other.index, pairs_by_position=True, index_lender=other.name)


def check_shape(table: Table, allow_vector: bool) -> None:
    """Refuse an empty table, and a vector unless it is allowed."""
    if table.is_vector and not allow_vector:
        raise InputError(
            f"{table.name} must have two dimensions, but its shape is {table.shape}. Reshape your "
            "data with reshape(-1, 1) if it is one variable, or reshape(1, -1) if it is one sample."
        )
    if 0 in table.values.shape:
        noun = "feature" if table.n_rows else "sample"
        raise InputError(
            f"{table.name} has 0 {noun}(s) (shape={table.shape}) while a minimum of 1 is required."
        )


def spans(total: int, width: int) -> list[slice]:
    """Split range(total) into slices of about equal length, none longer than `width`."""
    if 0 < total <= width:
        return [slice(0, total)]
    count = -(-total // max(width, 1))
    return [slice(total * k // count, total * (k + 1) // count) for k in range(count)]


def row_chunks(values: np.ndarray) -> list[slice]:
    """Split a matrix's rows into chunks that fit in the cache."""
    return spans(len(values), CHUNK_CELLS // values.shape[1])


def largest_in_columns(values: np.ndarray) -> np.ndarray:
    """Return each column's largest value in size, or NaN if it has none."""
    return np.asarray(np.fmax(np.fmax.reduce(values), -np.fmin.reduce(values)))


def kernel_array(values: np.ndarray, dtype: Any = np.float64) -> np.ndarray:
    """Return the values as kernels take them, which may be without a copy."""
    array = np.asarray(values, dtype, "C")
    return array if array.flags.aligned else array.copy()


def kernel_positions(positions: np.ndarray) -> np.ndarray:
    """Return positions in 64 bits, which NumPy's own lack on a 32-bit processor."""
    return kernel_array(positions, np.int64)


def is_kernel_array(values: np.ndarray) -> bool:
    """Say whether kernels take the values as they are."""
    return values.dtype == np.float64 and values.flags.c_contiguous and values.flags.aligned


def kernel_chunks(values: np.ndarray, dtype: Any) -> Iterable[np.ndarray]:
    """Give a matrix as kernels take it, some rows at a time."""
    if values.size <= CHUNK_CELLS:
        return [kernel_array(values, dtype)]
    return (kernel_array(values[rows], dtype) for rows in row_chunks(values))
