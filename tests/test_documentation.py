import doctest
import inspect
import re
import runpy

import pandas as pd
import pytest
from support import ROOT, dirty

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


def test_the_readme_snippet_runs_on_a_csv(rng, tmp_path, monkeypatch):
    X = rng.normal(size=(50, 3)).repeat(8, axis=1) + 0.2 * dirty(rng, 50, 24)
    pd.DataFrame(X).add_prefix("gene").to_csv(tmp_path / "table.csv")
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.S)[1], names)
    assert names["clusters"].tolist() == [0] * 8 + [1] * 8 + [2] * 8
    assert names["eigengenes"].shape == (50, 3)
