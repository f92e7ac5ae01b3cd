import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform
from support import assert_close, floats, reference

from skrobust import FastAgglomerative, dynamic_tree_cut, linkage

R = reference("trees")
BLOBS = floats(R["blobs"])


@pytest.mark.parametrize(
    "case", R["trees"], ids=lambda c: f"{c['package']}-{c['method']}-{c['sized']}"
)
def test_trees_equal_hclust_and_flashclust(case):
    tree = linkage(floats(R["points"]), case["method"], sizes=R["sizes"] if case["sized"] else None)
    merges = np.array(case["merge"])
    np.testing.assert_array_equal(
        tree[:, :2], np.sort(np.where(merges < 0, -merges - 1, merges + 29))
    )
    assert_close(tree[:, 2], case["height"])


@pytest.mark.parametrize(
    "case", R["cuts"], ids=lambda c: "-".join(map(str, [c["method"], *c["options"].values()]))
)
def test_dynamic_cut_equals_r_label_for_label(case):
    distances = pdist(BLOBS)
    tree = linkage(distances, case["method"])
    for given in distances, squareform(distances):
        np.testing.assert_array_equal(
            dynamic_tree_cut(tree, given, **case["options"]) + 1, case["labels"]
        )


def test_the_two_wards():
    heights = [linkage([[0], [1], [5]], method)[-1, 2] for method in ("ward.D", "ward")]
    assert_close(heights, [5.666667, 5.196152], 1e-6)


@pytest.mark.parametrize("metric", ["euclidean", "precomputed"])
def test_auto_is_the_dynamic_cut(metric):
    options, distances = {"min_cluster_size": 8, "deep_split": 3}, squareform(pdist(BLOBS))
    model = FastAgglomerative("auto", metric=metric, **options)
    labels = model.fit_predict(BLOBS if metric == "euclidean" else distances)
    np.testing.assert_array_equal(labels, dynamic_tree_cut(model.linkage_, distances, **options))
    assert model.n_clusters_ == labels.max() + 1 > 3


@pytest.mark.parametrize(
    "X", [BLOBS[:2], BLOBS[:10], np.ones((50, 2))], ids=["two", "few", "equal"]
)
def test_nothing_to_find_leaves_everything_unassigned(X):
    model = FastAgglomerative("auto").fit(X)
    assert (model.n_clusters_, set(model.labels_)) == (0, {-1})


def test_the_cut_explains_what_does_not_match():
    distances = pdist(BLOBS)
    tree = linkage(distances, "average")
    for Z, given, message in [
        (tree, pdist(BLOBS[:9]), "250 objects, but distances has 9"),
        (tree[:, :3], distances, "not a linkage matrix"),
        (tree, -distances, "Negative"),
        (linkage(distances, "centroid"), distances, "order of height"),
    ]:
        with pytest.raises(ValueError, match=message):
            dynamic_tree_cut(Z, given)
