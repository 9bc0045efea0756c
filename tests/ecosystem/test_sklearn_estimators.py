"""The estimators, as scikit-learn uses them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.linear_model import Lasso, LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import qmodel as qm
from qmodel.sklearn import Classifier, Regressor

LASSO = """
data X, y
param lam = 0.01
var w[cols(X)], b
minimize mean((X @ w + b - y)^2) / 2 + lam * norm1(w)
"""
LOGISTIC = """
data X, y
param C = 1
var w[cols(X)], b
minimize C * sum(logistic(-y * (X @ w + b))) + sum_squares(w) / 2
"""
MULTINOMIAL = """
data X, Y
var W[cols(X), cols(Y)], b[cols(Y)]
let Z = X @ W + b
minimize sum(log_sum_exp(Z, axis = 1)) - sum(Y * Z) + sum_squares(W) / 2
"""

rng = np.random.default_rng(5)
X = rng.normal(size=(60, 4)) * [1, 2, 3, 4]
y = X @ [1.0, 0.0, -0.3, 0.0] + 2.0 + rng.normal(size=60)
classes = np.array(["low", "middle", "high"])[np.digitize(y, [1.3, 2.7])]


def ridge(X, y, alpha=1.0, weights=1.0):
    w, b = qm.Variable((X.shape[1], *y.shape[1:]), name="w"), qm.Variable(y.shape[1:], name="b")
    loss = qm.sum(qm.multiply(weights, qm.square(X @ w + b - y)))
    return qm.Problem(qm.Minimize(loss + alpha * qm.sum_squares(w)))


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize(
    "estimator", [Regressor(LASSO, lam=0.02), Classifier(LOGISTIC, probability=True)], ids=type
)
def test_check_estimator(estimator):
    assert "passed" in {result["status"] for result in check_estimator(estimator)}


def test_a_grid_search_over_a_pipeline_matches_the_built_in_lasso():
    values = [1.0, 0.1, 0.001]
    ours = make_pipeline(StandardScaler(), Regressor(LASSO, tol=1e-12))
    ours = GridSearchCV(ours, {"regressor__lam": values}, cv=3).fit(X, y)
    theirs = make_pipeline(StandardScaler(), Lasso(tol=1e-12))
    theirs = GridSearchCV(theirs, {"lasso__alpha": values}, cv=3).fit(X, y)
    scores = [search.cv_results_["mean_test_score"] for search in (ours, theirs)]
    np.testing.assert_allclose(*scores, atol=1e-5)
    restored = pickle.loads(pickle.dumps(ours))
    np.testing.assert_allclose(restored.predict(X), theirs.predict(X), atol=1e-4)


def test_a_function_with_row_weights_or_several_targets():
    weights, Y = rng.uniform(size=60), np.column_stack([y, X[:, 1] - y])
    ours, theirs = Regressor(ridge, alpha=3.0, tol=1e-13), Ridge(alpha=3.0)
    for target, data in ((y, {"weights": weights}), (Y, {})):
        ours.fit(X, target, **data)
        theirs.fit(X, target, data.get("weights"))
        np.testing.assert_allclose(ours.coef_, theirs.coef_, atol=1e-5, strict=True)
        np.testing.assert_allclose(ours.predict(X), theirs.predict(X), atol=1e-4)
    linked = clone(ours).set_params(inverse_link=np.exp).fit(X, Y)
    np.testing.assert_allclose(linked.predict(X), np.exp(ours.predict(X)))


def test_parameters_are_options_and_attributes(tmp_path):
    (tmp_path / "lasso.qm").write_text(LASSO)
    estimator = Regressor(str(tmp_path / "lasso.qm"))
    estimator.lam = 100.0
    copy = clone(estimator)
    assert copy.get_params()["lam"] == 100.0 and "lam=100.0" in repr(copy)
    copy.fit(pd.DataFrame(X, columns=list("pqrs")), pd.Series(y))
    assert not copy.coef_.any() and copy.intercept_ == pytest.approx(y.mean(), rel=1e-4)
    assert list(copy.feature_names_in_) == list("pqrs") and copy.status_ == "optimal"


@pytest.mark.parametrize(
    ("ours", "theirs", "target"),
    [
        (Classifier(LOGISTIC, C=0.5), LogisticRegression(C=0.5, tol=1e-10), y > 2),
        (Classifier(LOGISTIC), OneVsRestClassifier(LogisticRegression(tol=1e-10)), classes),
        (
            Classifier(MULTINOMIAL, coef="W", labels="onehot"),
            LogisticRegression(tol=1e-10),
            classes,
        ),
        (
            Classifier(MULTINOMIAL, coef="W", labels="onehot"),
            LogisticRegression(C=2, tol=1e-10),
            y > 2,
        ),
    ],
    ids=["two classes", "one against the rest", "multinomial", "multinomial on two classes"],
)
def test_classifiers_match_the_built_in_logistic_regression(ours, theirs, target):
    assert not hasattr(ours, "predict_proba")
    ours = clone(ours).set_params(probability=True, tol=1e-11).fit(X, target)
    theirs.fit(X, target)
    np.testing.assert_allclose(ours.predict_proba(X), theirs.predict_proba(X), atol=1e-4)
    assert np.array_equal(ours.predict(X), theirs.predict(X))


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (Regressor(LASSO, lamb=1), "called 'lamb'. It has: lam"),
        (Regressor(ridge, lam=1), "unexpected keyword argument 'lam'"),
        (Regressor(LASSO, coef="beta"), "no variable 'beta'"),
        (Regressor(LASSO.replace("b", "c")), "Name its intercept"),
        (Regressor(LASSO, coef="b"), "X has 4 columns"),
        (Regressor(LASSO.replace("lam", "tol")), "Rename it"),
        (Regressor(lambda X, y: None), "must return a qmodel Problem"),
        (Regressor(3), "model must be"),
        (Classifier(LOGISTIC, labels="signs"), "labels is"),
    ],
)
def test_mistakes_are_named(estimator, message):
    with pytest.raises(qm.ModelError, match=message):
        estimator.fit(X, y > 2)
