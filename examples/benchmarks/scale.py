"""Large jobs with no peer: their time, and their peak memory against a limit. Linux only."""

import multiprocessing
import threading
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from inputs import distances, noise
from peers import THREADS
from scipy.spatial.distance import squareform
from threadpoolctl import threadpool_limits

import skrobust

MB = 1e6

# What the interpreter, thread stacks and tiles may add to a limit that is stated in matrices.
WORKING_MB = 100


@dataclass(frozen=True)
class Job:
    """A call, and the megabytes that it may take above its input."""

    name: str
    data: Callable[[], Any]
    call: Callable[[Any], Any]
    limit: float


def square(n: int) -> float:
    return 8 * n * n / MB


def matrix_job(function: Callable[..., Any], n: int, p: int, gaps: float) -> Job:
    name = f"{function.__name__} {n:,} x {p:,}, {gaps:.0%} gaps"
    return Job(name, partial(noise, n, p, gaps), function, square(p) + 4 * 8 * n * p / MB + 200)


average = partial(skrobust.linkage, method="average")

JOBS = [
    matrix_job(skrobust.cor, 200, 10_000, 0.01),
    matrix_job(skrobust.cor, 10**6, 50, 0.05),
    matrix_job(skrobust.bicor, 200, 10_000, 0.01),
    matrix_job(skrobust.bicor, 10**6, 50, 0.05),
    *(
        Job(
            f"Average linkage, {n:,} from distances",
            partial(distances, n),
            average,
            square(n) + WORKING_MB,
        )
        for n in (5000, 10_000, 20_000)
    ),
    Job(
        "Average linkage, 10,000, overwriting a square",
        lambda: squareform(distances(10_000)),
        partial(average, metric="precomputed", overwrite_input=True),
        WORKING_MB,
    ),
]


def private_megabytes() -> float:
    words = Path("/proc/self/status").read_text().split()
    return int(words[words.index("RssAnon:") + 1]) * 1024 / MB


def measure_here(position: int) -> tuple[float, float]:
    """Return a job's seconds and its peak private memory, sampled every millisecond."""
    job, done = JOBS[position], threading.Event()
    data = job.data()
    samples = [private_megabytes()]

    def sample() -> None:
        while not done.wait(0.001):
            samples.append(private_megabytes())

    threading.Thread(target=sample, daemon=True).start()
    with threadpool_limits(THREADS):
        start = time.perf_counter()
        result = job.call(data)
        seconds = time.perf_counter() - start
    samples.append(private_megabytes())
    done.set()
    del result
    return seconds, float(np.max(samples) - samples[0])


def measure(job: Job) -> tuple[float, float]:
    """Measure a job in a new process, where no freed memory can hide its use."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure_here, JOBS.index(job)).result()
