"""Tune a model with bounded weights in a scikit-learn pipeline. Needs the sklearn extra."""

from pathlib import Path

from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import qmodel as qm
from qmodel.sklearn import Classifier

examples = Path(__file__).parents[1]
X, y = qm.load(examples / "breast_cancer.csv", target="diagnosis", labels="sign")

pipeline = make_pipeline(StandardScaler(), Classifier(examples / "risk_score.qm", probability=True))
search = GridSearchCV(pipeline, {"classifier__cap": [0.1, 0.3, 1, 3]}, scoring="neg_log_loss")
search.fit(X, y)
print(f"best: {search.best_params_}, with a held-out log loss of {-search.best_score_:.4f}")
