from concurrent.futures import ThreadPoolExecutor

import joblib
import pytest
from support import assert_close, dirty, run_python
from threadpoolctl import threadpool_info, threadpool_limits

from skrobust import bicor
from skrobust._base.run import Run
from skrobust._base.threads import resolve_threads


def blas_limits():
    return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]


def test_the_default_respects_outside_limits():
    with threadpool_limits(1):
        assert resolve_threads(None) == 1
    code = "from skrobust._base.threads import resolve_threads; print(resolve_threads(None))"
    assert run_python(code, OMP_NUM_THREADS="1").stdout.strip() == "1"
    in_workers = joblib.Parallel(2)(joblib.delayed(resolve_threads)(None) for _ in range(2))
    assert max(in_workers) <= max(1, joblib.cpu_count() // 2)


@pytest.mark.parametrize(("n_threads", "n_items"), [(1, 1), (2, 5)])
def test_blas_is_held_to_one_thread_and_released_after_an_error(n_threads, n_items):
    before, seen = blas_limits(), []

    def fail(item, run):
        seen.extend(blas_limits())
        raise KeyError(item)

    with pytest.raises(KeyError):
        Run.start(n_threads).map(fail, range(n_items))
    assert set(seen) == {1}
    assert blas_limits() == before


def test_calls_from_several_threads_agree(rng):
    X, before = dirty(rng, 60, 300), blas_limits()
    with ThreadPoolExecutor(4) as pool:
        for result in pool.map(lambda k: bicor(X, n_threads=1 + k % 2), range(8)):
            assert_close(result, bicor(X))
    assert blas_limits() == before


def test_a_forked_child_works_after_the_parent_has_used_openmp():
    run_python("""
        import multiprocessing
        import numpy as np
        from skrobust import bicor

        X = np.random.default_rng(0).normal(size=(50_000, 20))
        expected = bicor(X)
        with multiprocessing.get_context("fork").Pool(1) as pool:
            np.testing.assert_allclose(pool.apply_async(bicor, [X]).get(60), expected, atol=1e-12)
    """)
