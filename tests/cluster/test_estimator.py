import numpy as np
import pandas as pd
import pytest
from sklearn.cluster import AgglomerativeClustering
from sklearn.metrics import adjusted_rand_score, pairwise_distances
from support import N, assert_close

from skrobust import FastAgglomerative


@pytest.mark.parametrize(
    "cut", [{"n_clusters": 5}, {"n_clusters": None, "distance_threshold": 1.5}]
)
@pytest.mark.parametrize(
    ("linkage", "metric"),
    [
        ("ward", "euclidean"),
        ("average", "manhattan"),
        ("complete", "l2"),
        ("average", "precomputed"),
    ],
)
def test_clusters_equal_scikit_learns(linkage, metric, cut, rng):
    X = rng.normal(size=(80, 4))
    X = pairwise_distances(X) if metric == "precomputed" else X
    ours = FastAgglomerative(linkage=linkage, metric=metric, **cut).fit(X)
    theirs = AgglomerativeClustering(linkage=linkage, metric=metric, compute_distances=True, **cut)
    assert adjusted_rand_score(ours.labels_, theirs.fit_predict(X)) == 1
    assert (ours.n_clusters_, ours.n_leaves_) == (theirs.n_clusters_, theirs.n_leaves_)
    np.testing.assert_array_equal(ours.children_, theirs.children_)
    assert_close(ours.distances_, theirs.distances_)


def test_a_merge_at_the_threshold_is_not_made():
    model = FastAgglomerative(None, distance_threshold=1)
    assert model.fit_predict([[0], [1], [1.5]]).tolist() == [0, 1, 1]


@pytest.mark.parametrize("k", [1, 2, 3])
def test_exactly_k_clusters_under_ties_and_inversions(k):
    inverted = FastAgglomerative(k, linkage="centroid").fit([[0, 0], [2, 0], [1, 1.8]])
    assert inverted.distances_[1] < inverted.distances_[0]
    assert set(inverted.labels_) == set(range(k))
    assert set(FastAgglomerative(k).fit_predict(np.ones((6, 2)))) == set(range(k))


def test_bicor_groups_variables_that_outliers_hide_from_pearson(rng):
    truth = np.arange(30) % 3
    X = rng.normal(size=(100, 3))[:, truth] + 0.5 * rng.normal(size=(100, 30))
    X[rng.random(X.shape) < 0.03] = 100
    X[rng.random(X.shape) < 0.1] = N

    def agreement(metric):
        labels = FastAgglomerative(3, metric=metric).fit_predict(pd.DataFrame(X).T)
        return adjusted_rand_score(truth, labels)

    assert agreement("bicor") == 1
    assert agreement("correlation") < 0.5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_clusters": 4}, "n_clusters.* must be an integer from 1 to 3"),
        ({"n_clusters": None}, "Exactly one"),
        ({"distance_threshold": 1}, "Exactly one"),
        ({"linkage": "wards"}, "linkage must be"),
    ],
)
def test_bad_parameters_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        FastAgglomerative(**options).fit([[0], [1], [3]])
