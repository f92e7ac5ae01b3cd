import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform
from support import assert_close, dirty

from skrobust import cor, linkage
from skrobust.plot import heatmap


def cells(ax):
    return np.ma.filled(ax.images[0].get_array(), np.nan)


def names(axis):
    return [label.get_text() for label in axis.get_ticklabels()]


@pytest.mark.parametrize("container", [np.asarray, pd.DataFrame, pl.DataFrame])
def test_the_default_order_is_scipys_average_linkage(container, rng, ax):
    R = cor(dirty(rng, p=12))
    R[3], R[:, 3] = np.nan, np.nan
    original = R.copy()
    distances = squareform(1 - np.nan_to_num(R), checks=False)
    order = hierarchy.leaves_list(hierarchy.linkage(distances, "average"))
    assert_close(cells(heatmap(container(R), ax=ax)), R[np.ix_(order, order)])
    prefix = "column_" if container is pl.DataFrame else ""
    assert names(ax.xaxis) == names(ax.yaxis) == [f"{prefix}{k}" for k in order]
    assert ax.images[0].get_clim() == (-1, 1)
    np.testing.assert_array_equal(R, original)


def test_a_tree_gives_the_order(rng, ax):
    X = dirty(rng, p=60)
    Z = linkage(X.T, "complete", "bicor")
    order = hierarchy.leaves_list(Z)
    assert_close(cells(heatmap(cor(X), Z, ax=ax)), cor(X[:, order]))
    assert names(ax.xaxis) == []


@pytest.mark.parametrize("layout", ["C", "F"])
def test_some_positions_of_an_asymmetric_frame(layout, rng, ax):
    values = np.asarray(rng.uniform(-1, 1, (4, 4)), order=layout)
    R = pd.DataFrame(values, list("abcd"), list("ABCD"), copy=False)
    assert_close(cells(heatmap(R, [3, 0, 1], ax=ax)), R.iloc[[3, 0, 1], [3, 0, 1]])
    assert (names(ax.yaxis), names(ax.xaxis)) == (list("dab"), list("DAB"))


@pytest.mark.parametrize("R", [[[1]], np.full((3, 3), np.nan)])
def test_degenerate_matrices(R, ax):
    assert_close(cells(heatmap(R, ax=ax)), R)


def test_a_large_matrix_is_drawn_as_the_means_of_blocks(rng, ax, monkeypatch):
    monkeypatch.setattr("skrobust.plot._heatmap.MAX_CELLS", 10)
    R, order = cor(dirty(rng, p=30)), rng.permutation(30)
    R[rng.random(R.shape) < 0.2] = np.nan
    expected = np.nanmean(R[np.ix_(order, order)].reshape(10, 3, 10, 3), axis=(1, 3))
    assert_close(cells(heatmap(R, order, ax=ax)), expected)
    assert ax.get_xlim() == (-0.5, 29.5)


def test_a_large_matrix_is_clustered_without_a_copy(rng, ax, monkeypatch):
    monkeypatch.setattr("skrobust.plot._heatmap.MAX_CELLS", 100)
    monkeypatch.setattr("skrobust.plot._heatmap.MAX_CLUSTERED", 100)
    groups = rng.permutation(3000) % 4
    R = np.equal.outer(groups, groups).astype(np.float32)
    tracemalloc.start()
    try:
        heatmap(R, ax=ax)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < R.nbytes / 5
    assert_close(cells(ax), np.kron(np.eye(4), np.ones((25, 25))))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"R": np.zeros((2, 3))}, r"R must be a square matrix.*\(2, 3\)"),
        ({"R": [1]}, "R must be a square matrix"),
        ({"R": [[4, np.nan], [np.nan, 1]]}, r"R must lie within \[-1, 1\], but runs from 1 to 4"),
        ({"R": [[1, 0.5], [0, 1]]}, "R must be symmetric"),
        ({"order": [0, 0, 1]}, "order must hold positions from 0 to 2"),
        ({"order": [0, 3]}, "order must hold positions"),
        ({"order": [0.5, 1]}, "order must hold positions"),
        ({"order": ["a", "b"]}, "text, such as 'a', in order"),
        ({"order": [[0, 1, 1, 2]]}, "order is a tree of 2 leaves, but R has 3"),
        ({"order": np.eye(3)}, "order, of shape .* is not a linkage matrix"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        heatmap(**{"R": np.eye(3)} | arguments)
