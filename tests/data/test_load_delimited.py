"""Tables as people save them give the clean file's result, or a message with the cause."""

import numpy as np
import pandas as pd
import pytest

from qmodel.data import limits, load
from qmodel.errors import DataError, QModelWarning

NUMERIC = "age,dose,y\n31,1200.5,1\n45,-0.25,0\n28,3,1\n"
MIXED = "age,town,y\n31.5,Köln,1\n45,Bonn,0\n28,Köln,1\n"


def each_line(text, change):
    return "".join(change(k, line) + "\n" for k, line in enumerate(text.splitlines()))


def quoted(line):
    return ",".join(f'"{cell}"' for cell in line.split(","))


FORMS = {
    "utf-8 mark": lambda t: t.encode("utf-8-sig"),
    "utf-16 tabs": lambda t: t.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "old mac": lambda t: t.replace("\n", "\r"),
    "semicolons": lambda t: t.replace(",", ";"),
    "decimal commas": lambda t: t.replace(",", ";").replace(".", ","),
    "decimal commas, tabs": lambda t: t.replace(",", "\t").replace(".", ","),
    "decimal commas, spaces": lambda t: t.replace(",", " ").replace(".", ","),
    "decimal commas, quoted": lambda t: each_line(t, lambda k, s: quoted(s)).replace(".", ","),
    "thousands": lambda t: t.replace("1200.5", '"1,200.5"'),
    "bars": lambda t: t.replace(",", "|"),
    "runs of spaces": lambda t: each_line(t, lambda k, s: "  " + s.replace(",", " " * (k + 1))),
    "tabs and spaces": lambda t: each_line(t, lambda k, s: s.replace(",", " \t"[k % 2])),
    "padded": lambda t: t.replace(",", " , "),
    "quoted": lambda t: each_line(t, lambda k, s: quoted(s)),
    "quoted and padded": lambda t: each_line(t, lambda k, s: quoted(s)).replace(",", " , "),
    "title": lambda t: "Trial of 2021\n" + t,
    "title with a comma": lambda t: "Trial, second run\n\n" + t,
    "padded title": lambda t: "Trial,,\n,,\n" + t,
    "title over spaces": lambda t: "Results of the trial in 2021\n" + t.replace(",", " "),
    "title as wide as the table": lambda t: "Trial of 2021\n\n" + t.replace(",", " "),
    "tight comments": lambda t: "#one two three\n" + t.replace(",", " "),
    "export details": lambda t: "Exported,2021-03-04\nRows,3\n\n" + t,
    "comments": lambda t: "# one, two, three\n" + t + "# the end\n",
    "savetxt header": lambda t: "# " + t.replace(",", " "),
    "empty rows": lambda t: t.replace("\n", "\n\n,,\n  \n"),
    "trailing separators": lambda t: t.replace("\n", ",\n"),
    "trailing separators below": lambda t: each_line(t, lambda k, s: s + "," * bool(k)),
    "empty margin": lambda t: each_line(t, lambda k, s: "," + s),
    "pandas index": lambda t: each_line(t, lambda k, s: f"{k - 1 if k else ''},{s}"),
    "R row names": lambda t: each_line(t, lambda k, s: f'"{9 - k}" ' * bool(k) + s).replace(
        ",", " "
    ),
    "R row numbers": lambda t: each_line(t, lambda k, s: f"{k}," * bool(k) + s),
    "titled row names": lambda t: each_line(t, lambda k, s: f"{k or 'rownames'},{s}"),
    "excel separator": lambda t: "sep=;\n" + t.replace(",", ";"),
    "code fence": lambda t: f"```csv\n{t}```\n",
    "minus sign": lambda t: t.replace("-", "\u2212"),
    "separate accents": lambda t: t.replace("ö", "o\u0308", 1),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("text", "columns", "X"),
    [
        (NUMERIC, ["age", "dose"], [[31, 1200.5], [45, -0.25], [28, 3]]),
        (MIXED, ["age", "town=Bonn", "town=Köln"], [[31.5, 0, 1], [45, 1, 0], [28, 0, 1]]),
    ],
    ids=["numeric", "mixed"],
)
def test_saved_forms(saved, form, text, columns, X):
    data = load(saved(FORMS[form](text), "DATA.CSV"))
    assert (data.columns, data.target) == (columns, "y")
    assert (data.X.tolist(), data.y.tolist()) == (X, [1, 0, 1])
    assert data.X.flags.c_contiguous and data.y.flags.c_contiguous


@pytest.mark.parametrize(
    "text",
    [
        "1.5,2\n3,4\n",
        "1,5;2\n3;4\n",
        "1,5 2,0\n3,0 4,0\n",
        "Title\n\n1.5\t2\t\n3\t4\t\n",
        "Title,\n,\n1.5,2\n3,4\n",
        "# a note here\n1.5 2\n3 4",
    ],
)
def test_without_a_header_no_row_is_lost(saved, text):
    data = load(saved(text))
    assert (data.X.tolist(), data.y.tolist()) == ([[1.5], [3]], [2, 4])
    assert (data.columns, data.target) == (["x0"], None)


def test_a_first_row_with_text_or_a_gap_is_still_data(saved):
    assert load(saved("red,1\nblue,2\n")).y.tolist() == [1, 2]
    assert load(saved("a,x\nb,y\na,x\n"), labels="binary").y.tolist() == [0, 1, 0]
    with pytest.raises(DataError, match=r"line 1.*missing"):
        load(saved("?,?\n1,2\n3,4\n"))


def test_text_with_spaces_and_numbers_does_not_change_the_separator(saved):
    data = load(saved("road\tkm\ty\nroute 66\t1\t2\nroute 9\t3\t4\n"))
    assert data.columns == ["road=route 66", "road=route 9", "km"]


def test_a_column_may_be_called_hash(saved):
    assert load(saved("#,a,y\n1,2,3\n")).columns == ["#", "a"]


def test_quoted_separators_and_line_ends(saved):
    text = 'note,y\n"a, ""b""",1\n"c\nd",2\ne,x\n'
    with pytest.raises(DataError, match="line 5: 'x'"):
        load(saved(text))
    assert load(saved(text.replace("x", "3"))).columns == ['note=a, "b"', "note=c\nd", "note=e"]


@pytest.mark.parametrize(
    ("text", "message", "options", "first_row"),
    [
        ("a;y\n1,234;1\n2,500;2\n", "line 2.*ambiguous.*decimal=", {"decimal": ","}, [1.234]),
        ("a;y\n1,234;1\n2,500;2\n", "line 2.*ambiguous.*decimal=", {"decimal": "."}, [1234]),
        ("a;y\n1.234;1\n2.500;2\n", "line 2.*ambiguous.*decimal=", {"decimal": ","}, [1234]),
        ("a\n1,5\n2,5\n", "line 1.*decimal=", {"decimal": ","}, [1.5]),
        ("id,2020,y\n1,2,3\n4,5,6\n", "line 1.*header=True", {"header": True}, [1, 2]),
        ("0,1,2\n.5,2,3\n4,5,6\n", "line 1.*header=True", {"header": True}, [0.5, 2]),
        ("0,1,2\n.5,2,3\n4,5,6\n", "line 1.*header=False", {"header": False}, [0, 1]),
        ("land,2019,2020\nfr,2,3\n", "line 1.*header=True", {"header": True}, [1, 2]),
        ("in,out\na,y\n1,2\n3,4\n", "line 2.*header=2", {"header": 2}, [1]),
        ("my own little data set\n1 2\n3 4\n", "line 1.*header=False", {"header": False}, [1]),
        ("n a\ty\n7 p\t1\n8 p\t2\n", 'line 1.*sep="tab"', {"sep": "whitespace"}, [7, 1]),
        ("doors,y\n2,1\n4,2\n5more,3\n", "line 4.*categorical=", {"categorical": 0}, [1, 0, 0]),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(saved, text, message, options, first_row):
    path = saved(text)
    with pytest.raises(DataError, match=message):
        load(path)
    assert load(path, **options).X[0].tolist() == first_row


@pytest.mark.parametrize("word", ["oops", "1_000", "12%", "(3)", "#DIV/0!", "1.2.3"])
@pytest.mark.parametrize("row", [0, 1, 499])
def test_one_stray_word_is_reported(saved, word, row):
    cells = [word if k == row else str(k / 7) for k in range(500)]
    path = saved("a,b,y\n" + "".join(f"{k},{cell},1\n" for k, cell in enumerate(cells)))
    with pytest.raises(DataError, match=f"line {row + 2}: .* in column 'b'") as error:
        load(path, missing="drop")
    assert word in str(error.value)
    assert load(path, features=["a"]).X.shape == (500, 1)


@pytest.mark.parametrize("spelling", ["${}", "{}%", "2021-03-0{}", "12:0{}"])
def test_decorated_numbers_do_not_become_categories(saved, spelling):
    with pytest.raises(DataError, match=r"line 2.*not a plain number"):
        load(saved("a,y\n" + "".join(f"{spelling.format(k)},{k}\n" for k in range(1, 9))))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b,y\n1,2,3\n4,5\n6,7,8\n", "line 3 has 2 fields"),
        ("a,b,y\n1,2,3\n4,5,6,7\n6,7,8\n", "line 3 has 4 fields"),
        ("1,2\n3,4,5\n6,7,8\n", "line 1 has 2 fields"),
        ("red,2\nred,4,5\nblue,7,8\n", "line 1 has 2 fields"),
        ("a,b,c,y\n1,2,3\n4,5,6\n", "line 1 has 4 fields"),
        ("b,y\n1.5,2,3\n4.5,5,6\n", "line 1: the header has 2 names"),
        ("b,y\n31,2,3\n45,5,6\n", "line 1: the header has 2 names"),
        (",b,y\n1.5,2,3\n4.5,5,6\n", "line 1: the first column has no name"),
        ("#DIV/0!,2,3\n4,5,6\n7,8,9\n", "line 1.*'#DIV/0!'"),
        ("1,oops,3\n4,5,6\n7,8,9\n", "line 1.*'oops'"),
        ("a,y\n\nred,oops\nred,1\nblue,2\n", "line 3: 'oops'"),
        ("a,y\nkg,m\n1,2\n3,4\n", "line 2.*units"),
        ("a,y\n1,2\na,y\n3,4\n", "line 3 repeats the header"),
        ('a,y\n1,2\n"3,4\n5,6\n', "line 3.*not closed"),
        ("a;y\n1,5;1\n2.5;2\n", "line 2.*decimal comma.*line 3.*decimal point"),
        ("a,y\n1,2\ninf,3\n", "line 3.*infinite"),
        ('a\n1\n""\n3\n', "line 3.*missing"),
        ("a,y\n", "no rows"),
        ("p,q\nr,s\n", "line 1.*header="),
    ],
)
def test_a_faulty_table_names_its_line(saved, text, message):
    with pytest.raises(DataError, match=message):
        load(saved(text))


@pytest.mark.parametrize("sep", [",", ";", "\t"])
@pytest.mark.parametrize("index", [False, True])
def test_what_pandas_writes_comes_back_to_the_bit(tmp_path, sep, index):
    frame = pd.DataFrame(np.random.default_rng(0).standard_normal((300, 3)), columns=[*"aby"])
    frame.to_csv(tmp_path / "f.csv", sep=sep, index=index, decimal="," if sep == ";" else ".")
    np.testing.assert_array_equal(np.column_stack([*load(tmp_path / "f.csv")]), frame)


def test_width_is_limited(saved, monkeypatch):
    monkeypatch.setattr(limits, "MAX_TABLE_COLUMNS", 100)
    with pytest.raises(DataError, match=r"line 2.*limit of 100"):
        load(saved("\n" + ",".join("1" * 200)))


def test_many_categories_warn_stay_sparse_and_are_limited(saved):
    def table(count):
        return saved("id,a,y\n" + "".join(f"n{k:05},{k},1\n" for k in range(count)))

    with pytest.warns(QModelWarning, match="'id' has 6,000 different values"):
        X, _ = load(table(6000))
    assert (X.format, X.shape, X.nnz) == ("csr", (6000, 6001), 11_999)
    assert (X[7, 7], X[7, 6000]) == (1, 7)
    with pytest.raises(DataError, match="limit of 10,000"):
        load(table(10_001))
