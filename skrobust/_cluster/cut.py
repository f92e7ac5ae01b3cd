"""Cut a tree into a given number of clusters."""

import numpy as np


def cut_tree(tree: np.ndarray, n_clusters: int) -> np.ndarray:
    """Undo the last n_clusters - 1 merges, and number the clusters by their first objects."""
    n = len(tree) + 1
    kept = tree[: n - n_clusters, :2].astype(np.intp)
    roots = np.arange(2 * n - 1)
    roots[kept] = n + np.arange(len(kept))[:, None]
    # Each round doubles the number of levels jumped.
    while not np.array_equal(above := roots[roots], roots):
        roots = above
    _, first, labels = np.unique(roots[:n], return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[labels]


def number_by_size(labels: np.ndarray) -> np.ndarray:
    """Renumber the clusters from 0 by falling size, in their old order if equal. -1 stays."""
    ranks = np.argsort(np.argsort(-np.bincount(labels[labels >= 0]), kind="stable"))
    return np.append(ranks, -1)[labels]


def cut_below(tree: np.ndarray, height: float) -> np.ndarray:
    """Undo as many merges as lie at or above the height."""
    return cut_tree(tree, 1 + int(np.count_nonzero(tree[:, 2] >= height)))
