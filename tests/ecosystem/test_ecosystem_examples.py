"""The example scripts, and the code in the pages, run as they are."""

import re
import runpy
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def test_the_grid_search_finds_an_inner_cap():
    search = runpy.run_path(str(ROOT / "examples/ecosystem/grid_search.py"))["search"]
    assert search.best_params_ == {"classifier__cap": 1}


def test_the_bridge_and_cvxpy_print_the_same_value(capsys):
    runpy.run_path(str(ROOT / "examples/ecosystem/from_cvxpy.py"))
    ours, theirs = (float(line.split()[-1]) for line in capsys.readouterr().out.splitlines())
    assert ours == pytest.approx(theirs, rel=1e-5)


@pytest.mark.parametrize(
    ("page", "holds"),
    [
        ("paths.md", lambda names: set(names["path"].statuses) == {"optimal"}),
        ("ecosystem.md", lambda names: names["search"].best_score_ > 0.4),
        ("from-cvxpy.md", lambda names: names["problem"].status == "optimal"),
    ],
)
def test_the_code_in_a_page(page, holds, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    text, names = (ROOT / "docs" / page).read_text(encoding="utf-8"), {}
    for code in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(code, names)
    assert holds(names)
