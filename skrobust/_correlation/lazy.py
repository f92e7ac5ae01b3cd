"""Correlation matrices of Dask arrays, as Dask arrays. Dask is imported only here."""

from dataclasses import replace
from typing import Any

import dask
import dask.array as da
import numpy as np

from .._base.findings import Findings, warn
from .._base.params import InputError
from .._base.run import Run
from .._base.tables import Table, check_values, read_numbers
from .._base.tiles import Tiling
from .measure import Correlation, complete_rows, refuse_no_rows

# A tile of this side takes 134 MB in float64.
MAX_COLUMNS = 4096


def lazy_matrix(
    measure: Correlation, X: Any, Y: Any, dtype: np.dtype, n_threads: int | None
) -> Any:
    """Return the graph in which each block of columns is prepared once, and each tile made once."""
    arrays = {name: da.asanyarray(data) for name, data in (("X", X), ("Y", Y)) if data is not None}
    _check_shapes(arrays)
    tables, widths = {}, {}
    for name, array in arrays.items():
        tables[name], widths[name] = _column_blocks(array, name)
    survey = dask.delayed(_merge_surveys)(
        [dask.delayed(_survey)(table) for side in tables.values() for table in side]
    )

    def prepare_all(measure: Any) -> dict[str, list]:
        task = dask.delayed(_prepare)
        return {
            name: [task(measure, t, survey, dtype, n_threads) for t in tables[name]]
            for name in tables
        }

    prepared = prepare_all(dask.delayed(measure, traverse=False))
    if getattr(measure, "pearson_fallback", None) == "all":
        findings = [block[1] for side in prepared.values() for block in side]
        prepared = prepare_all(
            dask.delayed(_revise)(dask.delayed(measure, traverse=False), findings)
        )
    other = "X" if Y is None else "Y"
    tiles: dict[tuple[int, int], Any] = {}
    for i, a in enumerate(prepared["X"]):
        for j, b in enumerate(prepared[other]):
            if Y is None and j < i:
                tiles[i, j] = tiles[j, i].T
            else:
                task = dask.delayed(_tile)(
                    a, None if a is b else b, dtype, n_threads, i == 0, j == 0
                )
                tiles[i, j] = da.from_delayed(task, (widths["X"][i], widths[other][j]), dtype)
    matrix = da.block(
        [[tiles[i, j] for j in range(len(widths[other]))] for i in range(len(widths["X"]))]
    )
    return matrix[tuple(0 if arrays[name].ndim == 1 else slice(None) for name in ("X", other))]


def _check_shapes(arrays: dict[str, Any]) -> None:
    shapes = [array.shape for array in arrays.values()]
    dimensions = (1, 2) if len(arrays) == 2 else (2,)
    is_table = all(len(shape) in dimensions and np.prod(shape) > 0 for shape in shapes)
    if not is_table or shapes[0][0] != shapes[-1][0]:
        raise InputError(
            f"{' and '.join(arrays)} must be samples by variables, not empty, and with the same "
            f"rows; got {' and '.join(map(str, shapes))}. For unknown sizes, call "
            "compute_chunk_sizes()."
        )


def _column_blocks(array: Any, name: str) -> tuple[list, tuple[int, ...]]:
    """Return a lazy table for each block of whole columns, and their widths."""
    array = array[:, None] if array.ndim == 1 else array
    array = array.rechunk((-1, min(max(array.chunks[1]), MAX_COLUMNS)))
    starts = np.cumsum([0, *array.chunks[1]]).tolist()
    blocks = zip(array.to_delayed()[0], starts[:-1], strict=True)
    return [dask.delayed(_read)(block, name, start) for block, start in blocks], array.chunks[1]


def _read(block: Any, name: str, start: int) -> Table:
    table = read_numbers(block, name)
    return check_values(replace(table, labels=range(start, start + table.n_columns)))


def _survey(table: Table) -> np.ndarray:
    return complete_rows([table])


def _merge_surveys(surveys: list[np.ndarray]) -> np.ndarray:
    return np.all(surveys, axis=0)


def _prepare(
    measure: Correlation, table: Table, complete: np.ndarray, dtype: np.dtype, n_threads: int | None
) -> tuple[Tiling, Findings, Table]:
    if measure.missing == "complete":
        table = table.take_rows(refuse_no_rows(complete))
    elif measure.missing != "raise":
        # Every block must be ready for the gaps of any other.
        table = replace(table, has_gaps=not complete.all())
    tiling = Tiling(measure, table, None, Run.start(n_threads or 1), dtype)
    return tiling.detached(), tiling.run.findings, table.labels_only()


def _revise(measure: Correlation, found: list[Findings]) -> Any:
    return measure.revised(Findings([note for findings in found for note in findings.notes]))


def _tile(
    a: tuple, b: tuple | None, dtype: np.dtype, n_threads: int | None, top: bool, left: bool
) -> np.ndarray:
    """Compute a tile. The tiles at the top and left also warn of what preparing has found."""
    run = Run.start(n_threads or 1)
    tiling = a[0].crossed(None if b is None else b[0], run)
    values = tiling.fill(np.empty(tiling.shape, dtype), "tile")
    # Two blocks of X share a name, so a note cannot say which of them it is about.
    for caveat, count in run.findings.counts().items():
        warn(
            caveat.message.format(
                columns=_describe(a[2], None if b is None else b[2]), count=count
            ),
            caveat.category,
        )
    if top:
        (b or a)[1].warn((b or a)[2])
    if left and b is not None:
        a[1].warn(a[2])
    return values


def _describe(*tables: Table | None) -> str:
    spans = (f"{t.labels[0]} to {t.labels[-1]} of {t.name}" for t in tables if t is not None)
    return "some of the columns " + " and ".join(spans)
