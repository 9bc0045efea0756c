"""The README's code runs, and every link in the manual leads somewhere."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
README = (ROOT / "README.md").read_text(encoding="utf-8")
PAGES = [ROOT / "README.md", ROOT / "examples" / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def test_the_python_example(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    scope = {}
    exec(re.search(r"```python\n(.*?)```", README, re.S)[1], scope)
    assert capsys.readouterr().out.startswith("optimal")
    assert scope["problem"].status == "optimal"
    assert scope["w"].value.max() == 1


def test_the_model_shown_is_the_one_that_the_command_solves():
    shown = re.search(r"```\n(data .*?)```", README, re.S)[1]
    assert shown in (ROOT / "examples" / "sparse_logistic.qm").read_text(encoding="utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links(page):
    text = re.sub(r"```.*?```|`.*?`", "", page.read_text(encoding="utf-8"), flags=re.S)
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", text)
    assert [target for target in targets if not (page.parent / target).exists()] == []
