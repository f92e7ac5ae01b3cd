"""The compiled kernels, in the build that suits this processor.

Kernels take C-contiguous arrays in native byte order, and check nothing. doc/kernels.md says how
they are written and built.
"""

import importlib
import os
from types import ModuleType

import numpy as np

from . import limits

try:
    from .build_info import BUILDS, COMPILER, HAS_OPENMP, V4_KERNELS, VERSION
except ModuleNotFoundError:
    raise ImportError(
        f"skrobust was imported from its source folder, {os.path.dirname(__path__[0])}, which "
        "has no compiled kernels. Install it with `pip install .`, then start Python in another "
        "folder or as `python -P`."
    ) from None

__all__ = ["BUILD", "BUILDS", "COMPILER", "HAS_OPENMP", "VERSION", "load"]


def _runnable_builds() -> list[str]:
    """List the builds that this processor can run, the fastest last. NumPy 2.4 renamed the sets."""
    simd = np.show_config(mode="dicts").get("SIMD Extensions", {})
    features = {*simd.get("baseline", ()), *simd.get("found", ())}
    runs_v3 = "X86_V3" in features or {"AVX2", "FMA3"} <= features
    runs_v4 = runs_v3 and bool({"X86_V4", "AVX512_SKX"} & features)
    runs = {"baseline": True, "v3": runs_v3, "v4": runs_v4}
    return [build for build in BUILDS if runs[build]]


def _choose_build() -> str:
    available = _runnable_builds()
    build = os.environ.get("SKROBUST_KERNELS") or available[-1]
    if build not in available:
        raise ImportError(
            f"SKROBUST_KERNELS is {build!r}, but this machine can run only "
            f"{' or '.join(map(repr, available))}. Set it to that, or unset it."
        )
    return build


BUILD = _choose_build()


def load(name: str) -> ModuleType:
    """Return the compiled module made from the source file of this name."""
    build = "v3" if BUILD == "v4" and name not in V4_KERNELS else BUILD
    module = importlib.import_module(f"{__name__}.{build}.{name}")
    return limits.guarded(module) if limits.BITS < 64 else module
