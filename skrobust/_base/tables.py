"""Read whatever the user passes as a table of floats, with NaN for the gaps."""

import decimal
import math
import numbers
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn, Self

import narwhals.stable.v2 as nw
import numpy as np
from narwhals.stable.v2 import dependencies
from scipy import sparse

from .params import InputError

CHUNK_CELLS = 2**17


@dataclass(frozen=True)
class Table:
    """Checked input. `values` may be the user's own memory, so it is never written."""

    name: str
    values: np.ndarray
    has_gaps: bool = False
    is_vector: bool = False
    labels: Any = None
    index: Any = None
    library: str | None = None
    weights: np.ndarray | None = None
    noun: str = "column"

    @property
    def n_rows(self) -> int:
        """The number of samples."""
        return self.values.shape[0]

    @property
    def n_columns(self) -> int:
        """The number of variables."""
        return self.values.shape[1]

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape as the user gave it."""
        return self.values.shape[:1] if self.is_vector else self.values.shape

    @property
    def is_sparse(self) -> bool:
        """Whether `values` is a SciPy sparse matrix by columns, which never has gaps."""
        return sparse.issparse(self.values)

    def describe(self, positions: Sequence[int] | np.ndarray, most: int = 8) -> str:
        """Name columns for a message, as in "columns 'a', 'b' of X"."""
        if self.is_vector and self.labels is None:
            return self.name
        shown = [k if self.labels is None else self.labels[k] for k in positions[:most]]
        names = ", ".join(repr(_plain(label)) for label in shown)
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


def read_table(
    data: Any, name: str, *, allow_vector: bool = False, allow_sparse: bool = False
) -> Table:
    """Check an array, list, frame or series, and return it as a table."""
    if allow_sparse and sparse.issparse(data):
        return _read_sparse(data, name, allow_vector)
    return check_values(read_numbers(data, name, allow_vector=allow_vector))


def check_values(table: Table) -> Table:
    """Refuse infinities, and note whether there are gaps."""
    if table.n_rows >= 2**31:
        raise InputError(f"{table.name} has the shape {table.shape}; the limit is 2**31 - 1 rows.")
    return replace(table, has_gaps=_find_gaps(table))


def read_numbers(data: Any, name: str, *, allow_vector: bool = False) -> Table:
    """Do as `read_table` does, but leave gaps and infinities for the caller to find."""
    if dependencies.is_pandas_dataframe(data) or dependencies.is_pandas_series(data):
        table = _read_pandas(data, name)
    elif dependencies.is_into_dataframe(data) or dependencies.is_into_series(data):
        table = _read_frame(data, name)
    else:
        table = _read_array(data, name)
    _check_shape(table, allow_vector)
    return table


def check_aligned(first: Table, second: Table) -> None:
    """Require that two tables describe the same rows, in the same order."""
    if first.n_rows != second.n_rows:
        raise InputError(
            f"{first.name} and {second.name} must have the same number of rows, but their "
            f"shapes are {first.shape} and {second.shape}. Rows are samples."
        )
    if labels_differ(first.index, second.index):
        raise InputError(
            f"The row labels of {first.name} and {second.name} differ or are in another order. "
            f"Align them with `{first.name}, {second.name} = {first.name}.align({second.name}, "
            "join='inner', axis=0)`, or pair rows by position with `.to_numpy()`."
        )


def labels_differ(first: Any, second: Any) -> bool:
    """Say whether two pandas indexes disagree. A default range says nothing, so it never does."""
    if first is None or second is None or first.equals(second):
        return False
    default = dependencies.get_pandas().RangeIndex(len(first))
    return not (first.equals(default) or second.equals(default))


def spans(total: int, width: int) -> list[slice]:
    """Split range(total) into slices of about equal length, none longer than `width`."""
    count = -(-total // max(width, 1))
    return [slice(total * k // count, total * (k + 1) // count) for k in range(count)]


def row_chunks(values: np.ndarray) -> list[slice]:
    """Split a matrix's rows into chunks that fit in the cache."""
    return spans(len(values), CHUNK_CELLS // values.shape[1])


def kernel_array(values: np.ndarray) -> np.ndarray:
    """Return the values as kernels take them, which may be without a copy."""
    return np.require(values, np.float64, ["C_CONTIGUOUS", "ALIGNED", "ENSUREARRAY"])


def power_of_two(size: float) -> float:
    """Return a power of two near the size, whose reciprocal is finite too."""
    return math.ldexp(1, min(max(math.frexp(size)[1], -1000), 1000))


def _plain(value: object) -> object:
    return value.item() if isinstance(value, np.generic) else value


def _read_sparse(data: Any, name: str, allow_vector: bool) -> Table:
    if data.ndim != 2 or data.dtype.kind not in "biuf":
        raise InputError(f"Sparse {name} must be a real matrix; got {data.dtype} {data.shape}.")
    table = Table(name, sparse.csc_array(data, dtype=float, copy=True))
    _check_shape(table, allow_vector)
    values: Any = table.values
    values.sum_duplicates()
    if len(bad := np.flatnonzero(~np.isfinite(values.data))):
        where = table.describe(np.unique(np.searchsorted(values.indptr, bad, "right") - 1))
        raise InputError(
            f"There are NaN or infinite values in sparse {where}. Sparse input cannot have gaps; "
            "fill them, or pass a dense array."
        )
    return table


def _read_array(data: Any, name: str) -> Table:
    if sparse.issparse(data):
        raise InputError(f"{name} is sparse, which is not supported here. Pass {name}.toarray().")
    try:
        has_masked_rows = isinstance(data, list | tuple) and any(map(np.ma.isMaskedArray, data))
        array = np.ma.asanyarray(data) if has_masked_rows else np.asanyarray(data)
    except ValueError as error:
        raise InputError(f"The rows of {name} must all have the same length.") from error
    if array.dtype.kind in "US" and not isinstance(data, np.ndarray):
        array = np.array(data, dtype=object)
    if array.dtype.names:
        raise InputError(f"{name} is a structured array. Pass a data frame or a plain 2-D array.")
    if array.ndim not in (1, 2):
        raise InputError(
            f"{name} must be a table of samples by variables, but this {type(data).__name__} has "
            f"the shape {array.shape}."
        )
    is_vector = array.ndim == 1
    array = array[:, None] if is_vector else array
    table = Table(name, np.asarray(array), is_vector=is_vector)
    mask = np.ma.getmask(array)
    if table.values.dtype.kind in "biuf":
        values = _to_floats(table.values)
        return replace(table, values=np.where(mask, np.nan, values) if mask.any() else values)
    cells = np.where(mask, np.array(None), table.values) if mask.any() else table.values
    return _fill_columns(table, iter(cells.T))


def _read_pandas(data: Any, name: str) -> Table:
    is_vector = data.ndim == 1
    frame = data.to_frame() if is_vector else data
    labels = None if is_vector and data.name is None else frame.columns
    table = _blank(name, frame.shape, is_vector, labels, "pandas", frame.index)
    dtypes = set(frame.dtypes)
    if all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in dtypes):
        return replace(
            table, values=_to_floats(frame.to_numpy(None if len(dtypes) == 1 else float))
        )
    columns = (
        column.to_numpy(float, na_value=np.nan)
        if column.dtype.kind in "biuf"
        else np.where(column.isna(), np.array(None), column.to_numpy(object))
        for _, column in frame.items()
    )
    return _fill_columns(table, columns)


def _read_frame(data: Any, name: str) -> Table:
    wrapped = nw.from_native(data, eager_only=True, allow_series=True)
    is_vector = isinstance(wrapped, nw.Series)
    frame = wrapped.to_frame() if isinstance(wrapped, nw.Series) else wrapped
    table = _blank(
        name, frame.shape, is_vector, frame.columns, nw.get_native_namespace(frame).__name__
    )
    columns = (
        column.cast(nw.Float64).to_numpy()
        if column.dtype.is_numeric() or column.dtype == nw.Boolean
        else np.fromiter(column.to_list(), object)
        for column in frame.iter_columns()
    )
    return _fill_columns(table, columns)


def _blank(
    name: str, shape: tuple[int, int], is_vector: bool, labels: Any, library: Any, index: Any = None
) -> Table:
    values = np.broadcast_to(np.nan, shape)
    return Table(name, values, is_vector=is_vector, labels=labels, index=index, library=library)


def _to_floats(values: np.ndarray) -> np.ndarray:
    if values.dtype in (np.float32, np.float64):
        return values
    with np.errstate(over="ignore"):
        return values.astype(np.float64)


def _fill_columns(table: Table, columns: Iterator[np.ndarray]) -> Table:
    values = np.empty(table.values.shape, order="F")
    for k, column in enumerate(columns):
        is_numeric = column.dtype.kind in "biuf"
        values[:, k] = column if is_numeric else [_to_number(cell, table, k) for cell in column]
    return replace(table, values=values)


def _to_number(cell: Any, table: Table, column: int) -> float:
    pandas = dependencies.get_pandas()
    if cell is None or cell is np.ma.masked or (pandas and cell is pandas.NA):
        return np.nan
    is_number = isinstance(cell, numbers.Real | np.bool_ | decimal.Decimal)
    if not is_number or isinstance(cell, np.timedelta64):
        _refuse_cell(cell, table.describe([column]))
    try:
        return float(cell)
    except OverflowError:
        return np.inf


def _refuse_cell(cell: object, where: str) -> NoReturn:
    if isinstance(cell, complex | np.complexfloating):
        raise InputError(
            f"Complex data not supported: {where} holds {cell}. Take its real part or its modulus."
        )
    if isinstance(cell, str | bytes):
        problem = f"There is text, such as {_plain(cell)!r}, in {where}."
    else:
        problem = (
            f"There is a {type(cell).__name__}, {cell!s:.60}, in {where}, but the argument must be "
            "free of strings, dates and anything else that is not a number."
        )
    raise InputError(f"{problem} Convert it to numbers, with NaN for what is missing, or drop it.")


def _check_shape(table: Table, allow_vector: bool) -> None:
    if table.is_vector and not allow_vector:
        raise InputError(
            f"{table.name} must have two dimensions, but its shape is {table.shape}. Reshape your "
            "data with reshape(-1, 1) if it is one variable, or reshape(1, -1) if it is one sample."
        )
    for size, noun in zip(table.values.shape, ("sample", "feature"), strict=True):
        if size == 0:
            raise InputError(
                f"{table.name} has 0 {noun}(s) (shape={table.shape}) while a minimum of 1 is "
                "required."
            )


def _find_gaps(table: Table) -> bool:
    """Say whether there are gaps, and refuse infinities."""
    values = table.values.T if table.values.flags.f_contiguous else table.values
    has_gaps = False
    for rows in row_chunks(values):
        if not np.isfinite(values[rows]).all():
            has_gaps = True
            if np.isinf(values[rows]).any():
                where = table.describe(np.flatnonzero(np.isinf(table.values).any(axis=0)))
                raise InputError(
                    f"There are infinite values, as from log(0), in {where}. Replace them with "
                    "NaN to treat them as missing, or with finite numbers."
                )
    return has_gaps
