"""Run tests on kernels whose `long` has 32 bits, as on Windows. Needs Pythran and GCC on Linux.

    python tests/kernels/long_32.py kendall -- tests/measures/test_perfect.py -k ranking

The named kernels and a copy of Pythran's headers are rewritten with wchar_t for `long`: on Linux it
is a signed type of 32 bits that is not `int`. Any overflow of it stops the tests.
"""

import importlib.util
import re
import runpy
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import numpy as np
import pytest
import pythran

TRANSLATE = runpy.run_path(
    str(Path(__file__).parents[2] / "skrobust/_kernels/toolchain/translate.py")
)
FLAGS = (
    "-std=c++17 -O1 -w -shared -fPIC -DNDEBUG -DENABLE_PYTHON_MODULE -D__PYTHRAN__=3 "
    "-DPYTHRAN_BLAS_NONE -fsanitize=signed-integer-overflow,shift -fno-sanitize-recover"
)
NARROW = {"long": "wchar_t", "unsigned long": "char32_t"}


def narrowed(code):
    """Return C++ in which `long` has 32 bits, and `long long` is the only type of 64."""

    def narrow(match):
        name = match[0].removeprefix("signed ").removesuffix(" int")
        return NARROW.get(name, name.replace("long long", "long"))

    code = re.sub(r"\b((un)?signed )?long( long| double)?( int)?\b", narrow, code)
    code = re.sub(r"(?<![\w.])(\d{1,9})L\b", r"wchar_t(\1)", code)
    return re.sub(r"std::(max|min)\((?=wchar_t)", r"std::\1<wchar_t>(", code)


def copy_headers(folder):
    for path in Path(pythran.get_include(), "pythonic").rglob("*.hpp"):
        copy = folder / path.relative_to(pythran.get_include())
        copy.parent.mkdir(parents=True, exist_ok=True)
        copy.write_text(narrowed(path.read_text("utf-8")))


def load_narrow(translation):
    """Compile a translation, and put it where skrobust will find it in any build."""
    translation.write_text(narrowed(translation.read_text("utf-8")))
    binary, name = translation.with_suffix(".so"), translation.stem
    folders = translation.parent, pythran.get_include(), np.get_include()
    includes = [f"-I{folder}" for folder in (*folders, sysconfig.get_path("include"))]
    subprocess.run(["g++", *FLAGS.split(), *includes, translation, "-o", binary], check=True)
    module = importlib.util.module_from_spec(importlib.util.spec_from_file_location(name, binary))
    for build in "baseline", "v3", "v4":
        sys.modules[f"skrobust._kernels.{build}.{name}"] = module


if __name__ == "__main__":
    split = sys.argv.index("--")
    with tempfile.TemporaryDirectory() as temporary:
        translations = [Path(temporary, f"{name}.cpp") for name in sys.argv[1:split]]
        for translation in translations:
            TRANSLATE["translate"](TRANSLATE["find_kernels"]()[translation.stem], translation)
        copy_headers(Path(temporary))
        for translation in translations:
            load_narrow(translation)
        sys.exit(pytest.main(["--capture=sys", *sys.argv[split + 1 :]]))
