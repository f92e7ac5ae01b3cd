"""How many threads a call may use, and the limit that holds BLAS to them."""

import functools
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import joblib
from threadpoolctl import ThreadpoolController

from .. import _kernels
from .params import check_integer


@functools.cache
def _pools(user_api: str) -> list[Any]:
    """Find the loaded thread pools once, since the search takes milliseconds."""
    return ThreadpoolController().select(user_api=user_api).lib_controllers


@functools.cache
def _cores(affinity: int) -> int:
    """Count the usable cores, within any cgroup quota, once for each size of affinity mask."""
    return joblib.cpu_count()


class _BlasLimiter:
    """The one owner of BLAS's process-wide limit. Concurrent calls share the smallest."""

    def __init__(self) -> None:
        self.is_forked = False
        self._lock = threading.Lock()
        self._requests: list[int] = []
        self._outside: list[int] = []

    def outside_limits(self) -> list[int]:
        """Return the limits that BLAS would have if no call of ours held it."""
        with self._lock:
            return self._read_outside()

    @contextmanager
    def hold(self, n_threads: int) -> Iterator[None]:
        """Hold BLAS to at most this many threads."""
        with self._lock:
            self._outside = self._read_outside()
            self._requests.append(n_threads)
        try:
            with self._lock:
                self._apply()
            yield
        finally:
            with self._lock:
                self._requests.remove(n_threads)
                self._apply()

    def after_fork(self) -> None:
        """Forget the calls of the parent's other threads, which do not exist in the child."""
        self.is_forked = True
        self._lock = threading.Lock()
        if self._requests:
            self._requests = []
            self._apply()

    def _read_outside(self) -> list[int]:
        return self._outside if self._requests else [pool.num_threads for pool in _pools("blas")]

    def _apply(self) -> None:
        for pool, outside in zip(_pools("blas"), self._outside, strict=True):
            pool.set_num_threads(min([outside, *self._requests]))


_limiter = _BlasLimiter()
limit_blas = _limiter.hold
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_limiter.after_fork)


def _is_dask_task() -> bool:
    """Say whether this runs on a Dask worker, which gives each of its cores a task of its own."""
    try:
        return "distributed" in sys.modules and sys.modules["distributed"].get_worker() is not None
    except ValueError:
        return False


def resolve_threads(n_threads: int | None) -> int:
    """Return the number of threads for an `n_threads` argument."""
    check_integer("n_threads", n_threads, 1, optional=True)
    # GNU OpenMP hangs in a forked child if the parent has used it.
    if not _kernels.HAS_OPENMP or _limiter.is_forked:
        return 1
    cores = _cores(len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else 0)
    if n_threads is not None:
        return min(int(n_threads), cores)
    if _is_dask_task():
        return 1
    openmp_limits = [pool.num_threads for pool in _pools("openmp")]
    return max(1, min([cores, *openmp_limits, *_limiter.outside_limits()]))
