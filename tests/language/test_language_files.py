import numpy as np
import pandas as pd
import pytest
from model_texts import build

from qmodel.errors import DataError, ModelError, ParseError, QModelWarning
from qmodel.modeling import Parameter
from qmodel.parser import Script, Source

TABLE = "age,dose,ill\n1,2,0\n3,5,1\n4,7,1\n"
FIT = "\nvar w[cols(X)]\nminimize sum_squares(X @ w - y)\n"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "tables").mkdir()
    (tmp_path / "tables" / "a.csv").write_text(TABLE)
    (tmp_path / "b.csv").write_text("p,q,r,ill\n1,2,3,yes\n4,5,6,no\n")
    return tmp_path


def read(folder, text, **inputs):
    path = folder / "model.qm"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return Script.parse(Source.from_file(path)).build(inputs)


def arrays(model):
    return {each.given_name: each.value.tolist() for each in model.objective.constants()}


@pytest.mark.parametrize("path", ["tables/a.csv", "tables\\a.csv"])
def test_paths_are_relative_to_the_model(folder, path):
    model = read(folder, f'data X, y from "{path}" (labels = "sign")' + FIT)
    assert arrays(model) == {"X": [[1, 2], [3, 5], [4, 7]], "y": [-1, 1, 1]}
    assert model.columns == {"w": ("age", "dose")}
    assert model.files == (folder / "model.qm", folder / "tables" / "a.csv")


def test_options_may_be_lists_positions_and_a_tab(folder):
    (folder / "t.txt").write_text(TABLE.replace(",", "\t"))
    line = 'data X, y from "t.txt" (sep = "\\t", header = true, target = 0, features = ["dose"])'
    assert arrays(read(folder, line + FIT)) == {"X": [[2], [5], [7]], "y": [1, 3, 4]}


def test_a_path_from_the_caller_keeps_the_lines_options(folder):
    model = read(folder, 'data X, y from "absent" (labels = "sign")' + FIT, X=folder / "b.csv")
    assert arrays(model) == {"X": [[1, 2, 3], [4, 5, 6]], "y": [1, -1]}


def test_arrays_from_the_caller_replace_one_name_or_the_whole_file(folder):
    model = read(folder, 'data X, y from "tables/a.csv"' + FIT, y=[7, 8, 9])
    assert arrays(model) == {"X": [[1, 2], [3, 5], [4, 7]], "y": [7, 8, 9]}
    model = read(folder, 'data X, y from "absent"' + FIT, X=[[1]], y=[2])
    assert arrays(model) == {"X": [[1]], "y": [2]}


def test_one_name_takes_the_whole_file_and_one_column_is_a_vector(folder):
    (folder / "y.csv").write_text("y\n7\n8\n9\n")
    model = read(folder, 'data X from "tables/a.csv"\ndata y from "y.csv"' + FIT)
    assert arrays(model) == {"X": [[1, 2, 0], [3, 5, 1], [4, 7, 1]], "y": [7, 8, 9]}
    assert model.columns == {"w": ("age", "dose", "ill")}


def test_two_names_may_come_from_a_file_each(folder):
    np.save(folder / "X.npy", np.eye(2))
    np.save(folder / "y.npy", [3.0, 4.0])
    model = read(folder, "data X, y" + FIT, X=folder / "X.npy", y=str(folder / "y.npy"))
    assert arrays(model) == {"X": [[1, 0], [0, 1]], "y": [3, 4]}
    with pytest.raises(DataError, match="holds one array, so there is nothing for y"):
        read(folder, "data X, y" + FIT, X=folder / "X.npy")


@pytest.mark.parametrize(
    ("product", "names"),
    [("X @ w", "abc"), ("w @ X.T", "abc"), ("X[:1] @ w", "abc"), ("X[:, ::-1] @ w", "cba")],
)
def test_a_frames_column_names_reach_the_variable(product, names):
    frame = pd.DataFrame(np.eye(3), columns=list("abc"))
    model = build(f"data X\nvar w[3], other[3]\nminimize sum({product}) + sum(other)", X=frame)
    assert model.columns == {"w": tuple(names)}


def test_data_may_be_a_parameter():
    target = Parameter(2, value=[1, 2])
    assert build("data y\nminimize sum(y)", y=target).objective.parameters()[0] is target


def test_data_errors_carry_their_line(folder):
    with pytest.raises(DataError, match=r"model.qm, line 2, column 16: .*absent.csv"):
        read(folder, '\ndata X, y from "absent.csv"' + FIT)
    with pytest.raises(DataError, match=r"line 1, column 9: no data was given for y"):
        build("data X, y" + FIT, X=np.eye(2))
    with pytest.raises(DataError, match=r"line 1, .*labls"):
        read(folder, 'data X, y from "tables/a.csv" (labls = "sign")' + FIT)


def test_an_unknown_input_is_an_error():
    with pytest.raises(ModelError, match=r"no data or param called 'lamb'. Did you mean 'lam'"):
        build("param lam = 1\nminimize lam", lamb=2)


def test_a_missing_model(folder):
    with pytest.raises(ParseError, match=r"Cannot read the model .*absent.qm"):
        Source.from_file(folder / "absent.qm")


PASTED = (
    "data X, y from “tables/a.csv” (labels = ‘sign’)  # données\n"
    "param λ\u00a0= 1e−1\nvar β₁[cols(X)]\n"
    "minimize\tsum_squares(X @ β₁ – y) ÷ 2 + λ × norm1(β₁)\u200b\nsubject\u00a0to −1 ≤ β₁, 1 ≥ β₁"
)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_model_as_people_paste_and_save_it(folder, encoding, line_end):
    model = read(folder, PASTED.replace("\n", line_end).encode(encoding))
    assert str(model.objective) == "Minimize(sum_squares(X @ β1 - y) / 2 + λ * norm1(β1))"
    assert list(map(str, model.constraints)) == ["-1 <= β1", "1 >= β1"]
    assert model.parameters["λ"].value == 0.1


def test_a_legacy_code_page_is_read_with_a_warning(folder):
    with pytest.warns(QModelWarning, match="Windows-1252"):
        model = read(folder, "var é\nminimize 1 – é".encode("cp1252"))
    assert str(model.objective) == "Minimize(1 - é)"


def test_names_that_look_the_same_are_the_same():
    model = build("param \u00b5 = 1\nparam y\u0302 = 2\nminimize \u03bc * \u0177", **{"\u00b5": 4})
    assert model.objective.value == 8
