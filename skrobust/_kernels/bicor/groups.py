"""A group: up to LANES columns of a block that are neighbours in the block's `ORDER`.

A group is given by the position of its first column in that order. Its `patterns` are the distinct
sets of rows that its columns delete from their partners.
"""

import numpy as np

from ..bicor.frames import ORDER
from ..common.blocks import GAP_ROWS, GAP_STARTS, count_gaps
from ..common.simd import at, put
from ..constants import LANES

# The parts of the array `patterns`.
PATTERN_OF = 0  # For each column of the group, the number of its pattern. Then their count.
EXAMPLE = LANES + 1  # For each pattern, a column of the block that has it.
N_PATTERNS = EXAMPLE + LANES
PATTERNS_SIZE = N_PATTERNS + 1


def group_size(block: tuple, group: int) -> int:
    """Return the number of columns in a group."""
    return min(LANES, len(block[ORDER]) - group)


def member(block: tuple, group: int, k: int) -> int:
    """Return which of the block's columns is the k-th of a group."""
    return at(block[ORDER], group + k)


def most_gaps(block: tuple, group: int) -> int:
    """Return the most gaps that a column of a group has."""
    return count_gaps(block, member(block, group, group_size(block, group) - 1))


def gap_row(block: tuple, j: int, gap: int) -> int:
    """Return the row of one of column j's gaps."""
    return int(at(block[GAP_ROWS], at(block[GAP_STARTS], j) + gap))


def count_deleted(block: tuple, j: int, allowance: int) -> int:
    """Return the rows that column j deletes: none, if it has no more gaps than the allowance."""
    return count_gaps(block, j) if count_gaps(block, j) > allowance else 0


def same_pattern(block: tuple, i: int, j: int, allowance: int) -> bool:
    """Say whether two columns delete the same rows."""
    n_deleted, gap = count_deleted(block, j, allowance), 0
    if count_deleted(block, i, allowance) != n_deleted:
        return False
    while gap < n_deleted and gap_row(block, i, gap) == gap_row(block, j, gap):
        gap += 1
    return gap == n_deleted


def is_new_pattern(block: tuple, group: int, k: int, allowance: int) -> bool:
    """Say whether a group's k-th column deletes other rows than the one before it."""
    if k == 0:
        return True
    return not same_pattern(block, member(block, group, k - 1), member(block, group, k), allowance)


def count_patterns(block: tuple, group: int, allowance: int) -> int:
    """Return the number of a group's patterns."""
    count = 0
    for k in range(group_size(block, group)):
        count += is_new_pattern(block, group, k, allowance)
    return count


def find_patterns(block: tuple, group: int, allowance: int, patterns: np.ndarray) -> None:
    """Give each pattern of a group a number. Only neighbours are compared."""
    count = 0
    for k in range(group_size(block, group)):
        if is_new_pattern(block, group, k, allowance):
            put(patterns, EXAMPLE + count, member(block, group, k))
            count += 1
        put(patterns, PATTERN_OF + k, count - 1)
    put(patterns, PATTERN_OF + group_size(block, group), count)
    patterns[N_PATTERNS] = count


def most_deleted(block: tuple, patterns: np.ndarray, allowance: int) -> int:
    """Return the most rows that one of a group's patterns deletes."""
    return count_deleted(block, at(patterns, EXAMPLE + patterns[N_PATTERNS] - 1), allowance)
