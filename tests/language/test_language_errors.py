import pytest
from model_texts import build, on_data

from qmodel.errors import ModelError, ParseError
from qmodel.parser.limits import MAX_CHARACTERS


def test_an_error_shows_the_place_a_caret_and_the_nearest_name():
    with pytest.raises(ParseError) as caught:
        build("param lam = 1\nvar w\nminimize lamda * w")
    assert str(caught.value).splitlines() == [
        "line 3, column 10: unknown name 'lamda'. Did you mean 'lam'?",
        "    minimize lamda * w",
        "             ^",
    ]


@pytest.mark.parametrize(
    ("text", "place", "message"),
    [
        ("minimize nrom1(w)", (4, 10), "Did you mean 'norm1'"),
        ("minimize sum(x)", (4, 14), "Did you mean 'X'"),
        ("minimze sum(w)", (4, 1), "Did you mean 'minimize'"),
        ("maximze (b)", (4, 1), "Did you mean 'maximize'"),
        ("min b", (4, 1), "Did you mean 'minimize'"),
        ("minimize sum(w, axs = 0)", (4, 10), "Did you mean 'axis'"),
        ("var v noneg\nminimize b", (4, 7), "Did you mean 'nonneg'"),
        ("minimize b\n  + lam", (5, 3), "put the '+' at the end"),
        ("minimize b +\nsubject to b >= 0", (4, 12), "must follow '+'"),
        ("minimize b *", (4, 12), "must follow '*'"),
        ("minimize sum(w\nsubject to b >= 0", (4, 13), "never closed"),
        ("minimize sum(w))", (4, 16), "closes nothing"),
        ("minimize sum(w]", (4, 15), "expected ')'"),
        ("minimize 2 b", (4, 12), "operator such as *"),
        ("minimize lam(b)", (4, 10), "not a function"),
        ("minimize norm1", (4, 10), "is a function"),
        ("minimize b²", (4, 11), "x^2"),
        ("minimize b * * b", (4, 14), "Expected a number"),
        ("minimize 1e999", (4, 10), "too large"),
        ("minimize X.shape", (4, 12), "rows(X)"),
        ("minimize b.__class__", (4, 12), "only T"),
        ("minimize __import__('os')", (4, 10), "unknown function"),
        ("minimize sum(w, 1, 2, 3)", (4, 10), "sum(expr, axis=None"),
        ("minimize hstack(w)", (4, 10), "takes a list"),
        ("minimize b\nsubject to b < 1", (5, 14), "<= and >="),
        ("minimize b\nsubject to w[0] = 1", (5, 17), "=="),
        ("minimize b\nb >= 0", (5, 1), "after a `subject to`"),
        ("minimize b\nmaximize b", (5, 1), "one objective"),
        ("let r = b", (4, 5), "no objective"),
        ("r = b", (4, 3), "let r ="),
        ("var w", (4, 5), "already defined"),
        ("var data", (4, 5), "word of the language"),
        ("var v(3)", (4, 7), "square brackets"),
        ("param a = 0,1", (4, 13), "with a point"),
        ("param a 0.1", (4, 9), "Expected '='"),
        ("data Z from z.csv", (4, 13), "in quotes"),
        ('data Z from "z.csv', (4, 13), "must end on its line"),
        ('data Z "z.csv"', (4, 8), "Expected 'from'"),
        ("minimize v\nvar v", (4, 10), "before it is defined"),
        ("let f(z) = f(z)", (4, 12), "recursive"),
        ("let f(z) = g(z)\nlet g(z) = f(z)", (4, 12), "before it is defined"),
        ("let f(z) = exp(z)\nlet exp(z) = f(z)", (5, 5), "already in use"),
        ("let f(z) = z\nminimize f(b, b)", (5, 10), "f(z)"),
        ("let unused(z) = lan * z", (4, 17), "Did you mean 'lam'"),
    ],
)
def test_parse_errors(text, place, message):
    with pytest.raises(ParseError) as caught:
        on_data(text)
    assert str(caught.value).startswith("line {}, column {}: ".format(*place))
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("text", "column", "message"),
    [
        ("minimize sum(X @ y)", 16, "(7, 4)"),
        ("minimize sum(X @ w - Y[:, :1])", 20, "(7, 1)"),
        ("minimize w", 1, "sum(...)"),
        ("minimize w[4]", 10, "Cannot index"),
        ("minimize w[0.5]", 12, "whole number"),
        ("minimize b + 1 / 0", 16, "not a finite"),
        ("minimize b * 9^9^9^9", 17, "not a finite"),
        ("minimize b + 'text'", 12, "expected a number"),
        ("minimize sum([[1, 2], [3]] @ w)", 28, "rows of one length"),
        ("var v[b]\nminimize b", 7, "cannot depend on the variable b"),
        ("var v[0]\nminimize b", 7, "at least 1"),
        ("var v[1e6, 1e6]\nminimize b", 5, "limit"),
        ("param v[1e6, 1e6] = 0\nminimize b", 7, "limit"),
        ("var v integer\nminimize b", 5, "CVXPY"),
        ("param v nonneg = -1\nminimize b", 7, "nonneg"),
    ],
)
def test_model_errors_carry_their_line(text, column, message):
    with pytest.raises(ModelError) as caught:
        on_data(text)
    assert str(caught.value).startswith(f"line 4, column {column}: ")
    assert message in str(caught.value)


def test_an_error_in_a_function_shows_the_call_too():
    with pytest.raises(
        ModelError, match=r"(?s)^line 4, column 14.*line 5, column 14: .* used here"
    ):
        on_data("let f(z) = X @ z\nminimize sum(f(y))")


def test_names_are_checked_before_any_file_is_opened():
    with pytest.raises(ParseError, match="unknown name 'v'"):
        build('data X from "absent.csv"\nminimize v')


def test_the_line_shown_is_short_and_printable():
    with pytest.raises(ParseError) as caught:
        on_data("minimize\t" + "b + " * 500 + "\x1b[2J" + " + b" * 500)
    _, line, caret = str(caught.value).splitlines()
    assert line.isprintable()
    assert len(line) < 160
    assert line[caret.index("^") :].startswith("?[2J")


def doubling(first, step, times=60):
    return "\n".join([first, *(step.format(new=k + 1, old=k) for k in range(times))])


TOO_DEEP, TOO_LARGE = "deeper than the limit of 100", "limit of 100,000 operations"
PAST_A_LIMIT = {
    "brackets": ("minimize " + "(" * 5_000 + "b" + ")" * 5_000, TOO_DEEP),
    "signs": ("minimize " + "-" * 5_000 + "b", TOO_DEEP),
    "powers": ("minimize b" + "^1" * 5_000, TOO_DEEP),
    "products": ("minimize b" + "*1" * 5_000, TOO_DEEP),
    "transposes": ("minimize b" + ".T" * 5_000, TOO_DEEP),
    "loops": ("minimize sum(b" + " for i in 2" * 5_000 + ")", TOO_DEEP),
    "nested values": (doubling("let a0 = b", "let a{new} = exp(a{old})", 500), TOO_DEEP),
    "nested calls": (doubling("let f0(z) = z", "let f{new}(z) = f{old}(z)", 500), TOO_DEEP),
    "doubling values": (doubling("let a0 = b", "let a{new} = a{old} + a{old}"), TOO_LARGE),
    "doubling calls": (
        doubling("let f0(z) = 1", "let f{new}(z) = f{old}(z) + f{old}(z)"),
        TOO_LARGE,
    ),
    "doubling arguments": ("let f(z) = z + z\nminimize " + "f(" * 30 + "b" + ")" * 30, TOO_LARGE),
    "words": ("minimize b" + "+b" * 400_000, "limit of 100,000 words"),
    "text": ("#" * MAX_CHARACTERS, "limit of 1,000,000 characters"),
}


@pytest.mark.parametrize("case", PAST_A_LIMIT)
def test_past_a_limit_the_refusal_names_it(case):
    text, message = PAST_A_LIMIT[case]
    with pytest.raises(ParseError, match=message):
        on_data(text)


def test_below_the_limits_long_and_deep_models_are_read():
    assert on_data("minimize b" + " + b" * 4_999).objective.value == pytest.approx(1500)
    assert on_data("minimize " + "abs(" * 95 + "b" + ")" * 95).objective.value == 0.3
    calls = doubling("let f0(z) = z", "let f{new}(z) = f{old}(z)", 45)
    assert on_data(calls + "\nminimize f45(b)").objective.value == 0.3
