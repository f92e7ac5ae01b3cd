import datetime
import decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from support import N, assert_close

from skrobust import bicor, cor, linkage, modified_bisquare_weights

CLEAN = np.random.default_rng(1).integers(-99, 99, (12, 4)).astype(float)
GAPPY = np.where(np.eye(12, 4) > 0, N, CLEAN)
CELLS = np.where(np.isnan(GAPPY), None, GAPPY)
NAMES = list("abcd")

FUNCTIONS = {
    "cor": cor,
    "bicor": bicor,
    "weights": modified_bisquare_weights,
    "linkage": lambda X: linkage(X, "average", "cosine"),
}
EVERY_FUNCTION = pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)


def unaligned(X):
    return np.frombuffer(b"\0" + X.tobytes(), float, offset=1).reshape(X.shape)


CONTAINERS = {
    "fortran": np.asfortranarray(GAPPY),
    "strided": GAPPY.repeat(2, axis=1)[:, ::2],
    "reversed": GAPPY[::-1, ::-1].copy()[::-1, ::-1],
    "read-only and unaligned": unaligned(GAPPY),
    "big-endian": GAPPY.astype(">f8"),
    "float32": GAPPY.astype(np.float32),
    "float16": GAPPY.astype(np.float16),
    "list": CELLS.tolist(),
    "masked": np.ma.array(CLEAN.astype(int), mask=np.isnan(GAPPY)),
    "masked infinity": np.ma.masked_invalid(np.nan_to_num(GAPPY, nan=np.inf)),
    "list of masked rows": list(np.ma.array(CLEAN, mask=np.isnan(GAPPY))),
    "objects": pd.DataFrame(CELLS),
    "decimals": pd.DataFrame(CELLS).map(decimal.Decimal, na_action="ignore"),
    "Int64": pd.DataFrame(GAPPY).astype("Int64"),
    "Float64": pd.DataFrame(GAPPY).astype("Float64"),
    "arrow-backed": pd.DataFrame(GAPPY).astype("int64[pyarrow]"),
    "pandas sparse": pd.DataFrame(GAPPY).astype(pd.SparseDtype(float)),
    "polars": pl.DataFrame(GAPPY, NAMES, nan_to_null=True).cast(pl.Int16),
    "pyarrow": pa.table(dict(zip(NAMES, CELLS.T.tolist(), strict=True))),
}


@EVERY_FUNCTION
@pytest.mark.parametrize("kind", CONTAINERS)
def test_any_container_gives_the_result_of_a_clean_array(function, kind):
    assert_close(np.asarray(function(CONTAINERS[kind])), function(GAPPY))


@EVERY_FUNCTION
def test_a_read_only_memory_map_works_and_input_is_unchanged(function, tmp_path):
    np.save(tmp_path / "X.npy", GAPPY)
    X = np.asfortranarray(GAPPY)
    assert_close(function(np.load(tmp_path / "X.npy", mmap_mode="r")), function(X))
    np.testing.assert_array_equal(X, GAPPY)


def test_booleans_and_mixed_columns_are_numbers():
    frame = pd.DataFrame(
        {"flag": CLEAN[:, 0] > 0, "count": CLEAN[:, 1].astype(int), "x": CLEAN[:, 2]}
    )
    assert_close(cor(frame), frame.corr())
    assert_close(cor(CLEAN > 0), np.corrcoef(CLEAN.T > 0))


def test_pandas_labels_are_kept_even_if_repeated_or_not_strings():
    frame = pd.DataFrame(GAPPY, index=list("mnopqrstuvwx"), columns=["a", "a", 3, (1, 2)])
    pd.testing.assert_frame_equal(cor(frame), frame.corr())
    assert cor(frame, frame.iloc[:, 2:]).columns.equals(frame.columns[2:])
    assert cor(CLEAN, frame).columns.equals(frame.columns)
    weights = modified_bisquare_weights(frame)
    assert weights.index.equals(frame.index)
    assert weights.columns.equals(frame.columns)


def test_a_vector_gives_a_vector_and_two_give_a_float():
    frame, full = pd.DataFrame(GAPPY, columns=NAMES), cor(GAPPY)
    expected = pd.Series(full[1], index=NAMES, name="b")
    pd.testing.assert_series_equal(cor(frame, frame["b"]), expected)
    pd.testing.assert_series_equal(cor(frame["b"], frame), expected)
    assert_close(cor(GAPPY, GAPPY[:, 1]), full[1])
    assert type(cor(frame["a"], frame["b"])) is float


def test_polars_gives_polars():
    frame = pl.DataFrame(CLEAN, NAMES)
    assert cor(frame).columns == NAMES
    assert_close(cor(frame).to_numpy(), frame.corr().to_numpy())
    assert cor(frame, frame.select("c", "a")).columns == ["c", "a"]
    assert isinstance(cor(frame, frame["b"]), pl.Series)
    assert modified_bisquare_weights(frame).columns == NAMES


@EVERY_FUNCTION
@pytest.mark.parametrize("Frame", [pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize(
    ("column", "shown"),
    [
        (["1,5", "2", "3"], "'1,5'"),
        ([None, "n/a", "3"], "'n/a'"),
        (["1", "2", "3"], "'1'"),
        ([datetime.datetime(2020, 1, day) for day in (1, 2, 3)], "2020-01-01"),
        ([datetime.timedelta(days) for days in (1, 2, 3)], "1 day"),
        ([1.0, -np.inf, 3.0], "infinite"),
    ],
)
def test_a_column_that_is_not_numbers_is_named(function, Frame, column, shown):
    with pytest.raises(ValueError, match=f"{shown}.*column 'odd'"):
        function(Frame({"fine": [1, 2, 4], "odd": column}))


@EVERY_FUNCTION
@pytest.mark.parametrize(
    ("X", "message"),
    [
        (np.empty((0, 3)), r"shape=\(0, 3\)"),
        (np.empty((3, 0)), r"shape=\(3, 0\)"),
        (np.ones((2, 3, 4)), r"shape \(2, 3, 4\)"),
        (None, "NoneType"),
        ([[1, 2], [3]], "same length"),
        ([[1, 2], [3, "x"]], "'x', in column 1"),
        (np.ones((3, 2)) * 1j, "Complex data not supported: column 0"),
        (np.zeros((3, 2), "datetime64[ns]"), "1970"),
    ],
)
def test_what_is_not_a_table_of_numbers_is_explained(function, X, message):
    with pytest.raises(ValueError, match=message):
        function(X)


def test_rows_must_match():
    x = pd.Series([1, 2, 4], index=list("abc"))
    with pytest.raises(ValueError, match=r"X\.align\(Y"):
        cor(x, x[::-1])
    assert_close(cor(x, x.reset_index(drop=True)), 1)
    with pytest.raises(ValueError, match=r"\(12, 4\) and \(3,\)"):
        cor(CLEAN, x)


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (cor, {"quick": 5}, r"quick must be a number in \[0, 1\]"),
        (cor, {"quick": N}, "quick must be"),
        (cor, {"quick": True}, "quick must be"),
        (cor, {"n_threads": True}, "n_threads must be an integer"),
        (cor, {"n_threads": 0}, "n_threads must be"),
        (cor, {"min_periods": 2.5}, "min_periods must be"),
        (cor, {"method": "person"}, "Did you mean 'pearson'"),
        (cor, {"method": "spearman", "cosine": True}, "cannot honour cosine"),
        (cor, {"missing": "drop"}, "missing must be one of 'pairwise'"),
        (cor, {"dtype": int}, "dtype must be"),
        (cor, {"cosine": "x"}, "needs a Y"),
        (bicor, {"max_p_outliers": 0}, r"max_p_outliers must be a number in \(0, 1\]"),
        (bicor, {"robust": "both"}, "robust must be True, False, 'x' or 'y'"),
        (bicor, {"pearson_fallback": True}, "pearson_fallback must be one of"),
    ],
)
def test_a_bad_argument_is_named(function, options, message):
    with pytest.raises(ValueError, match=message):
        function(CLEAN, **options)
