import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.spatial.distance import pdist, squareform
from sklearn.preprocessing import normalize
from support import N, assert_close, degenerate_columns_allowed, dirty

from skrobust import close_pairs, cor, correlated_pairs, flag_discordant_pairs, top_pairs
from skrobust._engine import pairs as pair_lists
from skrobust._engine.points import DensePoints
from skrobust._measures.methods import MEASURES
from skrobust._runtime.run import Run
from skrobust._search import pruning, search
from skrobust._search.goals import AtLeast
from skrobust._search.screen import Space


def force_pruning(patch, rank=3):
    patch.setattr(pruning, "MIN_POINTS", 2)
    patch.setattr(pruning, "SAMPLE", 1)
    patch.setattr(pruning, "BLOCKS_AN_ITEM", 1)
    patch.setattr(pruning, "choose_rank", lambda *arguments: rank)


@pytest.fixture(params=["scanned", "pruned"])
def either_way(request, monkeypatch):
    if request.param == "pruned":
        force_pruning(monkeypatch)


def assert_pairs(pairs, full, wanted, symmetric=True):
    wanted = np.triu(wanted, 1) if symmetric else wanted
    assert sorted(zip(pairs.i.tolist(), pairs.j.tolist(), strict=True)) == list(
        map(tuple, np.argwhere(wanted))
    )
    assert_close(pairs.value, full[pairs.i, pairs.j])


def low_rank(rng, n, p):
    return rng.normal(size=(n, 2)) @ rng.normal(size=(2, p)) + 0.3 * rng.normal(size=(n, p))


@given(
    seed=st.integers(0, 1000),
    n=st.sampled_from([2, 3, 12, 70]),
    p=st.sampled_from([1, 2, 9, 150]),
    q=st.sampled_from([None, None, 1, 80]),
    method=st.sampled_from(list(MEASURES)),
    threshold=st.sampled_from([-1, -0.3, 0, 0.7, 0.95, 1]),
    absolute=st.booleans(),
    gaps=st.sampled_from([0, 0, 0.01, 0.3]),
    quick=st.sampled_from([0, 0.1]),
    prune=st.booleans(),
)
@settings(max_examples=300)
def test_pairs_are_those_of_the_full_matrix(
    seed, n, p, q, method, threshold, absolute, gaps, quick, prune
):
    rng = np.random.default_rng(seed)
    both = low_rank(rng, n, p + (q or 0))
    both[:, 5::17], both[:, 3::11] = 0.1, both[:, :1]
    both[rng.random(both.shape) < gaps] = N
    X, Y = both[:, :p], both[:, p:] if q else None
    options = {"method": method, "quick": 0 if method in ("kendall", "biwt") else quick}
    with degenerate_columns_allowed(), pytest.MonkeyPatch.context() as patch:
        if prune:
            force_pruning(patch)
        full = cor(X, Y, min_periods=min(10, max(2, n // 2)), **options)
        pairs = correlated_pairs(X, Y, threshold=threshold, absolute=absolute, **options)
        top = top_pairs(X, Y, n=25, absolute=absolute, **options)
    strength = np.abs(full) if absolute else full
    assert_pairs(pairs, full, strength >= threshold - 1e-12, Y is None)
    every = strength[np.triu_indices(p, 1)] if Y is None else strength.ravel()
    assert_close(strength[top.i, top.j], -np.sort(-every[~np.isnan(every)])[:25])
    assert_close(top.value, full[top.i, top.j])


def test_pairs_a_hair_from_the_threshold_fall_on_the_right_side(rng, either_way):
    basis = np.linalg.qr(np.column_stack([np.ones(30), rng.normal(size=(30, 2))]))[0][:, 1:]
    starts = rng.uniform(0, 2 * np.pi, 100)
    angles = np.append(starts, starts + np.arccos(0.99 + np.tile([1e-9, -1e-9], 50)))
    pairs = correlated_pairs(basis @ [np.cos(angles), np.sin(angles)], threshold=0.99)
    assert sorted(pairs.i[pairs.j == pairs.i + 100]) == list(range(0, 100, 2))


@pytest.mark.parametrize("rank", [1, 4, 13, 32])
@pytest.mark.parametrize("with_y", [False, True])
def test_pruning_at_any_rank_finds_opposite_pairs_in_many_blocks(rank, with_y, rng, monkeypatch):
    force_pruning(monkeypatch, rank)
    monkeypatch.setattr(pruning, "SAMPLE", 40)
    X = rng.normal(size=(40, 900)) / np.arange(1, 41)[:, None]
    full = np.corrcoef(X, rowvar=False)
    if with_y:
        X, Y, full = X[:, :500], X[:, 500:], full[:500, 500:]
    pairs = correlated_pairs(X, Y if with_y else None, threshold=0.85, absolute=True)
    assert min((pairs.value < 0).sum(), (pairs.value > 0).sum()) > 100
    assert_pairs(pairs, full, np.abs(full) >= 0.85, not with_y)


def just_within(rng, starts, radius):
    """Return unit vectors that lie a hair less than the radius from each of these."""
    aside = rng.normal(size=starts.shape)
    aside -= starts * (aside * starts).sum(axis=1, keepdims=True)
    aside /= np.linalg.norm(aside, axis=1, keepdims=True)
    angle = 2 * np.arcsin(radius / 2) * (1 - 1e-9)
    return np.cos(angle) * starts + np.sin(angle) * aside


@pytest.mark.parametrize("radius", [0.16, 0.45, 1.4, 1.999])
@pytest.mark.parametrize("absolute", [False, True])
def test_the_grid_loses_no_pair_at_the_radius_even_among_the_longest_points(radius, absolute, rng):
    starts = np.vstack([np.eye(12), -np.eye(12), rng.choice([-1, 1], (40, 12)) / np.sqrt(12)])
    starts = np.vstack([starts, normalize(rng.normal(size=(300, 12)))])
    ends = just_within(rng, starts, radius)
    goal, run = AtLeast(1 - radius**2 / 2, absolute), Run.start(1)
    # With one point on a side, no other partner can let a point through.
    for a, b in [(starts, ends), *((starts[k : k + 1], ends) for k in range(0, len(ends), 3))]:
        space = Space(*(DensePoints(np.pad(each, ((0, 0), (0, 4)))) for each in (a, b)))
        pruner = pruning._project(space, goal, np.eye(16), run)
        assert pruner.grid_scale > 0
        found = pruning.search_boxes((pruner, space, goal), 0, run)
        assert len(found.i) == (goal.strength(a @ b.T) >= goal.floor).sum()


@pytest.mark.parametrize(("offset", "scale"), [(0, 1), (1e9, 1), (0, 2.0**600), (5, 0)])
@pytest.mark.parametrize("wild", [1, 1e6])
def test_close_pairs_in_many_directions_equal_scipy(offset, scale, wild, rng, monkeypatch):
    force_pruning(monkeypatch, 16)
    monkeypatch.setattr(pruning, "SAMPLE", 40)
    X = np.round(10 * low_rank(rng, 20, 300))
    X[:, 7] *= wild
    full = scale * squareform(pdist(X.T))
    radius = np.sort(full, axis=None)[5000] or 1.0
    assert_pairs(close_pairs(offset + scale * X, radius=radius), full, full <= radius)


def test_a_sampled_search_finds_each_pair_once(rng, monkeypatch):
    X = dirty(rng, 30, 600)
    monkeypatch.setattr(pair_lists, "fits", lambda n_bytes: False)
    monkeypatch.setattr(pair_lists, "SAMPLED", 2)
    with degenerate_columns_allowed():
        full = cor(X, method="bicor", min_periods=10)
        assert_pairs(correlated_pairs(X, threshold=0.4, method="bicor"), full, full >= 0.4)


def test_wide_data_is_pruned_despite_a_few_gaps_and_noise_is_not(rng, monkeypatch):
    plans = []
    monkeypatch.setattr(
        search, "plan_pruning", lambda *job: plans.append(pruning.plan_pruning(*job)) or plans[-1]
    )
    X = rng.normal(size=(40, 4000)) / np.arange(1, 41)[:, None] ** 0.5
    X[:, :50] = X[:, 50:100] + 0.03 * rng.normal(size=(40, 50))
    X[0, :5] = N
    full = cor(X)
    assert_pairs(correlated_pairs(X, threshold=0.99), full, full >= 0.99)
    assert len(plans[0].a.order) == 3995
    correlated_pairs(rng.normal(size=(40, 2500)), threshold=0.5)
    assert plans[1] is None


@pytest.mark.parametrize("metric", ["euclidean", "cityblock", "chebyshev"])
@pytest.mark.parametrize(("offset", "scale"), [(0, 1), (1e9, 1), (0, 2.0**600)])
def test_close_pairs_equal_scipy(metric, offset, scale, rng, either_way):
    X = np.round(10 * low_rank(rng, 8, 200))
    full = squareform(pdist(X.T, metric))
    radius = np.sort(full, axis=None)[900]
    pairs = close_pairs(offset + scale * X, radius=scale * radius, metric=metric)
    assert_pairs(pairs, scale * full, full <= radius)
    assert (np.diff(pairs.value) >= 0).all()


@pytest.mark.parametrize("density", [0.02, 0.3])
def test_sparse_input_equals_dense(density, rng, either_way):
    X = low_rank(rng, 400, 90) * (rng.random((400, 9)) < density).repeat(10, axis=1)
    X[:, 0], X[:, 1], X[:, 2] = 2**40 + np.round(99 * X[:, 3]), 0, 0.1
    with degenerate_columns_allowed():
        full = cor(X)
        assert_close(cor(sparse.coo_matrix(X)), full)
        assert_close(cor(sparse.csr_array(X), X[:, 3:], cosine="y"), cor(X, X[:, 3:], cosine="y"))
        pairs = correlated_pairs(sparse.csr_array(X), threshold=0.8, absolute=True)
    assert_pairs(pairs, full, np.abs(full) >= 0.8)
    distances = squareform(pdist(X.T))
    assert_pairs(close_pairs(sparse.csc_array(X), radius=5), distances, distances <= 5)


def test_sparse_input_is_never_made_dense(rng):
    X = sparse.random_array((3_000_000, 2500), density=2e-5, random_state=rng, format="csc")
    pairs = correlated_pairs(sparse.hstack([X[:, :1500], X[:, :1]]), threshold=0.9)
    assert (pairs.i.tolist(), pairs.j.tolist()) == ([0], [1500])


def test_negative_pairs_count_only_if_absolute_and_results_have_names(rng):
    x = rng.normal(size=30)
    frame = pd.DataFrame({"x": x, "noise": rng.normal(size=30), "minus": -x})
    assert len(correlated_pairs(frame, threshold=0.9)) == 0
    pairs = correlated_pairs(frame, threshold=0.9, absolute=True)
    assert pairs.to_frame().iloc[0].tolist()[:4] == [0, 2, "x", "minus"]
    assert_close(pairs.to_sparse().toarray(), [[0, 0, -1], [0, 0, 0], [0, 0, 0]])


def test_an_answer_that_cannot_fit_is_refused_early(rng):
    with pytest.raises(MemoryError, match="top_pairs"):
        correlated_pairs(rng.normal(size=(5, 300_000)), threshold=0)


def test_published_counts(real_data):
    assert len(correlated_pairs(real_data("eisen_yeast"), threshold=0.95)) == 125
    assert (
        len(correlated_pairs(real_data("ozone").iloc[:, :72], threshold=0.9, absolute=True)) == 224
    )


def test_results_print_a_short_summary(rng):
    names = ["a name that is far too long to show", *"bcdefgh"]
    X = pd.DataFrame(dirty(rng), columns=names)
    X["b"] = X[names[0]]
    heading, titles, first, *rest = repr(top_pairs(X)).splitlines()
    assert heading == "Pairs: 28 pairs"
    assert titles.split() == ["i", "j", "name_i", "name_j", "value"]
    assert first.split("  ")[:3] == ["0", "1", "a name that is far to..."]
    assert rest[4:] == ["... and 23 more in to_frame()"]
    assert repr(flag_discordant_pairs(X, method="bicor")) == "DiscordantPairs: 0 pairs"
