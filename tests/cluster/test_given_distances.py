"""Distances that the user has computed: rounding, triangles and similarities."""

import numpy as np
import pytest
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist, squareform
from support import N, assert_close, assert_same_tree

from skrobust import FastAgglomerative, dynamic_tree_cut, linkage

EVERY_METHOD = pytest.mark.parametrize(
    "method", ["single", "complete", "average", "weighted", "ward", "centroid", "median"]
)
ANY_TREE = [[0, 1, 1, 2], [2, 3, 2, 3]]


@pytest.fixture
def condensed(rng):
    """Return the distances of three clouds, in which objects 0 and 1 coincide."""
    X = rng.normal(size=(3, 4)).repeat(50, axis=0) + 0.2 * rng.normal(size=(150, 4))
    X[1] = X[0]
    return pdist(X)


@EVERY_METHOD
@pytest.mark.parametrize(
    ("dtype", "error"), [(np.float64, -2e-16), (np.float32, -1.2e-7), (np.float64, -1.2e-7)]
)
def test_a_distance_just_below_zero_is_zero(method, dtype, error, condensed):
    exact = condensed.astype(dtype)
    rounded = np.where(exact == 0, error, exact)
    square = squareform(rounded) + error * np.eye(150, dtype=dtype)
    expected = linkage(exact, method, dtype=dtype)
    for given in rounded, square:
        np.testing.assert_array_equal(linkage(given, method, "precomputed", dtype=dtype), expected)
        assert given.min() < 0
    model = FastAgglomerative(metric="precomputed", linkage=method, dtype=dtype).fit(square)
    np.testing.assert_array_equal(model.linkage_, expected)


def test_the_dynamic_cut_takes_such_distances_and_scipys_tree_of_them(condensed):
    expected = dynamic_tree_cut(linkage(condensed, "average"), condensed)
    assert expected.max() == 2
    rounded = np.where(condensed == 0, -2e-16, condensed)
    tree = hierarchy.linkage(rounded, "average")
    assert tree[0, 2] < 0
    for given in rounded, squareform(rounded):
        np.testing.assert_array_equal(dynamic_tree_cut(tree, given), expected)
    model = FastAgglomerative("auto", metric="precomputed")
    np.testing.assert_array_equal(model.fit_predict(squareform(rounded)), expected)


def test_objects_that_are_all_alike_have_only_rounding_between_them():
    D = [[2e-16, -2e-16, 0], [0, -2e-16, -4e-16], [-2e-16, 0, 0]]
    assert linkage(D, "average", "precomputed")[:, 2].tolist() == [0, 0]


def test_a_function_may_round_below_zero():
    tree = linkage([[1], [1], [4]], "single", lambda u, v: abs(u - v)[0] - 2e-16)
    assert tree[:, 2].tolist() == [0, 3]
    with pytest.raises(ValueError, match="rows 0, 1 of y is -1"):
        linkage([[1], [1], [4]], "single", lambda u, v: abs(u - v)[0] - 1)


@pytest.mark.parametrize(
    "given", [[-1e-5, 1, 2], [-1, 2, 1e9], np.float32([-1, 2, 2e4]), [-1e-200, 2e-200, 3e-200]]
)
def test_a_distance_that_is_truly_negative_is_refused(given):
    for form in given, squareform(given):
        with pytest.raises(ValueError, match=r"Negative .* 0, 1 of y is -"):
            linkage(form, metric="precomputed")


def test_a_bad_condensed_distance_is_traced_to_its_pair(condensed):
    square = squareform(condensed)
    for value in -3, N:
        square[131, 140] = value
        with pytest.raises(ValueError, match="objects 131, 140 of y"):
            linkage(squareform(square, checks=False))


def test_a_triangle_gives_its_heights():
    tree = linkage([[0, 2, 6], [0, 0, 10], [0, 0, 0]], "average", "precomputed")
    assert_close(tree[:, 2], [2, 8])


@EVERY_METHOD
@pytest.mark.parametrize("half", [np.triu, np.tril])
def test_either_triangle_is_enough(method, half, condensed):
    triangle, expected = half(squareform(condensed)), hierarchy.linkage(condensed, method)
    assert_same_tree(linkage(triangle, method, "precomputed"), expected)
    assert_same_tree(linkage(triangle, method, "precomputed", dtype=np.float32), expected, 1e-5)
    for order in "CF":
        found = linkage(triangle.copy(order), method, "precomputed", overwrite_input=True)
        assert_same_tree(found, expected)


@pytest.mark.parametrize("half", [np.triu, np.tril])
def test_either_triangle_is_enough_for_the_dynamic_cut(half, rng):
    condensed = pdist(rng.normal(size=(150, 2)))
    triangle, tree = half(squareform(condensed)), linkage(condensed, "average")
    expected = dynamic_tree_cut(tree, condensed, min_cluster_size=5)
    np.testing.assert_array_equal(dynamic_tree_cut(tree, triangle, min_cluster_size=5), expected)
    model = FastAgglomerative("auto", metric="precomputed", min_cluster_size=5)
    np.testing.assert_array_equal(model.fit_predict(triangle), expected)
    with pytest.warns(hierarchy.ClusterWarning, match="metric='precomputed'"):
        linkage(triangle)


@pytest.mark.parametrize("filler", [N, 1, np.inf])
def test_a_triangle_beside_anything_but_zeros_gets_advice_that_works(filler):
    D = [[0, 2, 6], [filler, 0, 10], [filler, filler, 0]]
    with pytest.raises(ValueError, match="fill the other with 0"):
        linkage(D, "average", "precomputed")


R = np.array([[1, -0.5, 0.2], [-0.5, 1, 0.1], [0.2, 0.1, 1]])


@pytest.mark.parametrize(
    "given",
    [R, np.abs(R), R.astype(np.float32), np.triu(R), R - np.eye(3), squareform(R, checks=False)],
)
def test_correlations_are_told_from_distances(given):
    calls = [
        lambda: linkage(given, "average", "precomputed"),
        lambda: dynamic_tree_cut(ANY_TREE, given),
        *[lambda: FastAgglomerative(metric="precomputed").fit(given)] * (given.ndim == 2),
    ]
    for call in calls:
        with pytest.raises(ValueError, match="correlations, pass 1 - r") as error:
            call()
        assert "clip" not in str(error.value)


@pytest.mark.parametrize("bad", [-1, np.nan, np.inf])
def test_a_bad_condensed_distance_is_found_wherever_it_lies(bad):
    for position in range(78):
        given = np.ones(78)
        given[position] = bad
        with pytest.raises(ValueError, match=r"(?i)negative|NaN|infinite"):
            linkage(given, "average")
