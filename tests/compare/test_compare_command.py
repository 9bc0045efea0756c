import base64
import os
import sys
from html.parser import HTMLParser

import numpy as np
import pytest

from qmodel.cli import main

MODEL = """# </pre><script>alert(1)</script>
data X, y from "data.csv"
param mu = 0.001
var w[cols(X)]
minimize mean((X @ w - y)^2) + mu * sum_squares(w)
"""


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.sources += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture
def folder(tmp_path, monkeypatch):
    np.savetxt(tmp_path / "data.csv", np.random.default_rng(0).normal(size=(40, 5)), delimiter=",")
    (tmp_path / "a&b.qm").write_text(MODEL)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def compare(options):
    return main(["compare", "a&b.qm", *options.split()])


def test_the_table_the_plot_and_the_page(folder, capsys):
    options = "--solvers auto,fista --sweep-kappa catalyst-svrg --set mu=0.002"
    assert compare(f"{options} --plot race.png --html report.html") == 0
    out, err = capsys.readouterr()
    assert [line.split()[0] for line in out.splitlines()[:3]] == ["solver", "automatic", "fista"]
    assert "The theory's κ is" in out
    assert not err
    assert (folder / "race.png").read_bytes().startswith(b"\x89PNG")

    page = Page(folder / "report.html")
    assert not page.tags & {"script", "link", "iframe"}
    for piece in (MODEL.strip(), "a&b.qm", "mu = 0.002", "Candidates", "def solve("):
        assert piece in page.text
    assert len(page.sources) == 2
    for source in page.sources:
        assert base64.b64decode(source.removeprefix("data:image/png;base64,"))[:4] == b"\x89PNG"


def test_the_page_explains_the_automatic_run_and_escapes_column_names(folder):
    data = folder / "data.csv"
    data.write_text("<script>,b,c,d,y\n" + data.read_text())
    assert compare("--solvers fista,auto --html report.html") == 0
    page = Page(folder / "report.html")
    assert "dl" in page.tags and "script" not in page.tags
    assert "dense: <script>, b" in page.text
    assert "forecast. The gap is" in page.text.partition("Last solve")[2]
    assert "fista took" not in page.text


def test_exit_status_1_if_no_solver_ends_optimal(folder, capsys):
    assert compare("--solvers ista --max-passes 2") == 1
    assert "user_limit" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--solvers fista,sagga", "Did you mean 'saga'"),
        ("--solvers ,", "no solver to compare"),
        ("--sweep-kappa fista", "no κ to sweep"),
        ("--plot race.jpg", "must end in .png"),
        ("--plot missing/race.png", "folder does not exist"),
        ("--plot out.svg --html ./out.svg", "the same file"),
        ("--html a&b.qm", "overwrite the input"),
        ("--html data.csv", "overwrite the input"),
        ("--plot link.png", "overwrite the input"),
    ],
)
def test_bad_input_is_refused_before_the_race(folder, capsys, options, message):
    os.link("data.csv", "link.png")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert compare(options) == 2
    out, err = capsys.readouterr()
    assert message in err
    assert not out
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_a_failed_write_keeps_the_older_file_and_the_table(folder, capsys, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    (folder / "race.png").write_text("older")
    monkeypatch.setattr("qmodel.report.destination.os.fsync", full_disk)
    assert compare("--solvers fista --plot race.png") == 2
    out, err = capsys.readouterr()
    assert "optimal" in out
    assert "No space left" in err
    assert (folder / "race.png").read_text() == "older"
    assert not list(folder.glob(".*"))


def test_missing_matplotlib_is_told_before_the_race(folder, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert compare("--html report.html") == 2
    out, err = capsys.readouterr()
    assert 'pip install ".[plot]"' in err
    assert not out
