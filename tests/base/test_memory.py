import numpy as np
import pytest

from skrobust import PearsonMissing, cor, linkage
from skrobust._base.memory import available_memory

WIDE = np.random.default_rng(0).normal(size=(3, 2_000_000))


@pytest.mark.parametrize(
    ("call", "way_out"),
    [
        (lambda: cor(WIDE), "out=.*correlated_pairs"),
        (lambda: PearsonMissing().fit(WIDE), "store_correlation"),
        (lambda: linkage(WIDE.T, "complete"), "dtype"),
    ],
)
def test_a_result_that_cannot_fit_is_refused(call, way_out):
    with pytest.raises(MemoryError, match=f"32,000.00 GB.*{way_out}"):
        call()


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({}, 8_192_000),
        (
            {
                "proc/self/cgroup": "0::/jobs/7",
                "sys/fs/cgroup/jobs/7/memory.max": "max",
                "sys/fs/cgroup/jobs/7/memory.current": "100",
                "sys/fs/cgroup/jobs/memory.max": "5000",
                "sys/fs/cgroup/jobs/memory.current": "3000",
                "sys/fs/cgroup/jobs/memory.stat": "anon 2500\ninactive_file 500",
            },
            2500,
        ),
        (
            {
                "proc/self/cgroup": "3:cpu:/\n2:memory:/docker/hidden",
                "sys/fs/cgroup/memory/memory.limit_in_bytes": "4000",
                "sys/fs/cgroup/memory/memory.usage_in_bytes": "1000",
            },
            3000,
        ),
    ],
)
def test_available_memory_respects_cgroups(files, expected, tmp_path):
    for name, text in (files | {"proc/meminfo": "MemFree: 1 kB\nMemAvailable: 8000 kB"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert available_memory(tmp_path) == expected
