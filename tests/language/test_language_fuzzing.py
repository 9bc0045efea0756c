"""Whatever the text, the result is a model or one of our own errors."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from model_texts import HEADER, build, on_data

from qmodel.errors import QModelError
from qmodel.parser.calls import FUNCTION_NAMES

quick = settings(max_examples=200, derandomize=True, deadline=None, database=None)

LEAVES = ["X", "y", "Y", "w", "b", "W", "lam", "i", "j", "X[i]", "y[i]", "W[j]", "w[j]", "X[i, j]"]
LEAVES += ["0", "1", "2", "-1", "0.5", "1e300", "inf", "'fro'", "none", "true", "[]", "[1, 2]"]
WORDS = [*LEAVES, *"+-*/^@()[],:=.\n#'−≤", "<=", "==", "T", "sum", "rows", "for", "in", "nonneg"]
WORDS += ["data", "param", "var", "let", "minimize", "subject to", "f", "axis"]
FORMS = ["({} + {})", "({} * {})", "({} / {})", "({} @ {})", "({} ^ {})", "-{}.T", "[{}, {}]"]
FORMS += ["{}[{}]", "{}[{}, {}]", "{}[{}:{}]", "{}[::{}]", "[{} for j in 4]"]
FORMS += ["sum({} for i in rows(X))", "mean({} for j in range({}))"]
ARGUMENTS = ["({})", "({}, {})", "({}, {}, {})", "({}, axis = {})", "([{}, {}])"]
STATEMENTS = [
    "minimize sum({} for i in 7 for j in 4)",
    "minimize b\nsubject to {0} <= {0} for i in 7 for j in 4",
    "let i = 1\nlet j = 0\nparam v = {}\nminimize b",
    "let i = 1\nlet j = 0\nvar v[{0}] (bounds = {0})\nminimize b",
]


def _grown(parts):
    calls = st.builds(
        str.__add__, st.sampled_from(sorted(FUNCTION_NAMES)), st.sampled_from(ARGUMENTS)
    )
    return st.builds(str.format, st.sampled_from(FORMS) | calls, parts, parts, parts)


expressions = st.recursive(st.sampled_from(LEAVES), _grown, max_leaves=9)


def builds_or_points_at_a_line(make, text):
    try:
        assert make(text).objective.expr.size == 1
    except QModelError as error:
        assert str(error).startswith("line ")


@quick
@given(st.text(max_size=40))
def test_any_characters(text):
    builds_or_points_at_a_line(build, text)


@quick
@given(st.lists(st.sampled_from(WORDS), max_size=12))
def test_any_words(words):
    builds_or_points_at_a_line(on_data, " ".join(words))


@pytest.mark.parametrize("statement", STATEMENTS)
@quick
@given(expressions)
def test_any_expression(statement, expression):
    builds_or_points_at_a_line(on_data, statement.format(expression))


def test_every_truncation_of_a_model():
    text = "let f(r) = huber(r, M = 2)\nminimize sum(f(X[i, :] @ w - y[i]) for i in rows(X))\n"
    text += "subject to -1 <= w[1:] <= [1, 2, 3]"
    for length in range(len(text)):
        builds_or_points_at_a_line(on_data, text[:length])
    for length in range(len(HEADER)):
        builds_or_points_at_a_line(build, HEADER[:length])
