"""Read a linkage matrix, and lay out its leaves and merges."""

from typing import Any

import numpy as np

from .._base.params import InputError
from .._base.tables import read_table


def read_tree(Z: Any, name: str) -> np.ndarray:
    """Return a linkage matrix in which each cluster is used once, after it is made."""
    tree = read_table(Z, name, allow_vector=True).values.astype(float)
    n, children = len(tree) + 1, tree[:, :2]
    if not (
        tree.shape[1] == 4
        and np.array_equal(np.sort(children, axis=None), np.arange(2 * n - 2))
        and (children.max(axis=1) < np.arange(n, 2 * n - 1)).all()
        and (tree[:, 2:] >= 0).all()
    ):
        raise InputError(
            f"{name}, of shape {np.shape(Z)}, is not a linkage matrix. Make it with linkage."
        )
    return tree


def leaf_order(tree: np.ndarray) -> np.ndarray:
    """Return the leaves from left to right."""
    n, children = len(tree) + 1, tree[:, :2].astype(np.intp).tolist()
    leaves, pending = [], [2 * n - 2]
    while pending:
        if (node := pending.pop()) < n:
            leaves.append(node)
        else:
            pending += reversed(children[node - n])
    return np.array(leaves)


def brackets(tree: np.ndarray, order: np.ndarray, hang: float) -> np.ndarray:
    """Return the four corners of each merge. A leaf ends `hang` below its merge, or at 0."""
    n, children, heights = len(order), tree[:, :2].astype(np.intp), tree[:, 2:3]
    x = np.argsort(order).tolist()
    for left, right in children.tolist():
        x.append((x[left] + x[right]) / 2)
    feet = np.where(
        children < n, np.maximum(heights - hang, 0), tree[np.maximum(children - n, 0), 2]
    )
    y = np.hstack([feet[:, :1], heights, heights, feet[:, 1:]])
    return np.stack([np.array(x)[children].repeat(2, axis=1), y], axis=-1)
