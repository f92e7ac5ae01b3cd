import doctest
import inspect
import re
import runpy

import pytest
from support import ROOT

import skrobust


@pytest.mark.parametrize("name", skrobust.__all__)
def test_every_public_name_has_an_example_that_runs(name):
    example = doctest.DocTestParser().get_doctest(
        inspect.getdoc(getattr(skrobust, name)), {}, name, None, 0
    )
    result = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example)
    assert result.attempted > 0
    assert result.failed == 0


def test_quickstart_shows_pearson_misled(capsys):
    runpy.run_path(str(ROOT / "examples" / "quickstart.py"), run_name="__main__")
    printed = capsys.readouterr().out
    errors = dict(re.findall(r"(Pearson|bicor) +moves by ([\d.]+)", printed))
    assert float(errors["Pearson"]) > 5 * float(errors["bicor"])
    assert re.search(r"kernel build: (baseline|v3)", printed)
